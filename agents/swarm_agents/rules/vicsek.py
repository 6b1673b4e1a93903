"""Vicsek's rule (Scott 2024, Eqs. 2 and 3), with the lecture's pair potential and trails."""

from swarm_agents.rules.terms import documented
from swarm_envs.engine.params import BaseParams, param
from swarm_envs.jit import ZERO, Vec, inlined, unit
from swarm_envs.parts.neighbours import Neighbours
from swarm_envs.parts.world import Body
from swarm_envs.vicsek_v0.trails import scent
from swarm_envs.vicsek_v0.world import Vicsek, mean_heading, neighbours, perceived_headings


class FlockerParams(BaseParams):
    alignment: float = param(
        1.0, "weight of the mean heading; at 0 it goes its own way", ge=0, le=1
    )
    potential: float = param(0.0, "stiffness of a spring to each neighbour", ge=0)
    spacing: float = param(0.5, "that spring's length: it repels within and attracts beyond", ge=0)
    trail: float = param(1.0, "weight of the scent, in a world with `pheromone`", ge=0)


@inlined
def springs(found: Neighbours, spacing: float) -> Vec:
    """The mean force of the pair potential (r - spacing)² / 2."""
    total = ZERO
    for other in found:
        total += other.offset - spacing * unit(other.offset)
    return total / max(len(found), 1)


@inlined
def align(world: Vicsek, me: Body, rule: FlockerParams, scratch: Neighbours) -> Vec:
    """Eq. 3 as a vector, which needs no arctangent."""
    heading = rule.alignment * mean_heading(me, perceived_headings(world, me, scratch))
    heading += (1 - rule.alignment) * me.facing + rule.trail * scent(world, me)
    if rule.potential:
        heading += rule.potential * springs(neighbours(world, me, scratch), rule.spacing)
    return heading


RULES = {
    "particle": [
        documented(
            "scripted",
            "take the mean heading of oneself and one's neighbours",
            align,
            tunable={"alignment": (0, 1), "potential": (0, 5), "spacing": (0, 1)},
            source="Vicsek et al. (1995)",
        ),
        documented(
            "independent", "keep one's heading: the control without alignment", align, alignment=0
        ),
    ]
}
