"""What a variant does to each animal between ticks: its traits, its speed and its removal."""

import functools
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from swarm_envs.audit import EVERY_ROW
from swarm_envs.engine.bodies import ADDED, spans
from swarm_envs.engine.changes import FACTOR, TRUTH, Hook, Hooked
from swarm_envs.engine.params import WorldParams
from swarm_envs.engine.phase import ENGINE, Phase
from swarm_envs.engine.program import Indices, Program, plain
from swarm_envs.engine.records import rows_of
from swarm_envs.engine.schedule import Flag, Schedule, whole_world
from swarm_envs.engine.step import Flags
from swarm_envs.errors import UsageError
from swarm_envs.jit import Vec, inlined
from swarm_envs.jit.access import span_at
from swarm_envs.jit.structs import Memory
from swarm_envs.parts.lives import kill
from swarm_envs.parts.neighbours import Neighbours
from swarm_envs.parts.pace import own_velocity, stretch_velocity
from swarm_envs.parts.space import offset_to, wrapped
from swarm_envs.parts.world import World

Rows = Indices | slice  # of a batch's worlds


class Individuals:
    """For the worlds of `model` in `memory`, which have these `params` and this `schedule`."""

    def __init__(
        self, model: Hooked, params: WorldParams, memory: Memory, schedule: Schedule
    ) -> None:
        self._model = model
        self._params = params
        self._memory = memory
        self._teams = spans(params)
        changes, name = model.changes, model.name
        self._draws = [
            (team, trait, Hook(f"The trait {trait} for {team} in {name}", draw))
            for team, traits in changes.traits.items()
            for trait, draw in traits.items()
        ]
        self._updates = [
            (team, trait, Hook(f"The update of {trait} for {team} in {name}", function))
            for team, functions in changes.update.items()
            for trait, function in functions.items()
        ]
        self._speeds = [
            (team, Hook(f"The speed for {team} in {name}", function, FACTOR))
            for team, functions in changes.speed.items()
            for function in functions
        ]
        self._removals = [
            (team, Hook(f"The remove for {team} in {name}", function, TRUTH))
            for team, functions in changes.remove.items()
            for function in functions
        ]
        self._inherited: dict[tuple[str, str, int], tuple[slice, Callable[[Indices], Any]]] = {}
        self._traits = memory[ADDED]["traits"]
        self._alive = memory["bodies"]["alive"]
        self._births = memory["life_records"]["born"]
        self._doomed = np.zeros(self._alive.shape, bool)
        if self._speeds or self._removals:
            self._amend = Program(memory, [(_AMEND, self._doomed), *plain(*schedule.refile)])

    def inherit(
        self, team: str, trait: str, agents: slice, values: Callable[[Indices], NDArray[Any]]
    ) -> None:
        """From now on, these `agents` of `team` are born with `values(worlds)` of their `trait`."""
        self._inherited[team, trait, agents.start] = agents, values
        starting = np.flatnonzero(self._memory["tick"] == 0)
        self._traits[team][trait][starting, agents] = values(starting)

    def start(self, which: Indices) -> None:
        """At tick 0 of the worlds `which`."""
        self._draw(which, self._alive[which])
        if self._speeds:
            self._set_speeds(which, self._alive[which])
            self._doomed[which] = False
            self._amend.run(which=which)

    def after_tick(self, which: Indices) -> None:
        """Update traits, draw the newborns', set the speeds of the next tick and remove animals."""
        rows = slice(None) if len(which) == len(self._memory) else which  # a slice copies nothing
        alive = self._alive[rows].copy()
        born = alive & (self._births[rows] == self._memory["tick"][rows, None])
        anyone_born = np.count_nonzero(born)
        self._update(rows, alive & ~born if anyone_born else alive)
        if anyone_born:
            self._silence_newcomers()
            self._draw(which, born)
        self._set_speeds(rows, alive)
        doomed = self._remove(rows, alive)
        if np.count_nonzero(doomed) or (anyone_born and self._speeds):
            self._doomed[rows] = doomed
            self._amend.run(which=which[(doomed | (born & bool(self._speeds))).any(axis=1)])
        if self._removals and np.count_nonzero(self._alive) < self._alive.size:
            self._end_empty_worlds()

    def _values(self, hook: Hook, rows: Rows, needed: Flags) -> NDArray[Any]:
        worlds = self._memory if isinstance(rows, slice) else rows_of(self._memory, rows)
        return hook.values(self._model, self._params, worlds, needed)

    def _update(self, rows: Rows, due: Flags) -> None:
        """All at once: each function sees the values of the last tick."""
        values = [
            self._values(hook, rows, due[:, self._teams[team]]) for team, _, hook in self._updates
        ]
        for (team, trait, _), new in zip(self._updates, values):
            kept = self._traits[team][trait]
            kept[rows] = np.where(due[:, self._teams[team]], new, kept[rows])

    def _silence_newcomers(self) -> None:
        """What their slots were sending was not their choice."""
        new = self._memory["life_records"]["arrived"] == self._memory["tick"][:, None]
        for team in self._model.changes.add_actions:
            self._memory[ADDED]["signals"][team][new[:, self._teams[team]]] = 0

    def _draw(self, which: Indices, born: Flags) -> None:
        """A newborn takes its own place in a draw for its whole team."""
        inherited = {key[:2]: agents for key, (agents, _) in self._inherited.items()}
        for team, trait, hook in self._draws:
            kept = self._traits[team][trait]
            if inherited.get((team, trait)) == slice(0, kept.shape[1]):
                continue
            newborn = born[:, self._teams[team]]
            if not callable(hook.function):
                kept[which] = np.where(newborn, _for_team(hook, kept.shape[1], ()), kept[which])
                continue
            stream = zlib.crc32(f"{team} {trait}".encode())
            for row in np.flatnonzero(newborn.any(axis=1)):
                world = self._memory[which[row]]
                key = stream, int(world["tick"]), int(world["episode"]), int(world["seed"])
                drawn = hook.audit(lambda _: _for_team(hook, kept.shape[1], key), [EVERY_ROW])  # noqa: B023
                np.copyto(kept[which[row]], drawn, where=newborn[row])
        for (team, trait, _), (agents, values) in self._inherited.items():
            kept = self._traits[team][trait][:, agents]
            kept[which] = np.where(
                born[:, self._teams[team]][:, agents], values(which), kept[which]
            )

    def _set_speeds(self, rows: Rows, alive: Flags) -> None:
        if self._speeds:
            factors = np.ones(alive.shape, np.float32)
            for team, hook in self._speeds:
                members = self._teams[team]
                factors[:, members] *= self._values(hook, rows, alive[:, members])
            self._memory["pace_records"]["factor"][rows] = factors

    def _remove(self, rows: Rows, alive: Flags) -> Flags:
        """Who dies now."""
        doomed = np.zeros(alive.shape, bool)
        for team, hook in self._removals:
            members = self._teams[team]
            doomed[:, members] |= self._values(hook, rows, alive[:, members]).astype(bool)
        return doomed

    def _end_empty_worlds(self) -> None:
        """A model counts only the deaths that it caused, so it may miss that nobody is left."""
        needed = [self._model.ends_without] if self._model.ends_without else self._model.teams
        left = sum(self._alive[:, self._teams[team]].sum(axis=1) for team in needed)
        self._memory["terminated"] |= left == 0


def _for_team(hook: Hook, count: int, key: tuple[int, ...]) -> NDArray[Any]:
    """A trait's values for `count` animals. A function draws them from the stream of this `key`."""
    values = hook.numbers(np.random.default_rng(key) if key else None, count)
    if values.shape not in ((), (count,)):
        given = len(values) if values.ndim == 1 else f"the shape {values.shape}"
        raise UsageError(
            f"{hook.what} must give one number, or {count}: one for each animal. It has {given}."
        )
    return hook.within_limits(values.reshape(-1))


@inlined
def _amend(world: World, data: int, scratch: Neighbours, part: int, parts: int) -> None:
    """Kill the flagged, and give the newborn their speed."""
    doomed = span_at(Flag, data, len(world.bodies))
    for me in world.bodies:
        if doomed[me.index].value:
            kill(world, me)
        elif (
            me.alive and len(world.pace_records) and world.life_records[me.index].born == world.tick
        ):
            stretch_velocity(world, me, world.pace_records[me.index].factor)
    world.stale = True


@inlined
def _before_move(world: World, scratch: Neighbours) -> None:
    for me in world.bodies:
        if me.alive:
            world.pace_records[me.index].origin = me.position
            me.velocity = own_velocity(world, me)


_AMEND = Phase(World, _amend, ENGINE)
_BEFORE_MOVE = whole_world(World, _before_move, ENGINE)


@inlined
def _never_blocked(world: Any, origin: Vec, step: Vec, team: int) -> bool:
    return False


@functools.cache
def round_move(kind: type[World], walls: Any) -> tuple[Phase, Phase]:
    """The phases before and after a move, by which bodies keep to their paces.

    `walls` is the kernel `blocked` of a model whose worlds are of this `kind`, if it has one.
    """
    blocked = walls or _never_blocked

    @inlined
    def after_move(world: Any, scratch: Neighbours) -> None:
        for me in world.bodies:
            pace = world.pace_records[me.index]
            if me.alive:
                factor = pace.factor
                step = factor * offset_to(world, pace.origin, me.position)
                if factor > 1 and blocked(world, pace.origin, step, me.team):
                    factor = 1
                if factor != 1:
                    me.position = wrapped(world, pace.origin + step)
                stretch_velocity(world, me, factor)

    return _BEFORE_MOVE, whole_world(kind if walls else World, after_move, "a variant's speeds")
