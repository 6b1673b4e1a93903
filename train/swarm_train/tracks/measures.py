"""Measures of positions[frame, animal, axis], in which a missing animal is NaN.

`period` is the side of a space that wraps, or 0.
"""

import math
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from swarm_envs.drawing.frame import Array as Array
from swarm_envs.drawing.frame import lengths as lengths

_JUMP = 6  # times the 90th percentile of the steps that move
_POINTS_IN_A_TREE = 5000


def shortest(offsets: Array, period: float) -> Array:
    return offsets - period * np.round(offsets / period) if period else offsets


def steps(positions: Array, period: float) -> Array:
    """From each frame to the next. Axes before the frames' are kept."""
    return shortest(np.diff(positions, axis=-3), period)


def headings(vectors: Array) -> Array:
    """Unit vectors. A step of zero has none."""
    with np.errstate(invalid="ignore"):
        return np.asarray(vectors / lengths(vectors)[..., None])


def polarisation(directions: Array) -> Array:
    """For each step, the length of the animals' mean heading. It needs two headings."""
    count = np.isfinite(directions[..., 0]).sum(axis=-1)
    return lengths(np.nansum(directions, axis=-2)) / np.where(count > 1, count, np.nan)


def nearest_neighbours(positions: Array, period: float) -> tuple[Array, Array]:
    """Each animal's distance to the nearest other in its frame, and which animal that is."""
    *_, n, dim = positions.shape
    frames = positions.reshape(-1, n, dim)
    distance, which = np.full(frames.shape[:2], np.nan), np.zeros(frames.shape[:2], np.int32)
    at_once = max(1, _POINTS_IN_A_TREE // n)
    for first in range(0, len(frames), at_once):
        frame, animal = np.nonzero(np.isfinite(frames[first : first + at_once, :, 0]))
        if not len(frame):
            continue
        points = frames[first + frame, animal]
        points = points % period % period if period else points  # -1e-20 % period is period
        # One tree holds many frames, further apart along an added axis than any two animals.
        reach = dim * (np.ptp(points) or 1.0)
        points = np.column_stack([points, 2 * reach * frame])
        box: Any = [period] * dim + [0] if period else None
        tree: Any = KDTree(points, balanced_tree=False, boxsize=box)
        gaps, found = tree.query(points, 2, distance_upper_bound=1.5 * reach)
        other = np.where(found[:, 1] == np.arange(len(points)), found[:, 0], found[:, 1])
        distance[first + frame, animal] = np.where(np.isfinite(gaps[:, 1]), gaps[:, 1], np.nan)
        which[first + frame, animal] = animal.take(other, mode="clip")
    return distance.reshape(positions.shape[:-1]), which.reshape(positions.shape[:-1])


def jump_threshold(step_lengths: Array) -> float:
    """A longer step is taken for a tracker's error, such as two animals changing identities."""
    moving = step_lengths[step_lengths > 0]
    return _JUMP * float(np.quantile(moving, 0.9)) if len(moving) else math.inf


def known(values: Array) -> Array:
    return np.asarray(values[np.isfinite(values)])


def median(values: Array) -> float:
    """Of those that are known. NaN if none is."""
    return float(np.median(values)) if len(values := known(values)) else math.nan


def mean(values: Array) -> float:
    """Of those that are known. NaN if none is."""
    return float(values.mean()) if len(values := known(values)) else math.nan
