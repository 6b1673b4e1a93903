"""Learns a plan's policy with one of SB3's algorithms."""

import contextlib
import functools
import math
import operator
import random
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.logger import KVWriter, Logger
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.utils import set_random_seed

from swarm_agents.playing.evaluation import TRAINING_EPISODES
from swarm_agents.playing.team_env import TeamEnv
from swarm_agents.policies.learned import LearnedPolicy
from swarm_agents.policies.network import Network
from swarm_agents.specs import load
from swarm_envs.engine.batch import Batch
from swarm_envs.engine.layout import require_memory
from swarm_envs.errors import UsageError
from swarm_train.common.run import Tensors
from swarm_train.training import cloning, layers
from swarm_train.training.algorithms import CLASSES
from swarm_train.training.mappo import StateTeamEnv
from swarm_train.training.masking import MaskedVecNormalize
from swarm_train.training.plan import Plan, first_episode
from swarm_train.training.ppo import PPO
from swarm_train.training.separate_ppo import SeparatePPO
from swarm_train.training.vec_env import SwarmVecEnv

_CLONING_SHARE = 0.3  # of the time left, at most


@contextlib.contextmanager
def isolated_globals(threads: int) -> Iterator[None]:
    """Gives torch so many `threads`. Restores that, and the global generators that SB3 draws from."""
    distributions = torch.distributions.Distribution
    python, numpy = random.getstate(), np.random.get_state()  # noqa: NPY002
    count, checking = torch.get_num_threads(), distributions._validate_args
    torch.set_num_threads(threads)
    distributions.set_default_validate_args(False)
    try:
        with torch.random.fork_rng(devices=[]):
            yield
    finally:
        random.setstate(python)
        np.random.set_state(numpy)  # noqa: NPY002
        torch.set_num_threads(count)
        distributions.set_default_validate_args(checking)


class _Kept(KVWriter):
    """The `values` that SB3 last logged."""

    values: dict[str, float]

    def write(self, key_values: Any, key_excluded: Any, step: int = 0) -> None:
        self.values = {key: float(value) for key, value in key_values.items()}


class SB3Learner:
    """An SB3 `model` on the worlds of `plan`. `spent()` is the fraction of the budget that is used.

    Making one tries every stage of the plan. Use it within `isolated_globals`, as `open` does.
    """

    def __init__(self, plan: Plan, spent: Callable[[], float]) -> None:
        self.plan, self._spent, self._logger = plan, spent, Logger(None, [])
        self._kept = _Kept()
        self._logger.output_formats.append(self._kept)
        self._most_steps: int | None = None
        for stage in range(len(plan.stages)):
            self._build(stage, TRAINING_EPISODES, 0)
            self.venv.reset()
            if plan.start:
                self.venv.actions_of(plan.start)

    @classmethod
    @contextlib.contextmanager
    def open(cls, plan: Plan, spent: Callable[[], float]) -> Iterator["SB3Learner"]:
        """A learner that leaves no trace on global state."""
        with isolated_globals(plan.options.threads):
            yield cls(plan, spent)

    def begin(
        self, start: int, steps: int, state: Tensors, stage: int = 0, most_steps: int | None = None
    ) -> None:
        """Begin for the `start`th time, from 1, at `stage`, with `steps` of `most_steps` behind.

        `state` is an earlier `state()`, or empty for random weights.
        """
        set_random_seed(int(np.random.SeedSequence([self.plan.seed, start]).generate_state(1)[0]))
        self._most_steps = most_steps
        self._build(stage, first_episode(start), steps)
        if state:
            self._restore(state)

    def warm_start(self, seconds: float, on_progress: Callable[[], None]) -> str | None:
        """Scale the observations, and say whether the plan's start was "copied" or "cloned".

        It uses at most about half of `seconds`, and calls `on_progress` as it goes.
        """
        plan, options, start = self.plan, self.plan.options, self.plan.start
        actors = layers.members(self.model.policy)
        own = layers.actor_features(actors[0])
        if plan.algorithm != "mappo" and self._copy():  # whose critic needs its own scales
            return "copied"
        now = time.monotonic()
        end, deadline = now + seconds, now + _CLONING_SHARE * seconds

        def out_of_time() -> bool:
            on_progress()
            return time.monotonic() > deadline

        teacher, rng = (
            start or load(plan.model, plan.team, "random"),
            np.random.default_rng(plan.seed),
        )
        shown = cloning.watch(
            self.venv, teacher, options.clone_samples, options.clone_noise, rng, out_of_time
        )
        mean, scale = shown.spread()
        if not options.normalise_observations:
            mean[:own], scale[:own] = 0, 1
        self.env.fix(mean, scale)
        if not start or self._copy():
            return "copied" if start else None
        now = time.monotonic()
        deadline = now + _CLONING_SHARE * (end - now)
        seen = self.env.normalize_obs(shown.observations)[..., :own]
        cloning.imitate(
            actors[0], shown._replace(observations=seen), options.clone_epochs, out_of_time
        )
        for member in actors[1:]:
            member.load_state_dict(actors[0].state_dict())
        return "cloned"

    def learn(self, stage: int, critic_only: bool, out_of_time: Callable[[], bool]) -> int:
        """One round in the worlds of `stage`, or less if `out_of_time()`. Gives the steps so far."""
        if stage != self._stage:
            state = self.state()
            self._build(stage, self.venv.next_episode, self.model.num_timesteps)
            self._restore(state)
        model = self.model
        steps = min(model.round_steps, (self._most_steps or math.inf) - model.num_timesteps)
        model.hold_actor(critic_only)
        try:
            model.learn(steps, lambda *_: not out_of_time(), None, reset_num_timesteps=False)
            if not all(weights.isfinite().all() for weights in model.policy.parameters()):
                raise FloatingPointError
        except FloatingPointError:
            raise UsageError("Training diverged. Begin again with a lower learning_rate.") from None
        model.dump_logs()
        return int(model.num_timesteps)

    def statistics(self) -> dict[str, float]:
        """Of the last round, under SB3's names, for the run's log."""
        return self._kept.values

    def network(self) -> Network:
        """The actor as it is now, with its normalisation."""
        return layers.to_network(self.model.policy, self.env)

    def state(self) -> Tensors:
        """Weights, optimisers' moments and normalisation. A replay buffer is not kept."""
        state = {f"weights/{name}": tensor for name, tensor in self._weights().items()}
        for name, optimiser in self._optimisers():
            for index, moments in optimiser.state_dict()["state"].items():
                state |= {f"{name}/{index}/{k}": v for k, v in moments.items() if v is not None}
        arrays = {name: torch.as_tensor(v).detach().numpy().copy() for name, v in state.items()}
        seen, returns = self.env.obs_rms, self.env.ret_rms
        scales = np.array([returns.mean, returns.var, returns.count, self.env.clip_obs])
        return {**arrays, "observations": np.stack([seen.mean, seen.var]), "scales": scales}

    def _restore(self, state: Tensors) -> None:
        with torch.no_grad():
            for name, tensor in self._weights().items():
                tensor.copy_(torch.tensor(state[f"weights/{name}"]))
        for name, optimiser in self._optimisers():
            moments: dict[int, dict[str, torch.Tensor]] = {}
            for key, values in state.items():
                if key.startswith(f"{name}/"):
                    _, index, moment = key.split("/")
                    moments.setdefault(int(index), {})[moment] = torch.tensor(values)
            optimiser.load_state_dict({**optimiser.state_dict(), "state": moments})
        seen, returns = self.env.obs_rms, self.env.ret_rms
        seen.mean[:], seen.var[:] = state["observations"]
        returns.mean, returns.var, returns.count, self.env.clip_obs = state["scales"].tolist()

    def _weights(self) -> Mapping[str, torch.Tensor]:
        entropy = getattr(self.model, "log_ent_coef", None)  # SAC's
        return {
            **self.model.policy.state_dict(),
            **({} if entropy is None else {"entropy": entropy}),
        }

    def _optimisers(self) -> Iterator[tuple[str, torch.optim.Optimizer]]:
        for name in self.model.get_parameters():
            if name.endswith("optimizer"):
                yield name, operator.attrgetter(name)(self.model)

    def _copy(self) -> bool:
        """Take the start's weights and normalisation, if it is a network of our shape."""
        start, actors = self.plan.start, layers.members(self.model.policy)
        if not isinstance(start, LearnedPolicy) or start.about.members not in (None, len(actors)):
            return False
        each = start.network.members if start.about.members else [start.network] * len(actors)
        ours, theirs = layers.to_network(actors[0], self.env), each[0]
        shapes = [{name: t.shape for name, t in n.tensors.items()} for n in (ours, theirs)]
        if list(ours.layers) != list(theirs.layers) or shapes[0] != shapes[1]:
            return False
        for network, member in zip(each, actors):
            layers.copy_weights(network, member)
        self.env.fix(theirs.tensors["0.mean"], theirs.tensors["0.scale"])
        self.env.clip_obs = float(theirs.tensors["0.limit"][0])
        return True

    def _build(self, stage: int, episode: int, steps: int) -> None:
        """A stage may have another number of rows, so it gets a model of its own."""
        plan, options = self.plan, self.plan.options
        central = functools.partial(StateTeamEnv, kinds=plan.kinds)
        make: Any = central if plan.algorithm == "mappo" else TeamEnv
        batches = [
            Batch(plan.model, params, plan.n_worlds(stage, params), plan.seed, not options.discrete)
            for params in plan.stages[stage]
        ]
        players = plan.team, plan.opponents, plan.n_agents, options.interval
        self._stage = stage
        self.venv = SwarmVecEnv([make(batch, *players) for batch in batches], None, episode)
        gamma = plan.hyper.algorithm["gamma"]
        self.env = MaskedVecNormalize(self.venv, options.normalise_rewards, gamma)
        self.model = self._make_model()
        self.model.spent, self.model.num_timesteps = self._spent, steps
        self.model.set_logger(self._logger)
        self.model.action_space.seed(random.getrandbits(32))

    def _make_model(self) -> Any:
        plan, options, rows = self.plan, self.plan.options, self.venv.num_envs
        kind, given, policy = (
            CLASSES[plan.algorithm],
            {**plan.hyper.algorithm},
            {**plan.hyper.policy},
        )
        policy["activation_fn"] = layers.ACTIVATIONS.get(
            policy["activation_fn"], policy["activation_fn"]
        )
        if not callable(rate := given["learning_rate"]):
            given["learning_rate"] = functools.partial(_falling, rate, options.final_learning_rate)
        if "n_steps" in given:
            if self._most_steps:
                given["n_steps"] = min(given["n_steps"], max(2, math.ceil(self._most_steps / rows)))
            given["batch_size"] = min(given["batch_size"], given["n_steps"] * rows)
        stored = given.get("buffer_size") or given["n_steps"] * rows
        require_memory(8 * stored * len(self.env.obs_rms.mean), f"{stored:,} stored steps")
        if options.action_noise:
            zeros = np.zeros(self.venv.batches[0].dim)
            given["action_noise"] = NormalActionNoise(zeros, zeros + options.action_noise)
        if (
            not issubclass(kind, PPO)
            and not {"optimizer_class", "optimizer_kwargs"} & policy.keys()
        ):
            policy["optimizer_kwargs"] = {
                "fused": torch.__version__ >= "2.4",  # earlier ones fuse only on a GPU
                "eps": 1e-5 if "n_steps" in given else 1e-8,
            }
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "You have specified a mini-batch")
                make = (
                    functools.partial(SeparatePPO, members=plan.members) if plan.members else kind
                )
                policy_class = kind.policy_aliases[kind.policy_name]
                return make(policy_class, self.env, policy_kwargs=policy, device="cpu", **given)
        except UsageError:
            raise
        except (AssertionError, KeyError, TypeError, ValueError) as error:
            raise UsageError(f"{kind.__name__} refuses these hyperparameters: {error}") from error


def _falling(first: float, final: float, remaining: float) -> float:
    return first * (final + (1 - final) * remaining)
