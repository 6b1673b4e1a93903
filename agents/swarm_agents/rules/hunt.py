"""Hjelm and Wreeby's (2022) predator and prey. A zero action keeps the heading."""

import math

from swarm_agents.rules.terms import AvoidanceParams, documented, zonal
from swarm_envs.engine.params import param
from swarm_envs.hunt_v0.senses import flock_heading
from swarm_envs.hunt_v0.world import PREDATOR, PREY, Hunt, sensed, sight, speed
from swarm_envs.jit import ZERO, Vec, dot, inlined, norm, unit
from swarm_envs.parts.neighbours import Neighbours, nearest
from swarm_envs.parts.obstacles import steered_round
from swarm_envs.parts.steering import unit_or
from swarm_envs.parts.world import Body
from swarm_envs.parts.zones import view_cosine

_WARNING = 8  # ticks of travel within which an obstacle is avoided


class HunterParams(AvoidanceParams):
    prediction: float = param(0.0, "the most ticks that it aims ahead; not in the source", ge=0)
    foresight: float = param(
        0.0, "how far a prey's own approach counts in choosing it; not in the source", ge=0, le=1.4
    )


class WaryParams(AvoidanceParams):
    flight: float = param(1.0, "flee a predator within this share of `prey_range`", ge=0, le=1)
    spacing: float = param(0.1, "avoid other prey within this share of it", ge=0, le=1)


class BoidParams(WaryParams):
    alignment: float = param(1.0, "weight of the neighbours' heading", ge=0)
    cohesion: float = param(0.0, "weight of the way to their centre", ge=0)
    separation: float = param(0.0, "weight of the way from those within `spacing`", ge=0)


class ZoneParams(WaryParams):
    orientation: float = param(
        0.5, "align within this share of `prey_range`, and approach beyond it", ge=0, le=1
    )
    view_angle: float = param(270.0, "degrees of view for those two zones", ge=0, le=360)


@inlined
def avoid(world: Hunt, me: Body, rule: AvoidanceParams, wish: Vec, goal: float) -> Vec:
    """Round any obstacle that comes before a goal so far away. Not in the source."""
    if not (len(world.obstacles) and rule.avoid_obstacles):
        return wish
    p, heading = world.params, unit_or(wish, me.facing)
    reach = min(_WARNING * speed(p, me.team), sight(p, me.team))
    steered = steered_round(world, me, heading, goal, reach)
    return steered if norm(steered - heading) > 0 else wish


@inlined
def hunt(world: Hunt, me: Body, rule: HunterParams, scratch: Neighbours) -> Vec:
    """Toward the nearest prey that I sense (Eq. 4); with foresight, the soonest reached."""
    p = world.params
    aim = ZERO
    soonest = math.inf
    for prey in sensed(world, me, PREY, scratch):
        closing = p.predator_speed - rule.foresight * dot(unit(prey.offset), prey.velocity)
        arrival = math.sqrt(prey.distance_squared) / max(closing, 0.01 * p.predator_speed)
        if arrival < soonest:
            aim, soonest = prey.offset + prey.velocity * min(arrival, rule.prediction), arrival
    return avoid(world, me, rule, unit(aim), norm(aim) if soonest < math.inf else math.inf)


@inlined
def _threat(world: Hunt, me: Body, flight: float, scratch: Neighbours) -> Neighbours:
    """The nearest predator, if it is near enough to flee (§5.1)."""
    if flight == 0:
        return scratch[:0]
    return nearest(world, me, PREDATOR, 1, flight * world.params.prey_range, scratch)


@inlined
def cohesion(mates: Neighbours) -> Vec:
    total = ZERO
    for mate in mates:
        total += mate.offset
    return unit(total)


@inlined
def separation(mates: Neighbours, distance: float) -> Vec:
    total = ZERO
    for mate in mates:
        if mate.distance_squared < distance**2:
            total -= unit(mate.offset)
    return unit(total)


@inlined
def flock(world: Hunt, me: Body, rule: BoidParams, scratch: Neighbours) -> Vec:
    """Flight overrides Reynolds' three terms (§6). Alignment alone is Eq. 1."""
    p = world.params
    for predator in _threat(world, me, rule.flight, scratch):
        return avoid(world, me, rule, -unit(predator.offset), math.inf)
    if not (rule.alignment or rule.cohesion or rule.separation):
        return avoid(world, me, rule, ZERO, math.inf)
    mates = sensed(world, me, PREY, scratch)
    heading = rule.alignment * flock_heading(world, me, mates)
    if rule.cohesion:
        heading += rule.cohesion * cohesion(mates)
    if rule.separation:
        heading += rule.separation * separation(mates, rule.spacing * p.prey_range)
    return avoid(world, me, rule, unit(heading), math.inf)


@inlined
def school(world: Hunt, me: Body, rule: ZoneParams, scratch: Neighbours) -> Vec:
    """Flight overrides the zones of Couzin et al. (2002), which end at `prey_range`."""
    reach = world.params.prey_range
    for predator in _threat(world, me, rule.flight, scratch):
        return avoid(world, me, rule, -unit(predator.offset), math.inf)
    mates, view = sensed(world, me, PREY, scratch), view_cosine(rule.view_angle)
    heading = zonal(me.facing, mates, rule.spacing * reach, rule.orientation * reach, view)
    return avoid(world, me, rule, heading, math.inf)


RULES = {
    "predator": [
        documented(
            "scripted",
            "head for the nearest prey in range, else straight on",
            hunt,
            tunable={"prediction": (0, 30), "foresight": (0, 1.4)},
            source="Hjelm and Wreeby (2022)",
        )
    ],
    "prey": [
        documented(
            "vicsek",
            "take the mean heading of oneself and one's neighbours, and ignore predators",
            flock,
            flight=0,
            tunable={"flight": (0, 1), "cohesion": (0, 3), "separation": (0, 3), "spacing": (0, 1)},
            source="Hjelm and Wreeby (2022)",
        ),
        documented("independent", "ignore everyone", flock, flight=0, alignment=0),
        documented("evade", "run from the nearest predator in range, else `vicsek` (§5.1)", flock),
        documented(
            "boids",
            "`evade` with cohesion and separation (§6, which also lowers `turning_speed`)",
            flock,
            cohesion=0.5,
            separation=1,
        ),
        documented("couzin", "run likewise, else repel, align and attract by zones", school),
    ],
}
