"""Geometry: periodic edges, and an agent's own frame."""

from typing import NamedTuple

from swarm_envs.jit import Vec, cross, dot, inlined, unit
from swarm_envs.jit.vector import floor, rounded
from swarm_envs.parts.world import World

EAST = Vec(1, 0, 0)
NORTH = Vec(0, 1, 0)
UP = Vec(0, 0, 1)


@inlined
def shortest(offset: Vec, period: float, inverse_period: float) -> Vec:
    return offset - period * rounded(offset * inverse_period)


@inlined
def offset_to(world: World, origin: Vec, target: Vec) -> Vec:
    """From `origin` to `target`, the short way round if `world` wraps."""
    return shortest(target - origin, world.period, world.inverse_period)


@inlined
def wrapped(world: World, position: Vec) -> Vec:
    """`position`, brought back between 0 and `world.size` if space wraps."""
    return position - world.period * floor(position * world.inverse_period)


@inlined
def closest_approach(before: Vec, after: Vec) -> float:
    """The least squared distance of a pair whose offset went from `before` to `after`."""
    path = after - before
    length_squared = dot(path, path)
    along = min(1.0, max(0.0, -dot(before, path) / length_squared)) if length_squared > 0 else 0.0
    nearest = before + along * path
    return dot(nearest, nearest)


class Frame(NamedTuple):
    forward: Vec
    left: Vec
    up: Vec


@inlined
def frame_of(facing: Vec) -> Frame:
    """The frame of an agent that stays upright: its left is level."""
    left = Vec(-facing.y, facing.x, 0)
    if facing.z == 0:
        return Frame(facing, left, UP)
    left = unit(left) if dot(left, left) > 1e-12 else NORTH
    return Frame(facing, left, cross(facing, left))


@inlined
def inverse(frame: Frame) -> Frame:
    a, b, c = frame
    return Frame(Vec(a.x, b.x, c.x), Vec(a.y, b.y, c.y), Vec(a.z, b.z, c.z))


@inlined
def to_world(frame: Frame, own: Vec) -> Vec:
    return own.x * frame.forward + own.y * frame.left + own.z * frame.up


@inlined
def to_own(frame: Frame, vector: Vec) -> Vec:
    return to_world(inverse(frame), vector)
