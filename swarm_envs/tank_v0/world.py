"""Animals that choose each step, as a film shows them doing, walls, and predators' meals."""

import math
from typing import Annotated

from swarm_envs.jit import ZERO, Span, Struct, Vec, dot, inlined, norm, unit
from swarm_envs.jit.vector import maximum, minimum
from swarm_envs.parts.lives import capture
from swarm_envs.parts.metrics import Average, polarisation, record
from swarm_envs.parts.neighbours import Neighbours, within
from swarm_envs.parts.noise import direction, in_ball, in_box
from swarm_envs.parts.opponents import advantage, closest_predator, to_opponent
from swarm_envs.parts.space import closest_approach, wrapped
from swarm_envs.parts.steering import capped, unit_or
from swarm_envs.parts.world import Body, World, members
from swarm_envs.tank_v0.params import Params

PREDATOR, PREY = 0, 1
PREY_AGILITY = 2  # the most that its step changes in a tick, over its longest
REMEMBERED = 7  # steps before the last one
UNREST_TICKS = 60  # about as many make up an animal's `unrest`
HEAD_START = 10  # ticks in which nobody is eaten
TICK = 0.001  # what a tick of life is worth to a prey, beside 1 for a capture


class PastStep(Struct):
    velocity: Vec


class Animal(Body):
    past: Annotated[Span[PastStep], REMEMBERED]  # the latest first
    unrest: float  # a running mean of the root of its change of step, from 0 to 1


class Tank(World):
    params: Params
    bodies: Span[Animal]
    eaten: int
    polarisation: Average


@inlined
def corner(p: Params) -> Vec:
    """The one opposite the origin."""
    return Vec(p.width, p.height, 0)


@inlined
def confined(world: Tank, position: Vec) -> Vec:
    """The nearest point of the arena."""
    p = world.params
    if p.arena == "box":
        return minimum(maximum(position, ZERO), corner(p))
    if p.arena == "disc":
        return corner(p) / 2 + capped(position - corner(p) / 2, p.width / 2)
    return wrapped(world, position)


@inlined
def nearest_wall(p: Params, position: Vec) -> tuple[Vec, float]:
    """The direction to it and its distance. Both are zero where space wraps."""
    outward = position - corner(p) / 2
    if p.arena == "disc":
        return unit(outward), p.width / 2 - norm(outward)
    if p.arena == "periodic":
        return ZERO, 0.0
    across, along = p.width / 2 - abs(outward.x), p.height / 2 - abs(outward.y)
    if across < along:
        return Vec(math.copysign(1, outward.x), 0, 0), across
    return Vec(0, math.copysign(1, outward.y), 0), along


@inlined
def bounced(p: Params, position: Vec, step: Vec) -> Vec:
    """`step`, mirrored in any wall that it would cross."""
    outward = position + step - corner(p) / 2
    if p.arena == "box":
        x = -step.x if abs(outward.x) > p.width / 2 and step.x * outward.x > 0 else step.x
        y = -step.y if abs(outward.y) > p.height / 2 and step.y * outward.y > 0 else step.y
        return Vec(x, y, 0)
    if p.arena == "disc" and norm(outward) > p.width / 2:
        return step - 2 * max(dot(step, unit(outward)), 0) * unit(outward)
    return step


@inlined
def at_wall(world: Tank, me: Body) -> bool:
    p = world.params
    return p.arena != "periodic" and nearest_wall(p, me.position)[1] < min(p.width, p.height) / 20


@inlined
def start(world: Tank, scratch: Neighbours) -> None:
    """At rest, facing anywhere: prey around one point, and predators anywhere."""
    p = world.params
    centre = corner(p) * in_box(world.random, 2)
    for me in world.bodies:
        me.facing = direction(me.random, 2)
        if me.team == PREY:
            me.position = confined(world, centre + p.start_radius * in_ball(me.random, 2))
        else:
            me.position = confined(world, corner(p) * in_box(me.random, 2))


@inlined
def move(world: Tank, me: Animal, action: Vec, scratch: Neighbours) -> None:
    """The action changes the step. A prey can make any step from any other."""
    p = world.params
    longest = p.prey_speed if me.team == PREY else p.predator_speed
    agility = PREY_AGILITY if me.team == PREY else p.predator_agility
    step = capped(me.velocity + agility * longest * capped(action, 1), longest)
    change = math.sqrt(norm(step - me.velocity) / (2 * longest))
    me.unrest += (change - me.unrest) / min(world.tick + 1, UNREST_TICKS)
    for age in range(REMEMBERED - 1, 0, -1):
        me.past[age].velocity = me.past[age - 1].velocity
    me.past[0].velocity = me.velocity
    me.velocity = bounced(p, me.position, step)
    me.position = confined(world, me.position + me.velocity)
    me.facing = unit_or(me.velocity, me.facing)


@inlined
def blocked(world: Tank, origin: Vec, step: Vec, team: int) -> bool:
    return nearest_wall(world.params, origin + step)[1] < 0


@inlined
def _caught(world: Tank, prey: Animal, scratch: Neighbours) -> bool:
    """Whether a predator came within the capture distance at any moment of the last tick."""
    for predator in within(world, prey, PREDATOR, math.inf, scratch):
        before = predator.offset - (predator.velocity - prey.velocity)
        if closest_approach(before, predator.offset) < world.params.capture_distance**2:
            return True
    return False


@inlined
def settle(world: Tank, scratch: Neighbours) -> None:
    p, eaten = world.params, 0
    record(world, world.polarisation, polarisation(world, PREY))
    for prey in world.bodies[p.n_predators :]:
        if prey.alive and world.tick > HEAD_START and _caught(world, prey, scratch):
            capture(world, prey, closest_predator(world, prey, 1))
            prey.reward -= 1
            eaten += 1
        elif prey.alive:
            prey.reward += TICK
    for predator in members(world, PREDATOR):
        predator.reward += eaten - TICK
    world.eaten += eaten
    world.terminated = world.eaten == p.n_prey


@inlined
def face(world: Tank, me: Animal, scratch: Neighbours) -> Vec:
    """A predator's forward is toward the nearest prey, so that a held action keeps its meaning."""
    if me.team == PREDATOR:
        return unit_or(to_opponent(world, me, math.inf, scratch), me.facing)
    return me.facing


@inlined
def potential(world: Tank, me: Animal, scratch: Neighbours) -> float:
    return advantage(world, me, math.inf, scratch) / world.params.diagonal
