"""What several models' rules share."""

from typing import Any

from swarm_agents.policies.scripted import Rule
from swarm_envs.engine.params import BaseParams, added_param
from swarm_envs.jit import ZERO, Vec, inlined, unit
from swarm_envs.parts.neighbours import Neighbour, Neighbours
from swarm_envs.parts.world import Body
from swarm_envs.parts.zones import zone_sums

_TOUCHING = 1e-12  # a squared distance too small to divide by


def documented(name: str, doc: str, decide: Any, plan: Any = None, **options: Any) -> Rule:
    """A `Rule` with the state that `decide` takes. `options` that are parameters are its defaults."""
    _, _, state, *_ = decide.__annotations__.values()
    defaults = {key: options.pop(key) for key in list(options) if key not in Rule.__annotations__}
    return Rule(name, doc, state, decide, plan, defaults, **options)


class AvoidanceParams(BaseParams):
    """Of a rule for a world that may have obstacles."""

    avoid_obstacles: bool = added_param(True, "steer round any obstacles; not in the source")


@inlined
def pursuit(me: Body, prey: Neighbour, aim: Vec, friction: float) -> Vec:
    """Toward `aim`, matching the prey's velocity when close (Scott, Eq. 9)."""
    matching = (prey.velocity - me.velocity) / max(prey.distance_squared, _TOUCHING)
    return unit(unit(aim) + friction * matching)


@inlined
def repulsion(me: Body, predators: Neighbours, friction: float) -> Vec:
    """Away from predators, the nearest most of all (Scott, Eq. 14)."""
    total = ZERO
    for predator in predators:
        away = -predator.offset - friction * (me.velocity - predator.velocity)
        total += away / max(predator.distance_squared, _TOUCHING)
    return unit(total)


@inlined
def zonal(
    heading: Vec, mates: Neighbours, repulsion: float, orientation: float, view: float
) -> Vec:
    """The unit direction that the three zones of Couzin et al. (2002) ask for, or zero.

    `mates` are those within the attraction zone's outer radius; `repulsion` and `orientation` are
    the other two outer radii. Anyone in the repulsion zone overrides all else. The blind cone,
    where a bearing's cosine is below `view`, hides the outer two zones only.
    """
    sums = zone_sums(heading, mates, repulsion, orientation, view)
    return unit(sums.away if sums.crowded else sums.headings + sums.toward)


def three_radii(rule: Any) -> list[float]:
    """The outer radii of Couzin's three zones, to be drawn."""
    orientation = rule.repulsion_radius + rule.orientation_width
    return [rule.repulsion_radius, orientation, orientation + rule.attraction_width]
