"""Animals that move, pay, eat, starve and breed, on patches of grass (Wilensky 1997)."""

import math

from swarm_envs import kit
from swarm_envs.ecosystem_v0.params import Params
from swarm_envs.kit import Neighbours, Span, Vec, inlined

PREDATOR, PREY = 0, 1
STEP_COST = 1
_NOBODY = -1
_PATCH_DIAGONAL = 1.42


class Animal(kit.Body):
    energy: float


class Ecosystem(kit.World):
    params: Params
    bodies: Span[Animal]
    green_at: Span[int]  # for each patch, the tick from which it has grass
    predators: kit.Average
    prey: kit.Average
    predator_births: int
    prey_births: int
    extinction: int  # the tick at which a species died out, or 0


@inlined
def patch(world: Ecosystem, position: Vec) -> int:
    at, size = kit.wrapped(world, position), world.params.size
    return min(int(at.y), size - 1) * size + min(int(at.x), size - 1)


@inlined
def is_green(world: Ecosystem, position: Vec) -> bool:
    return world.green_at[patch(world, position)] <= world.tick


@inlined
def gain(p: Params, team: int) -> int:
    return p.predator_gain if team == PREDATOR else p.prey_gain


@inlined
def start(world: Ecosystem, scratch: Neighbours) -> None:
    """Half of the patches are green, and the others are at any stage of regrowth."""
    p = world.params
    for number in range(len(world.green_at)):
        if p.grass and kit.uniform(world.random) < 0.5:
            world.green_at[number] = 1 + int(kit.uniform(world.random) * p.regrowth)
    for me in world.bodies:
        me.position = p.size * kit.in_box(me.random, 2)
        me.facing = kit.direction(me.random, 2)
        me.velocity = me.facing
        me.energy = int(kit.uniform(me.random) * 2 * gain(p, me.team))
    for me in kit.members(world, PREDATOR)[p.n_predators :]:
        kit.kill(world, me)
    for me in kit.members(world, PREY)[p.n_prey :]:
        kit.kill(world, me)


@inlined
def placed(world: Ecosystem, scratch: Neighbours) -> None:
    """Speed is constant, so a given velocity sets only the heading."""
    for me in world.bodies:
        me.velocity = me.facing


@inlined
def move(world: Ecosystem, me: Animal, action: Vec, scratch: Neighbours) -> None:
    """The action is a direction, to which the animal turns as far as it can. It steps one patch."""
    p = world.params
    me.facing = kit.unit(
        kit.turned(me.facing, kit.unit_or(action, me.facing), math.radians(p.max_turn))
    )
    me.velocity = me.facing
    me.position = kit.wrapped(world, me.position + me.velocity)
    if p.grass or me.team == PREDATOR:
        me.energy -= STEP_COST


@inlined
def graze(world: Ecosystem, me: Animal) -> None:
    p = world.params
    if p.grass and is_green(world, me.position):
        world.green_at[patch(world, me.position)] = world.tick + p.regrowth + 1
        me.energy += p.prey_gain


@inlined
def hunt(world: Ecosystem, me: Animal, scratch: Neighbours) -> None:
    """Eat one of the sheep on my patch, each as likely as the next."""
    here, target, met = patch(world, me.position), _NOBODY, 0
    for sheep in kit.within(world, me, PREY, _PATCH_DIAGONAL, scratch):
        if patch(world, world.bodies[sheep.index].position) == here:
            met += 1
            target = sheep.index if kit.uniform(me.random) * met < 1 else target
    if target != _NOBODY:
        eaten = world.bodies[target]
        kit.capture(world, eaten, me)
        eaten.reward -= world.shaping * eaten.potential  # its energy goes with it
        me.energy += world.params.predator_gain


@inlined
def breed(world: Ecosystem, me: Animal) -> bool:
    """Parent and child get half of the energy each, and the child steps off in any direction."""
    p = world.params
    if kit.uniform(me.random) >= (
        p.predator_fertility if me.team == PREDATOR else p.prey_fertility
    ):
        return False
    slot = kit.spawn(world, me)
    if slot == _NOBODY:
        return False
    child = world.bodies[slot]
    me.energy = child.energy = me.energy / 2
    me.potential -= me.energy / gain(p, me.team)  # shaping does not count the gift as a loss
    child.potential = child.energy / gain(p, me.team)
    child.facing = child.velocity = kit.direction(child.random, 2)
    child.position = kit.wrapped(world, me.position + child.velocity)
    me.reward += 1
    return True


@inlined
def live(world: Ecosystem, team: int, scratch: Neighbours) -> int:
    """Each of `team` eats, and then starves or may breed. Gives the number of births.

    They take turns from a random slot on, so that no slot is always first to a meal.
    """
    animals, births = kit.members(world, team), 0
    first = int(kit.uniform(world.random) * len(animals))
    for turn in range(first, first + len(animals)):
        me = animals[turn if turn < len(animals) else turn - len(animals)]
        if not me.alive or kit.age(world, me) == 0:
            continue
        if team == PREY:
            graze(world, me)
        else:
            hunt(world, me, scratch)
        if me.energy < 0:
            kit.kill(world, me)
        else:
            births += breed(world, me)
    return births


@inlined
def _count(world: Ecosystem, team: int) -> int:
    living = 0
    for me in kit.members(world, team):
        living += me.alive
    return living


@inlined
def settle(world: Ecosystem, scratch: Neighbours) -> None:
    """Sheep come before wolves. A species' end is noted, and the other lives on without it."""
    world.prey_births += live(world, PREY, scratch)
    world.predator_births += live(world, PREDATOR, scratch)
    predators, prey = _count(world, PREDATOR), _count(world, PREY)
    kit.record(world, world.predators, predators)
    kit.record(world, world.prey, prey)
    if not world.extinction and min(predators, prey) == 0:
        world.extinction = world.tick
    world.terminated = predators + prey == 0


@inlined
def potential(world: Ecosystem, me: Animal, scratch: Neighbours) -> float:
    """Its energy, in meals."""
    return me.energy / gain(world.params, me.team)
