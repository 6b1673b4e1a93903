"""Deaths and births. A team has a fixed roster of slots, and a newborn takes one that is free."""

from typing import Any

from swarm_envs.jit import ZERO, inlined
from swarm_envs.jit.access import address_of
from swarm_envs.jit.instructions import copy
from swarm_envs.jit.structs import stored
from swarm_envs.parts import neighbours
from swarm_envs.parts.cell_list import rewrite_history
from swarm_envs.parts.neighbours import Neighbours, closest, swap
from swarm_envs.parts.noise import branch
from swarm_envs.parts.pace import own_velocity
from swarm_envs.parts.world import Body, World

NOBODY = -1
UNSEEN = -2  # a captor that has no body
_PLACES: Any = stored(Body).fields
_INDEX_AT, _CELL_AT = _PLACES["index"][1], _PLACES["cell"][1]  # what lies between is not inherited


@inlined
def _now(world: World) -> int:
    return world.tick + world.mid_move


@inlined
def _note_death(world: World, body: Body, captor: int) -> None:
    life = world.life_records[body.index]
    life.died = _now(world)
    life.captor = captor
    life.place = body.position


@inlined
def _note_birth(world: World, body: Body, parent: int) -> None:
    life = world.life_records[body.index]
    life.born = _now(world)
    life.parent = parent
    world.stale = True


@inlined
def _vacate(world: World, body: Body, captor: int) -> None:
    if not world.life_records[body.index].vacant:
        _note_death(world, body, captor)
    world.life_records[body.index].vacant = True
    body.alive = False
    world.stale = True
    world.intact = False  # a tailored kernel would take it for living


@inlined
def _occupy(world: World, body: Body, parent: int) -> None:
    life = world.life_records[body.index]
    life.vacant = False
    life.arrived = _now(world)
    life.predecessors += life.died > 0
    body.alive = True
    body.action = ZERO
    body.reward = 0
    _note_birth(world, body, parent)
    rewrite_history(world, body)
    world.births_so_far += 1


@inlined
def kill(world: World, body: Body) -> None:
    """Take `body` out of `world`. Call it from `settle`, or from `start` to leave a slot free."""
    _vacate(world, body, NOBODY)


@inlined
def capture(world: World, prey: Body, captor: Body) -> None:
    """Kill `prey` in `world`, and note for the table of events that `captor` caught it."""
    _vacate(world, prey, captor.index)


@inlined
def strike(world: World, prey: Body) -> None:
    """A capture by no animal of the world, as in a raid."""
    _vacate(world, prey, UNSEEN)


@inlined
def respawn(world: World, prey: Body, captor: Body) -> None:
    """Note a capture after which `prey` lives on, as the same agent. The caller then places it."""
    _note_death(world, prey, captor.index)
    _note_birth(world, prey, NOBODY)


@inlined
def _free_slot(world: World, team: int) -> int:
    """The search goes on where the last one ended, so all of a tick's take one round together.

    A slot stays empty for the tick of a death, so that every view sees that death.
    """
    group = world.teams[team]
    if group.full_until > _now(world):
        return NOBODY
    for _ in range(group.count):
        index = group.first + group.next_slot
        group.next_slot = group.next_slot + 1 if group.next_slot + 1 < group.count else 0
        life = world.life_records[index]
        if life.vacant and life.died < max(_now(world), 1):
            return index
    group.full_until = _now(world) + 1
    return NOBODY


@inlined
def spawn(world: World, parent: Body) -> int:
    """Add a copy of `parent` to its team, and give its index in `world.bodies`.

    Call it from `settle`. The child has its own random numbers, and searches find it once `settle`
    is over. If the team has no free slot, this gives -1 and counts one of `world.lost_births`.
    """
    index = _free_slot(world, parent.team)
    if index == NOBODY:
        world.lost_births += 1
        return NOBODY
    child = world.bodies[index]
    stream = branch(child.random.state, world.tick)
    size = address_of(world.bodies[1]) - address_of(world.bodies[0])
    copy(address_of(child), address_of(parent), _INDEX_AT)
    copy(address_of(child) + _CELL_AT, address_of(parent) + _CELL_AT, size - _CELL_AT)
    child.random.state = stream
    child.velocity = own_velocity(world, parent)
    _occupy(world, child, parent.index)
    return index


@inlined
def age(world: World, body: Body) -> int:
    """The ticks since `body` was born in `world`, or since the episode began."""
    return world.tick - world.life_records[body.index].born


@inlined
def reconcile(world: World, scratch: Neighbours) -> None:
    """Heed whatever a user's kernel wrote to `alive`, `position` and `velocity`."""
    for body in world.bodies:
        vacant = world.life_records[body.index].vacant
        if body.alive and vacant:
            _occupy(world, body, NOBODY)
        elif not (body.alive or vacant):
            kill(world, body)
    world.stale = True


@inlined
def within(world: World, me: Body, team: int, radius: float, scratch: Neighbours) -> Neighbours:
    """The living members of `team` in `world` within `radius` of `me`, in no particular order.

    `team` is a team's number, and `me` is left out. The result lies in `scratch`.
    """
    found = neighbours.within(world, me, team, radius, scratch)
    living = 0
    for other in found:  # the cell list still has those who died in this kernel
        if world.bodies[other.index].alive:
            swap(found[living], other)
            living += 1
    return found[:living]


@inlined
def nearest(
    world: World, me: Body, team: int, k: int, radius: float, scratch: Neighbours
) -> Neighbours:
    """The `k` living members of `team` in `world` that are nearest to `me`, nearest first.

    Only those within `radius` count, which may be infinite. The result lies in `scratch`.
    """
    found = neighbours.nearest(world, me, team, k, radius, scratch)
    for other in found:
        if not world.bodies[other.index].alive:
            return closest(within(world, me, team, radius, scratch), k)
    return found
