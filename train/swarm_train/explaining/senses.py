"""Which senses matter: plays episodes in which one thing that a team perceives is scrambled."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from swarm_agents.playing.game import Game
from swarm_agents.playing.matchup import Matchup
from swarm_agents.policies.formula import Reader
from swarm_envs.engine.actions import Floats
from swarm_envs.engine.bodies import spans
from swarm_envs.engine.program import Indices, Program, plain
from swarm_envs.engine.schedule import schedule
from swarm_envs.engine.worlds import Worlds
from swarm_train.common import parallel, statistics
from swarm_train.common.scoring import sign
from swarm_train.common.statistics import Interval
from swarm_train.tracks.measures import Array

_LOOKS = 100  # at the unscrambled episodes
_KEPT = 200  # observations, and animals of each kind, from each look
_WATCHED = 16  # ticks between looks for the fields that a scrambled world changes
_MOTION = "velocity", "heading"


class Loss(NamedTuple):
    """What a team loses in its metric, with the 95% interval, when something is `scrambled`.

    It is NaN if it could not be measured. A field that never varied is not scrambled, and loses 0.
    """

    loss: float
    interval: Interval
    scrambled: str | None = None


_CONSTANT = Loss(0.0, (0.0, 0.0))
_UNMEASURED = Loss(math.nan, (math.nan, math.nan))


class _Quantity(NamedTuple):
    """Some `parts` of the bodies of one `kind`: of the others of it, or of the animal's `own`."""

    name: str
    kind: str
    parts: tuple[str, ...]
    own: bool = False


class Trial:
    """These `episodes` of `matchup`, which last about so many `ticks`, to be played by `team` with
    and without each sense. A scrambled value is one that some animal had in the plain episodes.
    """

    def __init__(
        self, matchup: Matchup, team: str, episodes: range, seed: int, ticks: float
    ) -> None:
        self.matchup = matchup
        self.team = team
        self.episodes = episodes
        self.seed = seed
        self.reader = Reader.of(matchup.model, team, matchup.params)
        game = matchup.start(episodes, seed)
        worlds = game.worlds
        rng = np.random.default_rng(seed)
        seen = []
        bodies: dict[str, list[Array]] = {kind: [] for kind in matchup.params.population()}
        while not (finished := worlds.finished()).all():
            rows = worlds.observe(team)[worlds.living(team) & ~finished[:, None]]
            seen.append(rng.permutation(rows)[:_KEPT])
            for kind, span in spans(matchup.params).items():
                some = worlds.memory["bodies"][~finished, span]
                living = some[some["alive"]]
                bodies[kind].append(living[rng.permutation(len(living))[:_KEPT]])
            game.advance(math.ceil(ticks / _LOOKS))
        self.seen = np.concatenate(seen)
        self.bodies = {kind: np.concatenate(looks) for kind, looks in bodies.items()}
        self.metrics = worlds.metrics()
        controllers = matchup.policies[team].control_team(worlds)
        # For each part of the team, whether it reads the observation, and not the world itself.
        self._observes = [bool(controller.interval) for controller in controllers]

    def losses(
        self, jobs: int | None, cluster: str | None
    ) -> tuple[dict[str, Loss], dict[str, Loss]]:
        """For each quantity, such as `prey positions`, and for each field of the observation.

        A compiled rule reads no field, so there a field's is the least among the quantities that
        change it. In a team of both kinds of policy, fields are not measured.
        """
        work = [(quantity,) for quantity in self._quantities()]
        done = sorted(parallel.run_jobs(self._without_quantity, work, jobs, cluster))
        quantities = {str(loss.scrambled): loss for _, (loss, _) in done}
        fields = dict.fromkeys(self.reader.sizes, _CONSTANT)
        varying = [name for name in fields if np.ptp(self.reader.field(name, self.seen), 0).any()]
        if all(self._observes):
            found = parallel.run_jobs(self._without_field, [(n,) for n in varying], jobs, cluster)
            return quantities, fields | {varying[index]: loss for index, loss in found}
        for name in varying:
            causes = [loss for _, (loss, changed) in done if self.reader.field(name, changed).any()]
            least = min(causes, key=lambda one: abs(one.loss), default=_UNMEASURED)
            fields[name] = _UNMEASURED if any(self._observes) else least
        return quantities, fields

    def _quantities(self) -> list[_Quantity]:
        found = [_Quantity("its own motion", self.team, _MOTION, own=True)]
        for kind, count in self.matchup.params.population().items():
            if count > (kind == self.team) and len(self.bodies[kind]):
                whose = "team-mates'" if kind == self.team else kind
                found.append(_Quantity(f"{whose} positions", kind, ("position",)))
                found.append(_Quantity(f"{whose} motion", kind, _MOTION))
        return found

    def _loss(self, worlds: Worlds, scrambled: str) -> Loss:
        role = self.matchup.model.teams[self.team]
        more, less = (self.metrics[role.metric], worlds.metrics()[role.metric])[:: sign(role)]
        if np.array_equal(more, less):
            return _CONSTANT._replace(scrambled=scrambled)
        limits = statistics.metric_of(self.matchup.model, role.metric).limits(self.matchup.params)
        bounds = statistics.paired_interval(more, less, limits)
        return Loss(float((more - less).mean()), bounds, scrambled)

    def _without_field(self, field: str) -> Loss:
        worlds = _Scrambled(self, field)
        game = Game.between(worlds, self.matchup.policies)
        worlds.start(np.asarray(self.episodes, np.uint64))
        while not worlds.finished().all():
            game.advance(500)  # so that Ctrl-C is heard
        return self._loss(worlds, field)

    def _without_quantity(self, quantity: _Quantity) -> tuple[Loss, Array]:
        """The bodies hold strangers' values while the team decides, and their own while it moves.

        Also flags each [feature] of the observation which that changes.
        """
        worlds = self.matchup.start(self.episodes, self.seed).worlds
        controllers = {team: p.control_team(worlds) for team, p in self.matchup.policies.items()}
        deciders = controllers.pop(self.team)
        choose = Program(worlds.memory, [stage for one in deciders for stage in one.stages])
        game = Game(worlds, [controller for team in controllers.values() for controller in team])
        filing, *facing = schedule(worlds.model.base).refile
        refile = Program(worlds.memory, plain(filing))
        face = Program(worlds.memory, plain(*facing))
        rng = np.random.default_rng(self.seed)
        strangers = self.bodies[quantity.kind]
        span, memory = spans(worlds.params)[quantity.kind], worlds.memory
        places = [(memory["bodies"][:, None, span], part) for part in quantity.parts]
        if worlds.params.space().delay and not quantity.own:  # others are seen as they were
            history = memory["history"].reshape(len(memory), -1, memory["bodies"].shape[1])
            places += [(history[..., span], part) for part in quantity.parts]
        arrays = [(held[part], part) for held, part in places if part in (held.dtype.names or ())]

        def become(values: Sequence[Array], to_others: bool) -> None:
            for (array, _), value in zip(arrays, values):
                array[:] = value
            if to_others:  # who see the cell list
                memory["stale"] = True
                refile.run(which=running)

        changed = np.zeros(self.seen.shape[1], bool)
        while len(running := np.flatnonzero(~worlds.finished())):
            watched = memory["tick"].max() % _WATCHED == 1
            seen = worlds.observe(self.team, running) if watched else None
            truth = [array.copy() for array, _ in arrays]
            drawn = rng.integers(len(strangers), size=truth[0].shape[:3:2])[:, None]
            become([strangers[part][drawn] for _, part in arrays], not quantity.own)
            if quantity.kind == self.team and not quantity.own:  # each still knows its own
                become(truth, to_others=False)
            if watched:
                changed |= (worlds.observe(self.team, running) != seen).any(axis=(0, 1))
            if quantity.kind != self.team:
                _turn_axes(worlds, self.team, face, running)
            for controller in deciders:
                controller.decide()
            choose.run(which=running)
            become(truth, not quantity.own)
            game.advance(1)
        loss = self._loss(worlds, quantity.name)
        if loss.interval == (0, 0) and not changed.any():  # perhaps it comes by another way
            loss = _UNMEASURED._replace(scrambled=quantity.name)
        return loss, changed


def _turn_axes(worlds: Worlds, team: str, face: Program, running: Indices) -> None:
    """Axes that point at an opponent would give its true direction away, so those of `team` follow
    what it now sees."""
    facing = worlds.memory["bodies"]["facing"]
    wanted = facing.copy()
    face.run(which=running)
    wanted[:, worlds.teams[team]] = facing[:, worlds.teams[team]]
    facing[:] = wanted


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
