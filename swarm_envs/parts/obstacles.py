"""Round obstacles: how a step gets past them, how they are observed, and how a rule avoids them.

In space that wraps, only the nearest image of each counts, so a step must be short beside the box.
"""

import math
from typing import final

from swarm_envs.jit import ZERO, Span, Struct, Vec, dot, inlined, norm, unit
from swarm_envs.parts.senses import Field, Observation, put, put_vector, skip
from swarm_envs.parts.space import closest_approach, offset_to
from swarm_envs.parts.steering import side_toward
from swarm_envs.parts.world import Body, World

SHOWN = 3
_SLOT = 3  # numbers, beside the direction
_NONE = -1
_SKIN = 1e-5  # of the world's size: a gap that bodies keep, which outlasts rounding
_BERTH = 0.25  # of an obstacle's radius: the gap by which a rule aims to pass it


@final
class Obstacle(Struct):
    centre: Vec
    radius: float


class ObstacleWorld(World):
    obstacles: Span[Obstacle]


@inlined
def in_obstacle(world: ObstacleWorld, position: Vec, margin: float) -> bool:
    """Whether `position` is in an obstacle, or within `margin` of one."""
    for obstacle in world.obstacles:
        distance = norm(offset_to(world, position, obstacle.centre))
        if distance < obstacle.radius + margin + _SKIN * world.size:
            return True
    return False


@inlined
def _tangent(offset: Vec, radius: float, way: Vec) -> Vec:
    """The direction nearest to `way` that grazes the circle at `offset`. From inside, it leads out."""
    distance, inward = norm(offset), unit(offset)
    sine = min(radius / distance, distance / radius)
    cosine = math.copysign(math.sqrt(1 - sine * sine), distance - radius)
    return cosine * inward + sine * side_toward(inward, way)


@inlined
def _first_hit(world: ObstacleWorld, position: Vec, step: Vec, skin: float) -> int:
    found, least = _NONE, math.inf
    for number in range(len(world.obstacles)):
        obstacle = world.obstacles[number]
        offset, radius = offset_to(world, position, obstacle.centre), obstacle.radius + skin
        ahead = dot(offset, step)
        if 0 < ahead < least and closest_approach(offset, offset - step) < radius * radius:
            found, least = number, ahead
    return found


@inlined
def enters_obstacle(world: ObstacleWorld, position: Vec, step: Vec) -> bool:
    """Whether any part of a straight step would. One that `past_obstacles` has turned does not."""
    return _first_hit(world, position, step, _SKIN * world.size / 2) != _NONE


@inlined
def past_obstacles(world: ObstacleWorld, position: Vec, velocity: Vec, dt: float) -> Vec:
    """`velocity`, turned just enough to miss the obstacle that it would hit within `dt`.

    It keeps its length, unless that leads into a second obstacle: then it is zero.
    """
    skin = _SKIN * world.size
    number = _first_hit(world, position, velocity * dt, skin)
    if number == _NONE:
        return velocity
    obstacle = world.obstacles[number]
    offset = offset_to(world, position, obstacle.centre)
    velocity = norm(velocity) * _tangent(offset, obstacle.radius + skin, unit(velocity))
    return ZERO if enters_obstacle(world, position, velocity * dt) else velocity


@inlined
def steered_round(world: ObstacleWorld, me: Body, wish: Vec, goal: float, sight: float) -> Vec:
    """For rules: `wish`, turned to pass the first obstacle in its way, on the nearer side.

    An obstacle counts if its edge is within `sight`, and I would pass it before I had gone `goal`.
    """
    way, steered, first = unit(wish), wish, goal
    for obstacle in world.obstacles:
        offset = offset_to(world, me.position, obstacle.centre)
        ahead, wide = dot(offset, way), obstacle.radius * (1 + _BERTH)
        in_the_way = 0 < ahead < first and norm(offset - ahead * way) < wide
        if in_the_way and norm(offset) - obstacle.radius <= sight:
            steered, first = norm(wish) * _tangent(offset, wide, way), ahead
    return steered


def obstacle_fields(dim: int) -> list[Field]:
    parts = (
        ("present", 1, "1 if the edge of one is in range, else this slot is all 0"),
        ("direction", dim, "unit vector toward its centre"),
        ("distance", 1, "the distance to its edge, over the sensing range"),
        ("width", 1, "the sine of half the angle that it fills: 1 at contact"),
    )
    return [
        Field(f"obstacle_{rank}.{name}", size, doc)
        for rank in range(SHOWN)
        for name, size, doc in parts
    ]


@inlined
def _edge(world: ObstacleWorld, me: Body, number: int) -> float:
    obstacle = world.obstacles[number]
    return norm(offset_to(world, me.position, obstacle.centre)) - obstacle.radius


@inlined
def _next_nearest(world: ObstacleWorld, me: Body, last: int, sight: float) -> int:
    """The obstacle in sight that follows `last` in order of distance, and then of number."""
    floor = -math.inf if last == _NONE else _edge(world, me, last)
    found, least = _NONE, math.inf
    for number in range(len(world.obstacles)):
        edge = _edge(world, me, number)
        if (edge > floor or (edge == floor and number > last)) and edge < least and edge <= sight:
            found, least = number, edge
    return found


@inlined
def put_obstacles(obs: Observation, world: ObstacleWorld, me: Body, sight: float) -> None:
    """The nearest few whose edges are within `sight`, nearest first."""
    number = _NONE
    for rank in range(SHOWN):
        number = _next_nearest(world, me, number, sight)
        if number == _NONE:
            skip(obs, (SHOWN - rank) * (_SLOT + obs.dim))
            return
        obstacle = world.obstacles[number]
        offset = offset_to(world, me.position, obstacle.centre)
        put(obs, 1)
        put_vector(obs, unit(offset))
        put(obs, (norm(offset) - obstacle.radius) / sight)
        put(obs, obstacle.radius / norm(offset))
