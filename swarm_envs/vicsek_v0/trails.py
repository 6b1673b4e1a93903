"""Pheromone: a grid that every particle adds to, that evaporates, and that antennae compare."""

from swarm_envs.jit import ZERO, Vec, inlined
from swarm_envs.parts.space import frame_of, wrapped
from swarm_envs.parts.world import Body
from swarm_envs.vicsek_v0.world import Vicsek

_ANTENNA = 1.5  # cells ahead and aside, which clears a particle's own cell
_GONE = 1e-9  # well before numbers turn denormal, and slow


@inlined
def _cell(world: Vicsek, position: Vec) -> int:
    cells = world.params.trail_cells
    at = wrapped(world, position) * (cells / world.size)
    x = min(max(int(at.x), 0), cells - 1)
    y = min(max(int(at.y), 0), cells - 1)
    z = min(max(int(at.z), 0), cells - 1)
    return (z * cells + y) * cells + x


@inlined
def lay_trails(world: Vicsek) -> None:
    trails, kept = world.trails, 1 - world.params.evaporation
    for cell in range(len(trails)):
        trails[cell] = trails[cell] * kept if trails[cell] > _GONE else 0.0
    for body in world.bodies:
        trails[_cell(world, body.position)] += body.alive


@inlined
def _contrast(world: Vicsek, me: Body, side: Vec) -> Vec:
    """Weber's law: (a - b) / (a + b + 1) between two antennae, toward the stronger."""
    reach = _ANTENNA * world.size / world.params.trail_cells
    a = world.trails[_cell(world, me.position + reach * (me.facing + side))]
    b = world.trails[_cell(world, me.position + reach * (me.facing - side))]
    return (a - b) / (a + b + 1) * side


@inlined
def scent(world: Vicsek, me: Body) -> Vec:
    """Sideways, toward the stronger trail ahead."""
    if not world.params.pheromone:
        return ZERO
    frame = frame_of(me.facing)
    level = _contrast(world, me, frame.left)
    return level + _contrast(world, me, frame.up) if world.dim == 3 else level
