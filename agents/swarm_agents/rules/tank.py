"""The rules of Vicsek et al. (1995) and Couzin et al. (2002), as `swarm fit` fits them.

Speed, turning and noise belong to the rule here, so that every fit plays in the same world.
"""

import math

from swarm_agents.policies.controller import AgentMemory, RuleState
from swarm_agents.rules.terms import documented, three_radii, zonal
from swarm_envs.engine.params import BaseParams, param
from swarm_envs.jit import ZERO, Span, Vec, inlined, unit
from swarm_envs.parts.neighbours import Neighbours, nearest, within
from swarm_envs.parts.noise import gaussian
from swarm_envs.parts.steering import capped, deflected, jittered, turned, unit_or
from swarm_envs.parts.zones import view_cosine
from swarm_envs.tank_v0.world import PREDATOR, PREY, PREY_AGILITY, Animal, Tank


class HunterParams(BaseParams):
    prediction: float = param(0.0, "the most ticks that it aims ahead of its prey", ge=0)


class SwimmerParams(BaseParams):
    speed: float = param(3.0, "the length of every step, up to `prey_speed`", gt=0)
    noise: float = param(
        0.2, "radians: `couzin` errs with this deviation, `vicsek` by up to half of it (η)", ge=0
    )


class VicsekParams(SwimmerParams):
    radius: float = param(60.0, "R, within which `vicsek` aligns", ge=0)


class CouzinParams(SwimmerParams):
    repulsion_radius: float = param(20.0, "r_r, within which it only avoids others", ge=0)
    orientation_width: float = param(40.0, "Δr_o, from r_r outward", ge=0)
    attraction_width: float = param(200.0, "Δr_a, from the orientation zone outward", ge=0)
    field_of_view: float = param(270.0, "α, the degrees that it sees", ge=0, le=360)
    max_turn: float = param(0.2, "radians that it can turn in a tick", ge=0)
    flight_distance: float = param(80.0, "it flees a predator this close; 0 in a fit", ge=0)


class Aligner(RuleState):
    params: VicsekParams
    memory: Span[AgentMemory]


class ThreeZones(RuleState):
    params: CouzinParams
    memory: Span[AgentMemory]


@inlined
def hunt(world: Tank, me: Animal, rule: HunterParams, scratch: Neighbours) -> Vec:
    """Work toward full speed in the direction of the nearest prey, or of where it will be."""
    p = world.params
    for prey in nearest(world, me, PREY, 1, math.inf, scratch):
        ticks = min(math.sqrt(prey.distance_squared) / p.predator_speed, rule.prediction)
        wanted = unit(prey.offset + ticks * prey.velocity)
        return capped((wanted - me.velocity / p.predator_speed) / p.predator_agility, 1)
    return ZERO


@inlined
def _stepping(world: Tank, me: Animal, heading: Vec, speed: float) -> Vec:
    """The action that makes a prey's next step this one."""
    longest = world.params.prey_speed
    return (heading * min(speed, longest) - me.velocity) / (PREY_AGILITY * longest)


@inlined
def vicsek(world: Tank, me: Animal, state: Aligner, scratch: Neighbours) -> Vec:
    """The mean heading of oneself and one's neighbours, with an error uniform on ±η/2."""
    rule, random = state.params, state.memory[me.index - state.first].random
    total = me.facing
    for other in within(world, me, PREY, rule.radius, scratch):
        total += unit(other.velocity)
    heading = jittered(unit_or(total, me.facing), rule.noise / 2, random, 2)
    return _stepping(world, me, heading, rule.speed)


@inlined
def couzin(world: Tank, me: Animal, state: ThreeZones, scratch: Neighbours) -> Vec:
    """Turn toward what the three zones ask for, after a Gaussian error has turned that."""
    rule, random = state.params, state.memory[me.index - state.first].random
    orientation = rule.repulsion_radius + rule.orientation_width
    mates = within(world, me, PREY, orientation + rule.attraction_width, scratch)
    view = view_cosine(rule.field_of_view)
    desired = zonal(me.facing, mates, rule.repulsion_radius, orientation, view)
    for predator in nearest(world, me, PREDATOR, 1, rule.flight_distance, scratch):
        desired = -predator.offset
    error = rule.noise * gaussian(random, 1).x
    desired = deflected(unit_or(desired, me.facing), error, random, 2)
    heading = unit(turned(me.facing, desired, rule.max_turn))
    return _stepping(world, me, heading, rule.speed)


RULES = {
    "predator": [
        documented("scripted", "head for the nearest prey", hunt, tunable={"prediction": (0, 50)})
    ],
    "prey": [
        documented(
            "couzin",
            "repulsion, orientation and attraction zones; flee a predator nearby",
            couzin,
            tunable={"speed": (1, 6), "max_turn": (0, 1), "flight_distance": (0, 300)},
            zones=three_radii,
            source="Couzin et al. (2002)",
        ),
        documented(
            "vicsek",
            "take the mean heading of oneself and one's neighbours",
            vicsek,
            tunable={"speed": (1, 6), "noise": (0, math.tau), "radius": (0, 300)},
            zones=lambda rule: [rule.radius],
        ),
    ],
}
