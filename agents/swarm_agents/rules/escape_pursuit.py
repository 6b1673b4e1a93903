"""The social force of Romanczuk, Couzin and Schimansky-Geier (2009)."""

from swarm_agents.policies.controller import RuleState
from swarm_agents.policies.scripted import Rule
from swarm_envs.engine.params import BaseParams, param
from swarm_envs.escape_pursuit_v0.senses import approach_and_retreat
from swarm_envs.escape_pursuit_v0.world import PARTICLE, EscapePursuit
from swarm_envs.jit import Vec, inlined
from swarm_envs.parts.neighbours import Neighbours, within
from swarm_envs.parts.world import Body


class LocustParams(BaseParams):
    escape: float = param(10.0, "χ_e, the response to those closing from behind", ge=0, le=1e4)
    pursuit: float = param(10.0, "χ_p, the response to those drawing away in front", ge=0, le=1e4)


class Locust(RuleState):
    params: LocustParams


@inlined
def respond(world: EscapePursuit, me: Body, state: Locust, scratch: Neighbours) -> Vec:
    """Eq. 2."""
    p, rule = world.params, state.params
    others = within(world, me, PARTICLE, p.sense_range, scratch)
    approach, retreat = approach_and_retreat(me, others)
    return (rule.escape * approach + rule.pursuit * retreat) / p.max_force


RULES = {
    "particle": [
        Rule(
            "scripted",
            "flee those closing from behind, and chase those drawing away in front",
            Locust,
            respond,
            tunable={"escape": (0, 50), "pursuit": (0, 50)},
        ),
        Rule("escape", "only flee", Locust, respond, defaults={"pursuit": 0}),
        Rule("pursuit", "only chase", Locust, respond, defaults={"escape": 0}),
    ]
}
