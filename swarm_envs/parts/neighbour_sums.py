"""The neighbour search for those who need only sums: it lists nobody, and takes eight at once.

It reads the cell list's columns, which a model asks for with `Space.columns`.
"""

from typing import Any, NamedTuple

from swarm_envs.jit import Vec, inlined
from swarm_envs.jit.access import address_of
from swarm_envs.jit.lanes import WIDTH, Lanes, if_at_most, load, numbered, rounded, spread, total
from swarm_envs.parts.cell_list import INDEX, POSITION, VELOCITY, column
from swarm_envs.parts.neighbours import over_cells
from swarm_envs.parts.world import Body, World


class _Sums(NamedTuple):
    n: Lanes
    x: Lanes
    y: Lanes
    z: Lanes


@inlined
def _read(world: World, number: int, slot: int) -> Lanes:
    return load(address_of(column(world, number)[slot]))


@inlined
def _gap_squared(world: World, axis: int, slot: int, origin: float, wraps: bool) -> Lanes:
    gap = _read(world, POSITION + axis, slot) - spread(origin)
    if wraps:
        gap = gap - spread(world.period) * rounded(gap * spread(world.inverse_period))
    return gap * gap


@inlined
def _add(world: World, me: Body, radius: float, start: int, stop: int, sums: Any) -> _Sums:
    n, x, y, z = sums
    at, myself, one, slot = me.position, spread(me.index), spread(1), start
    near_edge = (min(at.x, at.y) <= radius) | (max(at.x, at.y) + radius >= world.size)
    wraps = near_edge | (world.dim == 3)
    while slot < stop:
        squared = _gap_squared(world, 0, slot, at.x, wraps)
        squared = squared + _gap_squared(world, 1, slot, at.y, wraps)
        if world.dim == 3:
            squared = squared + _gap_squared(world, 2, slot, at.z, wraps)
        apart = _read(world, INDEX, slot) - myself
        in_run = if_at_most(numbered(), spread(stop - slot - 1), one)
        others = if_at_most(one, apart * apart, in_run)
        near = if_at_most(squared, spread(radius * radius), others)
        n = n + near
        x = x + near * _read(world, VELOCITY, slot)
        y = y + near * _read(world, VELOCITY + 1, slot)
        if world.dim == 3:
            z = z + near * _read(world, VELOCITY + 2, slot)
        slot += WIDTH
    return _Sums(n, x, y, z)


_add_cells = inlined(over_cells(_add))


@inlined
def summed_velocity(world: World, me: Body, team: int, radius: float) -> tuple[Vec, int]:
    """Of those that `within` would list, and how many they are."""
    group, zero = world.teams[team], spread(0)
    sums = _Sums(zero, zero, zero, zero)
    if group.n_cells:
        sums = _add_cells(world, me, team, radius, sums)
    else:
        sums = _add(world, me, radius, group.first, group.first + group.living, sums)
    return Vec(total(sums.x), total(sums.y), total(sums.z)), int(total(sums.n))
