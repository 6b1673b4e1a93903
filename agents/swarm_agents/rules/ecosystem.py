"""Wilensky's (1997) wolves and sheep wander. The other rules use their senses."""

import math

from swarm_agents.policies.controller import AgentMemory, RuleState
from swarm_agents.rules.terms import documented
from swarm_envs.ecosystem_v0.senses import toward_grass
from swarm_envs.ecosystem_v0.world import PREY, Animal, Ecosystem
from swarm_envs.engine.params import BaseParams, param
from swarm_envs.jit import Span, Vec, inlined, unit
from swarm_envs.parts.neighbours import Neighbours, nearest
from swarm_envs.parts.noise import uniform
from swarm_envs.parts.steering import deflected


class WalkParams(BaseParams):
    wander: int = param(50, "it turns right, then left, by whole degrees below this", ge=1, le=180)
    approach: float = param(0.0, "weight of the way to the nearest opponent; below 0 it flees")
    grazing: float = param(0.0, "weight of the way to grass, for a sheep", ge=0)


class Walker(RuleState):
    params: WalkParams
    memory: Span[AgentMemory]


@inlined
def walk(world: Ecosystem, me: Animal, state: Walker, scratch: Neighbours) -> Vec:
    """A random turn. The two terms that are added to it are not in the source."""
    rule, random = state.params, state.memory[me.index - state.first].random
    degrees = int(uniform(random) * rule.wander) - int(uniform(random) * rule.wander)
    way = deflected(me.facing, math.radians(degrees), random, 2)
    if rule.approach:
        for other in nearest(world, me, 1 - me.team, 1, world.params.sense_range, scratch):
            way += rule.approach * unit(other.offset + other.velocity)
    if rule.grazing and me.team == PREY:
        way += rule.grazing * toward_grass(world, me)
    return unit(way)


_WANDERING = "wander at random, heeding nothing"
RULES = {
    "predator": [
        documented(
            "scripted", _WANDERING, walk, tunable={"approach": (-1, 3)}, source="Wilensky (1997)"
        ),
        documented("pursue", "head for where the nearest sheep will be", walk, approach=3),
    ],
    "prey": [
        documented(
            "scripted",
            _WANDERING,
            walk,
            tunable={"approach": (-3, 1), "grazing": (0, 10)},
            source="Wilensky (1997)",
        ),
        documented("wary", "flee the nearest wolf, and seek grass", walk, approach=-3, grazing=5),
    ],
}
