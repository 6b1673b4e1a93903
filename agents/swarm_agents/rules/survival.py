"""Li's animals all learn. These rules are ours, for them to be compared with."""

import math

from swarm_agents.rules.terms import documented
from swarm_envs.engine.params import BaseParams, param
from swarm_envs.jit import Vec, cross, dot, inlined, unit
from swarm_envs.parts.neighbours import Neighbours, nearest
from swarm_envs.parts.space import frame_of, to_world
from swarm_envs.parts.world import Body
from swarm_envs.survival_v0.world import PREDATOR, Survival


class RunnerParams(BaseParams):
    prediction: float = param(0.0, "seconds ahead that it judges the opponent's place", ge=0, le=10)
    reach: float = param(2.0, "it goes straight on unless an opponent is this close", ge=0)


@inlined
def run(world: Survival, me: Body, rule: RunnerParams, scratch: Neighbours) -> Vec:
    """At full thrust: a predator toward the nearest prey, a prey away from the nearest predator."""
    turn = 0.0
    for other in nearest(world, me, 1 - me.team, 1, rule.reach, scratch):
        toward = unit(other.offset + rule.prediction * other.velocity)
        goal = toward if me.team == PREDATOR else -toward
        angle = math.atan2(cross(me.facing, goal).z, dot(me.facing, goal))
        turn = min(max(angle / max(world.params.max_turn, 1e-6), -1.0), 1.0)
    return to_world(frame_of(me.facing), Vec(1, turn, 0))


_TUNABLE = {"prediction": (0.0, 2.0), "reach": (0.0, 2.0)}
RULES = {
    "predator": [documented("scripted", "head for the nearest prey", run, tunable=_TUNABLE)],
    "prey": [documented("scripted", "flee the nearest predator", run, tunable=_TUNABLE)],
}
