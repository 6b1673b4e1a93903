"""Discs with drag in the square from -1 to 1, which has no walls (Tsutsui et al. 2024)."""

import math

from swarm_envs.jit import Vec, inlined, norm
from swarm_envs.pack_v0.params import Params
from swarm_envs.parts.lives import capture
from swarm_envs.parts.neighbours import Neighbours
from swarm_envs.parts.noise import direction, in_box
from swarm_envs.parts.opponents import advantage, closest_predator, to_opponent
from swarm_envs.parts.space import closest_approach
from swarm_envs.parts.steering import capped, unit_or
from swarm_envs.parts.world import Body, World, members

PREDATOR, PREY = 0, 1
DT = 0.1  # seconds in a tick
DRAG = 0.25  # the share of its velocity that a body loses in a tick
_HEAD_START = 1.6  # capture distances


class Pack(World):
    params: Params
    caught: bool
    prey_left: bool


@inlined
def acceleration(p: Params, team: int) -> float:
    return p.acceleration * (p.speed_ratio if team == PREDATOR else 1)


@inlined
def top_speed(p: Params, team: int) -> float:
    return acceleration(p, team) * DT / DRAG


@inlined
def _from_centre(me: Body) -> float:
    """Along the axis on which it is farther."""
    return max(abs(me.position.x), abs(me.position.y))


@inlined
def at_wall(world: Pack, me: Body) -> bool:
    return _from_centre(me) > 0.9


@inlined
def _place(me: Body) -> None:
    me.position, me.facing = in_box(me.random, 2) - Vec(0.5, 0.5, 0), direction(me.random, 2)


@inlined
def start(world: Pack, scratch: Neighbours) -> None:
    """At rest in the central square of side 1, with no predator on top of the prey."""
    prey = members(world, PREY)[0]
    _place(prey)
    for me in members(world, PREDATOR):
        _place(me)
        while norm(me.position - prey.position) < _HEAD_START * world.params.capture_distance:
            _place(me)


@inlined
def move(world: Pack, me: Body, action: Vec, scratch: Neighbours) -> None:
    push = acceleration(world.params, me.team) * capped(action, 1)
    me.velocity = (1 - DRAG) * me.velocity + push * DT
    me.position += me.velocity * DT


@inlined
def _miss(predator: Body, prey: Body) -> float:
    """Their least squared distance during the last tick."""
    after = prey.position - predator.position
    return closest_approach(after - (prey.velocity - predator.velocity) * DT, after)


@inlined
def settle(world: Pack, scratch: Neighbours) -> None:
    """A capture ends the episode, and so does anyone's leaving the square."""
    p, prey, least = world.params, members(world, PREY)[0], math.inf
    for predator in members(world, PREDATOR):
        if predator.alive:
            least = min(least, _miss(predator, prey))
    if prey.alive and least < p.capture_distance**2:
        world.caught = world.terminated = True
        capture(world, prey, closest_predator(world, prey, DT))
        prey.reward -= 1
        for predator in members(world, PREDATOR):
            predator.reward += p.shared_reward or _miss(predator, prey) == least
        return
    for me in world.bodies:
        if me.alive and _from_centre(me) > 1:
            me.reward -= 1
            world.terminated, world.prey_left = True, world.prey_left or me.team == PREY


@inlined
def face(world: Pack, me: Body, scratch: Neighbours) -> Vec:
    """Forward is toward the nearest opponent, as in the source."""
    return unit_or(to_opponent(world, me, math.inf, scratch), me.facing)


@inlined
def potential(world: Pack, me: Body, scratch: Neighbours) -> float:
    return advantage(world, me, math.inf, scratch)
