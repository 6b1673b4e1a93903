"""What each side observes."""

from swarm_envs.hunt_v0.params import Params
from swarm_envs.hunt_v0.world import PREDATOR, PREY, Hunt, sensed
from swarm_envs.jit import ZERO, Vec, inlined, unit
from swarm_envs.parts.neighbours import Neighbours
from swarm_envs.parts.obstacles import put_obstacles
from swarm_envs.parts.pace import own_velocity
from swarm_envs.parts.senses import (
    Field,
    Observation,
    nearest_fields,
    put_nearest,
    put_summary,
    put_vector,
    shown,
    summary_fields,
)
from swarm_envs.parts.world import Body

PREDATORS_SHOWN, TARGETS_SHOWN, MATES_SHOWN = 2, 6, 3


@inlined
def flock_heading(world: Hunt, me: Body, mates: Neighbours) -> Vec:
    """The direction of my heading and my neighbours' together (Eq. 1)."""
    total = ZERO
    for mate in mates:
        # A variant's slow animals count as much as its fast ones.
        total += (
            own_velocity(world, world.bodies[mate.index])
            if len(world.pace_records)
            else mate.velocity
        )
    return unit(me.facing + total / world.params.prey_speed)


def predator_fields(p: Params) -> list[Field]:
    return [
        *nearest_fields("prey", p.shown(TARGETS_SHOWN), p.dim),
        *summary_fields("prey", p.dim),
        *nearest_fields("predator", p.shown(PREDATORS_SHOWN), p.dim),
        *p.obstacle_fields(),
    ]


@inlined
def observe_as_predator(world: Hunt, me: Body, obs: Observation, scratch: Neighbours) -> None:
    p = world.params
    prey = sensed(world, me, PREY, scratch)
    put_nearest(obs, prey, shown(obs, TARGETS_SHOWN), p.predator_range, p.prey_speed)
    put_summary(obs, prey, p.predator_range, p.prey_speed)
    mates = sensed(world, me, PREDATOR, scratch)
    put_nearest(obs, mates, shown(obs, PREDATORS_SHOWN), p.predator_range, p.predator_speed)
    if p.sees_obstacles:
        put_obstacles(obs, world, me, p.predator_range)


def prey_fields(p: Params) -> list[Field]:
    return [
        *nearest_fields("predator", p.shown(PREDATORS_SHOWN), p.dim),
        *nearest_fields("prey", p.shown(MATES_SHOWN), p.dim),
        *summary_fields("prey", p.dim),
        Field("prey.heading", p.dim, "unit vector along their headings and its own (Eq. 1)"),
        *p.obstacle_fields(),
    ]


@inlined
def observe_as_prey(world: Hunt, me: Body, obs: Observation, scratch: Neighbours) -> None:
    p = world.params
    predators = sensed(world, me, PREDATOR, scratch)
    put_nearest(obs, predators, shown(obs, PREDATORS_SHOWN), p.prey_range, p.predator_speed)
    mates = sensed(world, me, PREY, scratch)
    put_nearest(obs, mates, shown(obs, MATES_SHOWN), p.prey_range, p.prey_speed)
    put_summary(obs, mates, p.prey_range, p.prey_speed)
    put_vector(obs, flock_heading(world, me, mates))
    if p.sees_obstacles:
        put_obstacles(obs, world, me, p.prey_range)
