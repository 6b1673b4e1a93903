"""Learns a plan's policy in one of SB3's networks: sets up the algorithm, warms it, and saves it."""

import abc
import contextlib
import functools
import itertools
import logging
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
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.utils import set_random_seed
from threadpoolctl import threadpool_limits

from swarm_agents.playing.team_env import TeamEnv, episodes_from
from swarm_agents.policies import files
from swarm_agents.policies.learned import LearnedPolicy
from swarm_agents.policies.modules import name_of
from swarm_agents.policies.network import Network
from swarm_agents.specs import load
from swarm_envs.engine.batch import Batch
from swarm_envs.engine.layout import require_memory
from swarm_envs.engine.worlds import Worlds
from swarm_envs.errors import UsageError
from swarm_train.common.run import Tensors
from swarm_train.training import algorithms, backprop, cloning, layers, ppo
from swarm_train.training.mappo import CentralCriticPolicy, StateTeamEnv
from swarm_train.training.normaliser import Normaliser
from swarm_train.training.own_network import OwnExtractor
from swarm_train.training.plan import Plan, first_episode
from swarm_train.training.vec_env import SwarmVecEnv

_CLONING_SHARE = 0.3  # of the time left, at most
_OPTIMISER_KEYS = {"optimizer_class", "optimizer_kwargs"}


@contextlib.contextmanager
def isolated_globals(threads: int) -> Iterator[None]:
    """Gives torch so many `threads`. Restores that, and the global generators that SB3 draws from."""
    distributions = torch.distributions.Distribution
    python, numpy = random.getstate(), np.random.get_state()  # noqa: NPY002
    count, checking = torch.get_num_threads(), distributions._validate_args
    torch.set_num_threads(threads)
    distributions.set_default_validate_args(False)
    try:
        # How BLAS rounds depends on its number of threads.
        with torch.random.fork_rng(devices=[]), threadpool_limits(1, "blas"):
            yield
    finally:
        random.setstate(python)
        np.random.set_state(numpy)  # noqa: NPY002
        torch.set_num_threads(count)
        distributions.set_default_validate_args(checking)


@contextlib.contextmanager
def divergence_reported(learner: "Learner") -> Iterator[None]:
    """Turns a `FloatingPointError` of `learner` into advice."""
    try:
        yield
    except FloatingPointError:
        if network := learner.plan.hyper.network:
            raise UsageError(
                f"The network {name_of(network)} gave NaN or infinity, or a gradient of that, after "
                f"{learner.model.num_timesteps:,} steps. The last good checkpoint is kept. Mend the "
                "network, or lower learning_rate."
            ) from None
        raise UsageError("Training diverged. Begin again with a lower learning_rate.") from None


@contextlib.contextmanager
def open_learner(plan: Plan, spent: Callable[[], float]) -> Iterator["Learner"]:
    """The `Learner` for `plan`, which leaves no trace on global state."""
    with isolated_globals(plan.options.threads):
        yield (SB3Learner if plan.algorithm in algorithms.CLASSES else PPOLearner)(plan, spent)


class Learner(abc.ABC):
    """A `model` that learns on the worlds of `plan`. `spent()` is the used fraction of the budget.

    Making one tries every stage of the plan. `open_learner` makes one.
    """

    model: Any
    policy: torch.nn.Module  # all the weights
    members: list[Any]  # each member's SB3 policy, or the one that they share

    def __init__(self, plan: Plan, spent: Callable[[], float]) -> None:
        self.plan = plan
        self._spent = spent
        self._most_steps: int | None = None
        for stage in range(len(plan.stages)):
            self._build(stage, episodes_from(first_episode(1)), 0)
            self.venv.reset()
            if plan.start:
                self.venv.actions_of(plan.start)

    def begin(
        self, start: int, steps: int, state: Tensors, stage: int = 0, most_steps: int | None = None
    ) -> None:
        """Begin for the `start`th time, from 1, at `stage`, with `steps` of `most_steps` behind.

        `state` is an earlier `state()`, or empty for random weights.
        """
        set_random_seed(int(np.random.SeedSequence([self.plan.seed, start]).generate_state(1)[0]))
        self._most_steps = most_steps
        self._build(stage, episodes_from(first_episode(start)), steps)
        if state:
            self._restore(state)

    def warm_start(self, seconds: float, on_progress: Callable[[], None]) -> str | None:
        """Scale the observations, and say whether the plan's start was "copied" or "cloned".

        It uses at most about half of `seconds`, and calls `on_progress` as it goes.
        """
        plan, options, start = self.plan, self.plan.options, self.plan.start
        actors = self.members
        own = layers.actor_features(self.venv.observation_space)
        if plan.algorithm != "mappo":  # whose critic needs its own scales
            if self._copy():
                return "copied"
            if not (start or options.normalise_observations):
                return None
        now = time.monotonic()
        end, deadline = now + seconds, now + _CLONING_SHARE * seconds

        def out_of_time() -> bool:
            on_progress()
            return time.monotonic() > deadline

        teacher = start or load(plan.model, plan.team, "random")
        rng = np.random.default_rng(plan.seed)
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
        with divergence_reported(self):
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
            self._build(stage, self.venv.team_envs[0].episodes, self.model.num_timesteps)
            self._restore(state)
        self.hold_actor(critic_only)
        with divergence_reported(self):
            self._round(out_of_time)
        return int(self.model.num_timesteps)

    def hold_actor(self, held: bool) -> None:
        """While it is `held`, only the critic learns. DQN's actor is its critic."""
        for member in self.members:
            for module in layers.actor(member):
                module.requires_grad_(not held or self.plan.algorithm == "dqn")

    @abc.abstractmethod
    def statistics(self) -> dict[str, float]:
        """Of the last round, under SB3's names, for the run's log."""

    def network(self) -> Network:
        """The actor as it is now, with its normalisation."""
        return layers.to_network(self.policy, self.env)

    def team_env(self, worlds: Worlds, **more: Any) -> TeamEnv:
        """`worlds` as this learner sees them. `more` are `TeamEnv`'s keyword arguments."""
        plan = self.plan
        arguments = worlds, plan.team, plan.opponents, plan.n_agents, plan.options.interval
        if plan.algorithm == "mappo":
            return StateTeamEnv(*arguments, kinds=plan.kinds, **more)
        return TeamEnv(*arguments, **more)

    def state(self) -> Tensors:
        """Weights, optimisers' moments and normalisation. A replay buffer is not kept."""
        state = {f"weights/{name}": tensor for name, tensor in self._weights().items()}
        for name, optimiser in self._optimisers().items():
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
        for name, optimiser in self._optimisers().items():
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
        return self.policy.state_dict() | ({} if entropy is None else {"entropy": entropy})

    def _copy(self) -> bool:
        """Take the start's weights and normalisation, if it is a network of our shape."""
        start, actors = self.plan.start, self.members
        if not isinstance(start, LearnedPolicy) or start.about.members not in (None, len(actors)):
            return False
        each = start.network.members if start.about.members else [start.network] * len(actors)
        ours, theirs = layers.to_network(actors[0], self.env), each[0]
        shapes = [{name: t.shape for name, t in n.tensors.items()} for n in (ours, theirs)]
        own = self.plan.hyper.network and name_of(self.plan.hyper.network)
        alike = list(ours.layers) == list(theirs.layers) and own == start.about.network
        if not alike or shapes[0] != shapes[1]:
            return False
        for network, member in zip(each, actors):
            layers.copy_weights(network, member)
        self.env.fix(theirs.tensors["0.mean"], theirs.tensors["0.scale"])
        self.env.clip_obs = float(theirs.tensors["0.limit"][0])
        return True

    def _build(self, stage: int, episodes: Iterator[int], steps: int) -> None:
        """A stage may have another number of rows, so it gets a model of its own."""
        plan, options = self.plan, self.plan.options
        batches = [
            Batch(plan.model, params, plan.n_worlds(stage, params), plan.seed, not options.discrete)
            for params in plan.stages[stage]
        ]
        self._stage = stage
        self.venv = SwarmVecEnv([self.team_env(batch, episodes=episodes) for batch in batches])
        self.env = Normaliser(self.venv, options.normalise_rewards, plan.hyper.algorithm["gamma"])
        try:
            self._make_model(*self._arguments())
        except UsageError:
            raise
        except (AssertionError, KeyError, TypeError, ValueError) as error:
            raise UsageError(f"{plan.algorithm} refuses these hyperparameters: {error}") from error
        self.model.num_timesteps = steps
        for member in self.members:
            *_, last = (m for m in layers.actor(member) if isinstance(m, torch.nn.Linear))
            last.register_forward_hook(_require_finite)

    def _arguments(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """The plan's arguments for the algorithm and for its policy, as SB3 takes them."""
        given, policy = dict(self.plan.hyper.algorithm), dict(self.plan.hyper.policy)
        activation = policy["activation_fn"]
        policy["activation_fn"] = layers.ACTIVATIONS.get(activation, activation)
        if not callable(rate := given["learning_rate"]):
            final = self.plan.options.final_learning_rate
            given["learning_rate"] = functools.partial(_falling, rate, final)
        rows = self.venv.num_envs
        if "n_steps" in given and self._most_steps:
            given["n_steps"] = min(given["n_steps"], max(2, math.ceil(self._most_steps / rows)))
        _require_room(given, policy, self.venv, self.plan.members or 1)
        return given, policy

    @abc.abstractmethod
    def _make_model(self, given: dict[str, Any], policy: dict[str, Any]) -> None:
        """Set `model`, `policy` and `members`, from the two results of `_arguments`."""

    @abc.abstractmethod
    def _round(self, out_of_time: Callable[[], bool]) -> None:
        """Play and learn for a while."""

    @abc.abstractmethod
    def _optimisers(self) -> dict[str, Any]:
        """By the names under which they are saved."""


class PPOLearner(Learner):
    """Learns by `ppo.learn`, with a central critic if the algorithm is mappo."""

    model: ppo.PPO

    def statistics(self) -> dict[str, float]:
        found = {f"train/{name}": value for name, value in self.model.statistics.items()}
        if lives := self.model.lives.ended:
            found["rollout/ep_rew_mean"] = float(np.mean([life["r"] for life in lives]))
            found["rollout/ep_len_mean"] = float(np.mean([life["l"] for life in lives]))
        return found

    def _make_model(self, given: dict[str, Any], policy: dict[str, Any]) -> None:
        plan, arguments = self.plan, ppo.Arguments(**given)
        if not _OPTIMISER_KEYS & policy.keys():
            policy |= {"optimizer_class": backprop.Adam, "optimizer_kwargs": {"eps": 1e-5}}
        if plan.hyper.network:
            layout = files.layout(plan.model, plan.team, plan.judged_on[0])
            policy["features_extractor_class"] = OwnExtractor
            policy["features_extractor_kwargs"] = {"kind": plan.hyper.network, "layout": layout}
            policy.setdefault("share_features_extractor", False)
        kind = CentralCriticPolicy if plan.algorithm == "mappo" else ActorCriticPolicy
        spaces = self.venv.observation_space, self.venv.action_space
        self.members = [
            kind(*spaces, given["learning_rate"], use_sde=arguments.use_sde, **policy)
            for _ in range(plan.members or 1)
        ]
        self.policy = torch.nn.ModuleList(self.members) if plan.members else self.members[0]
        if lacking := backprop.not_covered(self.members[0]):
            networks = [ppo.ActorCritic(member, arguments) for member in self.members]
            how = f"autograd, which is slower: the hand-written pass does not cover {lacking}"
        else:
            networks = [backprop.HandWritten(member, arguments) for member in self.members]
            how = "the hand-written pass, which is faster for a relu or tanh network"
        logging.getLogger(__name__).info("The gradients for %s come from %s.", plan.team, how)
        self.model = ppo.PPO(networks, self.env, arguments, self._spent)
        self._loop = ppo.learn(self.venv.team_envs, {plan.team: self.model})

    def _round(self, out_of_time: Callable[[], bool]) -> None:
        for updated in self._loop:
            if updated or out_of_time():
                return

    def _optimisers(self) -> dict[str, Any]:
        if not self.plan.members:
            return {"policy.optimizer": self.policy.optimizer}
        return {f"policy.{n}.optimizer": member.optimizer for n, member in enumerate(self.members)}


class SB3Learner(Learner):
    """Learns by SB3's own loop, with one of `algorithms.CLASSES`."""

    def statistics(self) -> dict[str, float]:
        return self._log.values

    def _make_model(self, given: dict[str, Any], policy: dict[str, Any]) -> None:
        kind, noise = algorithms.CLASSES[self.plan.algorithm], self.plan.options.action_noise
        if "n_steps" in given:
            given["batch_size"] = min(given["batch_size"], given["n_steps"] * self.venv.num_envs)
        if noise:
            zeros = np.zeros(self.venv.action_space.shape or ())
            given["action_noise"] = NormalActionNoise(zeros, zeros + noise)
        if not _OPTIMISER_KEYS & policy.keys():
            policy["optimizer_kwargs"] = {
                "fused": torch.__version__ >= "2.4",  # earlier ones fuse only on a GPU
                "eps": 1e-5 if "n_steps" in given else 1e-8,
            }
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "You have specified a mini-batch")
            self.model = kind(
                kind.policy_name, self.env, policy_kwargs=policy, device="cpu", **given
            )
        self.policy = self.model.policy
        self.members = [self.policy]
        self._log = _LastLogged()
        self.model.set_logger(Logger(None, [self._log]))
        self.model.spent = self._spent
        self.model.action_space.seed(random.getrandbits(32))

    def _round(self, out_of_time: Callable[[], bool]) -> None:
        model = self.model
        steps = min(model.round_steps, (self._most_steps or math.inf) - model.num_timesteps)
        model.learn(steps, lambda *_: not out_of_time(), None, reset_num_timesteps=False)
        if not all(weights.isfinite().all() for weights in self.policy.parameters()):
            raise FloatingPointError
        model.dump_logs()

    def _optimisers(self) -> dict[str, Any]:
        names = (name for name in self.model.get_parameters() if name.endswith("optimizer"))
        return {name: operator.attrgetter(name)(self.model) for name in names}


class _LastLogged(KVWriter):
    """Keeps the `values` that SB3 last logged."""

    def __init__(self) -> None:
        self.values: dict[str, float] = {}

    def write(self, key_values: Any, key_excluded: Any, step: int = 0) -> None:
        self.values = {key: float(value) for key, value in key_values.items()}


def _require_room(
    given: dict[str, Any], policy: dict[str, Any], venv: SwarmVecEnv, members: int
) -> None:
    """Refuse networks, buffers and batches that would be too large, before they are made."""
    (features,) = venv.observation_space.shape or ()
    hidden = policy.get("lstm_hidden_size", 0)
    actor = critic = policy["net_arch"]
    if isinstance(parts := actor, dict):
        actor, critic = parts["pi"], parts["vf" if "vf" in parts else "qf"]
    memory = [hidden] * policy.get("n_lstm_layers", 1) if hidden else []

    def weights(inputs: int, widths: list[int]) -> int:
        sizes = list(itertools.pairwise([inputs, *memory, *widths]))
        gates = sum(4 * (before + after) * after for before, after in sizes[: len(memory)])
        return members * (gates + sum(before * after for before, after in sizes[len(memory) :]))

    actors = weights(layers.actor_features(venv.observation_space), actor)
    if 4 * actors > files.MAX_BYTES:
        raise UsageError(
            f"This network takes {4 * actors / 1e6:,.0f} MB, and a policy's limit is "
            f"{files.MAX_BYTES / 1e6:.0f} MB. Lower {'lstm_hidden_size or ' * bool(hidden)}net_arch."
        )
    critics = policy.get("n_critics", 2 if "buffer_size" in given else 1)
    # A weight comes with its gradient, Adam's two moments, a target's copy and a saved one.
    require_memory(24 * (actors + critics * weights(features, critic)), "Networks of this net_arch")
    if stored := given.get("buffer_size"):
        batch, key = given["batch_size"], "buffer_size"
    else:
        stored, key = given["n_steps"] * venv.num_envs, "n_steps times rows"
        batch = min(given["batch_size"], stored)
    require_memory(stored * (8 * features + 16 * sum(memory)), f"{stored:,} stored steps ({key})")
    units = features + sum(actor) + critics * sum(critic) + 8 * sum(memory)
    require_memory(8 * batch * units, f"Batches of {batch:,} (batch_size)")


def _require_finite(module: Any, inputs: Any, outputs: torch.Tensor) -> None:
    if not outputs.isfinite().all():
        raise FloatingPointError


def _falling(first: float, final: float, remaining: float) -> float:
    return first * (final + (1 - final) * remaining)
