"""What each side observes."""

import math

from swarm_envs.couzin_v0.params import Params
from swarm_envs.couzin_v0.world import PREDATOR, PREY, Animal, Couzin
from swarm_envs.jit import ZERO, Vec, inlined, norm, unit
from swarm_envs.parts.neighbours import Neighbours, nearest, swap, within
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
    summary_fields,
)
from swarm_envs.parts.zones import in_view, zone_sums_within

PREY_SHOWN, PREDATORS_SHOWN = 3, 2


def predator_fields(p: Params) -> list[Field]:
    return [
        Field("heading", p.dim, "own direction of travel"),
        Field("handling", 1, "the share of the handling time that is left"),
        *nearest_fields("prey", p.shown(PREY_SHOWN), p.dim),
        *summary_fields("group", p.dim),
        *nearest_fields("predator", p.shown(PREDATORS_SHOWN), p.dim),
    ]


def prey_fields(p: Params) -> list[Field]:
    return [
        Field("speed", 1, "own speed over `prey_speed`, less 1"),
        Field("quirk", 1, "own number on ±1, by which a rule may make individuals differ"),
        Field("goal", p.dim, "the direction that the informed know; 0 for the others"),
        Field("inner.present", 1, "1 if another prey is in the inner zone"),
        Field("inner.away", p.dim, "direction of the summed unit vectors away from those"),
        Field("middle.headings", p.dim, "s / (1 + length of s), s the summed headings there"),
        Field("outer.toward", p.dim, "likewise, for summed unit offsets out to `prey_range`"),
        Field("social", p.dim, "direction of those two sums together"),
        *nearest_fields("prey", p.shown(PREY_SHOWN), p.dim),
        *summary_fields("group", p.dim),
        *nearest_fields("predator", p.shown(PREDATORS_SHOWN), p.dim),
    ]


@inlined
def visible(p: Params, me: Animal, found: Neighbours) -> Neighbours:
    """Those of `found` that a prey sees: outside its blind cone, or in its inner zone."""
    n = 0
    for other in found:
        if in_view(me.heading, other, p.view_cosine) or other.distance_squared < p.inner_range**2:
            swap(found[n], other)
            n += 1
    return found[:n]


@inlined
def _squashed(total: Vec) -> Vec:
    return total / (1 + norm(total))


@inlined
def observe_as_predator(world: Couzin, me: Animal, obs: Observation, scratch: Neighbours) -> None:
    p = world.params
    top_speed = p.prey_speed * (1 + p.speed_spread)
    put_vector(obs, me.heading)
    put(obs, max(me.busy_until - world.tick, 0) / max(p.handling_ticks, 1))
    prey = nearest(world, me, PREY, shown(obs, PREY_SHOWN), math.inf, scratch)
    put_ranked(obs, prey, shown(obs, PREY_SHOWN), p.prey_range, top_speed)
    put_summary(obs, within(world, me, PREY, p.prey_range, scratch), p.prey_range, top_speed)
    others = nearest(world, me, PREDATOR, shown(obs, PREDATORS_SHOWN), math.inf, scratch)
    put_ranked(obs, others, shown(obs, PREDATORS_SHOWN), p.prey_range, p.predator_speed)


@inlined
def observe_as_prey(world: Couzin, me: Animal, obs: Observation, scratch: Neighbours) -> None:
    p = world.params
    top_speed = p.prey_speed * (1 + p.speed_spread)
    put(obs, me.speed / p.prey_speed - 1)
    put(obs, me.quirk)
    put_vector(obs, world.goal if me.informed else ZERO)
    radii = p.inner_range, p.middle_range, p.prey_range
    sums = zone_sums_within(world, me, me.heading, radii, p.view_cosine, scratch)
    put(obs, 1 if sums.crowded else 0)
    put_vector(obs, unit(sums.away))
    put_vector(obs, _squashed(sums.headings))
    put_vector(obs, _squashed(sums.toward))
    put_vector(obs, unit(sums.headings + sums.toward))
    mates = visible(p, me, within(world, me, PREY, p.prey_range, scratch))
    put_nearest(obs, mates, shown(obs, PREY_SHOWN), p.prey_range, top_speed)
    put_summary(obs, mates, p.prey_range, top_speed)
    predators = visible(p, me, within(world, me, PREDATOR, p.prey_range, scratch))
    put_nearest(obs, predators, shown(obs, PREDATORS_SHOWN), p.prey_range, p.predator_speed)
