"""Sector vision in 2D: for each slice of the field of view, how near the closest animal is."""

import math
from collections.abc import Iterable
from typing import Any

from swarm_envs.jit import Span, Vec, cross, dot, inlined
from swarm_envs.jit.access import span_at
from swarm_envs.parts.neighbours import Neighbours, within
from swarm_envs.parts.senses import Field, Observation, skip
from swarm_envs.parts.world import Body, Entry

# Radians. Forward often points straight at someone, who must not flicker between two sectors.
_NUDGE = 1e-5


def sector_fields(kinds: Iterable[str], count: int) -> list[Field]:
    doc = "by sector, from right to left: 1 - the closest one's distance over the range, or 0"
    return [Field(f"vision.{kind}", count, doc) for kind in kinds]


@inlined
def sector_of(facing: Vec, offset: Vec, view: float, count: int) -> int:
    """Counted from the right, or -1 outside the view. Someone on my own spot is straight ahead."""
    bearing = 0.0
    if dot(offset, offset) > 0:
        bearing = math.atan2(cross(facing, offset).z, dot(facing, offset))
    turn = (bearing + view / 2 + _NUDGE) % math.tau
    return min(int(turn / view * count), count - 1) if turn <= view + 2 * _NUDGE else -1


@inlined
def _hide_the_farther(nearness: Span[Entry], count: int) -> None:
    for sector in range(count):
        nearest = 0.0
        for place in range(sector, len(nearness), count):
            nearest = max(nearest, nearness[place].value)
        for place in range(sector, len(nearness), count):
            if nearness[place].value < nearest:
                nearness[place].value = 0


@inlined
def put_sectors(world: Any, me: Body, obs: Observation, scratch: Neighbours) -> None:
    """As `WorldParams` asks: one number for each kind of body and sector."""
    p, sight = world.params, world.teams[me.team].sector_range
    count, view = p.sector_vision, math.radians(p.sector_angle)
    nearness = span_at(Entry, obs.row + 4 * obs.place, count * len(world.teams))
    skip(obs, len(nearness))
    if obs.place > obs.size:
        return
    for kind in range(len(world.teams)):
        for other in within(world, me, kind, sight, scratch):
            sector = sector_of(me.facing, other.offset, view, count)
            if sector >= 0:
                entry = nearness[kind * count + sector]
                entry.value = max(entry.value, 1 - math.sqrt(other.distance_squared) / sight)
    if p.sector_occlusion:
        _hide_the_farther(nearness, count)
