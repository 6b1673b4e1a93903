"""A variant's factor on each body's speed.

A model moves its bodies as it always does, and then each step and velocity is stretched by the
factor. Before the next move, the body gets back the velocity that the model gave it.
"""

from swarm_envs.jit import Vec, inlined, norm
from swarm_envs.parts.world import Body, World


@inlined
def own_velocity(world: World, me: Body) -> Vec:
    """The velocity that the model gave `me`, before any factor."""
    if len(world.pace_records):
        pace = world.pace_records[me.index]
        if norm(me.velocity - pace.stretched) == 0:  # else the model has changed it since
            return pace.own
    return me.velocity


@inlined
def stretch_velocity(world: World, me: Body, factor: float) -> None:
    pace = world.pace_records[me.index]
    pace.own = me.velocity
    me.velocity = factor * me.velocity
    pace.stretched = me.velocity
