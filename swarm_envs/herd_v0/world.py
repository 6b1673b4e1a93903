"""Animals that turn and step, attacks that a crowd can confuse, and raids that need no predator."""

import math

from swarm_envs.herd_v0.params import Params
from swarm_envs.jit import ZERO, Int64, Span, Vec, dot, inlined
from swarm_envs.jit.vector import maximum, minimum
from swarm_envs.parts.lives import NOBODY, capture, strike, within
from swarm_envs.parts.metrics import Average, record
from swarm_envs.parts.neighbours import Neighbours
from swarm_envs.parts.noise import direction, in_box, uniform
from swarm_envs.parts.opponents import advantage
from swarm_envs.parts.sector_vision import sector_of
from swarm_envs.parts.space import frame_of, offset_to, wrapped
from swarm_envs.parts.steering import rotated, unit_or
from swarm_envs.parts.world import Body, World, members

PREDATOR, PREY = 0, 1
STANDING = -0.5  # an animal stays where it is if its forward action is below this
RAID_STEP = 50  # the most that a walking raid moves along an axis
TICK = 0.001  # what a tick of life is worth to a prey, beside 1 for a capture
SAMPLE_EVERY = 25  # ticks


class Animal(Body):
    last_attack: int  # a tick


class Herd(World):
    params: Params
    bodies: Span[Animal]
    raid: Vec  # where the last one struck
    eaten: int
    survivors: int
    lived: Int64  # living prey, summed over ticks
    crowd: Average


@inlined
def view(p: Params, me: Body) -> tuple[float, float]:
    """The radians that my retina spans, and how far it sees."""
    if me.team == PREY:
        return math.radians(p.prey_view), p.prey_range
    return math.radians(p.predator_view), p.predator_range


@inlined
def _corner(p: Params) -> Vec:
    return Vec(p.size, p.size, 0)


@inlined
def start(world: Herd, scratch: Neighbours) -> None:
    p = world.params
    world.raid = p.size * in_box(world.random, 2)
    for me in world.bodies:
        spot = p.size * in_box(me.random, 2) - _corner(p) / 2
        me.position = _corner(p) / 2 + p.start_share * spot
        me.facing = direction(me.random, 2)


@inlined
def move(world: Herd, me: Animal, action: Vec, scratch: Neighbours) -> None:
    """The left action is a share of the greatest turn. The forward one only says go or stay."""
    p, hunting = world.params, me.team == PREDATOR
    me.velocity = ZERO
    if me.action.x >= STANDING:
        turn = me.action.y * math.radians(p.predator_turn if hunting else p.prey_turn)
        me.facing = unit_or(rotated(me.facing, frame_of(me.facing).left, turn), me.facing)
        me.velocity = (p.predator_speed if hunting else p.prey_speed) * me.facing
    me.position = wrapped(world, me.position + me.velocity)
    if p.walls:
        me.position = minimum(maximum(me.position, ZERO), _corner(p))


@inlined
def blocked(world: Herd, origin: Vec, step: Vec, team: int) -> bool:
    end = origin + step
    return world.params.walls and not 0 <= min(end.x, end.y) <= max(end.x, end.y) <= world.size


@inlined
def _sees(p: Params, me: Body, offset: Vec) -> bool:
    angle, reach = view(p, me)
    return dot(offset, offset) <= reach**2 and sector_of(me.facing, offset, angle, 1) >= 0


@inlined
def _crowd(world: Herd, prey: Body, scratch: Neighbours) -> Neighbours:
    return within(world, prey, PREY, world.params.crowd_radius, scratch)


@inlined
def _eat(world: Herd, prey: Body) -> None:
    prey.reward -= 1
    world.survivors -= 1
    world.eaten += 1
    for predator in members(world, PREDATOR):
        predator.reward += 1


@inlined
def attack(world: Herd, me: Animal, scratch: Neighbours) -> None:
    """On the nearest prey in view. Confusion counts those of its crowd that I see."""
    p, target, least = world.params, NOBODY, math.inf
    for prey in within(world, me, PREY, p.attack_range, scratch):
        if _sees(p, me, prey.offset) and prey.distance_squared < least:
            target, least = prey.index, prey.distance_squared
    if target == NOBODY:
        return
    me.last_attack, victim, n = world.tick, world.bodies[target], 1
    if p.confusion:
        for other in _crowd(world, victim, scratch):
            n += _sees(p, me, offset_to(world, me.position, victim.position + other.offset))
    if uniform(me.random) * n < 1:
        capture(world, victim, me)
        _eat(world, victim)


@inlined
def _raided_point(world: Herd) -> Vec:
    """`outside` is on the circle that is inscribed in the arena."""
    p = world.params
    if p.raids == "outside":
        return _corner(p) / 2 + p.size / 2 * direction(world.random, 2)
    if p.raids == "random":
        return p.size * in_box(world.random, 2)
    point = wrapped(world, world.raid + RAID_STEP * (2 * in_box(world.random, 2) - Vec(1, 1, 0)))
    return minimum(maximum(point, ZERO), _corner(p))


@inlined
def raid(world: Herd, scratch: Neighbours) -> None:
    """On the prey nearest a point, however far that is."""
    world.raid, target, least = _raided_point(world), NOBODY, math.inf
    for prey in members(world, PREY):
        offset = offset_to(world, world.raid, prey.position)
        if prey.alive and dot(offset, offset) < least:
            target, least = prey.index, dot(offset, offset)
    victim = world.bodies[target]
    n = 1 + len(_crowd(world, victim, scratch)) if world.params.confusion else 1
    if uniform(world.random) * n < 1:
        strike(world, victim)
        _eat(world, victim)


@inlined
def settle(world: Herd, scratch: Neighbours) -> None:
    p = world.params
    world.survivors = world.teams[PREY].living
    if world.tick % SAMPLE_EVERY == 1:
        near = 0
        for prey in members(world, PREY):
            near += len(_crowd(world, prey, scratch)) if prey.alive else 0
        record(world, world.crowd, near / max(world.survivors, 1))
    for me in world.bodies[: p.n_predators]:
        ready = me.alive and world.tick >= me.last_attack + p.handling_time
        if ready and world.survivors > p.spared:
            attack(world, me, scratch)
    due = world.tick > p.raid_start and world.tick % p.raid_interval == 0
    if p.raids != "none" and due and world.survivors > p.spared:
        raid(world, scratch)
    for prey in members(world, PREY):
        prey.reward += TICK * prey.alive
    world.lived += world.survivors
    world.terminated = world.survivors == 0


@inlined
def potential(world: Herd, me: Animal, scratch: Neighbours) -> float:
    reach = view(world.params, me)[1]
    return advantage(world, me, reach, scratch) / reach
