"""The dog and sheep of Strömbom et al. (2014), second-hand."""

import math

from swarm_agents.policies.controller import AgentMemory, RuleState
from swarm_agents.rules.terms import documented
from swarm_envs.engine.params import MAX_AGENTS, BaseParams, param
from swarm_envs.jit import ZERO, Span, Vec, inlined, norm, unit
from swarm_envs.parts.neighbours import Neighbours, at_least, select_closest, within
from swarm_envs.parts.noise import direction, uniform
from swarm_envs.shepherd_v0.world import (
    DOG,
    SHEEP,
    Animal,
    Shepherd,
    away_from,
    collecting_point,
    driving_point,
    walking,
)


class DogParams(BaseParams):
    collects: bool = param(True, "whether it ever leaves off driving")
    tolerance: float = param(1.0, "it collects a sheep beyond this many f(N)", ge=0)
    collect_offset: float = param(1.0, "how far behind that sheep it aims, in r_a", ge=0)
    drive_offset: float = param(1.0, "how far behind the centre it aims, in r_a √N", ge=0)
    halt_distance: float = param(3.0, "it halts within this many r_a of a sheep", ge=0)


class SheepParams(BaseParams):
    neighbours: int = param(MAX_AGENTS, "n; N - 1 or more means the whole flock", ge=0)
    attraction: float = param(1.05, "c, toward the centre of the n nearest", ge=0)
    repulsion: float = param(2.0, "ρ_a, away from sheep within r_a", ge=0)
    fear: float = param(1.0, "ρ_s, away from dogs", ge=0)
    restlessness: float = param(0.05, "p, the chance of a step while grazing", ge=0, le=1)


class Sheep(RuleState):
    params: SheepParams
    memory: Span[AgentMemory]


@inlined
def herd(world: Shepherd, me: Animal, rule: DogParams, scratch: Neighbours) -> Vec:
    """Halt beside a sheep; else go behind the straggler to collect, or the flock to drive."""
    p = world.params
    if len(within(world, me, SHEEP, rule.halt_distance * p.personal_space, scratch)):
        return ZERO
    straying = norm(world.straggler - world.centre) > rule.tolerance * p.flock_radius
    if straying and rule.collects:
        return unit(collecting_point(world, rule.collect_offset * p.personal_space) - me.position)
    return unit(driving_point(world, rule.drive_offset * p.driving_distance) - me.position)


@inlined
def toward_nearest(world: Shepherd, me: Animal, n: int, scratch: Neighbours) -> Vec:
    """The direction of the centre of my `n` nearest."""
    if n >= world.params.n_sheep - 1:  # the others' centre lies beyond the flock's, in line with me
        return unit(world.centre - me.position)
    total = ZERO
    for other in select_closest(at_least(world, me, SHEEP, n, math.inf, scratch), n):
        total += other.offset
    return unit(total)


@inlined
def flock(world: Shepherd, me: Animal, state: Sheep, scratch: Neighbours) -> Vec:
    """The world adds the last heading and the noise."""
    p, rule = world.params, state.params
    dogs = within(world, me, DOG, p.alarm_range, scratch)
    if len(dogs) == 0:
        random = state.memory[me.index - state.first].random
        return direction(random, 2) if uniform(random) < rule.restlessness else ZERO
    urge = rule.fear * away_from(dogs)
    urge += rule.repulsion * away_from(within(world, me, SHEEP, p.personal_space, scratch))
    urge += rule.attraction * toward_nearest(world, me, rule.neighbours, scratch)
    return walking(p, me, urge)


RULES = {
    "dog": [
        documented(
            "scripted",
            "collect the farthest sheep if the flock is scattered, else drive it",
            herd,
            tunable={
                "tolerance": (0.2, 4),
                "collect_offset": (0, 30),
                "drive_offset": (0, 5),
                "halt_distance": (0, 32),
            },
            source="Strömbom et al. (2014)",
        ),
        documented("drive", "never collect", herd, collects=False),
        documented(
            "distant",
            "work from afar, to split the flock less: `swarm tune` at `sheep.neighbours=12`",
            herd,
            tolerance=0.75,
            collect_offset=29,
            drive_offset=3.7,
            halt_distance=14,
        ),
    ],
    "sheep": [
        documented(
            "scripted",
            "graze until a dog is near, then flee it and close up with the n nearest",
            flock,
            tunable={
                "attraction": (0, 2),
                "repulsion": (0, 2),
                "fear": (0, 1),
                "restlessness": (0, 1),
            },
            source="Strömbom et al. (2014)",
        ),
    ],
}
