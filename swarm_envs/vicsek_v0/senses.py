"""What a particle observes."""

import math

from swarm_envs.jit import ZERO, Vec, cross, inlined, norm, unit
from swarm_envs.jit.vector import ONES, maximum
from swarm_envs.parts.neighbours import Neighbours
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
from swarm_envs.parts.steering import angle_between
from swarm_envs.parts.world import Body
from swarm_envs.vicsek_v0.params import Params
from swarm_envs.vicsek_v0.trails import scent
from swarm_envs.vicsek_v0.world import (
    Vicsek,
    mean_heading,
    neighbours,
    perceived_headings,
    summed_headings,
)

SHOWN = 3


def fields(p: Params) -> list[Field]:
    if p.senses == "angle":
        return [Field("angle", 1, "to the neighbours' mean heading, over π; left is positive")]
    return [
        Field("speed", 1, "own speed, over the top speed"),
        Field("mean_heading", p.dim, "the mean of its own heading and its neighbours'"),
        *summary_fields("neighbours", p.dim),
        Field("neighbours.direction", p.dim, "the mean of the unit vectors toward them"),
        *nearest_fields("neighbour", p.shown(SHOWN), p.dim),
        Field("wall", p.dim, "toward walls in sensing range, from 0 at that range to 1 at contact"),
        Field("scent", p.dim, "toward the stronger trail ahead; 0 without `pheromone`"),
    ]


@inlined
def mean_direction(found: Neighbours) -> Vec:
    total = ZERO
    for other in found:
        total += unit(other.offset)
    return total / max(len(found), 1)


@inlined
def _walls(p: Params, me: Body) -> Vec:
    if not p.walls:
        return ZERO
    box = Vec(p.size, p.size, p.size if p.dim == 3 else 0)
    above = maximum(ONES - (box - me.position) / p.length_scale, ZERO)
    return above - maximum(ONES - me.position / p.length_scale, ZERO)


@inlined
def _angle(facing: Vec, headings: Vec) -> float:
    """0 with no neighbours."""
    side = cross(facing, headings)
    return math.copysign(angle_between(facing, headings), side.z) if norm(headings) else 0.0


@inlined
def observe(world: Vicsek, me: Body, obs: Observation, scratch: Neighbours) -> None:
    if world.params.senses == "angle":
        put(obs, _angle(me.facing, perceived_headings(world, me, scratch)[0]) / math.pi)
        return
    p, found = world.params, neighbours(world, me, scratch)
    put(obs, norm(me.velocity) / p.top_speed)
    put_vector(obs, mean_heading(me, summed_headings(found)))
    put_summary(obs, found, p.length_scale, p.top_speed)
    put_vector(obs, mean_direction(found))
    put_nearest(obs, found, shown(obs, SHOWN), p.length_scale, p.top_speed)
    put_vector(obs, _walls(p, me))
    put_vector(obs, scent(world, me))
