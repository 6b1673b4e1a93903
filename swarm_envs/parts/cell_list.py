"""The cell list: once a tick, every living body is filed where the neighbour search will find it.

A large team is filed by cell. The grid repeats without end, so open space needs no bounds.
"""

import math

from swarm_envs.jit import Span, Vec, inlined
from swarm_envs.jit.access import address_of
from swarm_envs.jit.instructions import prefetch
from swarm_envs.jit.lanes import WIDTH
from swarm_envs.jit.vector import ONES, floor
from swarm_envs.parts.world import Body, Entry, Sighting, Team, World

SCAN_WHOLE = 64  # up to this many, looking at everyone beats a grid
POSITION, VELOCITY, INDEX, COLUMNS = 0, 3, 6, 7  # a vector takes three columns
_LOOK_AHEAD = 16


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
def _recall(world: World) -> Span[Sighting]:
    """Record this tick, and return the one that is perceived now. Empty without a delay."""
    if world.delay == 0:
        return world.history
    n, kept = len(world.bodies), world.delay + 1
    now = world.history[world.tick % kept * n :]
    for body in world.bodies:
        _note(now[body.index], body.position, body.velocity, body.index)
    return world.history[max(world.tick - world.delay, 0) % kept * n :]


@inlined
def _perceived(past: Span[Sighting], body: Body) -> tuple[Vec, Vec]:
    if len(past):
        return past[body.index].position, past[body.index].velocity
    return body.position, body.velocity


@inlined
def build_cell_list(world: World) -> None:
    past, everyone = _recall(world), 0
    for team in world.teams:
        bodies = world.bodies[team.first : team.first + team.count]
        if team.n_cells:
            team.living = _file_by_cell(world, team, bodies, past)
        else:
            team.living = _file_in_order(world.sightings[team.first :], bodies, past)
        everyone += team.living
    world.stale, world.intact = False, everyone == len(world.bodies)
    if len(world.columns):
        _fill_columns(world)


@inlined
def _file_in_order(filed: Span[Sighting], bodies: Span[Body], past: Span[Sighting]) -> int:
    living = 0
    for body in bodies:
        if body.alive:
            position, velocity = _perceived(past, body)
            _note(filed[living], position, velocity, body.index)
            living += 1
    return living


@inlined
def _file_by_cell(world: World, team: Team, bodies: Span[Body], past: Span[Sighting]) -> int:
    """A counting sort. Each cell's start is found one place to the right, and filing moves it home."""
    filed, living = world.sightings[team.first :], 0
    starts = world.cells[team.first_cell : team.first_cell + team.n_cells + 2]
    for cell in range(len(starts)):
        starts[cell] = 0
    for body in bodies:
        body.cell = _cell_number(team, _perceived(past, body)[0])
        starts[body.cell + 2] += body.alive
    for cell in range(2, len(starts)):
        living += starts[cell]
        starts[cell] = living
    for number in range(len(bodies)):
        if number + _LOOK_AHEAD < len(bodies):  # bodies land all over a large list
            coming = min(starts[bodies[number + _LOOK_AHEAD].cell + 1], len(bodies) - 1)
            prefetch(address_of(filed[coming]))
        body = bodies[number]
        if body.alive:
            position, velocity = _perceived(past, body)
            _note(filed[starts[body.cell + 1]], position, velocity, body.index)
            starts[body.cell + 1] += 1
    return living


@inlined
def column(world: World, number: int) -> Span[Entry]:
    """One number from each of `world.sightings`, with room to read a whole `Lanes` at its end."""
    return world.columns[number * (len(world.bodies) + WIDTH) :]


@inlined
def _fill_columns(world: World) -> None:
    for slot in range(len(world.sightings)):
        seen = world.sightings[slot]
        column(world, INDEX)[slot].value = seen.index
        _enter(world, POSITION, slot, seen.position)
        _enter(world, VELOCITY, slot, seen.velocity)


@inlined
def _enter(world: World, first: int, slot: int, vector: Vec) -> None:
    column(world, first)[slot].value = vector.x
    column(world, first + 1)[slot].value = vector.y
    if world.dim == 3:
        column(world, first + 2)[slot].value = vector.z
