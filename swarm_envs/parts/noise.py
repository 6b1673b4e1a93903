"""Random numbers. Each world and body has its own SplitMix64 stream (Steele et al. 2014)."""

import math
from typing import Any

import numpy as np

from swarm_envs.jit import UInt64, Vec, inlined, unit
from swarm_envs.parts.world import Random

_GOLDEN: Any = np.uint64(0x9E3779B97F4A7C15)
_FIRST: Any = np.uint64(0xBF58476D1CE4E5B9)
_SECOND: Any = np.uint64(0x94D049BB133111EB)
_STEP = np.float32(2.0**-24)


@inlined
def _scramble(bits: UInt64) -> UInt64:
    mixed: int = (bits ^ (bits >> 30)) * _FIRST
    again: int = (mixed ^ (mixed >> 27)) * _SECOND
    return again ^ (again >> 31)


@inlined
def branch(key: UInt64, number: UInt64) -> UInt64:
    """A new key, unrelated to those of other numbers and other keys."""
    return _scramble(_scramble(key + _GOLDEN) + number * _GOLDEN)


@inlined
def uniform(random: Random) -> float:
    """A number on [0, 1), from the stream `random`: `me.random` or `world.random`."""
    random.state += _GOLDEN
    return np.float32(np.int32(_scramble(random.state) >> 40)) * _STEP  # type: ignore[return-value]


@inlined
def between(random: Random, low: float, high: float) -> float:
    return low + (high - low) * uniform(random)


@inlined
def direction(random: Random, dim: int) -> Vec:
    """A unit vector in `dim` dimensions, uniform over directions, from the stream `random`."""
    return unit(in_ball(random, dim) + Vec(1e-9, 0, 0))  # the origin has no direction


@inlined
def in_box(random: Random, dim: int) -> Vec:
    """Uniform on [0, 1) along each of `dim` axes, from the stream `random`."""
    x = uniform(random)
    y = uniform(random) if dim > 1 else 0
    z = uniform(random) if dim > 2 else 0
    return Vec(x, y, z)


@inlined
def in_ball(random: Random, dim: int) -> Vec:
    """Uniform within distance 1 of the origin."""
    while True:
        point = 2 * in_box(random, dim) - Vec(1, dim > 1, dim > 2)
        if point.x**2 + point.y**2 + point.z**2 < 1:
            return point


@inlined
def gaussian(random: Random, dim: int) -> Vec:
    """A standard normal along each of `dim` axes, from the stream `random` (Marsaglia's method)."""
    pair = _normal_pair(random)
    return Vec(pair.x, pair.y if dim > 1 else 0, _normal_pair(random).x if dim > 2 else 0)


@inlined
def _normal_pair(random: Random) -> Vec:
    point = in_ball(random, 2)
    squared = point.x**2 + point.y**2
    return point * math.sqrt(-2 * math.log(squared) / squared) if squared > 0 else point
