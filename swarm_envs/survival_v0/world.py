"""Soft discs that thrust and turn on a torus. Contact hurts, but nobody dies (Li et al. 2023)."""

import math

from swarm_envs.jit import ZERO, Float64, Int64, Vec, inlined, norm, unit
from swarm_envs.parts.neighbours import Neighbours, nearest, within
from swarm_envs.parts.noise import direction, in_box
from swarm_envs.parts.opponents import advantage
from swarm_envs.parts.space import frame_of, offset_to, wrapped
from swarm_envs.parts.steering import capped, rotated
from swarm_envs.parts.world import Body, World, members
from swarm_envs.survival_v0.params import Params

PREDATOR, PREY = 0, 1


class Survival(World):
    params: Params
    contacts: int  # these three are summed over prey and ticks
    sparsity: Float64
    alignment: Float64
    prey_ticks: Int64  # how many terms those sums have


@inlined
def radius(p: Params, team: int) -> float:
    return p.predator_radius if team == PREDATOR else p.prey_radius


@inlined
def top_speed(p: Params, team: int) -> float:
    return p.predator_speed if team == PREDATOR else p.prey_speed


@inlined
def _under_predator(world: Survival, prey: Body) -> bool:
    for predator in members(world, PREDATOR):
        if norm(offset_to(world, prey.position, predator.position)) <= world.params.contact:
            return True
    return False


@inlined
def start(world: Survival, scratch: Neighbours) -> None:
    """At rest, anywhere, facing any way."""
    for me in world.bodies:
        me.position, me.facing = world.size * in_box(me.random, 2), direction(me.random, 2)
        while me.team == PREY and _under_predator(world, me):
            me.position = world.size * in_box(me.random, 2)


@inlined
def elastic_force(world: Survival, me: Body, scratch: Neighbours) -> Vec:
    """Hooke's law, from each disc that overlaps mine."""
    p, total = world.params, ZERO
    for team in (PREDATOR, PREY):
        reach = radius(p, me.team) + radius(p, team)
        for other in within(world, me, team, reach, scratch):
            total -= (reach - math.sqrt(other.distance_squared)) * unit(other.offset)
    return p.stiffness * total


@inlined
def move(world: Survival, me: Body, action: Vec, scratch: Neighbours) -> None:
    """The forward action sets the thrust, from 0 to 1, and the left one the turn."""
    p = world.params
    thrust, turn = (me.action.x + 1) / 2, me.action.y * p.max_turn
    me.facing = unit(rotated(me.facing, frame_of(me.facing).left, turn))
    force = thrust * me.facing - p.drag * me.velocity + elastic_force(world, me, scratch)
    me.velocity = capped(me.velocity + force * p.dt, top_speed(p, me.team))
    me.position = wrapped(world, me.position + me.velocity * p.dt)
    me.reward -= p.thrust_cost * thrust + p.turn_cost * abs(turn)


@inlined
def settle(world: Survival, scratch: Neighbours) -> None:
    for me in world.bodies:
        touching = len(within(world, me, 1 - me.team, world.params.contact, scratch)) > 0
        if me.alive and touching:
            me.reward += 1 if me.team == PREDATOR else -1
            world.contacts += me.team == PREY
    world.prey_ticks += world.teams[PREY].living
    for me in members(world, PREY):
        if not me.alive:
            continue
        for other in nearest(world, me, PREY, 1, math.inf, scratch):
            world.sparsity += math.sqrt(2 * other.distance_squared) / world.size
            world.alignment += norm(me.facing + world.bodies[other.index].facing) / 2


@inlined
def potential(world: Survival, me: Body, scratch: Neighbours) -> float:
    return advantage(world, me, math.inf, scratch)
