"""What a dancer observes."""

from swarm_envs.jit import Vec, inlined, norm, unit
from swarm_envs.moshpit_v0.params import MAX_FORCE, Params
from swarm_envs.moshpit_v0.world import DANCER, PASSIVE, Moshpit
from swarm_envs.parts.neighbour_sums import summed_velocity
from swarm_envs.parts.neighbours import Neighbours, within
from swarm_envs.parts.senses import (
    Field,
    Observation,
    nearest_fields,
    put,
    put_nearest,
    put_summary,
    put_vector,
    shown,
    summary_fields,
)
from swarm_envs.parts.world import Body

SHOWN = 2


def fields(p: Params) -> list[Field]:
    return [
        Field("speed", 1, "own speed, over the top speed"),
        Field("flow", 2, "unit vector along the summed velocity of the dancers in range"),
        *summary_fields("dancers", 2),
        *nearest_fields("dancer", p.shown(SHOWN), 2),
        *summary_fields("crowd", 2),
        *nearest_fields("passive", p.shown(SHOWN), 2),
    ]


@inlined
def flow(world: Moshpit, me: Body, scratch: Neighbours) -> Vec:
    return unit(summed_velocity(world, me, DANCER, world.params.sense_range, 2, scratch)[0])


@inlined
def observe(world: Moshpit, me: Body, obs: Observation, scratch: Neighbours) -> None:
    p = world.params
    top_speed = p.speed + MAX_FORCE
    put(obs, norm(me.velocity) / top_speed)
    put_vector(obs, flow(world, me, scratch))
    dancers = within(world, me, DANCER, p.sense_range, scratch)
    put_summary(obs, dancers, p.sense_range, top_speed)
    put_nearest(obs, dancers, shown(obs, SHOWN), p.sense_range, top_speed)
    crowd = within(world, me, PASSIVE, p.sense_range, scratch)
    put_summary(obs, crowd, p.sense_range, top_speed)
    put_nearest(obs, crowd, shown(obs, SHOWN), p.sense_range, top_speed)
