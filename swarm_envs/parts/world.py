"""What every world keeps in memory. A model extends `World` and `Body` with its own fields."""

from typing import Any, final

from swarm_envs.jit import Int64, Span, Struct, UInt64, Vec, inlined
from swarm_envs.jit.structs import Fixed, Kept, Shape

Count = Fixed[Shape[int]]


class Random(Struct):
    """A stream of random numbers; see `noise`."""

    state: UInt64


class Body(Struct):
    """One animal. Subclass it to add fields, and declare `bodies: Span[...]` in your world."""

    position: Vec
    velocity: Vec
    facing: Vec  # a unit vector: "forward" in this agent's observations and actions
    action: Vec  # the last one chosen, as (forward, left, up)
    random: Random
    reward: float  # earned since it was last collected
    potential: float
    index: Count  # in `world.bodies`
    team: Count
    cell: Kept[int]  # where it was last filed
    alive: bool


@final
class Team(Struct):
    """A run of `world.bodies`, and the grid of cells that its members are filed in."""

    first: Count
    count: Count
    living: Shape[int]
    first_cell: Count
    n_cells: Count  # 0 when the team is small enough to scan whole
    shape: Fixed[Vec]  # cells along each axis
    inverse_shape: Fixed[Vec]
    scale: Fixed[Vec]  # cells per unit of length
    sector_range: Fixed[float]  # how far its sector vision reaches
    next_slot: Kept[int]  # where the search for a free one goes on
    full_until: Kept[int]  # a tick before which there is none


@final
class Sighting(Struct):
    """A body as others perceive it."""

    position: Kept[Vec]
    velocity: Kept[Vec]
    index: Shape[int]


@final
class LifeRecord(Struct):
    """The latest death and birth in one slot. A tick of 0 means that there was none."""

    place: Kept[Vec]  # of the death
    died: Kept[int]
    captor: Kept[int]  # a body's index, or one of the negative numbers in `lives`
    born: Kept[int]
    parent: Kept[int]  # a body's index, or -1
    arrived: Kept[int]  # the last birth that brought a new agent, as a respawn does not
    predecessors: Kept[int]  # how many agents have held the slot before this one
    vacant: Kept[bool]


@final
class Pace(Struct):
    """How a variant's `speed` acts on one body; see `pace`."""

    origin: Kept[Vec]  # where its move began
    own: Kept[Vec]  # the velocity that the model gave it
    stretched: Kept[Vec]  # and that velocity times the factor
    factor: Kept[float]


@final
class Entry(Struct):
    value: float


class World(Struct):
    """One world's memory. Subclass it, with a field `params` and any of your own."""

    tick: Kept[int]
    max_cycles: Fixed[int]
    terminated: bool
    stale: bool  # bodies have changed since the cell list was built
    intact: Kept[bool]  # everyone lives
    dim: Count
    size: Fixed[float]
    periodic: Fixed[Shape[bool]]
    period: Fixed[float]  # the size if space wraps, else 0
    inverse_period: Fixed[float]
    delay: Count  # how many ticks old a sighting is
    shaping: Fixed[float]
    teams: Span[Team]
    bodies: Span[Body]
    sightings: Span[Sighting]  # each team's living members, cell by cell
    columns: Span[Entry]  # the same as a table, if the model asks for one
    cells: Span[int]  # for each team, where its cells start in its sightings, and who is in which
    history: Span[Sighting]  # the last `delay + 1` ticks
    # A user's subclass shares these names, so a new one must be unlike any that it might have.
    life_records: Span[LifeRecord]  # one for each body
    pace_records: Span[Pace]  # likewise, if a variant changes speeds
    mid_move: Kept[bool]  # in `move`, which comes before its tick is counted
    births_so_far: Kept[int]
    lost_births: Kept[int]  # for want of a free slot
    serial: Kept[Int64]  # how many episodes this world has started
    seed: Kept[UInt64]
    episode: Kept[UInt64]
    random: Random


@inlined
def members(world: Any, team: int) -> Any:
    """The bodies of team number `team` in `world`, living or not."""
    group = world.teams[team]
    return world.bodies[group.first : group.first + group.count]


@inlined
def sighted(world: World, team: int) -> Span[Sighting]:
    """A team's living members, as the cell list has them."""
    group = world.teams[team]
    return world.sightings[group.first : group.first + group.living]


@inlined
def share(count: int, part: int, parts: int) -> tuple[int, int]:
    """The start and stop of one part of `range(count)`."""
    if parts == 1:
        return 0, count
    return count * part // parts, count * (part + 1) // parts
