"""Filters over a neighbour search: what a blind angle, or other bodies, leave in view."""

import math

from swarm_envs.jit import Vec, cross, dot, inlined
from swarm_envs.parts.neighbours import Neighbour, Neighbours, swap
from swarm_envs.parts.zones import in_view


@inlined
def outside_blind_angle(found: Neighbours, facing: Vec, least_cosine: float) -> Neighbours:
    """Those whose bearing from `facing` has at least this cosine."""
    n = 0
    for other in found:
        if in_view(facing, other, least_cosine):
            swap(found[n], other)
            n += 1
    return found[:n]


@inlined
def unhidden(found: Neighbours, body_radius: float, threshold: float) -> Neighbours:
    """In 2D, the discs that fill more than `threshold` radians once nearer ones hide their part."""
    n = 0
    for other in found:
        if other.distance_squared == 0 or _visible_angle(other, found, body_radius) > threshold:
            swap(found[n], other)
            n += 1
    return found[:n]


@inlined
def _half_angle(disc: Neighbour, radius: float) -> float:
    """A disc that covers the eye fills half of the view."""
    return math.asin(min(radius / math.sqrt(disc.distance_squared), 1.0))


@inlined
def _hides_part(near: Neighbour, far: Neighbour, radius: float) -> bool:
    """Whether their bearings differ by less than their half-angles' sum, without trigonometry."""
    if not 0 < near.distance_squared < far.distance_squared:
        return False
    tangents = math.sqrt(max(near.distance_squared - radius**2, 0.0))
    tangents *= math.sqrt(max(far.distance_squared - radius**2, 0.0))
    return dot(near.offset, far.offset) > tangents - radius**2


@inlined
def _visible_angle(target: Neighbour, found: Neighbours, radius: float) -> float:
    """Sweep across the target from right to left, jumping over each shadow."""
    end = float(_half_angle(target, radius))
    cursor, visible = -end, 0.0
    while cursor < end:
        shadow_start = shadow_end = math.inf
        for other in found:
            if _hides_part(other, target, radius):
                sine, cosine = (
                    cross(target.offset, other.offset).z,
                    dot(target.offset, other.offset),
                )
                bearing, half = math.atan2(sine, cosine), _half_angle(other, radius)
                if bearing + half > cursor and bearing - half < shadow_start:
                    shadow_start, shadow_end = bearing - half, bearing + half
        visible += max(min(shadow_start, end) - cursor, 0.0)
        cursor = shadow_end
    return visible
