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
_BRIEF = 100  # frames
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
    distance, which = neighbours(positions, period, 1)
    return distance[..., 0], which[..., 0]


def neighbours(positions: Array, period: float, count: int) -> tuple[Array, Array]:
    """[..., animal, rank]: the distances to the `count` nearest others, or NaN, and who they are."""
    *_, n, dim = positions.shape
    frames = positions.reshape(-1, n, dim)
    distance = np.full((len(frames), n, count), np.nan)
    which = np.zeros(distance.shape, np.int32)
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
        gaps, found = tree.query(points, count + 1, distance_upper_bound=1.5 * reach)
        # Of animals on one spot, oneself need not be the first found.
        others = np.where(
            found[:, 1:] == np.arange(len(points))[:, None], found[:, :1], found[:, 1:]
        )
        distance[first + frame, animal] = np.where(np.isfinite(gaps[:, 1:]), gaps[:, 1:], np.nan)
        which[first + frame, animal] = animal.take(others, mode="clip")
    shape = *positions.shape[:-1], count
    return distance.reshape(shape), which.reshape(shape)


def jump_threshold(step_lengths: Array) -> float:
    """A longer step is taken for a tracker's error, such as two animals changing identities."""
    moving = step_lengths[step_lengths > 0]
    return _JUMP * float(np.quantile(moving, 0.9)) if len(moving) else math.inf


def strays(positions: Array, longest: float) -> Array:
    """[frame, animal]: where a tracker briefly marked something outside the arena.

    Paths are cut at moves over the `longest`, across a gap too. The pieces that last, or that touch the
    middle of the arena, outline it. A stray is any position a jump beyond that outline.
    """
    seen = np.isfinite(positions[..., 0])
    points = positions.swapaxes(0, 1)[seen.T]
    cuts = (lengths(np.diff(points, axis=0)) > longest) | (np.diff(np.nonzero(seen.T)[0]) > 0)
    pieces = np.append(0, cuts.cumsum())
    low, high = np.quantile(points, [0.1, 0.9], axis=0)
    central = np.bincount(pieces, ((points >= low) & (points <= high)).all(axis=1)) > 0
    sound = (central | (np.bincount(pieces) > min(_BRIEF, len(positions) / 4)))[pieces]
    outside = np.zeros(len(points), bool)
    axes = np.eye(points.shape[1])
    diagonals = [(axes[0] + sign * axes[-1]) / math.sqrt(2) for sign in (1, -1)]
    for direction in [*axes, *diagonals] if sound.any() else []:
        along = points @ direction
        outside |= (along < along[sound].min() - longest) | (along > along[sound].max() + longest)
    found = np.zeros_like(seen)
    found.T[seen.T] = outside
    return found


def known(values: Array) -> Array:
    return np.asarray(values[np.isfinite(values)])


def median(values: Array) -> float:
    """Of those that are known. NaN if none is."""
    return float(np.median(values)) if len(values := known(values)) else math.nan


def mean(values: Array) -> float:
    """Of those that are known. NaN if none is."""
    return float(values.mean()) if len(values := known(values)) else math.nan
