"""The neighbour search for those who need only sums: it takes eight at once, and lists nobody.

It reads the cell list's columns, which a model asks for with `Space.columns`. A sum is kept in
eight lanes, which `total` or `summed` adds up at the end.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, final

from swarm_envs.jit import Span, Struct, Vec, inlined
from swarm_envs.jit.access import address_of, span_at
from swarm_envs.jit.lanes import (
    WIDTH,
    Lanes,
    Mask,
    Vecs,
    dot,
    lanes,
    load,
    no_vecs,
    rounded,
    spread,
    summed,
    total,
    vecs,
)
from swarm_envs.parts.cell_list import INDEX, POSITION, VELOCITY, column
from swarm_envs.parts.neighbours import MARGIN, Neighbours, over_cells
from swarm_envs.parts.world import Body, World

_FAR = 1e30


@final
class Block(Struct):
    """Up to eight of `world.sightings`, side by side."""

    slot: int
    left: int  # how many there are from `slot` on, which may be more than eight


class Eight(NamedTuple):
    """A `Neighbour` in each lane. Where nobody is `present`, vectors are zero and the distance huge."""

    offset: Vecs
    velocity: Vecs
    distance_squared: Lanes
    present: Mask


@inlined
def _add_blocks(
    world: World, me: Body, radius: float, start: int, stop: int, listed: tuple[Span[Block], int]
) -> tuple[Span[Block], int]:
    (found, n), left = listed, stop - start
    found[n].slot, found[n].left = start, left  # writing two, needed or not, spares a branch
    found[n + 1].slot, found[n + 1].left = start + WIDTH, left - WIDTH
    needed = (left + WIDTH - 1) >> 3
    for further in range(2, needed):
        block = found[n + further]
        block.slot, block.left = start + further * WIDTH, left - further * WIDTH
    return found, n + needed


_add_cells = inlined(over_cells(_add_blocks))


@inlined
def blocks(world: World, me: Body, team: int, radius: float, scratch: Neighbours) -> Span[Block]:
    """Those that hold every member of `team` within `radius`. They lie in `scratch`."""
    group = world.teams[team]
    if group.living == 0:
        return span_at(Block, 0, 0)
    found = span_at(Block, address_of(scratch[group.first]), group.count + 2)
    if group.n_cells:
        return found[: _add_cells(world, me, team, radius, (found, 0))[1]]
    stop = group.first + group.living
    return found[: _add_blocks(world, me, radius, group.first, stop, (found, 0))[1]]


@inlined
def _read(world: World, number: int, block: Block) -> Lanes:
    return load(address_of(column(world, number)[block.slot]))


@inlined
def _vectors(world: World, first: int, block: Block, dim: int) -> Vecs:
    z = _read(world, first + 2, block) if dim == 3 else spread(0)
    return vecs(_read(world, first, block), _read(world, first + 1, block), z)


@inlined
def _near_edge(world: World, at: Vec, radius: float, dim: int) -> bool:
    """Whether anyone within `radius` could lie across an edge."""
    least, most = min(at.x, at.y), max(at.x, at.y)
    if dim == 3:
        least, most = min(least, at.z), max(most, at.z)
    margin: float = world.size * MARGIN
    return min(least, world.size - most) <= radius + margin


@inlined
def eight(world: World, me: Body, block: Block, radius: float, dim: int, wraps: bool) -> Eight:
    """Those of `block` within `radius` of `me`, across the edges if sight `wraps`.

    `dim` may be 3 in any world. A constant 2 saves a third of the work.
    """
    origin = me.position if dim == 3 else Vec(me.position.x, me.position.y, 0)
    offset = _vectors(world, POSITION, block, dim) - origin
    if wraps and _near_edge(world, origin, radius, dim):
        offset -= rounded(offset * world.inverse_period) * world.period
    squared = dot(offset, offset)
    index: Any = _read(world, INDEX, block)
    others = (lanes(0, 1, 2, 3, 4, 5, 6, 7) < block.left) & (index != me.index)
    present = others & (squared <= radius * radius)
    velocity = _vectors(world, VELOCITY, block, dim)
    return Eight(offset * present, velocity * present, squared + _FAR * ~present, present)


def gathered(read: Callable[[Any], float]) -> Callable[[Any, Block], Lanes]:
    """A kernel of `(world, block)` that gives `read(body)` for each body of the block."""

    @inlined
    def one(world: Any, block: Block, lane: int) -> float:
        return read(world.bodies[world.sightings[block.slot + min(lane, block.left - 1)].index])

    @inlined
    def gather(w: Any, b: Block) -> Lanes:
        return lanes(
            one(w, b, 0), one(w, b, 1), one(w, b, 2), one(w, b, 3),
            one(w, b, 4), one(w, b, 5), one(w, b, 6), one(w, b, 7),
        )  # fmt: skip

    return gather


@inlined
def summed_velocity(
    world: World, me: Body, team: int, radius: float, dim: int, scratch: Neighbours
) -> tuple[Vec, int]:
    """Of those that `within` would list, and how many they are."""
    velocities, n = no_vecs(), spread(0)
    for block in blocks(world, me, team, radius, scratch):
        others = eight(world, me, block, radius, dim, world.periodic)
        velocities += others.velocity
        n += 1 * others.present
    return summed(velocities), int(total(n))
