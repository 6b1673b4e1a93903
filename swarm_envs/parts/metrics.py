"""Order parameters, and their means over the second half of an episode."""

import math
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from swarm_envs.jit import ZERO, Float64, Span, Struct, cross, inlined, norm, unit
from swarm_envs.jit.structs import Memory
from swarm_envs.parts.neighbours import Neighbours
from swarm_envs.parts.space import offset_to
from swarm_envs.parts.world import World, members

_BINS = 32


class Average(Struct):
    """A field of a world that `record` fills and `Metric.averaged` reads.

    Samples are binned by time, so that an episode that ends early still has a second half.
    """

    sums: Annotated[Span[Float64], _BINS]
    counts: Annotated[Span[int], _BINS]


@inlined
def record(world: World, average: Average, value: float) -> None:
    """Add `value` to `average`, as a sample of this tick of `world`."""
    period = max(world.tick - 1, 0) * _BINS // world.max_cycles
    average.sums[period] += value
    average.counts[period] += 1


def late_mean(memory: Memory, name: str) -> NDArray[np.float64]:
    """The mean of what `record` was given, from halfway (to 1/32 of the limit) to the end."""
    sums, counts = memory[name]["sums"], memory[name]["counts"]
    halfway = memory["tick"].astype(np.int64) * (_BINS // 2) // memory["max_cycles"]
    latest = np.where(counts > 0, np.arange(_BINS), 0).max(axis=1)
    late = np.arange(_BINS) >= np.minimum(halfway, latest)[:, None]
    return np.asarray((sums * late).sum(axis=1) / np.maximum((counts * late).sum(axis=1), 1))


@inlined
def polarisation(world: World, team: int) -> float:
    """The length of the mean direction of travel of the living members of `team` in `world`."""
    x = y = z = 0.0  # float64: a million float32 terms would lose digits
    living = 0
    for body in members(world, team):
        if body.alive:
            heading = unit(body.velocity)
            x, y, z, living = x + heading.x, y + heading.y, z + heading.z, living + 1
    return float((x * x + y * y + z * z) ** 0.5 / max(living, 1))


@inlined
def milling(world: World, team: int) -> float:
    """The length of the mean of (unit offset from the centroid) × (direction of travel)."""
    bodies = members(world, team)
    anchor, total, living = ZERO, ZERO, 0
    for body in bodies:
        if body.alive:
            anchor = anchor if living else body.position
            total += offset_to(world, anchor, body.position)
            living += 1
    centroid, spin = anchor + total / max(living, 1), ZERO
    for body in bodies:
        if body.alive:
            spin += cross(unit(offset_to(world, centroid, body.position)), unit(body.velocity))
    return norm(spin) / max(living, 1)


@inlined
def crowding(world: World, found: Neighbours, radius: float, others: int) -> float:
    """How many are within `radius`, over the mean if `others` were spread at random.

    The radius stops at half the box, where a ball would begin to overlap itself.
    """
    radius, n = min(radius, world.size / 2), 0
    for other in found:
        n += other.distance_squared <= radius * radius
    ball = 2.0 if world.dim == 1 else math.pi if world.dim == 2 else 4 * math.pi / 3
    expected: float = max(others, 1) * ball * (float(radius) / world.size) ** world.dim
    return min(n / max(expected, 1e-30), 1e30)
