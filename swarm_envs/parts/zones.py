"""Sums over the concentric zones of Couzin et al. (2002), for rules and observations alike."""

import math
from typing import Any, NamedTuple

import numpy as np

from swarm_envs.jit import ZERO, Vec, inlined
from swarm_envs.jit.lanes import dot, no_vecs, spread, sqrt, summed, total
from swarm_envs.parts.neighbour_sums import blocks, eight
from swarm_envs.parts.neighbours import Neighbours
from swarm_envs.parts.world import Body, World

_TINY: Any = np.float32(1e-30)


class ZoneSums(NamedTuple):
    crowded: float  # how many are in the inner zone
    away: Vec  # unit vectors away from them
    headings: Vec  # of those seen in the middle zone
    toward: Vec  # unit vectors to those seen beyond it


@inlined
def view_cosine(degrees: float) -> float:
    """For `in_view`, from the whole angle of view. At 360 it is below -1, to outlast rounding."""
    return math.cos(degrees * math.pi / 360) if degrees < 360 else -2.0


@inlined
def in_view(heading: Vec, other: Any, view: float) -> Any:
    """Whether its bearing's cosine is at least `view`. Signed squares spare a root."""
    ahead = dot(other.offset, heading)
    return ahead * abs(ahead) >= view * abs(view) * other.distance_squared


@inlined
def _plus(sums: Any, heading: Vec, mate: Any, inner: float, middle: float, view: float) -> Any:
    """For a `Neighbour` or an `Eight`. The blind cone does not hide the inner zone.

    Truths serve as weights, since a branch on any of them is unpredictable.
    """
    squared, outside = mate.distance_squared, mate.distance_squared >= inner**2
    near, far = outside & (squared < middle**2), outside & (squared >= middle**2)
    seen = in_view(heading, mate, view)
    vector = mate.velocity * near + mate.offset * ~near
    vector /= sqrt(max(dot(vector, vector), _TINY))
    crowded, away, headings, toward = sums
    return ZoneSums(
        crowded + 1.0 * ~outside,
        away - vector * ~outside,
        headings + vector * (seen & near),
        toward + vector * (seen & far),
    )


@inlined
def zone_sums(
    heading: Vec, mates: Neighbours, inner: float, middle: float, view: float
) -> ZoneSums:
    """Over a list of `mates`. `inner` and `middle` are outer radii."""
    sums = ZoneSums(0.0, ZERO, ZERO, ZERO)
    for mate in mates:
        sums = _plus(sums, heading, mate, inner, middle, view)
    return sums


@inlined
def zone_sums_within(
    world: World,
    me: Body,
    heading: Vec,
    radii: tuple[float, float, float],
    view: float,
    scratch: Neighbours,
) -> ZoneSums:
    """The same over my team in open space, eight at once. `radii` are each zone's outer one."""
    inner, middle, outer = radii
    none: Any = no_vecs()
    sums: Any = ZoneSums(spread(0), none, none, none)  # type: ignore[arg-type]
    for block in blocks(world, me, me.team, outer, scratch):
        sums = _plus(sums, heading, eight(world, me, block, outer, 3, False), inner, middle, view)
    return ZoneSums(total(sums[0]), summed(sums[1]), summed(sums[2]), summed(sums[3]))
