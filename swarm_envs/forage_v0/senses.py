"""What each side observes."""

import math

from swarm_envs.forage_v0.params import Params
from swarm_envs.forage_v0.world import (
    NOTHING,
    PREDATOR,
    PREY,
    Animal,
    Forage,
    in_nest,
    next_item,
    top_speed,
)
from swarm_envs.jit import Vec, dot, inlined, norm, unit
from swarm_envs.parts.neighbours import Neighbours, closest, swap, within
from swarm_envs.parts.obstacles import put_obstacles
from swarm_envs.parts.senses import (
    Field,
    Observation,
    nearest_fields,
    put,
    put_nearest,
    put_vector,
    shown,
    skip,
)
from swarm_envs.parts.world import Body, sighted

OPPONENTS_SHOWN, MATES_SHOWN, ITEMS_SHOWN = 3, 2, 3
_NEAR = 0.1  # of `half_size`: the distance that reads as a closeness of a half
_PLACE, _ITEM = 3, 4  # how many numbers each takes


def _place_fields(name: str, what: str) -> list[Field]:
    return [
        Field(f"{name}.direction", 2, f"unit vector toward {what}"),
        Field(f"{name}.closeness", 1, "1 / (1 + its distance over a tenth of `half_size`)"),
    ]


@inlined
def _put_place(obs: Observation, p: Params, toward: Vec, distance: float) -> None:
    put_vector(obs, toward)
    put(obs, 1 / (1 + distance / (_NEAR * p.half_size)))


@inlined
def _put_offset(obs: Observation, p: Params, offset: Vec) -> None:
    _put_place(obs, p, unit(offset), norm(offset))


def _common_fields() -> list[Field]:
    return [
        Field("velocity", 2, "own velocity, over own top speed at the start"),
        Field("vigour", 1, "own top speed, over that at the start"),
        Field("advantage", 1, "5 (predators' top speed - prey's) / their sum"),
        Field("food_left", 1, "the share of the food that is not yet collected"),
        Field("prey_left", 1, "the share of the prey that live"),
        *_place_fields("nest", "the nest's centre"),
        *_place_fields("wall_0", "the nearest wall"),
        *_place_fields("wall_1", "the nearer of the two at right angles to it"),
    ]


@inlined
def _put_common(world: Forage, me: Body, obs: Observation) -> None:
    p, at = world.params, me.position
    fresh = p.predator_speed if me.team == PREDATOR else p.prey_speed
    put_vector(obs, me.velocity / fresh)
    put(obs, top_speed(world, me.team) / fresh)
    speeds = max(world.predator_speed + world.prey_speed, 1e-30)
    put(obs, 5 * (world.predator_speed - world.prey_speed) / speeds)
    put(obs, 1 - world.food / p.n_food)
    put(obs, 1 - (p.n_prey - world.teams[PREY].living) / p.n_prey)
    _put_offset(obs, p, world.nest - at)
    first, second = Vec(math.copysign(1, at.x), 0, 0), Vec(0, math.copysign(1, at.y), 0)
    if abs(at.y) > abs(at.x):
        first, second = second, first
    _put_place(obs, p, first, max(p.half_size - dot(at, first), 0.0))
    _put_place(obs, p, second, max(p.half_size - dot(at, second), 0.0))


def _item_fields(k: int) -> list[Field]:
    return [
        field
        for rank in range(k)
        for field in (
            *_place_fields(f"food_{rank}", "it; the slot is all 0 if there is none"),
            Field(f"food_{rank}.rivals", 1, "n / (n + 1), for the n prey that are nearer to it"),
        )
    ]


@inlined
def _rivals(world: Forage, me: Body, place: Vec) -> int:
    mine, n = dot(place - me.position, place - me.position), 0
    for prey in sighted(world, PREY):
        offset = place - prey.position
        n += (dot(offset, offset) < mine) & (prey.index != me.index)
    return n


@inlined
def _put_items(world: Forage, me: Body, obs: Observation, k: int) -> None:
    number = NOTHING
    for rank in range(k):
        number = next_item(world, me, number)
        if number == NOTHING:
            skip(obs, (k - rank) * _ITEM)
            return
        place = world.items[number].position
        _put_offset(obs, world.params, place - me.position)
        rivals = _rivals(world, me, place)
        put(obs, rivals / (rivals + 1))


@inlined
def _put_own_item(world: Forage, me: Body, obs: Observation) -> None:
    found, least = NOTHING, math.inf
    for number in range(len(world.items)):
        item = world.items[number]
        gap = dot(item.position - me.position, item.position - me.position)
        if item.lying and gap < least and _rivals(world, me, item.position) == 0:
            found, least = number, gap
    if found == NOTHING:
        skip(obs, _PLACE)
    else:
        _put_offset(obs, world.params, world.items[found].position - me.position)


@inlined
def _share(world: Forage, me: Body, prey: Neighbours) -> Neighbours:
    """The prey that are left if each predator before me takes its nearest; all, if none would be."""
    earlier = 0
    for predator in world.bodies[: me.index]:
        earlier += predator.alive
    if earlier >= len(prey):
        return prey
    taken = 0
    for predator in world.bodies[: me.index]:
        if not predator.alive:
            continue
        place, best, least = predator.position - me.position, taken, math.inf
        for number in range(taken, len(prey)):
            gap = dot(prey[number].offset - place, prey[number].offset - place)
            if gap < least:
                best, least = number, gap
        swap(prey[taken], prey[best])
        taken += 1
    return prey[taken:]


def predator_fields(p: Params) -> list[Field]:
    """Predators start on one spot. Without a prey each, a shared policy would never part them."""
    return [
        *_common_fields(),
        *_place_fields("own_prey", "its nearest prey, after each earlier predator has taken one"),
        Field("own_prey.velocity", 2, "that prey's velocity, over its top speed"),
        *nearest_fields("prey", p.shown(OPPONENTS_SHOWN), 2),
        *nearest_fields("predator", p.shown(MATES_SHOWN), 2),
        *_item_fields(1),
        *p.obstacle_fields(),
    ]


@inlined
def observe_as_predator(world: Forage, me: Body, obs: Observation, scratch: Neighbours) -> None:
    p = world.params
    _put_common(world, me, obs)
    prey = within(world, me, PREY, math.inf, scratch)
    for own in closest(_share(world, me, prey), 1):
        _put_offset(obs, p, own.offset)
        put_vector(obs, own.velocity / p.prey_speed)
    if len(prey) == 0:
        skip(obs, _PLACE + 2)
    put_nearest(obs, prey, shown(obs, OPPONENTS_SHOWN), p.half_size, p.prey_speed)
    mates = within(world, me, PREDATOR, math.inf, scratch)
    put_nearest(obs, mates, shown(obs, MATES_SHOWN), p.half_size, p.predator_speed)
    _put_items(world, me, obs, 1)
    if p.sees_obstacles:
        put_obstacles(obs, world, me, p.half_size)


def prey_fields(p: Params) -> list[Field]:
    return [
        *_common_fields(),
        Field("sheltered", 1, "1 in the nest"),
        Field("carrying", 1, "1 with an item to take home"),
        *nearest_fields("predator", p.shown(OPPONENTS_SHOWN), 2),
        *nearest_fields("prey", p.shown(MATES_SHOWN), 2),
        *_item_fields(ITEMS_SHOWN),
        *_place_fields("own_food", "the nearest item to which no other prey is nearer, if any"),
        *p.obstacle_fields(),
    ]


@inlined
def observe_as_prey(world: Forage, me: Animal, obs: Observation, scratch: Neighbours) -> None:
    p = world.params
    _put_common(world, me, obs)
    put(obs, in_nest(world, me.position))
    put(obs, me.load != NOTHING)
    predators = within(world, me, PREDATOR, p.prey_range, scratch)
    put_nearest(obs, predators, shown(obs, OPPONENTS_SHOWN), p.prey_range, p.predator_speed)
    mates = within(world, me, PREY, math.inf, scratch)
    put_nearest(obs, mates, shown(obs, MATES_SHOWN), p.half_size, p.prey_speed)
    _put_items(world, me, obs, ITEMS_SHOWN)
    _put_own_item(world, me, obs)
    if p.sees_obstacles:
        put_obstacles(obs, world, me, p.half_size)
