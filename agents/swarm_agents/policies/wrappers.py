"""What wrappers did to an SB3 model in training. It is played without them."""

import copy
import inspect
import itertools
import warnings
from collections.abc import Iterator
from typing import Any

import gymnasium
import numpy as np

from swarm_envs.engine.batch import Batch
from swarm_envs.engine.model import Model
from swarm_envs.engine.params import WorldParams
from swarm_envs.errors import UsageError

# SB3's and Gymnasium's own, which pass everything on. Some hold files, and so cannot be tried.
_HARMLESS = {
    *("DummyVecEnv", "VecMonitor", "VecCheckNan", "VecVideoRecorder", "Monitor", "TimeLimit"),
    *("OrderEnforcing", "PassiveEnvChecker", "RecordEpisodeStatistics", "RecordVideo"),
}
_STEPS, _BODIES = 16, 2000
_COMMON, _SURE = 0.05, 50  # a share of observations, and a number of them


def require_harmless(env: Any, spec: str) -> None:
    """Refuse, for the model `spec`, an `env` whose wrappers change observations or actions.

    The outermost `VecNormalize` is let pass. Another package's adapter cannot be tried.
    """
    *wrappers, base = stack = list(_stack(env))
    if not hasattr(base, "as_actions") or hasattr(base, "possible_agents"):
        return
    normalize = next((wrapper for wrapper in wrappers if "norm_obs" in vars(wrapper)), None)
    for wrapper, inner in itertools.pairwise(stack):
        kind = type(wrapper)
        stock = kind.__module__.startswith(("stable_baselines3.", "gymnasium."))
        rewards = getattr(kind, "step", None) is gymnasium.RewardWrapper.step
        if wrapper is normalize or rewards or (stock and kind.__name__ in _HARMLESS):
            continue
        try:
            changed = _changed_by(wrapper, inner, base)
        except Exception as error:
            changed = f"what cannot be told, for trying a copy of it failed ({error})"
        if changed:
            raise UsageError(
                f"{spec} was trained under {kind.__name__}, which changes {changed}. It would be "
                "played without that. To change what it sees, train on a swarm_envs.variant."
            )


def _stack(env: Any) -> Iterator[Any]:
    """From the outermost wrapper to the env itself."""
    yield env
    own = vars(env) if env is not None else {}
    if (inner := own.get("venv", own.get("env", own.get("envs", [None])[0]))) is not None:
        yield from _stack(inner)


def _changed_by(wrapper: Any, inner: Any, base: Any) -> str | None:
    """Step a copy of `wrapper` round a copy of `base`, which observes noise so that no 0 hides."""
    twin, rng, given, shown = copy.deepcopy(base), np.random.default_rng(0), [], []
    rows = (twin.num_envs,) if hasattr(twin, "num_envs") else ()
    reset, step = twin.reset, twin.step_async if rows else twin.step

    def noise(result: Any) -> Any:
        shown.append(rng.uniform(-1, 1, rows + twin.observation_space.shape).astype(np.float32))
        return (shown[-1].copy(), *result[1:]) if isinstance(result, tuple) else shown[-1].copy()

    def spied(actions: Any) -> Any:
        given.append(np.array(actions))
        return step(actions) if rows else noise(step(actions))

    twin.reset = lambda *args, **kwargs: noise(reset(*args, **kwargs))
    setattr(twin, "step_async" if rows else "step", spied)
    if rows:
        twin.step_wait = lambda: noise(type(twin).step_wait(twin))
    tried = object.__new__(type(wrapper))  # SB3's wrappers cannot be copied whole
    memo = {id(wrapper): tried, id(inner): twin, id(base): twin}
    for name, value in vars(wrapper).items():
        shared = name == "class_attributes" or inspect.ismodule(value)
        vars(tried)[name] = value if shared else copy.deepcopy(value, memo)

    twin.action_space.seed(0)
    result = tried.reset()
    for _ in range(_STEPS):
        seen = np.asarray(result[0] if isinstance(result, tuple) else result, np.float32)
        if not np.array_equal(seen, shown[-1]):
            return "observations"
        given.clear()
        actions = np.array([twin.action_space.sample() for _ in range(*rows or [1])])
        result = tried.step(actions.copy() if rows else actions[0].copy())
        if len(given) != 1 or not np.allclose(given[0], actions, atol=1e-6):
            return "actions, or how long they are held"
        if not rows and (result[2] or result[3]):
            result = tried.reset()
    return None


def hidden_features(
    trained: Any, spec: str, model: Model, team: str, params: WorldParams
) -> tuple[int, ...]:
    """Those that `team` of `model` often observes with `params`, but `trained` only ever saw as 0.

    A saved model has lost its wrappers. But an input that is always 0 gives its weights no
    gradient, and the optimisers' running squares remember that. The warning calls it `spec`.
    """
    names = np.array(
        [field.name for field in model.fields(team, params) for _ in range(field.size)]
    )
    squares = [
        np.asarray(square.cpu()).any(0)
        for saved in trained.get_parameters().values()
        for moments in saved.get("state", {}).values()
        if (square := moments.get("exp_avg_sq", moments.get("square_avg"))) is not None
        and square.shape[1:] == names.shape
    ]
    if not np.any(squares) or not (unseen := ~np.any(squares, 0)).any():
        return ()
    batch = Batch(model, params, max(1, _BODIES // sum(params.population().values())), 0, True)
    batch.reset()
    rng = np.random.default_rng(0)
    actions = {
        t: rng.uniform(-1, 1, (batch.n_worlds, n, batch.actions[t].size))
        for t, n in batch.counts.items()
    }
    share = (batch.step(actions).observations[team] != 0).mean((0, 1))
    hidden = np.flatnonzero(unseen & (share * trained.num_timesteps > _SURE) & (share > _COMMON))
    if len(hidden):
        fields = ", ".join(dict.fromkeys(names[hidden]))
        warnings.warn(f"{spec} never saw {fields} in training, and plays without.", stacklevel=1)
    return tuple(hidden.tolist())
