"""Groups in one frame of a periodic plane. Positions and velocities are [body, 2]."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

Array = NDArray[Any]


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
