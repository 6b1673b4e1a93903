"""The zone rules of Couzin et al. (2002 and 2005). Chasing and fleeing are our addition."""

import math
from typing import Literal

from swarm_agents.rules.terms import documented, three_radii
from swarm_envs.couzin_v0.senses import visible
from swarm_envs.couzin_v0.world import PREDATOR, PREY, Animal, Couzin
from swarm_envs.engine.params import BaseParams, param
from swarm_envs.jit import ZERO, Vec, inlined, unit
from swarm_envs.parts.neighbours import Neighbours, closest, nearest, within
from swarm_envs.parts.steering import unit_or
from swarm_envs.parts.zones import zone_sums_within


class HunterParams(BaseParams):
    prediction: float = param(0.0, "the most seconds that it aims ahead of its prey", ge=0)


class GroupParams(BaseParams):
    repulsion_radius: float = param(1.0, "r_r, within which it only avoids others", ge=0)
    zone_spread: float = param(0.0, "zones differ in size by up to this fraction", ge=0, le=1)
    preference: float = param(0.5, "ω, the weight of an informed animal's direction", ge=0)
    flight_distance: float = param(10.0, "it flees a predator that it sees this close", ge=0)


class ThreeZoneParams(GroupParams):
    orientation_width: float = param(5.0, "Δr_o, from r_r outward", ge=0)
    attraction_width: float = param(14.0, "Δr_a, from the orientation zone outward", ge=0)
    weighting: Literal["summed", "equal", "normalised"] = param(
        "summed",
        "each neighbour counts alike; or each outer zone does, with or without own heading",
    )


class TwoZoneParams(GroupParams):
    social_radius: float = param(6.0, "ρ, within which it both aligns and approaches", ge=0)


@inlined
def hunt(world: Couzin, me: Animal, rule: HunterParams, scratch: Neighbours) -> Vec:
    """At the nearest prey, or at where it will be."""
    for prey in nearest(world, me, PREY, 1, math.inf, scratch):
        lead = min(math.sqrt(prey.distance_squared) / me.speed, rule.prediction)
        return unit(prey.offset + lead * prey.velocity)
    return ZERO


@inlined
def threat(world: Couzin, me: Animal, flight_distance: float, scratch: Neighbours) -> Neighbours:
    """The nearest predator that I see within the flight distance, if there is one."""
    p = world.params
    found = within(world, me, PREDATOR, min(flight_distance, p.prey_range), scratch)
    return closest(visible(p, me, found), 1)


@inlined
def with_preference(world: Couzin, me: Animal, social: Vec, weight: float) -> Vec:
    """The informed add their direction to the social one, or to their heading if there is none."""
    social = unit_or(social, me.heading)
    return unit(social + weight * world.goal) if me.informed else social


@inlined
def three_zones(world: Couzin, me: Animal, rule: ThreeZoneParams, scratch: Neighbours) -> Vec:
    """Flight overrides repulsion, which overrides orientation and attraction (2002)."""
    view = world.params.view_cosine
    for predator in threat(world, me, rule.flight_distance, scratch):
        return -unit(predator.offset)
    scale = 1 + rule.zone_spread * me.quirk
    repulsion = scale * rule.repulsion_radius
    orientation = repulsion + scale * rule.orientation_width
    radii = repulsion, orientation, orientation + scale * rule.attraction_width
    sums = zone_sums_within(world, me, me.heading, radii, view, scratch)
    if sums.crowded:
        social = sums.away
    elif rule.weighting == "summed":
        social = sums.headings + sums.toward
    else:
        own = me.heading if rule.weighting == "equal" else ZERO
        social = unit(own + sums.headings) + unit(sums.toward)
    return with_preference(world, me, social, rule.preference)


@inlined
def two_zones(world: Couzin, me: Animal, rule: TwoZoneParams, scratch: Neighbours) -> Vec:
    """Flight overrides repulsion, which overrides one zone of alignment and attraction (2005)."""
    view = world.params.view_cosine
    for predator in threat(world, me, rule.flight_distance, scratch):
        return -unit(predator.offset)
    scale = 1 + rule.zone_spread * me.quirk
    repulsion = scale * rule.repulsion_radius
    reach = max(repulsion, scale * rule.social_radius)
    sums = zone_sums_within(world, me, me.heading, (repulsion, 0.0, reach), view, scratch)
    if sums.crowded:
        return with_preference(world, me, sums.away, rule.preference)
    aligned = zone_sums_within(world, me, me.heading, (repulsion, math.inf, reach), view, scratch)
    return with_preference(world, me, sums.toward + me.heading + aligned.headings, rule.preference)


RULES = {
    "predator": [
        documented("scripted", "head for the nearest prey", hunt, tunable={"prediction": (0, 5)}),
        documented("intercept", "aim ahead of it", hunt, prediction=2),
    ],
    "prey": [
        documented(
            "scripted",
            "repulsion, orientation and attraction zones (2002); flee a predator in sight",
            three_zones,
            tunable={
                "repulsion_radius": (0, 5),
                "orientation_width": (0, 15),
                "attraction_width": (0, 15),
                "flight_distance": (0, 20),
            },
            zones=three_radii,
            source="Couzin et al. (2002)",
        ),
        documented(
            "two_zones",
            "repulsion, then one zone of both alignment and attraction (2005); flee likewise",
            two_zones,
            zones=lambda rule: [rule.repulsion_radius, rule.social_radius],
        ),
        documented(
            "oblivious",
            "the three zones, ignoring predators",
            three_zones,
            flight_distance=0,
            zones=three_radii,
        ),
    ],
}
