"""The social force of Romanczuk, Couzin and Schimansky-Geier (2009)."""

from swarm_agents.rules.terms import documented
from swarm_envs.engine.params import BaseParams, param
from swarm_envs.escape_pursuit_v0.senses import approach_and_retreat
from swarm_envs.escape_pursuit_v0.world import PARTICLE, EscapePursuit
from swarm_envs.jit import Vec, inlined
from swarm_envs.parts.neighbours import Neighbours, within
from swarm_envs.parts.world import Body


class LocustParams(BaseParams):
    escape: float = param(10.0, "χ_e, the response to those closing from behind", ge=0, le=1e4)
    pursuit: float = param(10.0, "χ_p, the response to those drawing away in front", ge=0, le=1e4)


@inlined
def respond(world: EscapePursuit, me: Body, rule: LocustParams, scratch: Neighbours) -> Vec:
    """Eq. 2."""
    p = world.params
    others = within(world, me, PARTICLE, p.sense_range, scratch)
    approach, retreat = approach_and_retreat(me, others)
    return (rule.escape * approach + rule.pursuit * retreat) / p.max_force


RULES = {
    "particle": [
        documented(
            "scripted",
            "flee those closing from behind, and chase those drawing away in front",
            respond,
            tunable={"escape": (0, 50), "pursuit": (0, 50)},
            source="Romanczuk, Couzin and Schimansky-Geier (2009)",
        ),
        documented("escape", "only flee", respond, pursuit=0),
        documented("pursuit", "only chase", respond, escape=0),
    ]
}
