"""Evolves a small network's weights on the task's metric, with CMA-ES. It needs no torch."""

import contextlib
import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from swarm_agents.policies.learned import LearnedPolicy, layout
from swarm_agents.policies.network import ACTIVATIONS, Network
from swarm_envs.engine.actions import Floats
from swarm_envs.engine.layout import require_memory
from swarm_envs.engine.step import Flags
from swarm_envs.errors import UsageError
from swarm_train.common.cma_search import strategy, tell
from swarm_train.common.run import Tensors
from swarm_train.common.scoring import loss
from swarm_train.training.plan import Plan, first_episode
from swarm_train.training.validation import play_out

MAX_WEIGHTS, MAX_POPSIZE = 100_000, 10_000


class CMALearner:
    """Has the methods of `sb3_learner.Learner`, for `plan`. A round is a generation.

    All candidates of a generation play the same new episodes. The policy is their distribution's
    mean. The covariance is diagonal (Ros and Hansen 2008), so its cost is linear in the weights.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan, self._hyper, params = plan, plan.hyper.algorithm, plan.judged_on[0]
        actions = plan.model.actions(plan.team, params)
        self._moves = actions.numbered if plan.options.discrete else None
        inputs = sum(size for _, size in layout(plan.model, plan.team, params))
        outputs = actions.size if self._moves is None else len(self._moves)
        widths = [inputs, *self._hyper["net_arch"], outputs]
        # A layer's last row is its bias.
        self._shapes = [(plan.members or 1, a + 1, b) for a, b in itertools.pairwise(widths)]
        self._ends = np.cumsum([math.prod(shape) for shape in self._shapes])
        if (size := self._ends[-1]) > MAX_WEIGHTS:
            raise UsageError(f"cma evolves up to {MAX_WEIGHTS:,} weights; net_arch has {size:,}.")
        if self._hyper["popsize"] > MAX_POPSIZE or not 1e-6 <= self._hyper["sigma"] <= 100:
            raise UsageError(f"popsize is at most {MAX_POPSIZE:,}, and sigma from 1e-6 to 100.")
        require_memory(32 * size * self._hyper["popsize"], "A popsize so large")
        for stage in range(len(plan.stages)):
            self._build(stage)
        self.begin(1, 0, {})

    def begin(
        self, start: int, steps: int, state: Tensors, stage: int = 0, most_steps: int | None = None
    ) -> None:
        self._rng = np.random.default_rng([self.plan.seed, start])
        self._steps = steps
        self._episode = first_episode(start)
        mean = self._rng.normal(0, 0.5, self._ends[-1])
        deviations = np.full_like(mean, self._hyper["sigma"])
        if state:
            mean[:], deviations[:] = state["mean"], state["deviations"]
        elif self.plan.start:
            mean = self._weights_of(self.plan.start)
        self._search_from(mean, deviations)
        self._build(stage)

    def _search_from(self, mean: Any, deviations: Any) -> None:
        options = {"CMA_diagonal": True, "CMA_stds": deviations, "popsize": self._hyper["popsize"]}
        self._strategy = strategy(mean, 1, self._rng, options)

    def warm_start(self, seconds: float, on_progress: Callable[[], None]) -> str | None:
        return "copied" if self.plan.start else None

    def learn(self, stage: int, critic_only: bool, out_of_time: Callable[[], bool]) -> int:
        if stage != self._stage:
            self._build(stage)
        points = self._strategy.ask()
        role = self.plan.role
        scores, losses = [], []
        layers = self._layers(np.array(points))

        def choose(observations: Floats, alive: Flags) -> Floats:
            if out_of_time():
                raise TimeoutError
            self._steps += alive.size
            return self._actions(layers, observations)

        with contextlib.suppress(TimeoutError):  # an unfinished generation teaches nothing
            for team_env in self._team_envs:
                count = team_env.worlds.n_worlds // len(points)
                episodes = np.tile(self._episode + np.arange(count), len(points))
                self._episode += count
                found = play_out(team_env, episodes, choose)[role.metric]
                scores.append(found.reshape(len(points), count).mean(1))
            losses = [loss(role, score) for score in np.mean(scores, 0)]
        if len(set(losses)) > 1:
            tell(self._strategy, points, losses)
        else:  # a tie would only shrink the search at random, and cma allows no ask without a tell
            self._search_from(**self.state())
        return self._steps

    def statistics(self) -> dict[str, float]:
        """The mean deviation of the candidates' weights, for the run's log."""
        return {"train/std": float(np.mean(self._strategy.stds))}

    def network(self) -> Network:
        layers = self._layers(self._strategy.mean)
        tensors: dict[str, Floats] = {}
        for n, layer in enumerate(layers):
            own = layer if self.plan.members else layer[0]
            tensors |= {f"{2 * n}.weight": own[..., :-1, :], f"{2 * n}.bias": own[..., -1, :]}
        return Network((["linear", self._hyper["activation_fn"]] * len(layers))[:-1], tensors)

    def state(self) -> Tensors:
        return {"mean": np.array(self._strategy.mean), "deviations": np.array(self._strategy.stds)}

    def _layers(self, points: Any) -> list[Floats]:
        """As [..., member, input, output], scaled so that a step changes every layer alike."""
        parts = zip(np.split(points, self._ends[:-1], -1), self._shapes)
        return [
            (part.reshape(*points.shape[:-1], *shape) / math.sqrt(shape[1])).astype(np.float32)
            for part, shape in parts
        ]

    def _weights_of(self, policy: object) -> Any:
        """The point at which `network` gives that of `policy`."""
        if isinstance(policy, LearnedPolicy):
            theirs, parts = policy.network.tensors, []
            kinds = (["linear", self._hyper["activation_fn"]] * len(self._shapes))[:-1]
            for n, shape in enumerate(self._shapes if policy.about.layers == kinds else []):
                bias = theirs[f"{2 * n}.bias"][..., None, :]
                layer = np.concatenate([theirs[f"{2 * n}.weight"], bias], -2, dtype=float)
                if layer.shape in (shape, shape[1:]):
                    parts.append(np.broadcast_to(layer * math.sqrt(shape[1]), shape).ravel())
            if len(parts) == len(self._shapes):
                return np.concatenate(parts)
        raise UsageError("cma's --start is none, or a run of cma with the same network.")

    def _actions(self, layers: list[Floats], observations: Floats) -> Floats:
        """Worlds run through candidates, then episodes."""
        count, agents = len(layers[0]), observations.shape[1]
        x = observations.reshape(count, -1, *observations.shape[1:]).swapaxes(1, 2)
        for n, layer in enumerate(layers):
            x = ACTIVATIONS[self._hyper["activation_fn"]](x) if n else x
            x = x @ layer[:, :agents, :-1] + layer[:, :agents, -1:]
        x = x.swapaxes(1, 2).reshape(len(observations), agents, -1)
        return x if self._moves is None else np.asarray(self._moves[x.argmax(2)])

    def _build(self, stage: int) -> None:
        plan, count = self.plan, self._hyper["popsize"]
        self._stage, self._team_envs = stage, []
        for params in plan.stages[stage]:
            n_worlds = count * max(1, round(plan.n_worlds(stage, params) / count))
            self._team_envs.append(plan.team_env(params, n_worlds, plan.seed))
