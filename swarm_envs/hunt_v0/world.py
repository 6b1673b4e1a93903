"""Bodies, noise and eating. Equations are Hjelm and Wreeby's (2022, §2 and §6)."""

import math

from swarm_envs.hunt_v0.params import Params
from swarm_envs.jit import Span, Vec, dot, inlined, norm, unit
from swarm_envs.parts.cell_list import build_cell_list
from swarm_envs.parts.lives import NOBODY, capture, respawn
from swarm_envs.parts.metrics import Average, polarisation, record
from swarm_envs.parts.neighbours import Neighbours, closest, within
from swarm_envs.parts.noise import between, direction, in_box, uniform
from swarm_envs.parts.obstacles import ObstacleWorld, enters_obstacle, in_obstacle, past_obstacles
from swarm_envs.parts.space import closest_approach, offset_to, wrapped
from swarm_envs.parts.steering import angle_between, jittered, rotated, side_toward, unit_or
from swarm_envs.parts.visibility import outside_blind_angle
from swarm_envs.parts.world import Body, members

PREDATOR, PREY = 0, 1


class Animal(Body):
    step: Vec  # its last displacement
    victim: int  # the prey that this predator caught in this tick
    captors: int  # how many predators caught this prey in this tick


class Hunt(ObstacleWorld):
    params: Params
    bodies: Span[Animal]
    eaten: int
    visits: Span[int]  # the last tick at which each cell held a prey
    polarisation: Average
    coverage: Average


@inlined
def speed(p: Params, team: int) -> float:
    return p.predator_speed if team == PREDATOR else p.prey_speed


@inlined
def sight(p: Params, team: int) -> float:
    return p.predator_range if team == PREDATOR else p.prey_range


@inlined
def sensed(world: Hunt, me: Body, team: int, scratch: Neighbours) -> Neighbours:
    """A team's members in my range and, if I am a predator, in my cone."""
    p = world.params
    found = within(world, me, team, sight(p, me.team), scratch)
    if me.team == PREDATOR and p.view_cosine >= -1:
        return outside_blind_angle(found, me.facing, p.view_cosine)
    return found


@inlined
def _place(world: Hunt, me: Body) -> None:
    p = world.params
    me.position = p.size * in_box(me.random, p.dim)
    while in_obstacle(world, me.position, 0):
        me.position = p.size * in_box(me.random, p.dim)
    me.facing = direction(me.random, p.dim)
    me.velocity = speed(p, me.team) * me.facing


@inlined
def start(world: Hunt, scratch: Neighbours) -> None:
    """Uniform positions and headings, but no prey at a predator's mouth."""
    for me in world.bodies:
        _place(world, me)
    build_cell_list(world, scratch)
    for prey in members(world, PREY):
        while len(within(world, prey, PREDATOR, world.params.head_start, scratch)):
            _place(world, prey)
    world.stale = True


@inlined
def placed(world: Hunt, scratch: Neighbours) -> None:
    """Speed is constant, so a given velocity sets only the heading."""
    for me in world.bodies:
        me.velocity = speed(world.params, me.team) * me.facing


@inlined
def momentum(heading: Vec, goal: Vec, turning_speed: float) -> Vec:
    """`heading`, turned by that share of its angle to `goal` (§6)."""
    if turning_speed == 1:
        return goal
    angle = turning_speed * angle_between(heading, goal)
    return rotated(heading, side_toward(heading, goal), angle)


@inlined
def _diagonal_step(p: Params, me: Body) -> Vec:
    """Eq. 3 as printed: one random angle serves as the step along every axis."""
    angle = p.predator_noise * between(me.random, -math.pi, math.pi)
    return p.predator_speed * angle * Vec(1, 1, p.dim > 2)


@inlined
def _turn_past_obstacles(world: Hunt, me: Animal) -> None:
    """An obstacle turns an animal along itself, at full speed."""
    free = past_obstacles(world, me.position, me.step, 1)
    if norm(free - me.step) > 0:
        me.step, me.facing = free, unit_or(free, me.facing)
        me.velocity = speed(world.params, me.team) * me.facing


@inlined
def move(world: Hunt, me: Animal, action: Vec, scratch: Neighbours) -> None:
    """The action is a heading. Noise is added to it, and speed is constant (Eqs. 1, 2 and 4)."""
    p, before = world.params, me.velocity
    if p.idle_step == "printed" and me.team == PREDATOR and dot(action, action) == 0:
        me.velocity = _diagonal_step(p, me)
    else:
        heading = momentum(me.facing, unit_or(action, me.facing), p.turning_speed)
        noise = p.predator_noise if me.team == PREDATOR else p.prey_noise
        me.facing = unit(jittered(heading, noise * math.pi, me.random, p.dim))
        me.velocity = speed(p, me.team) * me.facing
    me.step = before if p.prey_step == "printed" and me.team == PREY else me.velocity
    if len(world.obstacles):
        _turn_past_obstacles(world, me)
    me.position = wrapped(world, me.position + me.step)


@inlined
def blocked(world: Hunt, origin: Vec, step: Vec, team: int) -> bool:
    return enters_obstacle(world, origin, step)


@inlined
def _step(world: Hunt, me: Animal) -> Vec:
    if len(world.pace_records):
        return offset_to(world, world.pace_records[me.index].origin, me.position)
    return me.step


@inlined
def _target(world: Hunt, me: Animal, scratch: Neighbours) -> int:
    """The nearest prey within a bite."""
    p = world.params
    swept = p.contact == "path"
    target, least = NOBODY, math.inf
    closing = math.inf if len(world.pace_records) else p.closing  # a variant may lengthen steps
    for prey in within(world, me, PREY, p.bite + closing if swept else p.bite, scratch):
        gap = prey.distance_squared
        if swept:
            before = prey.offset - (_step(world, world.bodies[prey.index]) - _step(world, me))
            gap = closest_approach(before, prey.offset)
        if gap < least and gap <= p.bite * p.bite:
            target, least = prey.index, gap
    return target


@inlined
def _confusers(world: Hunt, me: Body, target: Body, scratch: Neighbours) -> int:
    """The target, and the other prey that I see near it (Olson et al. 2013)."""
    n = 1
    for prey in sensed(world, me, PREY, scratch):
        apart = offset_to(world, target.position, me.position + prey.offset)
        n += prey.index != target.index and dot(apart, apart) <= world.params.confusion_radius**2
    return n


@inlined
def _attack(world: Hunt, me: Animal, scratch: Neighbours) -> None:
    me.victim = _target(world, me, scratch) if me.alive else NOBODY
    if me.victim == NOBODY:
        return
    prey = world.bodies[me.victim]
    if world.params.confusion and uniform(me.random) * _confusers(world, me, prey, scratch) >= 1:
        me.victim = NOBODY
    else:
        prey.captors += 1


@inlined
def _captor(world: Hunt, prey: Animal) -> Animal:
    """The nearest of those who share it."""
    found, least = 0, math.inf
    for predator in members(world, PREDATOR):
        gap = norm(offset_to(world, prey.position, predator.position))
        if predator.victim == prey.index and gap < least:
            found, least = predator.index, gap
    return world.bodies[found]


@inlined
def _eat(world: Hunt, prey: Animal, captor: Animal) -> None:
    prey.captors = 0
    prey.reward -= 1
    world.eaten += 1
    if world.params.respawn:
        respawn(world, prey, captor)
        _place(world, prey)
    else:
        capture(world, prey, captor)


@inlined
def coverage(world: Hunt) -> float:
    """The cells that hold a prey, over the most that could."""
    across, occupied, living = world.params.patches_across, 0, 0
    for prey in members(world, PREY):
        if prey.alive:
            at, last = prey.position * (across / world.size), across - 1
            x, y, z = _clamp(at.x, last), _clamp(at.y, last), _clamp(at.z, last)
            cell = x + across * (y + across * z)
            occupied += world.visits[cell] != world.tick
            world.visits[cell] = world.tick
            living += 1
    return occupied / max(min(living, len(world.visits)), 1)


@inlined
def _clamp(coordinate: float, last: int) -> int:
    return min(max(int(coordinate), 0), last)


@inlined
def settle(world: Hunt, scratch: Neighbours) -> None:
    """All attack at once, so that order gives no advantage. Those who catch one prey share it."""
    p = world.params
    predators = world.bodies[: p.n_predators]
    for me in predators:
        _attack(world, me, scratch)
    for me in predators:
        if me.victim != NOBODY:
            me.reward += 1 / world.bodies[me.victim].captors
    for me in predators:
        if me.victim != NOBODY and world.bodies[me.victim].captors:
            prey = world.bodies[me.victim]
            _eat(world, prey, _captor(world, prey))
    world.terminated = not p.respawn and world.eaten == p.n_prey
    if not world.terminated:
        record(world, world.polarisation, polarisation(world, PREY))
        record(world, world.coverage, coverage(world))


@inlined
def potential(world: Hunt, me: Body, scratch: Neighbours) -> float:
    """Predators like to be near the nearest prey, and prey far from the nearest predator."""
    gap = 1.0
    for opponent in closest(sensed(world, me, 1 - me.team, scratch), 1):
        gap = math.sqrt(opponent.distance_squared) / sight(world.params, me.team)
    return -gap if me.team == PREDATOR else gap
