"""For a world of two teams, of which the first chases the second."""

import math

from swarm_envs.jit import ZERO, Vec, inlined
from swarm_envs.parts.neighbours import Neighbours, nearest
from swarm_envs.parts.space import closest_approach, offset_to
from swarm_envs.parts.world import Body, World, members


@inlined
def to_opponent(world: World, me: Body, sight: float, scratch: Neighbours) -> Vec:
    """The offset to the nearest opponent within `sight`, or zero if there is none."""
    for opponent in nearest(world, me, 1 - me.team, 1, sight, scratch):
        return opponent.offset
    return ZERO


@inlined
def closest_predator(world: World, prey: Body, dt: float) -> Body:
    """The living one that passed closest to `prey` in the last tick, of length `dt`. There is one."""
    found, least = 0, math.inf
    for predator in members(world, 0):
        after = offset_to(world, prey.position, predator.position)
        miss = closest_approach(after - (predator.velocity - prey.velocity) * dt, after)
        if predator.alive and miss < least:
            found, least = predator.index, miss
    return world.bodies[found]


@inlined
def advantage(world: World, me: Body, sight: float, scratch: Neighbours) -> float:
    """A potential: the distance to the nearest opponent, at most `sight`, negated for a chaser."""
    gap = sight if sight < math.inf else 0.0
    for opponent in nearest(world, me, 1 - me.team, 1, sight, scratch):
        gap = math.sqrt(opponent.distance_squared)
    return -gap if me.team == 0 else gap
