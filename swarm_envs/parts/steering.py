"""Limits on how a body moves, and ways to turn it."""

import math

from swarm_envs.jit import Vec, cross, dot, inlined, norm, unit
from swarm_envs.jit.vector import ONES
from swarm_envs.parts.noise import between, direction
from swarm_envs.parts.space import frame_of
from swarm_envs.parts.world import Random


@inlined
def capped(vector: Vec, limit: float) -> Vec:
    """`vector`, shortened to `limit` if it is longer."""
    return vector * min(ONES.x, limit / norm(vector))  # as in Python, the 1 wins over 0 / 0


@inlined
def accelerated(velocity: Vec, desired: Vec, max_change: float) -> Vec:
    """`velocity`, moved toward `desired` by at most `max_change`."""
    return velocity + capped(desired - velocity, max_change)


@inlined
def unit_or(vector: Vec, fallback: Vec) -> Vec:
    """The direction of `vector`, or `fallback` if it has none."""
    length = norm(vector)
    return vector / length if length > 1e-9 else fallback


@inlined
def rotated(heading: Vec, sideways: Vec, angle: float) -> Vec:
    """`heading`, turned by `angle` toward `sideways`, a unit vector at right angles to it."""
    return math.cos(angle) * heading + math.sin(angle) * sideways


@inlined
def angle_between(a: Vec, b: Vec) -> float:
    return math.atan2(norm(cross(a, b)), dot(a, b))


@inlined
def side_toward(heading: Vec, goal: Vec) -> Vec:
    """The unit vector at right angles to `heading` on `goal`'s side; left if there is none."""
    side = goal - dot(goal, heading) * heading
    return unit(side) if dot(side, side) > 1e-10 else frame_of(heading).left


@inlined
def turned(heading: Vec, goal: Vec, max_angle: float) -> Vec:
    """The unit vector `heading`, turned toward the unit vector `goal` by at most `max_angle` radians."""
    if max_angle >= 3.14159 or dot(heading, goal) >= math.cos(max_angle):
        return goal
    return unit(rotated(heading, side_toward(heading, goal), max_angle))


@inlined
def deflected(heading: Vec, angle: float, random: Random, dim: int) -> Vec:
    """`heading`, turned by `angle`: to the left in 2D, toward a random side in 3D."""
    frame = frame_of(heading)
    if dim < 3:
        return rotated(heading, frame.left, angle)
    side = direction(random, 2)
    return rotated(heading, side.x * frame.left + side.y * frame.up, angle)


@inlined
def jittered(heading: Vec, max_angle: float, random: Random, dim: int) -> Vec:
    """`heading`, turned by an angle uniform on ±`max_angle`."""
    return deflected(heading, between(random, -max_angle, max_angle), random, dim)
