"""Animals of constant speed that turn at a limited rate in open space, and predators' meals."""

import math

from swarm_envs.couzin_v0.params import Params
from swarm_envs.jit import ZERO, Span, Vec, dot, inlined, norm, unit
from swarm_envs.parts.lives import NOBODY, capture
from swarm_envs.parts.metrics import Average, milling, polarisation, record
from swarm_envs.parts.neighbours import Neighbours, within
from swarm_envs.parts.noise import between, direction, gaussian, in_ball
from swarm_envs.parts.opponents import advantage, to_opponent
from swarm_envs.parts.space import closest_approach
from swarm_envs.parts.steering import deflected, turned, unit_or
from swarm_envs.parts.world import Body, World

PREDATOR, PREY = 0, 1
SECOND = 0.01  # what a second of life is worth to a prey, beside 1 for a capture
SAMPLE_EVERY = 5  # ticks


class Animal(Body):
    heading: Vec
    speed: float
    max_turn: float  # radians a tick
    noise: float
    quirk: float  # uniform on ±1, for rules whose individuals differ
    informed: bool
    busy_until: int  # the last tick in which a predator is still handling its meal
    partner: int  # in this tick, the prey that a predator strikes, or a prey's closest striker
    miss: float  # the least squared distance of that striker


class Couzin(World):
    params: Params
    bodies: Span[Animal]
    goal: Vec  # the direction that the informed know
    eaten: int
    polarisation: Average
    milling: Average
    accuracy: Average


@inlined
def _predators(world: Couzin) -> Span[Animal]:
    return world.bodies[: world.params.n_predators]


@inlined
def _prey(world: Couzin) -> Span[Animal]:
    return world.bodies[world.params.n_predators :]


@inlined
def _varied(me: Animal, mean: float, spread: float) -> float:
    return mean * (1 + spread * between(me.random, -1, 1))


@inlined
def start(world: Couzin, scratch: Neighbours) -> None:
    """Prey in a ball, heading anywhere. Predators out of their sight, heading for its centre."""
    p = world.params
    world.goal = direction(world.random, p.dim)
    for me in _predators(world):
        me.heading = direction(me.random, p.dim)
        me.position = -(p.start_radius + p.prey_range + 2 * p.strike_range) * me.heading
        me.speed, me.noise = p.predator_speed, p.noise
        me.max_turn = math.radians(p.predator_turning_rate) * p.dt
    for me in _prey(world):
        me.heading = direction(me.random, p.dim)
        me.position = p.start_radius * in_ball(me.random, p.dim)
        me.speed = _varied(me, p.prey_speed, p.speed_spread)
        me.max_turn = _varied(me, math.radians(p.turning_rate) * p.dt, p.turning_spread)
        me.noise = _varied(me, p.noise, p.noise_spread)
        me.quirk = between(me.random, -1, 1)
        me.informed = me.index - p.n_predators < p.n_informed
    for me in world.bodies:
        me.velocity, me.facing, me.partner = me.speed * me.heading, me.heading, NOBODY


@inlined
def placed(world: Couzin, scratch: Neighbours) -> None:
    """Speed is constant, so a given velocity sets only the heading."""
    for me in world.bodies:
        if norm(me.velocity - me.speed * me.heading) > 0:
            me.heading = unit_or(me.velocity, me.heading)
            me.velocity = me.speed * me.heading


@inlined
def move(world: Couzin, me: Animal, action: Vec, scratch: Neighbours) -> None:
    """The action is a direction. The error turns it, and the animal turns toward the result."""
    p = world.params
    desired = unit_or(action, me.heading)
    if me.noise:
        desired = deflected(desired, me.noise * gaussian(me.random, 1).x, me.random, p.dim)
    me.heading = unit(turned(me.heading, desired, me.max_turn))
    me.velocity = me.speed * me.heading
    me.position += me.velocity * p.dt


@inlined
def _strike(world: Couzin, predator: Animal, scratch: Neighbours) -> None:
    """Go for the prey that passed closest in this tick, if within the capture distance."""
    p = world.params
    predator.partner, least = NOBODY, p.capture_distance**2
    if world.tick <= predator.busy_until or not predator.alive:
        return
    reach = math.inf if len(world.pace_records) else p.strike_range  # a variant may lengthen steps
    for other in within(world, predator, PREY, reach, scratch):
        before = other.offset - (other.velocity - predator.velocity) * p.dt
        miss = closest_approach(before, other.offset)
        if miss < least:
            predator.partner, least = other.index, miss
    if predator.partner != NOBODY:
        prey = world.bodies[predator.partner]
        if prey.partner == NOBODY or least < prey.miss:
            prey.partner, prey.miss = predator.index, least


@inlined
def _accuracy(world: Couzin) -> float:
    """The cosine of the angle between the group's direction of travel and the goal."""
    total = ZERO
    for prey in _prey(world):
        if prey.alive:
            total += prey.velocity
    return dot(unit(total), world.goal)


@inlined
def settle(world: Couzin, scratch: Neighbours) -> None:
    p, eaten = world.params, 0
    # Before the meals, so that an extinct group's order is not counted as 0.
    if (world.tick - 1) % SAMPLE_EVERY == 0:
        record(world, world.polarisation, polarisation(world, PREY))
        record(world, world.milling, milling(world, PREY))
        record(world, world.accuracy, _accuracy(world))
    for predator in _predators(world):
        _strike(world, predator, scratch)
    for prey in _prey(world):
        if prey.alive and prey.partner != NOBODY:
            capture(world, prey, world.bodies[prey.partner])
            prey.reward -= 1
            world.bodies[prey.partner].busy_until = world.tick + p.handling_ticks
            eaten += 1
        elif prey.alive:
            prey.reward += SECOND * p.dt
    for predator in _predators(world):
        predator.reward += eaten
    world.eaten += eaten
    world.terminated = world.eaten == p.n_prey


@inlined
def face(world: Couzin, me: Animal, scratch: Neighbours) -> Vec:
    """A predator's forward is toward the nearest prey, so that a held action keeps its meaning."""
    if me.team == PREDATOR:
        return unit_or(to_opponent(world, me, math.inf, scratch), me.heading)
    return me.heading


@inlined
def potential(world: Couzin, me: Animal, scratch: Neighbours) -> float:
    reach = world.params.prey_range
    return advantage(world, me, reach if me.team == PREY else math.inf, scratch) / reach
