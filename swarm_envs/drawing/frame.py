"""One moment of one world as plain data: all that the renderer reads, live or from a recording."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from swarm_envs.engine.bodies import Bodies, spans
from swarm_envs.engine.scenery import Scenery
from swarm_envs.engine.worlds import Worlds
from swarm_envs.jit.structs import as_bytes

Array = NDArray[Any]
VECTORS = ("position", "velocity", "facing", "action")
#: What the names of a trait and of a signal begin with, among a recording's arrays.
TRAIT, SIGNAL = "trait_", "signal_"


@dataclass(frozen=True)
class WorldInfo:
    """What stays the same throughout a run."""

    env: str
    dim: int
    period: float  # 0 unless space wraps
    max_cycles: int
    teams: Mapping[str, int]  # how many bodies each has, in order
    crowd: Mapping[str, int] = field(default_factory=dict)  # bodies after those; they do not act
    sight: Mapping[str, float] = field(default_factory=dict)  # for teams whose range is limited
    tracked: bool = False  # real animals: `alive` means seen, and nobody is captured

    @classmethod
    def of(cls, worlds: Worlds) -> "WorldInfo":
        params = worlds.params
        space = worlds.params.space()
        return cls(
            worlds.model.id,
            space.dim,
            space.size if space.periodic else 0.0,
            params.max_cycles,
            dict(worlds.counts),
            {kind: n for kind, n in params.population().items() if kind not in worlds.teams},
            {team: far for team in worlds.teams if math.isfinite(far := params.sight(team))},
        )

    @property
    def counts(self) -> dict[str, int]:
        """The teams, and then the crowd."""
        return {**self.teams, **self.crowd}

    @property
    def groups(self) -> dict[str, slice]:
        """Where each team, and each kind of the crowd, lies among the bodies."""
        ends = np.cumsum(list(self.counts.values())).tolist()
        return {name: slice(end - n, end) for (name, n), end in zip(self.counts.items(), ends)}

    @property
    def n_bodies(self) -> int:
        return sum(self.counts.values())

    def shortest(self, offsets: Array) -> Array:
        return offsets - self.period * np.round(offsets / self.period) if self.period else offsets

    def images(self, positions: Array) -> Array:
        """[body, image, dim]: each position, and in a plane that wraps, its eight copies around."""
        wraps = self.period and self.dim == 2
        shifts = list(itertools.product((-1, 0, 1) if wraps else (0,), repeat=self.dim))
        return np.asarray(positions[:, None] + self.period * np.array(shifts))


@dataclass(frozen=True)
class Frame:
    tick: int
    position: Array  # float32[body, dim], like the next three
    velocity: Array
    facing: Array
    action: Array  # the one that led here, as (forward, left, up) of the tick before
    alive: Array  # bool[body]
    scenery: Scenery
    traits: Mapping[str, Array] = field(default_factory=dict)  # [body]; NaN for one without
    signals: Mapping[str, Array] = field(default_factory=dict)  # [body, size]; NaN for one without

    @classmethod
    def of(cls, worlds: Worlds, world: int = 0) -> "Frame":
        bodies = worlds.memory["bodies"][world]
        inside = worlds.bodies(world)
        return cls(
            tick=int(worlds.memory["tick"][world]),
            alive=bodies["alive"].copy(),
            scenery=scenery_of(worlds, world),
            traits=traits_of(inside),
            signals=signals_of(inside),
            **{name: bodies[name][:, : worlds.dim].copy() for name in VECTORS},
        )

    @property
    def heading(self) -> Array:
        """Unit vectors: the way that each body moves, or faces if it is still."""
        speed = lengths(self.velocity)[:, None]
        return np.where(speed > 1e-9, self.velocity / np.maximum(speed, 1e-9), self.facing)


def scenery_of(worlds: Worlds, world: int) -> Scenery:
    """Made from a copy, since a scenery may hold views of the memory that it is given."""
    memory: Any = as_bytes(worlds.memory)[world].copy().view(worlds.memory.dtype)[0]
    return worlds.model.scenery(memory, worlds.params)


def traits_of(bodies: Bodies) -> dict[str, Array]:
    """`{name: [world, body]}` for each trait that is one number, with NaN for a body without it."""
    return _by_body(bodies, bodies.traits, 0)


def signals_of(bodies: Bodies) -> dict[str, Array]:
    """`{name: [world, body, size]}`, with NaN for the numbers that a body does not send."""
    return _by_body(bodies, bodies.signals, 1)


def _by_body(
    bodies: Bodies, by_team: Mapping[str, Mapping[str, Array]], more_axes: int
) -> dict[str, Array]:
    """Joins the teams' arrays that have so many axes after the agents'. One world has no axis."""
    groups = spans(bodies.params)
    axis = np.ndim(bodies.tick)
    shape = *np.shape(bodies.tick), sum(bodies.params.population().values())
    found = {}
    for name in dict.fromkeys(name for own in by_team.values() for name in own):
        parts = {team: own[name] for team, own in by_team.items() if name in own}
        sizes = {team: part.shape[axis + 1 :] for team, part in parts.items()}
        if all(len(size) == more_axes for size in sizes.values()):
            found[name] = np.full((*shape, *max(sizes.values())), np.nan)
            for team, part in parts.items():
                slots: Any = ..., groups[team], *map(slice, sizes[team])
                found[name][slots] = part
    return found


def named(prefix: str, arrays: Mapping[str, Array]) -> dict[str, Array]:
    """The arrays whose names begin with `prefix`, by the rest of their names."""
    return {name.removeprefix(prefix): arrays[name] for name in arrays if name.startswith(prefix)}


def lengths(vectors: Array) -> Array:
    return np.asarray(np.sqrt(np.einsum("...d,...d->...", vectors, vectors)))


def own_axes(facing: Array) -> Array:
    """[body, axis, dim]: each body's forward, left and up, as `parts.space.frame_of` has them."""
    dim = facing.shape[1]
    forward = np.pad(facing, ((0, 0), (0, 3 - dim)))
    left = np.cross([0, 0, 1], forward)
    size = lengths(left)[:, None]
    left = np.where(size > 1e-6, left / np.maximum(size, 1e-6), [0, 1, 0])
    return np.stack([forward, left, np.cross(forward, left)], 1)[:, :dim, :dim]
