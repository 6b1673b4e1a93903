"""Bodies, wall and capture. Equations are Scott's (2024, §3), after Janosov et al. (2017)."""

import math

from swarm_envs.chase_v0.params import Params
from swarm_envs.jit import ZERO, Vec, dot, inlined, norm, unit
from swarm_envs.parts.lives import capture
from swarm_envs.parts.neighbours import Neighbours, nearest
from swarm_envs.parts.noise import direction, gaussian, in_ball
from swarm_envs.parts.obstacles import ObstacleWorld, enters_obstacle, in_obstacle, past_obstacles
from swarm_envs.parts.opponents import advantage, closest_predator
from swarm_envs.parts.space import closest_approach
from swarm_envs.parts.steering import accelerated, capped, unit_or
from swarm_envs.parts.world import Body, members, sighted

PREDATOR, PREY = 0, 1
SECOND = 0.01  # what a second is worth, beside 1 for a capture


class Chase(ObstacleWorld):
    params: Params
    caught: int


@inlined
def top_speed(p: Params, team: int) -> float:
    return p.predator_speed if team == PREDATOR else p.prey_speed


@inlined
def sight(p: Params, team: int) -> float:
    return math.inf if team == PREDATOR else p.prey_range


@inlined
def in_wall(p: Params, me: Body) -> bool:
    return dot(me.position, me.position) > p.arena_radius**2


@inlined
def wall_strength(phase: float) -> float:
    """Eq. 6, which rises from 0 to 1 as `phase` goes from 0 to π/2."""
    return math.sin(phase) ** 2


@inlined
def soft_wall(p: Params, me: Body) -> Vec:
    """Zero inside the arena; beyond it, back toward the centre (Eq. 5)."""
    if not in_wall(p, me):
        return ZERO
    radius = norm(me.position)
    strength = wall_strength(math.pi / 2 * min((radius - p.arena_radius) / p.wall_width, 1.0))
    return -strength * (top_speed(p, me.team) / radius * me.position + me.velocity)


@inlined
def at_wall(world: Chase, me: Body) -> bool:
    return norm(me.position) > 0.9 * world.params.arena_radius


@inlined
def start(world: Chase, scratch: Neighbours) -> None:
    """Everyone at rest, uniformly in the arena."""
    p = world.params
    for me in world.bodies:
        me.facing = direction(me.random, p.dim)
        me.position = p.arena_radius * in_ball(me.random, p.dim)
        while in_obstacle(world, me.position, 0) or (
            me.team == PREY and _touched(world, me, p.head_start)
        ):
            me.position = p.arena_radius * in_ball(me.random, p.dim)


@inlined
def _slid(world: Chase, me: Body, velocity: Vec) -> Vec:
    """An obstacle takes the part of `velocity` that leads into it, so a collision is no free turn."""
    free = past_obstacles(world, me.position, velocity, world.params.dt)
    if norm(free - velocity) == 0:
        return velocity
    return unit(free) * max(dot(unit(free), velocity), 0.0)


@inlined
def move(world: Chase, me: Body, action: Vec, scratch: Neighbours) -> None:
    """The action is a desired velocity. The wall adds to it, and acceleration is limited."""
    p = world.params
    speed = top_speed(p, me.team)
    desired = speed * capped(action, 1)
    if in_wall(p, me):
        desired = capped(desired + soft_wall(p, me), speed)
    velocity = accelerated(me.velocity, desired, p.max_acceleration * p.dt)
    if p.acceleration_noise:
        kick = p.acceleration_noise * math.sqrt(p.dt) * gaussian(me.random, p.dim)
        velocity = capped(velocity + kick, speed)
    if len(world.obstacles):
        velocity = _slid(world, me, velocity)
    me.velocity = velocity
    me.position += velocity * p.dt


@inlined
def blocked(world: Chase, origin: Vec, step: Vec, team: int) -> bool:
    return enters_obstacle(world, origin, step)


@inlined
def _touched(world: Chase, prey: Body, distance: float) -> bool:
    """Whether a predator came within `distance` at any moment of the last tick."""
    for predator in members(world, PREDATOR):
        after = prey.position - predator.position
        step = (prey.velocity - predator.velocity) * world.params.dt
        near = dot(after, after) <= 2 * (distance**2 + dot(step, step))  # a cheap bound
        if near and predator.alive and closest_approach(after - step, after) < distance**2:
            return True
    return False


@inlined
def one_sidedness(world: Chase, prey: Body) -> float:
    """1 if all the predators lie one way from `prey`, and 0 if they surround it evenly."""
    total = ZERO
    for predator in sighted(world, PREDATOR):
        total += unit(world.bodies[predator.index].position - prey.position)
    return norm(total) / max(world.teams[PREDATOR].living, 1)


@inlined
def settle(world: Chase, scratch: Neighbours) -> None:
    p, caught = world.params, 0
    for prey in members(world, PREY):
        if prey.alive and _touched(world, prey, p.capture_distance):
            capture(world, prey, closest_predator(world, prey, p.dt))
            prey.reward -= 1
            caught += 1
        elif prey.alive:
            prey.reward += SECOND * p.dt
            if p.formation_cost:
                cost = p.formation_cost * p.dt * one_sidedness(world, prey) / p.n_prey
                for predator in members(world, PREDATOR):
                    predator.reward -= cost
    for predator in members(world, PREDATOR):
        predator.reward += caught - SECOND * p.dt
    world.caught += caught
    world.terminated = world.caught == p.n_prey


@inlined
def face(world: Chase, me: Body, scratch: Neighbours) -> Vec:
    """Forward is toward the nearest opponent in sight, so that a held action keeps its meaning."""
    for opponent in nearest(world, me, 1 - me.team, 1, sight(world.params, me.team), scratch):
        return unit_or(opponent.offset, me.facing)
    return unit_or(me.velocity, me.facing)


@inlined
def potential(world: Chase, me: Body, scratch: Neighbours) -> float:
    p = world.params
    return advantage(world, me, sight(p, me.team), scratch) / p.arena_radius
