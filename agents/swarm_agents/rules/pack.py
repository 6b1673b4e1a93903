"""Tsutsui's animals all learn. These rules are ours, for them to be compared with."""

import math

from swarm_agents.rules.terms import documented
from swarm_envs.engine.params import BaseParams, param
from swarm_envs.jit import ZERO, Vec, inlined, unit
from swarm_envs.pack_v0.world import PREDATOR, PREY, Pack
from swarm_envs.parts.neighbours import Neighbours, nearest, within
from swarm_envs.parts.world import Body


class HunterParams(BaseParams):
    prediction: float = param(0.0, "seconds that it aims ahead of the prey", ge=0, le=10)
    caution: float = param(0.02, "how strongly the edges repel it", ge=0, le=10)


class QuarryParams(BaseParams):
    caution: float = param(1.0, "how strongly the edges repel it, beside a predator", ge=0, le=10)
    swerve: float = param(0.5, "how much it keeps the way that it is going", ge=0, le=10)


@inlined
def _inward(at: float) -> float:
    return 1 / max(1 + at, 0.01) ** 2 - 1 / max(1 - at, 0.01) ** 2


@inlined
def from_edges(me: Body) -> Vec:
    """Each repels by the inverse square of its distance from where I would stop."""
    stop = me.position + 0.15 * me.velocity
    return Vec(_inward(stop.x), _inward(stop.y), 0)


@inlined
def hunt(world: Pack, me: Body, rule: HunterParams, scratch: Neighbours) -> Vec:
    for prey in nearest(world, me, PREY, 1, math.inf, scratch):
        aim = unit(prey.offset + rule.prediction * prey.velocity)
        return unit(aim + rule.caution * from_edges(me))
    return ZERO


@inlined
def flee(world: Pack, me: Body, rule: QuarryParams, scratch: Neighbours) -> Vec:
    away = rule.caution * from_edges(me)
    for predator in within(world, me, PREDATOR, math.inf, scratch):
        away -= unit(predator.offset) / max(predator.distance_squared, 1e-4)
    return unit(unit(away) + rule.swerve * unit(me.velocity))


RULES = {
    "predator": [
        documented(
            "scripted",
            "head for the prey",
            hunt,
            tunable={"prediction": (0, 1), "caution": (0, 0.1)},
        )
    ],
    "prey": [
        documented(
            "scripted",
            "flee predators and edges, the nearest most of all",
            flee,
            tunable={"caution": (0, 3), "swerve": (0, 1)},
        )
    ],
}
