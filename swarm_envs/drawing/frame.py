"""One moment of one world as plain data: all that the renderer reads, live or from a recording."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from swarm_envs.engine.scenery import Scenery
from swarm_envs.engine.worlds import Worlds
from swarm_envs.jit.structs import as_bytes

Array = NDArray[Any]
VECTORS = ("position", "velocity", "facing", "action")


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
        params, space = worlds.params, worlds.params.space()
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

    @classmethod
    def of(cls, worlds: Worlds, world: int = 0) -> "Frame":
        """Of a copy, since the scenery may hold views of the memory that it is given."""
        memory: Any = as_bytes(worlds.memory)[world].copy().view(worlds.memory.dtype)[0]
        bodies = memory["bodies"]
        return cls(
            tick=int(memory["tick"]),
            alive=bodies["alive"].copy(),
            scenery=worlds.model.scenery(memory, worlds.params),
            **{name: bodies[name][:, : worlds.dim].copy() for name in VECTORS},
        )

    @property
    def heading(self) -> Array:
        """Unit vectors: the way that each body moves, or faces if it is still."""
        speed = lengths(self.velocity)[:, None]
        return np.where(speed > 1e-9, self.velocity / np.maximum(speed, 1e-9), self.facing)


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
