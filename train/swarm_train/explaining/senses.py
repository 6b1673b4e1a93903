"""Which senses matter: plays episodes in which one field of the observation is scrambled."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from swarm_agents.playing.game import Game
from swarm_agents.playing.matchup import Matchup
from swarm_agents.policies.formula import Reader
from swarm_envs.engine.actions import Floats
from swarm_envs.engine.program import Indices, Program
from swarm_envs.engine.worlds import Worlds
from swarm_envs.jit.structs import Memory
from swarm_train.common import parallel, statistics
from swarm_train.common.scoring import sign
from swarm_train.common.statistics import Interval
from swarm_train.tracks.measures import Array

_KEPT = 20_000  # observations, and animals, from which scrambled values are drawn
_LOOKS = 20  # at the unscrambled episodes
_PARTS = 4  # at most, of a team that follows a compiled rule
_WATCHED = 30  # ticks in which to find the fields that a scrambled world changes
_QUANTITIES = {"position": ("position",), "motion": ("velocity", "facing", "heading")}


class Loss(NamedTuple):
    """What a team loses in its metric, with the 95% interval. NaN if it could not be measured."""

    loss: float
    interval: Interval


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
            bodies.append(worlds.memory["bodies"][~finished][: 1 + _KEPT // _LOOKS // worlds.memory["bodies"].shape[1]])
            game.advance(math.ceil(ticks / _LOOKS))
        self.seen, self.bodies = np.concatenate(seen), np.concatenate(bodies)
        self.metrics = worlds.metrics()
        controllers = matchup.policies[team].control_team(worlds)
        #: For each part of the team, whether it reads the observation, and not the world itself.
        self.observes = {bool(controller.interval) for controller in controllers}

    def losses(self, jobs: int | None, cluster: str | None) -> dict[str, Loss]:
        """For each field. A compiled rule's is the least among the quantities that change it."""
        found = dict.fromkeys(self.reader.sizes, Loss(math.nan, (math.nan, math.nan)))
        work: list[tuple[Any, ...]]
        if self.observes == {True}:
            function: Any = self._without_field
            work = [(field,) for field in found]
        elif self.observes == {False}:
            function = self._without_quantity
            kinds = [kind for kind, count in self.matchup.params.population().items() if count]
            work = [(None, "motion"), *((kind, what) for kind in kinds for what in _QUANTITIES)]
            own = Reader.of(self.matchup.model.base, self.team, self.matchup.params).sizes
            found |= {field: Loss(0.0, (0.0, 0.0)) for field in found if field not in own}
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
            return Loss(0.0, (0.0, 0.0))
        limits = statistics.metric_of(self.matchup.model, role.metric).limits(self.matchup.params)
        return Loss(float((more - less).mean()), statistics.paired_interval(more, less, limits))

    def _scores(self, worlds: Worlds) -> Array:
        return worlds.metrics()[self.matchup.model.teams[self.team].metric]

    def _without_field(self, field: str) -> tuple[list[str], Array]:
        if not np.ptp(self.reader.field(field, self.seen), axis=0).any():
            return [field], self.metrics[self.matchup.model.teams[self.team].metric]
        worlds = _Scrambled(self, field)
        game = Game.between(worlds, self.matchup.policies)
        worlds.start(np.asarray(self.episodes, np.uint64))
        while not worlds.finished().all():
            game.advance(500)  # so that Ctrl-C is heard
        return [field], self._scores(worlds)

    def _without_quantity(self, kind: str | None, what: str) -> tuple[list[str], Array]:
        """Each part of the team decides in turn, while `what` is scrambled in the bodies of `kind`
        outside that part, or for None in its own. Also gives the fields which that changes.
        """
        worlds, rng = self.matchup.start(self.episodes, self.seed).worlds, np.random.default_rng(self.seed)
        others = {team: policy for team, policy in self.matchup.policies.items() if team != self.team}
        game = Game(worlds, [c for policy in others.values() for c in policy.control_team(worlds)])
        bodies, parts = worlds.memory["bodies"], list(self._parts(worlds, kind))
        names = [name for name in _QUANTITIES[what] if name in bodies.dtype.names]
        names = [name for name in names if kind or name != "facing"]  # the frame of its action
        changed = np.zeros(self.seen.shape[1], bool)
        while not (finished := worlds.finished()).all():
            watched = worlds.memory["tick"].max() < _WATCHED
            for members, hidden, program in parts:
                plain = worlds.observe(self.team)[:, members] if watched else None
                truth = {name: bodies[name][:, hidden] for name in names}
                for name, values in self._drawn(hidden, names, len(finished), rng):
                    bodies[name][:, hidden] = values
                program.run(which=np.flatnonzero(~finished))
                if watched:
                    changed |= (worlds.observe(self.team)[:, members] != plain).any(axis=(0, 1))
                for name in names:
                    bodies[name][:, hidden] = truth[name]
            game.advance(1)
        fields = [name for name in self.reader.sizes if self.reader.field(name, changed).any()]
        return fields, self._scores(worlds)

    def _parts(self, worlds: Worlds, kind: str | None) -> Iterator[tuple[slice, Indices, Program]]:
        """Some of the team, the bodies that are hidden from them, and what makes them decide."""
        count, first = worlds.counts[self.team], worlds.teams[self.team].start
        kinds = np.repeat(*map(list, zip(*self.matchup.params.population().items())))
        for part in np.array_split(np.arange(count), min(count, _PARTS) if kind == self.team else 1):
            agents, own = range(part[0], part[-1] + 1), first + part
            hidden = np.setdiff1d(np.flatnonzero(kinds == kind), own) if kind else own
            controllers = self.matchup.policies[self.team].control_team(worlds, agents)
            stages = [stage for controller in controllers for stage in controller.stages]
            yield slice(agents.start, agents.stop), hidden, Program(worlds.memory, stages)

    def _drawn(
        self, hidden: Indices, names: list[str], count: int, rng: np.random.Generator
    ) -> Iterator[tuple[str, Memory]]:
        moments = rng.integers(len(self.bodies), size=count)[:, None]
        return ((name, self.bodies[name][moments, hidden]) for name in names)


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
