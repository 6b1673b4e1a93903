"""The cell list: once a tick, every living body is filed where the neighbour search will find it.

A large team is filed by cell. The grid repeats without end, so open space needs no bounds.
Threads can share `locate`, and then `file`, and the list is the same however many they are.
"""

import math
from typing import Any, final

from swarm_envs.jit import Span, Struct, Vec, inlined
from swarm_envs.jit.access import address_of, span_at
from swarm_envs.jit.instructions import prefetch
from swarm_envs.jit.lanes import WIDTH
from swarm_envs.jit.vector import ONES, floor
from swarm_envs.parts.world import Body, Entry, Sighting, Team, World, share

SCAN_WHOLE = 64  # up to this many, looking at everyone beats a grid
POSITION, VELOCITY, INDEX, COLUMNS = 0, 3, 6, 7  # a vector takes three columns
_LOOK_AHEAD = 24


@final
class _Index(Struct):
    value: int


def grid_shape(count: int, dim: int, size: float, reach: float) -> tuple[int, int, int]:
    """Cells along each axis: about `reach` wide, but no more than two for each body.

    Cells are halved along x, where neighbouring ones lie side by side and cost nothing to join.
    """
    across = int(min(size / reach if reach else math.inf, count ** (1 / dim)))
    if count <= SCAN_WHOLE or across < 4:
        return 0, 0, 0
    return 2 * across, across if dim > 1 else 1, across if dim > 2 else 1


@inlined
def cell_of(team: Team, position: Vec) -> Vec:
    cell = floor(position * team.scale)
    return cell - team.shape * floor((cell + 0.5 * ONES) * team.inverse_shape)


@inlined
def _cell_number(team: Team, position: Vec) -> int:
    cell = cell_of(team, position)
    number = (int(cell.z) * int(team.shape.y) + int(cell.y)) * int(team.shape.x) + int(cell.x)
    return min(max(number, 0), team.n_cells - 1)  # whatever a runaway position rounds to


@inlined
def _note(sighting: Sighting, position: Vec, velocity: Vec, index: int) -> None:
    sighting.position = position
    sighting.velocity = velocity
    sighting.index = index


@inlined
def _history(world: World, tick: int) -> Span[Sighting]:
    """Everyone as they were at `tick`. Empty without a delay."""
    if world.delay == 0:
        return world.history
    return world.history[max(tick, 0) % (world.delay + 1) * len(world.bodies) :]


@inlined
def rewrite_history(world: World, newborn: Body) -> None:
    """Under a delay, others see `newborn` where it was born, and not its slot's last occupant."""
    for entry in range(newborn.index, len(world.history), len(world.bodies)):
        _note(world.history[entry], newborn.position, newborn.velocity, newborn.index)


@inlined
def _perceived(past: Span[Sighting], body: Body) -> tuple[Vec, Vec]:
    if len(past):
        return past[body.index].position, past[body.index].velocity
    return body.position, body.velocity


@inlined
def _homes(world: World, team: Team) -> Span[int]:
    """Each member's cell, packed so that every thread can scan them all, after the team's starts."""
    return world.cells[team.first_cell + team.n_cells + 1 :][: team.count]


@inlined
def build_cell_list(world: World, scratch: Any) -> None:
    locate(world, 0, 1)
    file(world, scratch, 0, 1)
    finish(world)


@inlined
def refile_intact(world: World) -> None:
    """`build_cell_list`, for a world without cells in which everyone still lives."""
    now, past = _history(world, world.tick), _history(world, world.tick - world.delay)
    for body in world.bodies:
        if world.delay:
            _note(now[body.index], body.position, body.velocity, body.index)
        _file_one(world, body.index, body.index, past)
    world.stale = False


@inlined
def locate(world: World, part: int, parts: int) -> None:
    """Record this tick, and find each body's cell. That of the dead lies beyond the last."""
    now, past = _history(world, world.tick), _history(world, world.tick - world.delay)
    for team in world.teams:
        first, last = share(team.count, part, parts)
        bodies = world.bodies[team.first + first : team.first + last]
        if world.delay:
            for body in bodies:
                _note(now[body.index], body.position, body.velocity, body.index)
        if team.n_cells:
            homes = _homes(world, team)[first:]
            for number in range(len(bodies)):
                body = bodies[number]
                body.cell = _cell_number(team, _perceived(past, body)[0])
                homes[number] = body.cell if body.alive else team.n_cells


@inlined
def file(world: World, scratch: Any, part: int, parts: int) -> None:
    """Write the sightings, and count the living."""
    past = _history(world, world.tick - world.delay)
    for team in world.teams:
        if team.n_cells:
            slot, order = _sort_by_cell(world, team, address_of(scratch[0]), part, parts)
            _file_by_cell(world, team.first + slot, order, past)
        elif part == 0:
            team.living = _file_in_order(world, team, past)


@inlined
def finish(world: World) -> None:
    everyone = 0
    for team in world.teams:
        everyone += team.living
    world.stale, world.intact = False, everyone == len(world.bodies)


@inlined
def _file_in_order(world: World, team: Team, past: Span[Sighting]) -> int:
    living = 0
    for body in world.bodies[team.first : team.first + team.count]:
        if body.alive:
            _file_one(world, team.first + living, body.index, past)
            living += 1
    return living


@inlined
def _sort_by_cell(
    world: World, team: Team, room: int, part: int, parts: int
) -> tuple[int, Span[_Index]]:
    """A counting sort of those in one part of the cells: their first slot, and their order."""
    low, high = share(team.n_cells, part, parts)
    homes, starts = _homes(world, team), world.cells[team.first_cell :]
    mine, earlier, n = span_at(_Index, room, team.count), 0, 0
    for member in range(team.count):  # writing each and counting some avoids a branch
        cell = homes[member]
        mine[n].value = member
        earlier, n = earlier + (cell < low), n + ((low <= cell) & (cell < high))
    for cell in range(low, high):
        starts[cell] = 0
    for one in mine[:n]:
        starts[homes[one.value]] += 1
    end = earlier
    for cell in range(low, high):
        end += starts[cell]
        starts[cell] = end
    order = span_at(_Index, room + 4 * team.count, n)
    for place in range(n - 1, -1, -1):  # filling each cell from its end leaves its start
        member = mine[place].value
        slot = starts[homes[member]] - 1
        starts[homes[member]], order[slot - earlier].value = slot, team.first + member
    if high == team.n_cells:
        starts[high] = team.living = end
    return earlier, order


@inlined
def _file_by_cell(world: World, first: int, order: Span[_Index], past: Span[Sighting]) -> None:
    for place in range(len(order)):
        if place + _LOOK_AHEAD < len(order):  # bodies lie all over a large list
            coming = address_of(world.bodies[order[place + _LOOK_AHEAD].value])
            prefetch(coming)
            prefetch(coming + 16)
        _file_one(world, first + place, order[place].value, past)


@inlined
def _file_one(world: World, slot: int, index: int, past: Span[Sighting]) -> None:
    position, velocity = _perceived(past, world.bodies[index])
    _note(world.sightings[slot], position, velocity, index)
    if len(world.columns):
        column(world, INDEX)[slot].value = index
        _enter(world, POSITION, slot, position)
        _enter(world, VELOCITY, slot, velocity)


@inlined
def column(world: World, number: int) -> Span[Entry]:
    """One number from each of `world.sightings`, with room to read a whole `Lanes` at its end."""
    return world.columns[number * (len(world.bodies) + WIDTH) :]


@inlined
def _enter(world: World, first: int, slot: int, vector: Vec) -> None:
    column(world, first)[slot].value = vector.x
    column(world, first + 1)[slot].value = vector.y
    if world.dim == 3:
        column(world, first + 2)[slot].value = vector.z


@inlined
def visit(world: World, filed: Span[Sighting], slot: int) -> int:
    """The index of the body filed in `slot`.

    Going cell by cell keeps a search's neighbours in the cache, but jumps about among the
    bodies, so those are fetched ahead.
    """
    if slot + _LOOK_AHEAD < len(filed):
        coming = address_of(world.bodies[filed[slot + _LOOK_AHEAD].index])
        prefetch(coming)
        prefetch(coming + 48)
        prefetch(coming + 80)
    return filed[slot].index
