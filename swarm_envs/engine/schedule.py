"""The phases of a step: the loops that call a model's kernels."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from swarm_envs.engine.model import Model
from swarm_envs.engine.phase import ENGINE, Phase
from swarm_envs.engine.writes import (
    changes_lives,
    check_observer,
    kills_or_breeds,
    moves_bodies,
    must_take_turns,
)
from swarm_envs.jit import Int64, Struct, UInt64, Vec, inlined
from swarm_envs.jit.access import address_of, at, local, span_at
from swarm_envs.jit.instructions import clear, copy
from swarm_envs.jit.vector import ONES, maximum, minimum
from swarm_envs.parts.cell_list import build_cell_list, file, finish, locate, refile_intact, visit
from swarm_envs.parts.lives import reconcile
from swarm_envs.parts.neighbours import Neighbours
from swarm_envs.parts.noise import branch
from swarm_envs.parts.sector_vision import put_sectors
from swarm_envs.parts.senses import Observation, begin
from swarm_envs.parts.space import frame_of, to_world
from swarm_envs.parts.world import Entry, World, share, sighted


class Flag(Struct):
    value: bool


def whole_world(kind: type[World], work: Callable[..., None], label: str) -> Phase:
    """The phase that calls `work(world, scratch)`."""

    @inlined
    def once(world: Any, data: int, scratch: Neighbours, part: int, parts: int) -> None:
        work(world, scratch)

    return Phase(kind, once, label)


def each_body(
    kind: type[World], work: Callable[..., None], label: str, searches: bool, users: Any
) -> Phase:
    """The phase that calls `work(world, me, scratch)` for every living body.

    In a large world, work that `searches` for neighbours is far quicker cell by cell. Threads
    share the bodies, unless the model's kernels in it, `users`, must take turns.
    """

    @inlined
    def in_order(world: Any, data: int, scratch: Neighbours, part: int, parts: int) -> None:
        first, last = share(len(world.bodies), part, parts)
        for me in world.bodies[first:last]:
            if me.alive:
                work(world, me, scratch)

    @inlined
    def by_cell(world: Any, data: int, scratch: Neighbours, part: int, parts: int) -> None:
        for team in range(len(world.teams)):
            filed = sighted(world, team)
            first, last = share(len(filed), part, parts)
            for slot in range(first, last):
                me = world.bodies[visit(world, filed, slot)]
                if me.alive:
                    work(world, me, scratch)

    if must_take_turns(users, kind):
        return Phase(kind, in_order, label)
    return Phase(kind, by_cell if searches else in_order, label, spread=True, if_tiny=in_order)


class _Renewal(Struct):
    """Followed in memory by a blank world."""

    episodes_apart: UInt64
    world_bytes: Int64


@inlined
def _renew(world: World, data: int, scratch: Neighbours, part: int, parts: int) -> None:
    """What `Worlds.start` does before its kernels, for a batch's next episode."""
    renewal = at(_Renewal, data)
    seed, episode, serial = world.seed, world.episode + renewal.episodes_apart, world.serial + 1
    copy(address_of(world), data + 16, renewal.world_bytes)
    world.seed, world.episode, world.serial = seed, episode, serial


@inlined
def _seed(world: World, scratch: Neighbours) -> None:
    world.random.state = branch(world.seed, world.episode)
    for body in world.bodies:
        body.random.state = branch(world.random.state, body.index)


@inlined
def _tick(world: World, scratch: Neighbours) -> None:
    world.tick += 1
    world.mid_move = False
    world.stale = True


@inlined
def _is_stale(world: World) -> bool:
    return world.stale or world.tick == 0


@inlined
def _refresh(world: World, data: int, scratch: Neighbours, part: int, parts: int) -> None:
    if _is_stale(world):
        build_cell_list(world, scratch)


@inlined
def _refresh_tiny(world: World, data: int, scratch: Neighbours, part: int, parts: int) -> None:
    if _is_stale(world):
        refile_intact(world)


@inlined
def _locate(world: World, data: int, scratch: Neighbours, part: int, parts: int) -> None:
    if _is_stale(world):
        locate(world, part, parts)


@inlined
def _file(world: World, data: int, scratch: Neighbours, part: int, parts: int) -> None:
    if _is_stale(world):
        file(world, scratch, part, parts)


@inlined
def _finish(world: World, scratch: Neighbours) -> None:
    finish(world)


@inlined
def _collect(world: World, data: int, scratch: Neighbours, part: int, parts: int) -> None:
    """Hand over each body's reward, as float32, then whether it lives, then how the world ended."""
    n = len(world.bodies)
    rewards, flags = span_at(Entry, data, n), span_at(Flag, data + 4 * n, n + 2)
    for body in world.bodies:
        rewards[body.index].value, flags[body.index].value = body.reward, body.alive
        body.reward = 0
    flags[n].value = world.terminated
    flags[n + 1].value = not world.terminated and world.tick >= world.max_cycles


RENEW = Phase(World, _renew, ENGINE)
SEED = whole_world(World, _seed, ENGINE)
TICK = whole_world(World, _tick, ENGINE)
REFRESH_CELL_LIST = Phase(World, _refresh, ENGINE, if_tiny=_refresh_tiny)
#: The same, in steps that threads can share.
SHARED_CELL_LIST = (
    Phase(World, _locate, ENGINE, spread=True),
    Phase(World, _file, ENGINE, spread=True),
    whole_world(World, _finish, ENGINE),
)
COLLECT = Phase(World, _collect, ENGINE)
RECONCILE = whole_world(World, reconcile, ENGINE)


@functools.cache
def load_actions(team: int) -> Phase:
    """Clip a team's float32[agent, dim] into its bodies."""

    @inlined
    def load(world: World, data: int, scratch: Neighbours, part: int, parts: int) -> None:
        group, dim = world.teams[team], world.dim
        given = span_at(Entry, data, group.count * dim)
        for agent in range(group.count):
            row = given[agent * dim :]
            action = Vec(
                row[0].value, row[1].value if dim > 1 else 0, row[2].value if dim > 2 else 0
            )
            world.bodies[group.first + agent].action = minimum(maximum(action, -ONES), ONES)

    return Phase(World, load, ENGINE)


@functools.cache
def observe(model: Model, team: str, dim: int, size: int, sectors: bool, n_shown: int) -> Phase:
    """Fill a team's float32[agent, size], with sector vision last. The dead see zeros."""
    write, number, row_bytes = model.teams[team].observe, model.team_index(team), 4 * size
    append = put_sectors if sectors else _no_sectors
    check_observer(write)

    @inlined
    def observations(world: Any, data: int, scratch: Neighbours, part: int, parts: int) -> None:
        obs, group, filed = local(Observation), world.teams[number], sighted(world, number)
        first, last = share(len(filed), part, parts)
        for slot in range(first, last):
            me = world.bodies[visit(world, filed, slot)]
            row = data + (me.index - group.first) * row_bytes
            clear(row, row_bytes)
            begin(obs, row, size, dim, n_shown, me.facing)
            write(world, me, obs, scratch)
            append(world, me, obs, scratch)
            if obs.place != size:
                raise ValueError("An observation is not as long as its fields say.")
        if part == 0 and group.living < group.count:
            for agent in range(group.count):
                if not world.bodies[group.first + agent].alive:
                    clear(data + agent * row_bytes, row_bytes)

    return Phase(model.world, observations, f"{model.name}'s observations", spread=True)


@dataclass(frozen=True)
class Schedule:
    """A model's phases, in order."""

    start: tuple[Phase, ...]
    placed: tuple[Phase, ...]  # at tick 0, once Python has changed positions and velocities
    tick: tuple[Phase, ...]
    refile: tuple[Phase, ...]  # once a variant has changed bodies between ticks
    reward: tuple[Phase, ...]  # after any of them


@functools.cache
def schedule(model: Model, large: bool = False) -> Schedule:
    """For a world of `model` that is so `large` that threads share it, or for any other."""
    kind, label = model.world, f"the {model.name} world"
    move, face = model.move, model.face or _keep_facing
    eventful = kills_or_breeds(move)
    reward, potential = model.reward or _nothing, model.potential or _nothing

    @inlined
    def act(world: Any, me: Any, scratch: Neighbours) -> None:
        # Saying that a flat world is flat spares its kernels the frame in three dimensions.
        facing = me.facing if world.dim == 3 else Vec(me.facing.x, me.facing.y, 0)
        if eventful:
            world.mid_move = True
        move(world, me, to_world(frame_of(facing), me.action), scratch)

    @inlined
    def turn(world: Any, me: Any, scratch: Neighbours) -> None:
        me.facing = face(world, me, scratch)

    @inlined
    def earn(world: Any, me: Any, scratch: Neighbours) -> None:
        earned = reward(world, me, scratch)
        if world.shaping:
            before, me.potential = me.potential, potential(world, me, scratch)
            earned += world.shaping * (me.potential - before)
        if world.tick:
            me.reward += earned

    filing = SHARED_CELL_LIST if large else (REFRESH_CELL_LIST,)

    def once(kernel: Any) -> tuple[Phase, ...]:
        heeding = (RECONCILE,) * (changes_lives(kernel) or moves_bodies(kernel))
        return (whole_world(kind, kernel, label), *heeding) if kernel else ()

    def searching(kernel: Any, *users: Any) -> tuple[Phase, ...]:
        heeding = (RECONCILE, *filing) * (changes_lives(users) or moves_bodies(users))
        return (each_body(kind, kernel, label, True, users), *heeding) if any(users) else ()

    moving = each_body(kind, act, label, model.move_searches, move)
    dying = (RECONCILE,) * changes_lives(move)
    refile = *filing, *searching(turn, model.face)
    return Schedule(
        start=(SEED, *once(model.start), *refile),
        placed=(*once(model.placed), *refile),
        tick=(moving, TICK, *dying, *filing, *once(model.settle), *refile),
        refile=refile,
        reward=searching(earn, model.reward, model.potential),
    )


@inlined
def _nothing(world: Any, me: Any, scratch: Neighbours) -> float:
    return 0.0


@inlined
def _no_sectors(world: Any, me: Any, obs: Observation, scratch: Neighbours) -> None:
    pass


@inlined
def _keep_facing(world: Any, me: Any, scratch: Neighbours) -> Vec:
    return me.facing  # type: ignore[no-any-return]
