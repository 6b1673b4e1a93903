"""What a particle observes. Forward is the way that it is going, so it has no compass."""

from swarm_envs.jit import inlined
from swarm_envs.parts.neighbours import Neighbours
from swarm_envs.parts.senses import (
    Field,
    Observation,
    nearest_fields,
    put,
    put_nearest,
    put_summary,
    shown,
    summary_fields,
)
from swarm_envs.parts.world import Body
from swarm_envs.ring_v0.params import Params
from swarm_envs.ring_v0.world import Ring, mean_side, mean_u, neighbours, sign

SHOWN = 2


def fields(p: Params) -> list[Field]:
    return [
        Field("speed", 1, "own speed, over the top speed"),
        *summary_fields("neighbours", 1),
        Field("neighbours.way", 1, "the sign of their mean velocity"),
        Field("neighbours.side", 1, "the share of them ahead, less the share behind"),
        *nearest_fields("neighbour", p.shown(SHOWN), 1),
    ]


@inlined
def observe(world: Ring, me: Body, obs: Observation, scratch: Neighbours) -> None:
    p, found = world.params, neighbours(world, me, scratch)
    put(obs, abs(me.velocity.x) / p.top_speed)
    put_summary(obs, found, p.radius, p.top_speed)
    put(obs, me.facing.x * sign(mean_u(p, found)))
    put(obs, me.facing.x * mean_side(found))
    put_nearest(obs, found, shown(obs, SHOWN), p.radius, p.top_speed)
