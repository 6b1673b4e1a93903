"""What each side observes. A distance d is written as d / (d + half the alarm range)."""

import math
from typing import Annotated

from swarm_envs.jit import Span, Struct, Vec, dot, inlined, norm, unit
from swarm_envs.jit.access import local
from swarm_envs.parts.neighbours import Neighbours, closest, nearest, within
from swarm_envs.parts.senses import (
    Field,
    Observation,
    nearest_fields,
    put,
    put_nearest,
    put_ranked,
    put_summary,
    put_vector,
    shown,
    skip,
    summary_fields,
)
from swarm_envs.parts.space import frame_of, to_own
from swarm_envs.shepherd_v0.params import Params
from swarm_envs.shepherd_v0.world import (
    DOG,
    SHEEP,
    Animal,
    Shepherd,
    away_from,
    collecting_point,
    driving_point,
    on_grass,
)

SHEEP_SHOWN, STRAGGLERS_SHOWN, SECTORS = 3, 3, 8
_PLACE_SIZE = 3


def _place_fields(name: str, doc: str) -> list[Field]:
    return [
        Field(f"{name}.direction", 2, f"unit vector toward {doc}"),
        Field(f"{name}.distance", 1, "its distance, squashed"),
    ]


def dog_fields(p: Params) -> list[Field]:
    stragglers = (
        field
        for rank in range(STRAGGLERS_SHOWN)
        for field in (
            *_place_fields(f"straggler_{rank}", "one of the sheep farthest from the centre"),
            Field(f"straggler_{rank}.outward", 2, "its offset from the centre, squashed"),
        )
    )
    return [
        Field("time", 1, "the share of `max_cycles` that is used"),
        *_place_fields("goal", "the goal"),
        *_place_fields("centre", "the flock's centre"),
        Field("flock.remaining", 1, "the centre's distance from the goal, over twice `size`"),
        Field("flock.velocity", 2, "the centre's last step, over a sheep's"),
        Field("flock.spread", 1, "root mean square distance from the centre, squashed"),
        Field("flock.extent", 1, "(d - f) / (d + f), d the straggler's distance and f = f(N)"),
        Field("flock.scattered", 1, "1 if that is above 0"),
        *_place_fields("collecting", "the point r_a behind the straggler"),
        *_place_fields("driving", "the point r_a √N behind the centre"),
        Field("alarmed", 1, "the share of the flock within `alarm_range` of this dog"),
        Field("sectors.share", SECTORS, "of the flock, in sectors from forward round by the left"),
        Field("sectors.nearness", SECTORS, "1 - the squashed distance of each one's nearest sheep"),
        Field("sectors.depth", SECTORS, "the squashed distance of each one's farthest sheep"),
        Field("close", 1, "1 if a sheep is within 3 r_a"),
        *nearest_fields("sheep", p.shown(SHEEP_SHOWN), 2),
        *stragglers,
        *nearest_fields("dog", p.shown(1), 2),
    ]


def sheep_fields(p: Params) -> list[Field]:
    return [
        Field("heading", 2, "the direction of its last step"),
        Field("on_grass", 1, "1 inside the field"),
        *_place_fields("field", "the middle of the field"),
        *_place_fields("goal", "the dogs' goal"),
        *_place_fields("centre", "the flock's centre"),
        Field("from_dogs", 2, "direction away from the dogs within `alarm_range`"),
        *nearest_fields("dog", p.shown(1), 2),
        Field("from_sheep", 2, "direction away from the sheep within r_a"),
        *summary_fields("company", 2),
        *nearest_fields("sheep", p.shown(SHEEP_SHOWN), 2),
    ]


@inlined
def _squashed(p: Params, distance: float) -> float:
    return distance / (distance + p.alarm_range / 2)


@inlined
def _put_place(obs: Observation, p: Params, offset: Vec) -> None:
    put_vector(obs, unit(offset))
    put(obs, _squashed(p, norm(offset)))


class _Sector(Struct):
    count: int
    nearest: float  # squared, like the next
    farthest: float


class _Compass(Struct):
    sectors: Annotated[Span[_Sector], SECTORS]


@inlined
def _sector_of(own: Vec) -> int:
    """The eighth of the circle that it points into. Comparisons spare an arctangent."""
    right, back, steep = own.y < 0, own.x < 0, abs(own.y) > abs(own.x)
    odd_quarter = right != back
    return 4 * right + 2 * odd_quarter + (steep != odd_quarter)


@inlined
def _put_sectors(obs: Observation, p: Params, me: Animal, flock: Neighbours) -> None:
    sectors, frame, alarmed = local(_Compass).sectors, frame_of(me.facing), 0
    for sector in sectors:
        sector.count, sector.nearest, sector.farthest = 0, math.inf, 0
    for sheep in flock:
        sector = sectors[_sector_of(to_own(frame, sheep.offset))]
        sector.count += 1
        sector.nearest = min(sector.nearest, sheep.distance_squared)
        sector.farthest = max(sector.farthest, sheep.distance_squared)
        alarmed += sheep.distance_squared <= p.alarm_range**2
    put(obs, alarmed / p.n_sheep)
    for sector in sectors:
        put(obs, sector.count / p.n_sheep)
    for sector in sectors:
        put(obs, 1 - _squashed(p, math.sqrt(sector.nearest)) if sector.count else 0)
    for sector in sectors:
        put(obs, _squashed(p, math.sqrt(sector.farthest)))


@inlined
def _put_stragglers(obs: Observation, p: Params, centre: Vec, flock: Neighbours) -> None:
    """Spoils the distances in `flock`: they become a key that puts the farthest first."""
    for sheep in flock:
        sheep.distance_squared = -dot(sheep.offset - centre, sheep.offset - centre)
    shown = closest(flock, STRAGGLERS_SHOWN)
    for sheep in shown:
        outward = sheep.offset - centre
        _put_place(obs, p, sheep.offset)
        put_vector(obs, unit(outward) * _squashed(p, norm(outward)))
    skip(obs, (STRAGGLERS_SHOWN - len(shown)) * (_PLACE_SIZE + 2))


@inlined
def observe_as_dog(world: Shepherd, me: Animal, obs: Observation, scratch: Neighbours) -> None:
    p, centre = world.params, world.centre - me.position
    extent = norm(world.straggler - world.centre)
    put(obs, world.tick / world.max_cycles)
    _put_place(obs, p, -me.position)
    _put_place(obs, p, centre)
    put(obs, norm(world.centre) / (2 * p.size))
    put_vector(obs, world.drift / p.sheep_speed)
    put(obs, _squashed(p, world.spread))
    put(obs, (extent - p.flock_radius) / (extent + p.flock_radius))
    put(obs, 1 if world.scattered else 0)
    _put_place(obs, p, collecting_point(world, p.personal_space) - me.position)
    _put_place(obs, p, driving_point(world, p.driving_distance) - me.position)
    flock = within(world, me, SHEEP, math.inf, scratch)
    _put_sectors(obs, p, me, flock)
    close = len(flock) > 0 and closest(flock, 1)[0].distance_squared <= p.company_range**2
    put(obs, 1 if close else 0)
    put_nearest(obs, flock, shown(obs, SHEEP_SHOWN), p.alarm_range, p.sheep_speed)
    _put_stragglers(obs, p, centre, flock)
    dogs = nearest(world, me, DOG, shown(obs, 1), math.inf, scratch)
    put_ranked(obs, dogs, shown(obs, 1), p.size, p.dog_speed)


@inlined
def observe_as_sheep(world: Shepherd, me: Animal, obs: Observation, scratch: Neighbours) -> None:
    p = world.params
    put_vector(obs, me.heading)
    put(obs, 1 if on_grass(p, me) else 0)
    _put_place(obs, p, Vec(p.size / 2, p.size / 2, 0) - me.position)
    _put_place(obs, p, -me.position)
    _put_place(obs, p, world.centre - me.position)
    dogs = within(world, me, DOG, p.alarm_range, scratch)
    put_vector(obs, away_from(dogs))
    put_nearest(obs, dogs, shown(obs, 1), p.alarm_range, p.dog_speed)
    put_vector(obs, away_from(within(world, me, SHEEP, p.personal_space, scratch)))
    put_summary(
        obs, within(world, me, SHEEP, p.company_range, scratch), p.company_range, p.sheep_speed
    )
    others = nearest(world, me, SHEEP, shown(obs, SHEEP_SHOWN), p.alarm_range, scratch)
    put_ranked(obs, others, shown(obs, SHEEP_SHOWN), p.alarm_range, p.sheep_speed)
