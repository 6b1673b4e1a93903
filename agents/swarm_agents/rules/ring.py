"""The lecture's three models. They differ only in s, which is the action times `max_drive`."""

from typing import Literal

from swarm_agents.policies.controller import RuleState
from swarm_agents.rules.terms import documented
from swarm_envs.engine.params import BaseParams, param
from swarm_envs.jit import ZERO, Vec, inlined
from swarm_envs.parts.neighbours import Neighbours
from swarm_envs.parts.world import Body
from swarm_envs.ring_v0.world import Ring, mean_side, mean_u, neighbours, sign


class AlignerParams(BaseParams):
    gain: float = param(1.0, "multiplies s", ge=0)
    persistence: float = param(0.0, "s along its own way when it has no neighbour", ge=0)


class AggregatorParams(BaseParams):
    sign: Literal["attract", "printed"] = param("attract", "as printed, the term repels")


@inlined
def _as_action(world: Ring, drive: float) -> Vec:
    return Vec(drive / world.params.max_drive, 0, 0)


@inlined
def toward_unit_speed(u: float) -> float:
    """G(u): halfway to 1 or -1."""
    return (u + sign(u)) / 2


@inlined
def align(world: Ring, me: Body, rule: AlignerParams, scratch: Neighbours) -> Vec:
    """s is G of the neighbours' mean u."""
    found = neighbours(world, me, scratch)
    if len(found) == 0:
        return _as_action(world, rule.persistence * me.facing.x)
    return _as_action(world, rule.gain * toward_unit_speed(mean_u(world.params, found)))


@inlined
def aggregate(world: Ring, me: Body, rule: AggregatorParams, scratch: Neighbours) -> Vec:
    """s is the share of neighbours on one side, less the share on the other."""
    side = mean_side(neighbours(world, me, scratch))
    return _as_action(world, side if rule.sign == "attract" else -side)


@inlined
def walk(world: Ring, me: Body, state: RuleState, scratch: Neighbours) -> Vec:
    """s is 0."""
    return ZERO


RULES = {
    "particle": [
        documented(
            "align",
            "go the way that neighbours go",
            align,
            tunable={"gain": (0, 6), "persistence": (0, 3)},
            source="a lecture on self-propelled particles, after Vicsek and Zafeiris (2012)",
        ),
        documented("aggregate", "go toward the side with more neighbours", aggregate),
        documented("walk", "ignore everyone: a random walk with inertia", walk),
    ]
}
