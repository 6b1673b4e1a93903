"""Which senses matter: plays episodes in which one field of the observation is scrambled."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from swarm_agents.playing.game import Game
from swarm_agents.playing.matchup import Matchup
from swarm_agents.policies.formula import Reader
from swarm_envs.engine.actions import Floats
from swarm_envs.engine.bodies import spans
from swarm_envs.engine.program import Indices, Program, plain
from swarm_envs.engine.schedule import REFRESH_CELL_LIST
from swarm_envs.engine.worlds import Worlds
from swarm_train.common import parallel, statistics
from swarm_train.common.scoring import sign
from swarm_train.common.statistics import Interval
from swarm_train.tracks.measures import Array

_KEPT = 20_000  # observations, and animals, from which scrambled values are drawn
_LOOKS = 20  # at the unscrambled episodes
_WATCHED = 30  # ticks in which to find the fields that a scrambled world changes
_QUANTITIES = {"position": ("position",), "motion": ("velocity", "heading")}


class Loss(NamedTuple):
    """What a team loses in its metric, with the 95% interval. NaN if it could not be measured."""

    loss: float
    interval: Interval


_NONE = Loss(0.0, (0.0, 0.0))


class Trial:
    """These `episodes` of `matchup`, which last about so many `ticks`, to be played by `team` with
    and without each sense. A scrambled value is one that some animal met in the plain episodes.
    """

    def __init__(
        self, matchup: Matchup, team: str, episodes: range, seed: int, ticks: float
    ) -> None:
        self.matchup = matchup
        self.team = team
        self.episodes = episodes
        self.seed = seed
        self.reader = Reader.of(matchup.model, team, matchup.params)
        game, rng = matchup.start(episodes, seed), np.random.default_rng(seed)
        worlds, seen, bodies = game.worlds, [], []
        while not (finished := worlds.finished()).all():
            rows = worlds.observe(team)[worlds.living(team) & ~finished[:, None]]
            seen.append(rng.permutation(rows)[: _KEPT // _LOOKS])
            bodies.append(
                worlds.memory["bodies"][~finished][
                    : 1 + _KEPT // _LOOKS // worlds.memory["bodies"].shape[1]
                ]
            )
            game.advance(math.ceil(ticks / _LOOKS))
        self.seen, self.bodies = np.concatenate(seen), np.concatenate(bodies)
        self.metrics = worlds.metrics()
        controllers = matchup.policies[team].control_team(worlds)
        #: For each part of the team, whether it reads the observation, and not the world itself.
        self.observes = {bool(controller.interval) for controller in controllers}

    def losses(self, jobs: int | None, cluster: str | None) -> dict[str, Loss]:
        """For each field. A compiled rule's is the least among the quantities that change it."""
        found = dict.fromkeys(self.reader.sizes, Loss(math.nan, (math.nan, math.nan)))
        varying = [name for name in found if np.ptp(self.reader.field(name, self.seen), 0).any()]
        found |= {name: _NONE for name in found if name not in varying}
        work: list[tuple[Any, ...]]
        if self.observes == {True}:
            function: Any = self._without_field
            work = [(field,) for field in varying]
        elif self.observes == {False}:
            function = self._without_quantity
            kinds = [kind for kind, count in self.matchup.params.population().items() if count]
            work = [(None, "motion"), *((kind, what) for kind in kinds for what in _QUANTITIES)]
            own = Reader.of(self.matchup.model.base, self.team, self.matchup.params).sizes
            found |= {field: _NONE for field in found if field not in own}
        else:
            return found
        for _, (fields, scores) in sorted(parallel.run_jobs(function, work, jobs, cluster)):
            loss = self._loss(scores)
            found |= {name: loss for name in fields if not abs(found[name].loss) <= abs(loss.loss)}
        return found

    def _loss(self, scores: Array) -> Loss:
        role = self.matchup.model.teams[self.team]
        more, less = (self.metrics[role.metric], scores)[:: sign(role)]
        if np.array_equal(more, less):
            return _NONE
        limits = statistics.metric_of(self.matchup.model, role.metric).limits(self.matchup.params)
        return Loss(float((more - less).mean()), statistics.paired_interval(more, less, limits))

    def _scores(self, worlds: Worlds) -> Array:
        return worlds.metrics()[self.matchup.model.teams[self.team].metric]

    def _without_field(self, field: str) -> tuple[list[str], Array]:
        worlds = _Scrambled(self, field)
        game = Game.between(worlds, self.matchup.policies)
        worlds.start(np.asarray(self.episodes, np.uint64))
        while not worlds.finished().all():
            game.advance(500)  # so that Ctrl-C is heard
        return [field], self._scores(worlds)

    def _without_quantity(self, kind: str | None, what: str) -> tuple[list[str], Array]:
        """The team perceives `what` scrambled in the others of `kind`, or for None in its own body.

        Also gives the fields which that changes.
        """
        worlds = self.matchup.start(self.episodes, self.seed).worlds
        controllers = {team: p.control_team(worlds) for team, p in self.matchup.policies.items()}
        decide = Program(worlds.memory, [s for c in controllers.pop(self.team) for s in c.stages])
        game = Game(worlds, [controller for team in controllers.values() for controller in team])
        perceive = Program(worlds.memory, plain(REFRESH_CELL_LIST))
        span, rng = spans(worlds.params)[kind or self.team], np.random.default_rng(self.seed)
        bodies = worlds.memory["bodies"][:, span]
        names = [name for name in _QUANTITIES[what] if name in bodies.dtype.names]

        def become(values: Mapping[str, Array], to_others: bool) -> None:
            for name in names:
                bodies[name] = values[name]
            if to_others:
                worlds.memory["stale"] = True
                perceive.run(which=running)

        changed = np.zeros(self.seen.shape[1], bool)
        while len(running := np.flatnonzero(~worlds.finished())):
            watched = worlds.memory["tick"].max() < _WATCHED
            seen = worlds.observe(self.team) if watched else None
            truth = {name: bodies[name].copy() for name in names}
            moments = rng.integers(len(self.bodies), size=len(bodies))
            become({name: self.bodies[name][moments, span] for name in names}, kind is not None)
            if kind == self.team:  # each still knows its own
                become(truth, False)
            decide.run(which=running)
            if watched:
                changed |= (worlds.observe(self.team) != seen).any(axis=(0, 1))
            become(truth, kind is not None)
            game.advance(1)
        fields = [name for name in self.reader.sizes if self.reader.field(name, changed).any()]
        return fields, self._scores(worlds)


class _Scrambled(Worlds):
    """The worlds of a `trial`, in which its team senses a stranger's value of one `field`."""

    def __init__(self, trial: Trial, field: str) -> None:
        model, params = trial.matchup.model, trial.matchup.params
        super().__init__(model, params, len(trial.episodes), trial.seed, rewarded=False)
        self._trial = trial
        self._field = field
        self._strangers = trial.reader.field(field, trial.seen).copy()
        self._rng = np.random.default_rng(trial.seed)

    def sensed(self, team: str, seen: Floats, which: Indices | None = None) -> Floats:
        seen = super().sensed(team, seen, which)
        if team == self._trial.team:
            rows = self._rng.integers(len(self._strangers), size=seen.shape[:2])
            self._trial.reader.field(self._field, seen)[:] = self._strangers[rows]
        return seen
