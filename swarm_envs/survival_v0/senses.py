"""What both teams observe."""

import math

from swarm_envs.jit import inlined
from swarm_envs.parts.neighbours import Neighbours, nearest
from swarm_envs.parts.senses import Field, Observation, put_vector, shown, skip
from swarm_envs.parts.world import Body
from swarm_envs.survival_v0.params import Params
from swarm_envs.survival_v0.world import PREDATOR, PREY, Survival, top_speed

SHOWN = 6


def fields(p: Params) -> list[Field]:
    parts = {
        "offset": "where it is, over half the side; 0 if nobody",
        "heading": "its unit heading",
    }
    return [
        Field("velocity", 2, "own velocity, over own top speed"),
        *(
            Field(f"{kind}_{rank}.{name}", 2, doc)
            for kind in ("predator", "prey")
            for rank in range(p.shown(SHOWN))
            for name, doc in parts.items()
        ),
    ]


@inlined
def observe(world: Survival, me: Body, obs: Observation, scratch: Neighbours) -> None:
    put_vector(obs, me.velocity / top_speed(world.params, me.team))
    for team in (PREDATOR, PREY):
        found = nearest(world, me, team, shown(obs, SHOWN), math.inf, scratch)
        for other in found:
            put_vector(obs, other.offset * (2 / world.size))
            put_vector(obs, world.bodies[other.index].facing)
        skip(obs, 4 * (shown(obs, SHOWN) - len(found)))
