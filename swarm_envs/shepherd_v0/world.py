"""Steps, the state of the flock, and both teams' tasks. The goal is the origin."""

import math

from swarm_envs.jit import ZERO, Float64, Span, Vec, dot, inlined, norm, unit
from swarm_envs.parts.cell_list import visit
from swarm_envs.parts.neighbours import Neighbours, nearest, within
from swarm_envs.parts.noise import direction, in_box
from swarm_envs.parts.opponents import to_opponent
from swarm_envs.parts.space import closest_approach
from swarm_envs.parts.steering import unit_or
from swarm_envs.parts.world import Body, World, members, sighted
from swarm_envs.shepherd_v0.params import Params

DOG, SHEEP = 0, 1
TICK = 0.01  # what a tick costs a dog, beside 1 for success
MOUTHFUL = 0.1  # the reward for a tick of perfect grazing
STANDING = 0.5  # a sheep stands when its action is shorter than this
_WALKING = 0.501  # far enough above it to outlast rounding


class Animal(Body):
    heading: Vec


class Shepherd(World):
    params: Params
    bodies: Span[Animal]
    centre: Vec  # of the flock
    drift: Vec  # the centre's last step
    straggler: Vec  # the position of the sheep farthest from the centre
    spread: float  # the root mean square distance from the centre
    scattered: bool
    home: bool
    scattered_ticks: int
    relapses: int
    grazed: Float64


@inlined
def _sheep(world: Shepherd) -> Span[Animal]:
    return world.bodies[world.params.n_dogs :]


@inlined
def _measure_flock(world: Shepherd) -> None:
    n = 0
    x = y = squares = 0.0  # float64: a million float32 terms would lose digits
    for sheep in _sheep(world):
        if sheep.alive:
            x, y = x + sheep.position.x, y + sheep.position.y
            n += 1
    centre, farthest = Vec(x / n, y / n, 0), -1.0
    for sheep in _sheep(world):
        squared = dot(sheep.position - centre, sheep.position - centre)
        squares += squared if sheep.alive else 0
        if squared > farthest and sheep.alive:
            world.straggler, farthest = sheep.position, squared
    world.centre, world.spread = centre, math.sqrt(squares / n)
    world.scattered = farthest > world.params.flock_radius**2


@inlined
def collecting_point(world: Shepherd, behind: float) -> Vec:
    """Behind the straggler, as seen from the centre."""
    return world.straggler + behind * unit(world.straggler - world.centre)


@inlined
def driving_point(world: Shepherd, behind: float) -> Vec:
    """Behind the centre, as seen from the goal."""
    return world.centre + behind * unit(world.centre)


@inlined
def away_from(others: Neighbours) -> Vec:
    """The direction of the summed unit vectors away from them."""
    total = ZERO
    for other in others:
        total -= unit(other.offset)
    return unit(total)


@inlined
def start(world: Shepherd, scratch: Neighbours) -> None:
    """Dogs at the goal, and sheep in the quarter of the field farthest from it."""
    for me in world.bodies:
        me.heading = me.facing = direction(me.random, 2)
        if me.team == SHEEP:
            me.position = world.params.size / 2 * (Vec(1, 1, 0) + in_box(me.random, 2))
    _measure_flock(world)


@inlined
def placed(world: Shepherd, scratch: Neighbours) -> None:
    """A given velocity counts as the last step."""
    total = ZERO
    for me in world.bodies:
        me.heading = unit_or(me.velocity, me.heading)
        total += me.velocity * (me.team == SHEEP)
    world.drift = total / world.params.n_sheep
    _measure_flock(world)


@inlined
def walking(p: Params, me: Animal, urge: Vec) -> Vec:
    """The action by which a sheep steps with this urge. `_urge` reads it back."""
    strength = min(norm(urge) / p.max_urge, 1.0)
    return (_WALKING + (1 - _WALKING) * strength) * unit_or(urge, me.heading)


@inlined
def _urge(p: Params, action: Vec) -> Vec:
    strength = (norm(action) - _WALKING) / (1 - _WALKING)
    return p.max_urge * min(max(strength, 0.0), 1.0) * unit(action)


@inlined
def move(world: Shepherd, me: Animal, action: Vec, scratch: Neighbours) -> None:
    """A dog's action is its step. A sheep's is an urge, which competes with inertia and noise."""
    p, length = world.params, norm(action)
    if me.team == DOG:
        wish, noise, step = unit(action), p.dog_noise, p.dog_speed * min(length, 1.0)
    else:
        wish, noise = _urge(p, action) + p.inertia * me.heading, p.sheep_noise
        step = p.sheep_speed if length >= STANDING else 0.0
    if step > 0:
        me.heading = unit_or(wish + noise * direction(me.random, 2), me.heading)
    me.velocity = step * me.heading
    me.position += me.velocity


@inlined
def calm(world: Shepherd, me: Animal) -> float:
    """The distance to the nearest dog over the alarm range, at most 1."""
    least = world.params.alarm_range**2
    for dog in members(world, DOG):
        if dog.alive:
            least = min(least, dot(dog.position - me.position, dog.position - me.position))
    return math.sqrt(least) / world.params.alarm_range


@inlined
def on_grass(p: Params, me: Animal) -> bool:
    x, y = me.position.x, me.position.y
    return min(x, y) >= 0 and max(x, y) <= p.size


@inlined
def _intake(world: Shepherd, me: Animal, scratch: Neighbours) -> float:
    """A standing sheep eats, the more when dogs are far and others share the watch."""
    p = world.params
    if dot(me.velocity, me.velocity) > 0 or not on_grass(p, me):
        return 0.0
    company = len(within(world, me, SHEEP, p.company_range, scratch))
    return calm(world, me) * (company + 1) / (company + 4)


@inlined
def settle(world: Shepherd, scratch: Neighbours) -> None:
    p, before, was_scattered = world.params, world.centre, world.scattered
    _measure_flock(world)
    world.drift = world.centre - before
    world.scattered_ticks += was_scattered
    world.relapses += world.scattered and not was_scattered
    arrived = closest_approach(before, world.centre) <= p.goal_radius**2
    world.home = world.terminated = arrived and not (p.must_gather and world.scattered)
    for dog in members(world, DOG):
        dog.reward += world.terminated - TICK
    flock = sighted(world, SHEEP)
    for slot in range(len(flock)):
        sheep = world.bodies[visit(world, flock, slot)]
        intake = _intake(world, sheep, scratch)
        sheep.reward += MOUTHFUL * intake
        world.grazed += intake


@inlined
def face(world: Shepherd, me: Animal, scratch: Neighbours) -> Vec:
    """A dog's forward is the way that the flock must go. A sheep's is toward the nearest dog."""
    if me.team == DOG:
        return unit_or(-world.centre, me.facing)
    return unit_or(to_opponent(world, me, world.params.alarm_range, scratch), me.heading)


@inlined
def potential(world: Shepherd, me: Animal, scratch: Neighbours) -> float:
    """Dogs like a tight flock near the goal, and to be in touch with it. Sheep like calm."""
    p = world.params
    if me.team == SHEEP:
        return calm(world, me)
    out_of_touch = 0.0
    for sheep in nearest(world, me, SHEEP, 1, math.inf, scratch):
        out_of_touch = max(math.sqrt(sheep.distance_squared) - p.alarm_range / 2, 0.0)
    return -(norm(world.centre) + 2 * world.spread + out_of_touch / 2) / p.size
