"""The one neighbour search. It reads the cell list, so it sees what an animal would perceive.

Results are written to `scratch`, and last until the next search of the same team.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar, final

import numpy as np

from swarm_envs.jit import Span, Struct, Vec, dot, inlined
from swarm_envs.jit.functions import outlined
from swarm_envs.jit.vector import ONES, floor, minimum, select
from swarm_envs.parts.cell_list import cell_of
from swarm_envs.parts.space import shortest
from swarm_envs.parts.world import Body, Sighting, World, sighted

T = TypeVar("T")
MARGIN: Any = np.float32(1e-6)
_FEW = 3  # so many are sorted faster than they are searched


@final
class Neighbour(Struct):
    """Another animal, as a search finds it."""

    offset: Vec  # from the searcher, the short way round
    velocity: Vec
    distance_squared: float
    index: int  # in `world.bodies`


Neighbours = Span[Neighbour]


@inlined
def within(world: World, me: Body, team: int, radius: float, scratch: Neighbours) -> Neighbours:
    """The others of `team` within `radius`, in no particular order, as they were last filed."""
    group = world.teams[team]
    found = scratch[group.first :]
    if group.n_cells:
        return found[: _scan_cells(world, me, team, radius, (found, 0))[1]]
    return found[: _scan(world, me, radius, sighted(world, team), found, 0)]


def over_cells(take: Callable[..., T]) -> Callable[[World, Body, int, float, T], T]:
    """A search that passes its result through `take(world, me, radius, start, stop, result)` for
    each run of `world.sightings` that may hold someone in range."""

    def search(world: World, me: Body, team: int, radius: float, result: T) -> T:
        group = world.teams[team]
        # The margin covers rounding at a cell's edge.
        reach = ONES * (min(radius, world.size) + world.size * MARGIN)
        low, high = (me.position - reach) * group.scale, (me.position + reach) * group.scale
        nx, ny, nz = int(group.shape.x), int(group.shape.y), int(group.shape.z)
        first, starts = group.first, world.cells[group.first_cell :]
        inside = (min(low.x, low.y) >= 0) & (high.x < group.shape.x) & (high.y < group.shape.y)
        if inside & (nz == 1):  # the usual case, in which no cell wraps
            left, right = int(low.x), int(high.x) + 1
            for y in range(int(low.y), int(high.y) + 1):
                start, stop = starts[nx * y + left], starts[nx * y + right]
                result = take(world, me, radius, first + start, first + stop, result)
            return result
        cells = minimum(floor(high) - floor(low) + ONES, group.shape)
        corner = cell_of(group, me.position - reach)
        left = min(max(int(corner.x), 0), nx - 1)
        right = left + int(cells.x)
        for dz in range(int(cells.z)):
            layer = ny * _around(int(corner.z) + dz, nz)
            for dy in range(int(cells.y)):
                row = nx * (layer + _around(int(corner.y) + dy, ny))
                start, stop = starts[row + left], starts[row + min(right, nx)]
                result = take(world, me, radius, first + start, first + stop, result)
                if right > nx:
                    start, stop = starts[row], starts[row + right - nx]
                    result = take(world, me, radius, first + start, first + stop, result)
        return result

    return search


@inlined
def _around(cell: int, cells: int) -> int:
    return min(max(cell - cells if cell >= cells else cell, 0), cells - 1)


@inlined
def _scan(
    world: World, me: Body, radius: float, candidates: Span[Sighting], found: Neighbours, n: int
) -> int:
    """Append those in range to `found[:n]`. Writing each and counting some avoids a branch."""
    origin, myself, period, inverse = me.position, me.index, world.period, world.inverse_period
    for other in candidates:
        offset = other.position - origin
        if world.periodic:
            offset = shortest(offset, period, inverse)
        distance_squared, index = dot(offset, offset), other.index
        _fill(found[n], offset, other.velocity, distance_squared, index)
        n += _in_range(distance_squared, radius) & (index != myself)
    return n


@inlined
def _in_range(distance_squared: float, radius: float) -> bool:
    return (distance_squared <= radius * radius) | (radius == math.inf)


@inlined
def _scan_run(
    world: World, me: Body, radius: float, start: int, stop: int, listed: tuple[Neighbours, int]
) -> tuple[Neighbours, int]:
    found, n = listed
    return found, _scan(world, me, radius, world.sightings[start:stop], found, n)


_scan_cells = outlined(over_cells(_scan_run))


@inlined
def _fill(
    entry: Neighbour, offset: Vec, velocity: Vec, distance_squared: float, index: int
) -> None:
    entry.offset = offset
    entry.velocity = velocity
    entry.distance_squared = distance_squared
    entry.index = index


@inlined
def swap(a: Neighbour, b: Neighbour) -> None:
    offset, velocity, distance_squared, index = a.offset, a.velocity, a.distance_squared, a.index
    _fill(a, b.offset, b.velocity, b.distance_squared, b.index)
    _fill(b, offset, velocity, distance_squared, index)


@inlined
def _order(a: Neighbour, b: Neighbour) -> None:
    """Nearer first, with no branch to mispredict."""
    late = b.distance_squared < a.distance_squared
    offset, other_offset = _either(late, a.offset, b.offset)
    velocity, other_velocity = _either(late, a.velocity, b.velocity)
    squared = min(a.distance_squared, b.distance_squared)
    other_squared = max(a.distance_squared, b.distance_squared)
    flip = (a.index ^ b.index) * late  # a choice between the two would keep them out of registers
    _fill(a, offset, velocity, squared, a.index ^ flip)
    _fill(b, other_offset, other_velocity, other_squared, b.index ^ flip)


@inlined
def _either(swapped: bool, a: Vec, b: Vec) -> tuple[Vec, Vec]:
    return select(swapped, b, a), select(swapped, a, b)


@inlined
def closest(found: Neighbours, k: int) -> Neighbours:
    """Move the `k` nearest to the front, nearest first, and return them. For small `k`."""
    for rank in range(min(k, len(found) - 1)):
        if len(found) <= _FEW:
            for other in range(rank + 1, len(found)):
                _order(found[rank], found[other])
            continue
        best, least = rank, found[rank].distance_squared
        for other in range(rank + 1, len(found)):
            distance_squared = found[other].distance_squared
            best = other if distance_squared < least else best
            least = min(least, distance_squared)
        swap(found[rank], found[best])
    return found[:k]


@inlined
def at_least(
    world: World, me: Body, team: int, k: int, radius: float, scratch: Neighbours
) -> Neighbours:
    """Some of those within `radius`, among them the `k` nearest. The search widens as it must."""
    if world.teams[team].n_cells:
        return _widening(world, me, team, k, radius, scratch)
    return within(world, me, team, radius, scratch)


@outlined
def _widening(
    world: World, me: Body, team: int, k: int, radius: float, scratch: Neighbours
) -> Neighbours:
    reach = min(radius, 2 / world.teams[team].scale.x)
    while True:
        found = within(world, me, team, reach, scratch)
        if len(found) >= k or reach >= radius:
            return found
        reach = min(radius, 2 * reach) if reach < world.size else radius


@inlined
def nearest(
    world: World, me: Body, team: int, k: int, radius: float, scratch: Neighbours
) -> Neighbours:
    """The `k` nearest of `team` within `radius`, nearest first, as they were last filed."""
    found = at_least(world, me, team, k, _reach(world, team, radius), scratch)
    return _cut(closest(found, k), radius)


@inlined
def ranked(
    world: World, me: Body, team: int, k: int, radius: float, scratch: Neighbours
) -> Neighbours:
    """Everyone within `radius`, led by the `k` nearest in order."""
    found = within(world, me, team, _reach(world, team, radius), scratch)
    closest(found, max(k, _FEW))
    return _cut(found, radius)


@inlined
def _reach(world: World, team: int, radius: float) -> float:
    """A team of a few is sorted whole and cut afterwards: a fixed count leaves nothing to branch on."""
    return math.inf if world.teams[team].count <= _FEW else radius


@inlined
def _cut(found: Neighbours, radius: float) -> Neighbours:
    """Drop those beyond `radius`, who come last."""
    n = 0
    for other in found:
        n += _in_range(other.distance_squared, radius)
    return found[:n]


@inlined
def _partition(found: Neighbours, pivot: float, with_ties: bool) -> int:
    """Move those nearer than `pivot` to the front, and count them. Always swapping spares a branch."""
    n = 0
    for other in found:
        nearer = (other.distance_squared < pivot) | (with_ties & (other.distance_squared == pivot))
        swap(found[n], other)
        n += nearer
    return n


@inlined
def select_closest(found: Neighbours, k: int) -> Neighbours:
    """`closest` for any `k`, in no particular order and linear time (Hoare's quickselect)."""
    low, high = 0, len(found)
    while low < k < high:
        pivot = found[(low + high) // 2].distance_squared
        split = low + _partition(found[low:high], pivot, False)
        if split == low:  # the pivot is the least, so it and its ties come next
            low += _partition(found[low:high], pivot, True)
        elif split < k:
            low = split
        else:
            high = split
    return found[:k]
