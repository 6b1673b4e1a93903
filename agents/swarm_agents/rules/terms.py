"""Terms that several models' rules share."""

from swarm_envs.engine.params import Settings, added_param
from swarm_envs.jit import ZERO, Vec, inlined, unit
from swarm_envs.parts.neighbours import Neighbour, Neighbours
from swarm_envs.parts.world import Body

_TOUCHING = 1e-12  # a squared distance too small to divide by


class AvoidanceParams(Settings):
    avoid_obstacles: bool = added_param(True, "steer round any obstacles; not in the source")


@inlined
def pursuit(me: Body, prey: Neighbour, aim: Vec, friction: float) -> Vec:
    """Toward `aim`, matching the prey's velocity when close (Scott, Eq. 9)."""
    matching = (prey.velocity - me.velocity) / max(prey.distance_squared, _TOUCHING)
    return unit(unit(aim) + friction * matching)


@inlined
def repulsion(me: Body, predators: Neighbours, friction: float) -> Vec:
    """Away from predators, the nearest most of all (Scott, Eq. 14)."""
    total = ZERO
    for predator in predators:
        away = -predator.offset - friction * (me.velocity - predator.velocity)
        total += away / max(predator.distance_squared, _TOUCHING)
    return unit(total)
