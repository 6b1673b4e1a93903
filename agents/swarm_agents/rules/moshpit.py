"""The flocking force of Silverberg et al. (2013)."""

from swarm_agents.rules.terms import documented
from swarm_envs.engine.params import BaseParams, param
from swarm_envs.jit import Vec, inlined
from swarm_envs.moshpit_v0.params import MAX_FORCE
from swarm_envs.moshpit_v0.senses import flow
from swarm_envs.moshpit_v0.world import Moshpit
from swarm_envs.parts.neighbours import Neighbours
from swarm_envs.parts.world import Body


class DancerParams(BaseParams):
    flocking: float = param(0.9, "α, the force along other dancers' flow", ge=0, le=MAX_FORCE)


@inlined
def flock(world: Moshpit, me: Body, rule: DancerParams, scratch: Neighbours) -> Vec:
    """α along the summed velocity of the dancers in range."""
    return flow(world, me, scratch) * (rule.flocking / MAX_FORCE)


RULES = {
    "dancer": [
        documented(
            "scripted",
            "push the way that nearby dancers are going",
            flock,
            tunable={"flocking": (0, MAX_FORCE)},
            source="Silverberg et al. (2013)",
        ),
        documented(
            "circle",
            "the same, gently enough to keep a circle pit whole (calibrated)",
            flock,
            flocking=0.15,
        ),
    ]
}
