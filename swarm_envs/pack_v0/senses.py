"""What both teams observe."""

import math

from swarm_envs.jit import Vec, inlined
from swarm_envs.pack_v0.params import Params
from swarm_envs.pack_v0.world import PREDATOR, PREY, Pack, top_speed
from swarm_envs.parts.neighbours import Neighbours, nearest
from swarm_envs.parts.senses import (
    Field,
    Observation,
    nearest_fields,
    put,
    put_ranked,
    put_vector,
    shown,
)
from swarm_envs.parts.world import Body

PREDATORS_SHOWN = 3


def fields(p: Params) -> list[Field]:
    return [
        Field("velocity", 2, "own velocity, over own top speed"),
        Field("centre", 2, "offset to the square's centre, over 1.5"),
        Field("edge.direction", 2, "unit vector toward the nearest edge"),
        Field("edge.closeness", 2, "1 less the distance to it, then to the next nearest"),
        *nearest_fields("prey", p.shown(1), 2),
        *nearest_fields("predator", p.shown(PREDATORS_SHOWN), 2),
    ]


@inlined
def observe(world: Pack, me: Body, obs: Observation, scratch: Neighbours) -> None:
    p, x, y = world.params, me.position.x, me.position.y
    put_vector(obs, me.velocity / top_speed(p, me.team))
    put_vector(obs, -me.position / 1.5)
    across, along = Vec(math.copysign(1, x), 0, 0), Vec(0, math.copysign(1, y), 0)
    put_vector(obs, across if abs(x) > abs(y) else along)
    put(obs, max(abs(x), abs(y)))
    put(obs, min(abs(x), abs(y)))
    prey = nearest(world, me, PREY, 1, math.inf, scratch)
    put_ranked(obs, prey, shown(obs, 1), 2, top_speed(p, PREY))
    predators = nearest(world, me, PREDATOR, shown(obs, PREDATORS_SHOWN), math.inf, scratch)
    put_ranked(obs, predators, shown(obs, PREDATORS_SHOWN), 2, top_speed(p, PREDATOR))
