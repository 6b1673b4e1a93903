"""Observations. Each `put_*` has a `*_fields` twin that names what it writes.

Vectors are written in the observer's frame, and every number is clipped to [-1, 1].
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from swarm_envs.jit import ZERO, Int64, Struct, Vec, inlined
from swarm_envs.jit.access import at
from swarm_envs.jit.vector import ONES, maximum, minimum
from swarm_envs.parts.neighbours import Neighbours, closest
from swarm_envs.parts.space import frame_of, inverse
from swarm_envs.parts.world import Entry

_ONE: Any = np.float32(1)
_TINY: Any = np.float32(1e-18)


@dataclass(frozen=True)
class Field:
    """`size` neighbouring numbers of an observation, with a `name`, and `doc` for the docs."""

    name: str
    size: int
    doc: str


class Observation(Struct):
    """Writes one agent's observation, which starts as zeros. It never writes past `size`."""

    row: Int64  # an address
    place: Int64
    size: Int64
    dim: Int64
    n_shown: Int64  # the parameter, as a constant
    east: Vec  # the world's axes, as the observer sees them
    north: Vec
    up: Vec


class _Vector(Struct):
    value: Vec


@inlined
def begin(obs: Observation, row: int, size: int, dim: int, n_shown: int, facing: Vec) -> None:
    obs.row = row
    obs.place = 0
    obs.size = size
    obs.dim = dim
    obs.n_shown = n_shown
    if dim < 3:
        obs.east, obs.north = Vec(facing.x, -facing.y, 0), Vec(facing.y, facing.x, 0)
    else:
        obs.east, obs.north, obs.up = inverse(frame_of(facing))


@inlined
def shown(obs: Observation, usual: int) -> int:
    """How many of a team to list in `obs`, where the env `usual`ly lists so many."""
    return obs.n_shown if obs.n_shown else usual


@inlined
def skip(obs: Observation, size: int) -> None:
    obs.place += size


@inlined
def put(obs: Observation, value: float) -> None:
    """Write `value` as the next number of `obs`, clipped to [-1, 1]."""
    if obs.place < obs.size:
        at(Entry, obs.row + 4 * obs.place).value = min(max(value, -_ONE), _ONE)
    obs.place += 1


@inlined
def put_vector(obs: Observation, vector: Vec) -> None:
    """Write `vector`, given in the world's axes, into `obs` as (forward, left, up), clipped."""
    own = vector.x * obs.east + vector.y * obs.north
    if obs.dim == 3:
        own += vector.z * obs.up
    if obs.place + 4 <= obs.size:  # all four lanes at once: the spare ones are zero
        at(_Vector, obs.row + 4 * obs.place).value = minimum(maximum(own, -ONES), ONES)
        obs.place += obs.dim
        return
    put(obs, own.x)
    if obs.dim > 1:
        put(obs, own.y)
    if obs.dim > 2:
        put(obs, own.z)


def nearest_fields(kind: str, k: int, dim: int) -> list[Field]:
    """The fields of `put_nearest`: `k` slots named after `kind`, in `dim` dimensions."""
    parts = (
        ("present", 1, "1 if there is one in range, else this slot is all 0"),
        ("direction", dim, "unit vector toward it"),
        ("distance", 1, "its distance, over the sensing range"),
        ("velocity", dim, "its velocity, over its top speed"),
    )
    return [
        Field(f"{kind}_{rank}.{name}", size, doc) for rank in range(k) for name, size, doc in parts
    ]


@inlined
def put_nearest(
    obs: Observation, found: Neighbours, k: int, sight: float, top_speed: float
) -> None:
    """Write the `k` nearest of `found` into `obs`, nearest first.

    Distances are divided by `sight`, and velocities by `top_speed`.
    """
    put_ranked(obs, closest(found, k), k, sight, top_speed)


@inlined
def put_ranked(obs: Observation, found: Neighbours, k: int, sight: float, top_speed: float) -> None:
    """`put_nearest`, for neighbours that are already in order."""
    end, per_speed = obs.place + k * (2 + 2 * obs.dim), _reciprocal(top_speed)
    for other in found[:k]:
        distance = math.sqrt(other.distance_squared)
        put(obs, 1)
        put_vector(obs, other.offset * _reciprocal(distance))
        put(obs, distance * _reciprocal(sight))
        put_vector(obs, other.velocity * per_speed)
    obs.place = end


@inlined
def _reciprocal(value: float) -> float:
    """Huge for 0, which only ever scales a zero."""
    return _ONE / max(value, _TINY)  # type: ignore[no-any-return]


def summary_fields(kind: str, dim: int) -> list[Field]:
    """The fields of `put_summary`, named after `kind`, in `dim` dimensions."""
    return [
        Field(f"{kind}.crowding", 1, "n / (n + 4), for the n in range"),
        Field(f"{kind}.centre", dim, "their mean offset, over the sensing range"),
        Field(f"{kind}.velocity", dim, "their mean velocity, over their top speed"),
    ]


@inlined
def put_summary(obs: Observation, found: Neighbours, sight: float, top_speed: float) -> None:
    """Write into `obs` how many were `found`, their centre over `sight` and velocity over `top_speed`."""
    offsets = velocities = ZERO
    for other in found:
        offsets += other.offset
        velocities += other.velocity
    n = len(found)
    put(obs, n * _reciprocal(n + 4))
    put_vector(obs, offsets * _reciprocal(n) * _reciprocal(sight))
    put_vector(obs, velocities * _reciprocal(n) * _reciprocal(top_speed))
