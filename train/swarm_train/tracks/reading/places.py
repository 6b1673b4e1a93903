"""Coordinates that are not lengths: a tracker's marks for a lost animal, and degrees."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from swarm_envs.errors import UsageError
from swarm_train.tracks import measures
from swarm_train.tracks.measures import Array
from swarm_train.tracks.reading.hints import Hints
from swarm_train.tracks.reading.sightings import DEGREES
from swarm_train.tracks.trajectories import Tracks

_MARKS = 0, -1, -9, -99, -999, -9999, -99999, 999, 9999, 99999
_EARTH = 6_371_009  # its mean radius in metres
_FLAT_ENOUGH = 0.01  # the error in lengths that needs no note


def empty_marks(positions: Array, hints: Hints) -> None:
    """Make NaN, in place, of the numbers that stand for a lost animal.

    Unless they are given, those are marks such as -1, on x and y at once, that lie off the paths.
    """
    plane = positions[..., :2]
    given: Sequence[float] | None = hints.take("missing")
    alike = plane[..., 0] == plane[..., -1]
    found = np.intersect1d(plane[..., 0][alike], _MARKS) if given is None else given
    for mark in found:
        marked = alike & (plane[..., 0] == mark)
        if given is not None or _off_the_paths(plane, marked):
            positions[marked] = np.nan
            hints.note(
                f"{marked.sum():,} positions are exactly {mark:g}, {mark:g}, and count as missing; "
                "--missing none keeps them."
            )


def _off_the_paths(positions: Array, marked: Array) -> bool:
    """Whether animals get to the `marked` positions only by a jump, or never leave them."""
    others = np.where(marked[..., None], np.nan, positions)
    longest = measures.jump_threshold(measures.lengths(measures.steps(others, 0)))
    arrivals = measures.lengths(measures.steps(positions, 0))[marked[1:] != marked[:-1]]
    return np.isfinite(longest) and not measures.median(arrivals) <= longest


def in_lengths(tracks: Tracks, unit: str, hints: Hints) -> Tracks:
    """With its `unit`, unless another is given. Degrees become metres."""
    unit = hints.take("units") or unit
    if unit.lower() not in (DEGREES, "degree", "deg"):
        if not unit and _like_degrees(tracks):
            hints.note(
                "Warning: the positions could be degrees of longitude and latitude, but are read "
                "as lengths. --units degrees projects them to metres."
            )
        return dataclasses.replace(tracks, unit=unit)
    if not _on_the_globe(tracks.positions):
        raise UsageError(
            f"{hints.source} has a longitude beyond 360 or a latitude beyond 90. Give the right "
            "columns with --columns x=LONGITUDE,y=LATITUDE, or their unit, as in --units m."
        )
    return dataclasses.replace(
        tracks, positions=_projected(tracks.positions, hints), unit="m", y_up=True
    )


def _on_the_globe(positions: Array) -> bool:
    return positions.shape[2] > 1 and not (np.abs(positions[..., :2]) > [360, 90]).any()


def _like_degrees(tracks: Tracks) -> bool:
    """Small numbers, far from 0 beside the steps between them."""
    if not _on_the_globe(tracks.positions):
        return False
    size = measures.median(measures.lengths(tracks.positions[..., :2]))
    return size > 2 and measures.median(tracks.step_lengths) < min(size / 2000, 0.02)


def _projected(degrees: Array, hints: Hints) -> Array:
    """Metres east and north of the tracks' middle, in the azimuthal equidistant projection."""
    longitude, latitude = np.radians(degrees[..., 0]), np.radians(degrees[..., 1])
    meridian = np.arctan2(measures.median(np.sin(longitude)), measures.median(np.cos(longitude)))
    parallel = measures.median(latitude)
    outward = np.cos(latitude) * np.cos(longitude - meridian)
    east = np.cos(latitude) * np.sin(longitude - meridian)
    north = np.cos(parallel) * np.sin(latitude) - np.sin(parallel) * outward
    up = np.sin(parallel) * np.sin(latitude) + np.cos(parallel) * outward
    stretch = 1 / np.sinc(np.arctan2(np.hypot(east, north), up) / np.pi)
    metres = degrees.copy()
    metres[..., 0], metres[..., 1] = _EARTH * stretch * east, _EARTH * stretch * north
    error = np.quantile(measures.known(stretch), 0.99) - 1
    hints.note(
        "Degrees of longitude and latitude are projected to metres east and north of the tracks' "
        "middle; --units names another unit."
        + f" At the edges, lengths are up to {error:.0%} too long."
        * bool(error > _FLAT_ENOUGH)
    )
    return metres
