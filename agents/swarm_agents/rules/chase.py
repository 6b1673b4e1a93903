"""Janosov's chasers and escapers. Equations are Scott's (2024, §3.1).

Terms are in units of top speed until `_as_action`.
"""

import math
from typing import Literal

from swarm_agents.policies.controller import AgentMemory, RuleState
from swarm_agents.rules.terms import AvoidanceParams, documented, pursuit, repulsion
from swarm_envs.chase_v0.params import Params
from swarm_envs.chase_v0.world import PREDATOR, PREY, Chase, sight, soft_wall, top_speed
from swarm_envs.engine.params import param
from swarm_envs.jit import ZERO, Span, Vec, dot, inlined, norm, unit
from swarm_envs.parts.neighbours import Neighbour, Neighbours, closest, nearest, within
from swarm_envs.parts.noise import between, direction
from swarm_envs.parts.obstacles import steered_round
from swarm_envs.parts.steering import capped, rotated, side_toward
from swarm_envs.parts.world import Body

_PATH_POINTS = 12
_WARNING = 4.0  # seconds of travel within which an obstacle is avoided


class ChaserParams(AvoidanceParams):
    interaction: float = param(0.4, "C_inter, beside 1 for the chase", ge=0)
    interaction_range: float = param(
        100.0, "r_inter: chasers repel within it and attract beyond", ge=0
    )
    prediction: float = param(6.0, "τ_pred, the most seconds that it aims ahead", ge=0)
    chase_friction: float = param(1.1, "C'_f, the weight of matching the escaper's velocity", ge=0)
    interaction_friction: float = param(
        1.1, "C''_f, the weight of matching other chasers' velocities", ge=0
    )


class EscaperParams(AvoidanceParams):
    friction: float = param(1.1, "C'''_f, the weight of the velocity term in fleeing", ge=0)
    panic_threshold: float = param(0.7, "p_thresh; at 1 it never zigzags", ge=0, le=1)
    zigzag_distance: float = param(40.0, "r_zigzag, which sets the length of a zigzag's legs", gt=0)
    legs: Literal["away", "anywhere"] = param("away", "where a zigzag leg may point")
    wall: Literal["run", "printed"] = param("run", "run along the wall, or obey Eq. 16 as printed")
    look_ahead: float = param(6.0, "seconds of the path along the wall that must be safe", gt=0)


class Leg(AgentMemory):
    direction: Vec
    until: int  # the tick at which it ends


class Escaper(RuleState):
    params: EscaperParams
    memory: Span[Leg]


@inlined
def avoid_collision(mates: Neighbours, distance: float) -> Vec:
    """Away from team-mates within the capture distance (Eq. 7)."""
    total = ZERO
    for mate in mates:
        if mate.distance_squared < distance**2:
            total -= (distance - math.sqrt(mate.distance_squared)) * unit(mate.offset)
    return unit(total)


@inlined
def lead_time(prey: Neighbour, speed: float, limit: float) -> float:
    """The first t at which |offset + velocity t| = speed t, at most `limit` (Eq. 10)."""
    a = dot(prey.velocity, prey.velocity) - speed**2
    b = dot(prey.offset, prey.velocity)
    discriminant = b * b - a * prey.distance_squared
    if discriminant < 0 or math.sqrt(discriminant) <= b:
        return limit
    return min(prey.distance_squared / (math.sqrt(discriminant) - b), limit)


@inlined
def interaction(rule: ChaserParams, me: Body, mates: Neighbours) -> Vec:
    """Keep r_inter from the other chasers, which spreads them round the prey (Eq. 11)."""
    total = ZERO
    for mate in mates:
        if mate.distance_squared > 1e-12:
            distance = math.sqrt(mate.distance_squared)
            total -= (rule.interaction_range - distance) / distance * mate.offset
            total += (
                rule.interaction_friction * (mate.velocity - me.velocity) / mate.distance_squared
            )
    return rule.interaction * unit(total)


@inlined
def _wall(p: Params, me: Body) -> Vec:
    return soft_wall(p, me) / top_speed(p, me.team)


@inlined
def _as_action(p: Params, me: Body, force: Vec) -> Vec:
    """The world adds the wall's term itself, so ask for the rest of the force."""
    return capped(capped(force, 1) - _wall(p, me), 1)


@inlined
def avoid(world: Chase, me: Body, rule: AvoidanceParams, force: Vec, goal: float) -> Vec:
    """Round any obstacle that comes before a goal so far away. Not in the source."""
    if not (len(world.obstacles) and rule.avoid_obstacles):
        return force
    reach = min(_WARNING * top_speed(world.params, me.team), sight(world.params, me.team))
    return steered_round(world, me, force, goal, reach)


@inlined
def chase(world: Chase, me: Body, rule: ChaserParams, scratch: Neighbours) -> Vec:
    """Eq. 13."""
    p = world.params
    mates = within(world, me, PREDATOR, math.inf, scratch)
    force = _wall(p, me) + avoid_collision(mates, p.capture_distance) + interaction(rule, me, mates)
    for prey in nearest(world, me, PREY, 1, math.inf, scratch):
        aim = prey.offset + prey.velocity * lead_time(prey, norm(me.velocity), rule.prediction)
        force += pursuit(me, prey, aim, rule.chase_friction)
        force = avoid(world, me, rule, force, norm(aim))
    return _as_action(p, me, force)


@inlined
def panic(nearest_distance: float, sense_range: float) -> float:
    """0 with no predator in range, 1 at contact (Eq. 15)."""
    return max(0.0, math.expm1(1 - nearest_distance / sense_range) / (math.e - 1))


@inlined
def zigzag(world: Chase, me: Body, rule: EscaperParams, leg: Leg, chasers: Neighbours) -> bool:
    """Whether I am on a leg. Panic starts one; time or the wall ends it."""
    p = world.params
    if p.arena_radius - norm(me.position) <= rule.zigzag_distance:
        leg.until = 0
    elif world.tick >= leg.until and len(chasers):
        threat = chasers[0]
        if panic(math.sqrt(threat.distance_squared), p.prey_range) > rule.panic_threshold:
            leg.direction = direction(leg.random, p.dim)
            if rule.legs == "away" and dot(leg.direction, threat.offset) > 0:
                leg.direction = -leg.direction
            length = between(leg.random, rule.zigzag_distance, p.arena_radius)
            leg.until = world.tick + math.ceil(min(length / p.prey_speed / p.dt, 1e9))
    return world.tick < leg.until


@inlined
def wall_closeness(p: Params, rule: EscaperParams, me: Body) -> float:
    """C_wall: 1 near the wall, falling to 0 over r_zigzag (Eq. 17)."""
    clearance = (p.arena_radius - 2 * p.wall_width - norm(me.position)) / rule.zigzag_distance
    return math.cos(math.pi / 2 * max(clearance, 0.0)) ** 2 if clearance < 1 else 0.0


@inlined
def gap_between(p: Params, chasers: Neighbours) -> Vec:
    """The way between the two nearest chasers if I would pass first, else zero (Eqs. 18-21)."""
    if len(chasers) < 2:
        return ZERO
    way = unit(chasers[0].offset + chasers[1].offset)
    for chaser in chasers[:2]:
        crossing = way * dot(way, chaser.offset)
        my_time = norm(crossing) / p.prey_speed
        its_time = (norm(crossing - chaser.offset) - p.capture_distance) / p.predator_speed
        if my_time >= its_time:
            return ZERO
    return way


@inlined
def path_is_safe(p: Params, me: Body, tangent: Vec, seconds: float, chasers: Neighbours) -> bool:
    """Whether I would reach every point of the arc ahead before any chaser. Not in the source."""
    radius, outward = max(norm(me.position), 1e-6), unit(me.position)
    for point in range(1, _PATH_POINTS + 1):
        time = seconds * point / _PATH_POINTS
        ahead = radius * rotated(outward, tangent, p.prey_speed * time / radius) - me.position
        for chaser in chasers:
            if norm(ahead - chaser.offset) - p.capture_distance <= p.predator_speed * time:
                return False
    return True


@inlined
def along_wall(p: Params, rule: EscaperParams, me: Body, force: Vec, chasers: Neighbours) -> Vec:
    """Ŵ of Eq. 16 and the ways out of it."""
    outward, closeness = unit(me.position), wall_closeness(p, rule, me)
    if closeness > 0.5:
        way = gap_between(p, chasers)
        if dot(way, outward) < 0 or (rule.wall == "printed" and dot(way, way) > 0):
            return way
        if rule.wall == "run":
            tangent = side_toward(outward, me.velocity)
            if path_is_safe(p, me, tangent, rule.look_ahead, chasers):
                return tangent
    if rule.wall == "printed":
        return force - closeness * dot(force, outward) * outward
    return norm(force) * unit(force - closeness * max(dot(force, outward), 0.0) * outward)


@inlined
def escape(world: Chase, me: Body, state: Escaper, scratch: Neighbours) -> Vec:
    """Eq. 22."""
    p, rule, leg = world.params, state.params, state.memory[me.index - state.first]
    chasers = within(world, me, PREDATOR, p.prey_range, scratch)
    closest(chasers, 2)
    mates = within(world, me, PREY, p.capture_distance, scratch)
    force = _wall(p, me) + avoid_collision(mates, p.capture_distance)
    on_leg = zigzag(world, me, rule, leg, chasers)
    force += leg.direction if on_leg else repulsion(me, chasers, rule.friction)
    force = along_wall(p, rule, me, force, chasers)
    return _as_action(p, me, avoid(world, me, rule, force, math.inf))


RULES = {
    "predator": [
        documented(
            "scripted",
            "aim ahead of the nearest escaper, and keep apart from other chasers",
            chase,
            tunable={
                "interaction": (0, 1.5),
                "interaction_range": (0, 300),
                "prediction": (0, 20),
                "chase_friction": (0, 10),
                "interaction_friction": (0, 10),
            },
            source="Janosov et al. (2017), as described by Scott (2024)",
        ),
        documented(
            "direct", "run straight at the nearest escaper", chase, interaction=0, prediction=0
        ),
    ],
    "prey": [
        documented(
            "scripted",
            "flee, zigzag in panic, run along the wall and slip between chasers",
            escape,
            tunable={
                "friction": (0, 20),
                "panic_threshold": (0, 1),
                "zigzag_distance": (5, 140),
                "look_ahead": (1, 20),
            },
            source="Janosov et al. (2017), as described by Scott (2024)",
        ),
        documented("flee", "the same without zigzags", escape, panic_threshold=1),
        documented("printed", "Eqs. 14-22 to the letter", escape, legs="anywhere", wall="printed"),
    ],
}
