"""What each side observes."""

from swarm_envs.chase_v0.params import Params
from swarm_envs.chase_v0.world import PREDATOR, PREY, Chase, sight, top_speed
from swarm_envs.jit import inlined, norm
from swarm_envs.parts.neighbours import Neighbours, ranked
from swarm_envs.parts.obstacles import put_obstacles
from swarm_envs.parts.senses import (
    Field,
    Observation,
    nearest_fields,
    put,
    put_ranked,
    put_summary,
    put_vector,
    shown,
    summary_fields,
)
from swarm_envs.parts.world import Body

PREDATORS_SHOWN, PREY_SHOWN = 3, 2


def fields(p: Params) -> list[Field]:
    return [
        Field("velocity", p.dim, "own velocity, over own top speed"),
        Field("centre", p.dim, "offset to the arena's centre, over the wall's outer radius"),
        Field("radius", 1, "distance from the centre, likewise"),
        *nearest_fields("predator", p.shown(PREDATORS_SHOWN), p.dim),
        *summary_fields("predators", p.dim),
        *nearest_fields("prey", p.shown(PREY_SHOWN), p.dim),
        *p.obstacle_fields(),
    ]


@inlined
def observe(world: Chase, me: Body, obs: Observation, scratch: Neighbours) -> None:
    p = world.params
    centre = -me.position / (p.arena_radius + p.wall_width)
    put_vector(obs, me.velocity / top_speed(p, me.team))
    put_vector(obs, centre)
    put(obs, norm(centre))
    reach = sight(p, me.team)
    scale = min(reach, world.size)
    predators = ranked(world, me, PREDATOR, shown(obs, PREDATORS_SHOWN), reach, scratch)
    put_ranked(obs, predators, shown(obs, PREDATORS_SHOWN), scale, p.predator_speed)
    put_summary(obs, predators, scale, p.predator_speed)
    prey = ranked(world, me, PREY, shown(obs, PREY_SHOWN), reach, scratch)
    put_ranked(obs, prey, shown(obs, PREY_SHOWN), scale, p.prey_speed)
    if p.sees_obstacles:
        put_obstacles(obs, world, me, scale)
