"""The flocking force of Silverberg et al. (2013)."""

from swarm_agents.policies.controller import RuleState
from swarm_agents.policies.scripted import Rule
from swarm_envs.engine.params import BaseParams, param
from swarm_envs.jit import Vec, inlined
from swarm_envs.moshpit_v0.params import MAX_FORCE
from swarm_envs.moshpit_v0.senses import flow
from swarm_envs.moshpit_v0.world import Moshpit
from swarm_envs.parts.neighbours import Neighbours
from swarm_envs.parts.world import Body


class DancerParams(BaseParams):
    flocking: float = param(0.9, "α, the force along other dancers' flow", ge=0, le=MAX_FORCE)


class Dancer(RuleState):
    params: DancerParams


@inlined
def flock(world: Moshpit, me: Body, state: Dancer, scratch: Neighbours) -> Vec:
    """α along the summed velocity of the dancers in range."""
    return flow(world, me, scratch) * (state.params.flocking / MAX_FORCE)


RULES = {
    "dancer": [
        Rule(
            "scripted",
            "push the way that nearby dancers are going",
            Dancer,
            flock,
            tunable={"flocking": (0, MAX_FORCE)},
        ),
        Rule(
            "circle",
            "the same, gently enough to keep a circle pit whole (calibrated)",
            Dancer,
            flock,
            defaults={"flocking": 0.15},
        ),
    ]
}
