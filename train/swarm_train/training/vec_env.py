"""Batches of worlds as an SB3 `VecEnv`, with a row for each of the learner's agents."""

from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from swarm_agents.playing import team_env
from swarm_agents.playing.evaluation import TRAINING_EPISODES
from swarm_agents.playing.team_env import Lives, TeamEnv, as_rows, episodes_from
from swarm_agents.policies.policy import Policy
from swarm_envs.drawing import RENDER_FPS
from swarm_envs.engine import placement
from swarm_envs.engine.actions import Floats
from swarm_envs.engine.batch import Batch
from swarm_envs.engine.bodies import Bodies
from swarm_envs.engine.model import Model
from swarm_envs.engine.program import Indices
from swarm_envs.engine.registry import find_model
from swarm_envs.engine.step import Flags
from swarm_envs.errors import UsageError, whole_number
from swarm_envs.views.rendering import RENDER_MODES, Screen
from swarm_train.common.arguments import named
from swarm_train.common.worlds import share_out, team_of, variants

Infos = list[dict[str, Any]]
_ON_EVERY_ROW = "reset", "seed", "set_options", "step", "step_async", "step_wait", "close"
_DRAWING = "render", "get_images"


def make_vec_env(
    env: str | Model,
    team: str | None = None,
    n_worlds: int = 1,
    opponents: Mapping[str, Any] | None = None,
    seed: int | None = None,
    *,
    n_agents: int | None = None,
    interval: int = 1,
    vary: Mapping[str, Any] | None = None,
    continuous_actions: bool = True,
    render_mode: str | None = None,
    **params: Any,
) -> "SwarmVecEnv":
    """`n_worlds` worlds in which a learner plays the first `n_agents` of `team` (by default, all).

    `opponents` gives each team a spec, or a mixture `{spec: weight}` from which each episode draws.
    A step holds its actions for `interval` ticks. `vary` shares the worlds out among the
    combinations of some parameters' values. `seed`, `continuous_actions` and `params` are as for
    `make_batch`, and `render_mode` draws the first world.
    """
    model = find_model(env)
    team = team_of(model, team)
    kinds = variants(model, team, params, named("vary", vary))
    counts = share_out(whole_number("n_worlds", n_worlds, len(kinds)), len(kinds))
    batches = [Batch(model, p, n, seed, continuous_actions) for p, n in zip(kinds, counts)]
    episodes = episodes_from(TRAINING_EPISODES)
    team_envs = [
        TeamEnv(b, team, opponents, n_agents, interval, episodes=episodes) for b in batches
    ]
    return SwarmVecEnv(team_envs, render_mode)


class SwarmVecEnv(VecEnv):
    """Rows run through `team_envs`, then worlds, then agents. `make_vec_env` makes one.

    A row is done once in each life: at its death, or at the end of its world's episode. While dead
    it observes zeros and earns nothing. `acted` marks the rows that were alive for the last step.
    """

    def __init__(self, team_envs: Sequence[TeamEnv], render_mode: str | None = None) -> None:
        first = team_envs[0]
        self.team_envs, self.render_mode = team_envs, render_mode
        self.batches = [cast(Batch, env.worlds) for env in team_envs]
        self.team, self.interval = first.team, first.interval
        edges = np.cumsum([0, *(env.worlds.n_worlds * env.n_agents for env in team_envs)]).tolist()
        self._rows = list(map(slice, edges, edges[1:]))
        self._screen = Screen(self.batches[0], render_mode)
        super().__init__(
            edges[-1], first.observation_space, self.batches[0].action_space(self.team)
        )
        self.set_options()
        self.metadata = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # type: ignore[dict-item]
        self._new_seed: int | None = None
        self.acted = np.ones(self.num_envs, bool)

    @property
    def alive(self) -> Flags:
        """The rows whose next action will be played."""
        living = (env.worlds.living(self.team)[:, : env.n_agents] for env in self.team_envs)
        return np.concatenate(list(map(as_rows, living)))

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """The next reset starts this seed's first episodes."""
        if seed is not None:
            self._new_seed = whole_number("seed", seed, 0, 2**64 - 1)
        return [seed] * self.num_envs

    def set_options(self, options: Any = None) -> None:
        """The next `reset` places animals as `options` say, which are as for a batch's `reset`.

        As in SB3, they may be a list with one for each row. A world's rows must then agree.
        """
        listed = isinstance(options, list | tuple)
        if listed and len(options) != self.num_envs:
            raise UsageError(f"set_options takes one dict or {self.num_envs}, not {len(options)}.")
        starts: list[tuple[TeamEnv, Indices, list[placement.Placement]]] = []
        for env, rows in zip(self.team_envs, self._rows):
            worlds, given = env.worlds, options[rows] if listed else [options] * env.n_agents
            each = np.arange(worlds.n_worlds).reshape(len(given) // env.n_agents, -1)
            for n, which in enumerate(each):
                own, *mates = given[n * env.n_agents : (n + 1) * env.n_agents]
                if any(other is not own and repr(other) != repr(own) for other in mates):
                    raise UsageError(
                        f"The rows of world {n} share it, so their options must agree."
                    )
                placed = placement.from_options(worlds.model, worlds.params, own, len(which))
                starts.append((env, which, placed))
        self._starts = starts

    def bodies(self) -> Bodies:
        """A copy of where the animals are: `.positions["prey"]` is [world, agent, dim]."""
        if len(self.batches) > 1:
            raise UsageError("Under vary, each of this VecEnv's batches has its own bodies().")
        return self.worlds.bodies()

    def reset(self) -> Floats:
        if self._new_seed is not None:
            episodes = episodes_from(TRAINING_EPISODES)
            for env in self.team_envs:
                env.worlds.reseed(self._new_seed)
                env.episodes = episodes
            self._new_seed = None
        seen = [
            as_rows(env.restart(which, placed)[self.team]) for env, which, placed in self._starts
        ]
        self.set_options()
        self._lives = Lives(self.num_envs)
        self._screen.refresh()
        return np.concatenate(seen)

    def step_async(self, actions: NDArray[Any]) -> None:
        first = self.batches[0]
        first.require_started()
        self._actions = first.actions[self.team].checked(
            actions, (self.num_envs,), first.continuous_actions, self._whose
        )

    def step_wait(self) -> tuple[Floats, Floats, Flags, Infos]:
        infos: Infos = [{} for _ in range(self.num_envs)]

        def add_metrics(env: TeamEnv, ended: Indices) -> None:
            first_row = self._rows[self.team_envs.index(env)].start
            metrics = env.worlds.metrics()
            for world in ended.tolist():
                found = {name: float(values[world]) for name, values in metrics.items()}
                infos[first_row + world * env.n_agents]["metrics"] = found

        step = team_env.advance(self.team_envs, {self.team: self._actions}, add_metrics)[self.team]
        self.acted = step.acted
        self._lives.ended.clear()
        self._lives.add(step)
        for row, life in zip(np.flatnonzero(step.dones).tolist(), self._lives.ended):
            infos[row]["episode"] = life
            infos[row]["terminal_observation"] = step.final_observations[row].copy()
            infos[row]["TimeLimit.truncated"] = bool(step.truncated[row])
        self._screen.refresh()
        return step.observations, step.rewards, step.dones, infos

    def _whose(self, *row: int) -> str:
        for env, rows in zip(self.team_envs, self._rows):
            if row and row[0] < rows.stop:
                return f"{self.team}_{(row[0] - rows.start) % env.n_agents} in row {row[0]}"
        return f"the team {self.team}"

    @property
    def worlds(self) -> Batch:
        """What `Policy.act` reads."""
        if len(self.batches) > 1:
            raise UsageError("This VecEnv has several batches: call its actions_of(policy).")
        return self.batches[0]

    def as_actions(self, team: str, actions: NDArray[Any], batch: int = 0) -> NDArray[Any]:
        """A team's array[world, agent, ...] in the form that `step` takes."""
        if team != self.team:
            raise UsageError(f"This env steers the team {self.team}, not {team}.")
        return as_rows(actions[:, : self.team_envs[batch].n_agents])

    def actions_of(self, policy: Policy) -> NDArray[Any]:
        """What a policy would do now in every row."""
        return np.concatenate(
            [self.as_actions(policy.team, policy.act(b), n) for n, b in enumerate(self.batches)]
        )

    def get_images(self) -> Sequence[NDArray[np.uint8] | None]:
        """Only the first world is drawn."""
        return [self._screen.render()]

    def render(self, mode: str | None = None) -> NDArray[np.uint8] | None:
        if mode not in (None, self.render_mode):
            raise UsageError(f"To render in the mode {mode!r}, make the env with that render_mode.")
        return self._screen.render()

    def close(self) -> None:
        self._screen.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise UsageError(f"Rows share their worlds, so {attr_name} cannot be set. Make a new env.")

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Calls this env's own method, once. One that acts on every row is refused for some."""
        rows = {row % self.num_envs for row in self._get_indices(indices)}
        if method_name in _ON_EVERY_ROW and len(rows) < self.num_envs:
            raise UsageError(
                f"{method_name} acts on every world of this env, so it cannot be called for some "
                "rows alone. Leave out indices."
            )
        if method_name in _DRAWING and rows and min(rows) >= self.team_envs[0].n_agents:
            raise UsageError("Only the first world is drawn, and these rows are in others.")
        result = getattr(self, method_name)(*args, **kwargs)
        return [result for _ in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
