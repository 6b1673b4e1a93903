"""The social terms of Foster's (2022) Eq. 2."""

from typing import Literal

from swarm_agents.rules.terms import documented
from swarm_envs.engine.params import BaseParams, param
from swarm_envs.jit import Vec, inlined, unit
from swarm_envs.leaders_v0.params import Params
from swarm_envs.leaders_v0.senses import leader_cues
from swarm_envs.leaders_v0.world import Leaders, Particle, to_goal
from swarm_envs.parts.neighbours import Neighbours


class FollowerParams(BaseParams):
    alignment: float = param(1.0, "γ_V, as a multiple of the preset's", ge=0, le=1000)
    cohesion: float = param(1.0, "γ_cm, as a multiple of the preset's", ge=0, le=1000)
    form: Literal["printed", "offset"] = param(
        "printed", "whether Eq. 11 averages absolute positions or offsets"
    )
    velocity_freedom: float = param(0.5, "κ_λv: how far a leader ignores velocities", ge=0, le=1)
    position_freedom: float = param(0.8, "κ_λx: how far a leader ignores positions", ge=0, le=1)
    far_cohesion: float = param(5.0, "κ_cm of the attraction disc", ge=0, le=1000)
    goal_pull: float = param(0.0, "acceleration of the informed toward the goal", ge=0, le=1e6)


@inlined
def preset_gains(p: Params) -> tuple[int, int]:
    """γ_V and γ_cm, from the panels of Fig. 5."""
    if p.preset == "school":
        return 220, 15
    if p.preset == "ants":
        return 2, 1
    return (60, 20) if p.preset == "bees" else (200, 5)


@inlined
def follow(world: Leaders, me: Particle, rule: FollowerParams, scratch: Neighbours) -> Vec:
    """Eqs. 2, 10 and 14."""
    p = world.params
    leaders = leader_cues(world, me, scratch)
    matching = (1 - rule.velocity_freedom * me.influence) * leaders.velocity
    pull = leaders.pull if rule.form == "printed" else leaders.offset_pull
    pull *= 1 - rule.position_freedom * me.influence
    pull *= me.weights.y + rule.far_cohesion * me.weights.z
    velocity_gain, position_gain = preset_gains(p)
    social = rule.alignment * velocity_gain * matching + rule.cohesion * position_gain * pull
    return (social + rule.goal_pull * unit(to_goal(world, me))) / p.max_acceleration


RULES = {
    "particle": [
        documented(
            "scripted",
            "match the velocity and position of those who lead, with Eq. 11 as printed",
            follow,
            tunable={
                "alignment": (0, 4),
                "cohesion": (0, 4),
                "velocity_freedom": (0, 1),
                "position_freedom": (0, 1),
                "goal_pull": (0, 100),
            },
            source="Foster (2022)",
        ),
        documented(
            "offset",
            "the same on offsets, so with no pull toward the centre",
            follow,
            form="offset",
        ),
        documented(
            "guide",
            "`scripted`, but the informed also lean toward the goal; not in the source",
            follow,
            goal_pull=15,
        ),
    ]
}
