"""Finds one formula: copies the teacher on the formula's own states, then sets weights on the task."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from swarm_agents.playing.evaluation import TRAINING_EPISODES
from swarm_agents.playing.matchup import Matchup
from swarm_agents.policies import files
from swarm_agents.policies.files import Term
from swarm_agents.policies.formula import FormulaPolicy, Reader
from swarm_agents.policies.policy import Policy
from swarm_envs.engine.actions import Floats
from swarm_envs.engine.program import Indices
from swarm_train.common import cma_search
from swarm_train.common.parallel import run_jobs
from swarm_train.common.scoring import loss
from swarm_train.explaining.imitation import Array, Lessons, imitate, is_exact, watch
from swarm_train.explaining.players import tick_cost

_ROUNDS = 3  # in which a copy plays, and the teacher says what it would have done
_TRIES = 24  # copies in the end, at most
_HEAT = 10  # generations in the budget for each copy that races
_POPULATION = 12
_FIRST_STEP = 0.4  # in the logarithms of the weights
_FARTHEST = 3.0  # that such a logarithm may move
_CANDIDATE_COST = 4e5  # of the episodes that judge one; see `tick_cost`
_MOST_EPISODES = 64
_GENERATIONS = 8, 50  # by default, in the largest worlds and in the smallest


@dataclass(frozen=True)
class Task:
    """To play `team` in `matchup`, where its teacher does now, deciding every `interval` ticks.

    Episodes are those of `seed`. One of the teacher's takes `mean_ticks`, and the search cuts any
    short at `most_ticks`. They are played by `jobs` processes, or on a `cluster`.
    """

    matchup: Matchup
    team: str
    interval: int
    seed: int
    mean_ticks: float
    most_ticks: int
    jobs: int | None = None
    cluster: str | None = None

    @property
    def teacher(self) -> Policy:
        return self.matchup.policies[self.team]

    @property
    def reader(self) -> Reader:
        return Reader.of(self.matchup.model, self.team, self.matchup.params)

    @property
    def _episode_cost(self) -> float:
        return self.mean_ticks * tick_cost(self.matchup.params)

    def episodes_within(self, cost: float, most: int) -> int:
        """How many episodes like the teacher's this `cost` pays for, from 1 to `most`."""
        return int(np.clip(cost / self._episode_cost, 1, most))

    @property
    def affordable_generations(self) -> int:
        """Fewer, where a single episode costs more than a candidate should."""
        fewest, most = _GENERATIONS
        return int(np.clip(most * _CANDIDATE_COST / self._episode_cost, fewest, most))

    def policy(self, terms: Sequence[Term]) -> FormulaPolicy:
        model = self.matchup.model
        formula = files.Formula(
            **files.env_keys(model),
            team=self.team,
            terms=list(terms),
            interval=self.interval,
            params=self.matchup.params.model_dump(),
        )
        return FormulaPolicy(model, self.team, "formula", formula)

    def played_by(self, policy: Policy) -> Matchup:
        return dataclasses.replace(
            self.matchup, policies={**self.matchup.policies, self.team: policy}
        )

    def lessons(self, player: Policy, episodes: range) -> Lessons:
        """What the teacher would do in the states that `player` reaches in these `episodes`."""
        matchup = self.played_by(player)
        return watch(matchup, self.teacher, episodes, self.seed, self.interval, self.most_ticks)

    def losses(self, terms: Sequence[Term], points: Array, episodes: range) -> list[float]:
        """For each of the `points`, which change `terms`, its mean loss in these `episodes`."""
        shares = np.array_split(points, min(len(points), self.jobs or 1 + bool(self.cluster)))
        work = [(terms, share, episodes) for share in shares]
        done = dict(run_jobs(self._losses, work, self.jobs, self.cluster))
        return [loss for index in range(len(work)) for loss in done[index]]

    def _losses(self, terms: Sequence[Term], points: Array, episodes: range) -> list[float]:
        variations = _Variations(self.policy(terms), points.repeat(len(episodes), axis=0))
        game = self.played_by(variations).start([*episodes] * len(points), self.seed)
        for done in range(0, self.most_ticks, 500):  # so that Ctrl-C is heard
            game.advance(min(500, self.most_ticks - done))
        role = self.matchup.model.teams[self.team]
        scores = game.worlds.metrics()[role.metric].reshape(len(points), -1).mean(axis=1)
        return [loss(role, score) for score in scores.tolist()]


class _Variations(FormulaPolicy):
    """The formula of `policy`, as each world's row of `points` changes it."""

    def __init__(self, policy: FormulaPolicy, points: Array) -> None:
        super().__init__(policy.model, policy.team, policy.spec, policy.formula)
        self._numbers = _numbers(policy.formula.terms, points).astype(np.float32)[..., None]

    def _choose(self, reader: Reader, seen: Floats, which: Indices) -> Floats:
        return reader.actions(self.formula.terms, seen, *self._numbers[:, :, which])


def _dimensions(terms: Sequence[Term]) -> int:
    return max(2, len(terms) + sum(term.decay is not None for term in terms))  # cma needs two


def _numbers(terms: Sequence[Term], points: Array) -> Array:
    """[weight or decay, term, point]. A point holds logarithms of factors, so no sign can change."""
    factors = iter(np.exp(points.clip(-_FARTHEST, _FARTHEST)).T)
    weights = [term.weight * next(factors) for term in terms]
    decays = [term.decay * next(factors) if term.decay else np.ones(len(points)) for term in terms]
    return np.array([weights, decays])


def _changed(terms: Sequence[Term], point: Array) -> list[Term]:
    """`terms` at this `point`, rounded so that what is printed is what plays."""
    weights, decays = _numbers(terms, point[None])[..., 0]
    return [
        term.model_copy(
            update={"weight": float(f"{weight:.3g}"), "decay": term.decay and float(f"{decay:.3g}")}
        )
        for term, weight, decay in zip(terms, weights, decays)
    ]


class _Climb:
    """CMA-ES on the weights and decays of `terms`."""

    def __init__(self, task: Task, terms: Sequence[Term]) -> None:
        self._task = task
        self.terms = terms
        start, rng = np.zeros(_dimensions(terms)), np.random.default_rng(task.seed)
        self._strategy = cma_search.strategy(start, _FIRST_STEP, rng, {"popsize": _POPULATION})
        self.centres = [start]
        self.loss = math.inf  # the lower quartile of its latest generation

    def step(self, episodes: range) -> None:
        points = self._strategy.ask()
        losses = self._task.losses(self.terms, np.array(points), episodes)
        self.loss = sorted(losses)[len(losses) // 4]
        if len(set(losses)) > 1:  # or the weights would drift for no reason
            cma_search.tell(self._strategy, points, losses)
        self.centres.append(np.array(self._strategy.mean))


class Search:
    """For a formula of `count` terms that does well at `task`, in so many `generations`.

    `report(fraction)` is told how far it has come.
    """

    def __init__(
        self, task: Task, count: int, generations: int, report: Callable[[float], None]
    ) -> None:
        self._task = task
        self._count = count
        self._report = report
        self._generations = generations
        self._each = task.episodes_within(_CANDIDATE_COST, _MOST_EPISODES)
        self._watched = task.episodes_within(4 * _CANDIDATE_COST, _MOST_EPISODES)
        self._played = 0  # generations
        self._next_episode = TRAINING_EPISODES + count * 2**24

    def _episodes(self, count: int) -> range:
        """So many that nothing has played yet."""
        self._next_episode += count
        return range(self._next_episode - count, self._next_episode)

    def from_teacher(self) -> list[Term]:
        """Copy the teacher in several ways, let the copies race, and tune the winner."""
        task, rng = self._task, np.random.default_rng(self._task.seed)
        lessons = task.lessons(task.teacher, self._episodes(self._watched))
        for _ in range(_ROUNDS):
            (copy,) = imitate(task.reader, lessons, self._count, 1, rng)
            own = task.lessons(task.policy(copy), self._episodes(self._watched))
            if is_exact(task.reader, copy, own):
                return _changed(copy, np.zeros(_dimensions(copy)))
            lessons = lessons.joined(own)
        tries = min(_TRIES, 2 * self._generations)
        copies = imitate(task.reader, lessons, self._count, tries, rng)
        return self._tuned(self._winner(copies))

    def from_longer(self, terms: Sequence[Term]) -> list[Term]:
        """Drop the one of `terms` that is missed least, and tune the others if there are generations."""
        shorter = [[*terms[:n], *terms[n + 1 :]] for n in range(len(terms))]
        best = self._ranked(shorter)[0]
        return self._tuned(_Climb(self._task, best)) if self._generations else best

    def _ranked(self, formulas: Sequence[list[Term]]) -> list[list[Term]]:
        """As they stand, the best first."""
        episodes = self._episodes(self._each)
        return sorted(
            formulas,
            key=lambda terms: self._task.losses(terms, np.zeros((1, _dimensions(terms))), episodes),
        )

    def _winner(self, copies: Sequence[list[Term]]) -> _Climb:
        """In each heat they are all tuned a little, and the worse half drops out."""
        distinct = {
            frozenset((t.vector, t.sideways, t.axis, t.factor, t.part) for t in terms): terms
            for terms in copies
        }
        entrants = self._ranked(list(distinct.values()))[: max(1, self._generations // _HEAT)]
        climbs = [_Climb(self._task, terms) for terms in entrants]
        while len(climbs) > 1:
            self._climb(climbs, max(1, self._generations // 5 // len(climbs)))
            climbs = sorted(climbs, key=lambda climb: climb.loss)[: len(climbs) // 2]
        return climbs[0]

    def _climb(self, climbs: Sequence[_Climb], generations: int) -> None:
        for _ in range(generations):
            episodes = self._episodes(self._each)
            for climb in climbs:
                climb.step(episodes)
                self._played += 1
                self._report(min(1, self._played / self._generations))

    def _tuned(self, climb: _Climb) -> list[Term]:
        self._climb([climb], self._generations - self._played)
        # The start comes first, so it wins a tie. A mean of centres has less of their noise.
        late = climb.centres[-max(1, len(climb.centres) // 4) :]
        finalists = np.array([climb.centres[0], np.mean(late, axis=0), climb.centres[-1]])
        losses = self._task.losses(climb.terms, finalists, self._episodes(3 * self._each))
        return _changed(climb.terms, finalists[int(np.argmin(losses))])
