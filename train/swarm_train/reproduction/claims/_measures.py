"""What several experiments measure. A position is [body, 2], in a plane that wraps at `size`."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from swarm_agents.playing.game import Game

Array = NDArray[Any]


def listed(values: Iterable[float], decimals: int = 2) -> str:
    return ", ".join(f"{value:.{decimals}f}" for value in values)


def rising(steps: Array) -> tuple[int, int]:
    """How many `steps` go up, and how many are known."""
    return int((steps > 0).sum()), int(np.isfinite(steps).sum())


def film(game: Game, every: int, *fields: str, after: int = -1) -> Array:
    """Vector `fields` of the bodies at `every` so many ticks, as [field, frame, episode, body, 2].

    It plays `game` to its end, and keeps the frames `after` a tick: by default all.
    """
    ticks = [tick for tick in range(0, game.worlds.params.max_cycles + 1, every) if tick > after]
    frames = []
    for stride in np.diff([0, *ticks]).tolist():
        game.advance(stride)
        frames.append([plane(game.worlds.memory, field) for field in fields])
    return np.swapaxes(frames, 0, 1)


def plane(memory: Array, field: str) -> Array:
    """A vector field of the bodies of one world or many, as float64[..., body, 2]."""
    return np.asarray(memory["bodies"][field][..., :2], float)


def largest_group(position: Array, size: float, reach: float) -> Array:
    """bool[body]: the most who are joined by a chain of steps no longer than `reach`."""
    pairs = KDTree(position % size, boxsize=np.full(2, size)).query_pairs(
        reach, output_type="ndarray"
    )
    links = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(position),) * 2)
    _, labels = connected_components(links, directed=False)
    return np.asarray(labels == np.bincount(labels).argmax())


def spacing(position: Array, size: float) -> float:
    """The mean distance to the nearest neighbour, over that of points placed at random."""
    distances, _ = KDTree(position % size, boxsize=np.full(2, size)).query(position, k=2)
    return float(np.asarray(distances)[:, 1].mean() * 2 * np.sqrt(len(position)) / size)


def from_centre(position: Array, size: float) -> Array:
    """Offsets from the circular mean of the positions, the short way round."""
    centre = np.angle(np.exp(2j * np.pi * position / size).sum(axis=0)) * size / (2 * np.pi)
    return np.asarray((position - centre + size / 2) % size - size / 2)
