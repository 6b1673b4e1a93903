"""Olson's animals were evolved, and follow no written rule. These are ours, on the same retina."""

from swarm_agents.rules.terms import documented
from swarm_envs.engine.params import BaseParams, param
from swarm_envs.herd_v0.senses import retina
from swarm_envs.herd_v0.world import PREDATOR, PREY, Herd
from swarm_envs.jit import Vec, inlined
from swarm_envs.parts.neighbours import Neighbours
from swarm_envs.parts.space import frame_of, to_world
from swarm_envs.parts.world import Body


class SteeringParams(BaseParams):
    attraction: float = param(1.0, "its turn toward prey; below 0, away", ge=-1, le=1)
    flight: float = param(0.0, "its turn away from a predator", ge=-1, le=1)
    search: float = param(1.0, "its turn to the left while it sees no prey", ge=-1, le=1)


@inlined
def side(lit: int, sectors: int) -> int:
    """1 if the lit sector nearest to straight ahead is on the left, -1 on the right, or else 0."""
    for left in range(sectors // 2, sectors):
        on_left, on_right = lit >> left & 1, lit >> (sectors - 1 - left) & 1
        if on_left or on_right:
            return on_left - on_right
    return 0


@inlined
def steer(world: Herd, me: Body, rule: SteeringParams, scratch: Neighbours) -> Vec:
    sectors = world.params.retina
    prey = retina(world, me, PREY, scratch)
    turn = rule.attraction * side(prey, sectors) if prey else rule.search
    if rule.flight:
        turn -= rule.flight * side(retina(world, me, PREDATOR, scratch), sectors)
    return to_world(frame_of(me.facing), Vec(1, min(max(turn, -1.0), 1.0), 0))


_TUNABLE = dict.fromkeys(("attraction", "flight", "search"), (-1.0, 1.0))
RULES = {
    "predator": [
        documented(
            "scripted",
            "turn toward the prey most nearly ahead, and sweep the arena if there is none",
            steer,
            search=0.2,
            tunable={"attraction": (0, 1), "search": (0, 1)},
        )
    ],
    "prey": [
        documented(
            "scripted",
            "swarm: turn toward the prey most nearly ahead, and circle if there is none",
            steer,
            tunable=_TUNABLE,
        ),
        documented(
            "dispersed",
            "turn away from it, and circle if there is none",
            steer,
            attraction=-1,
            search=0.5,
        ),
    ],
}
