"""What real and simulated film are compared by."""

from collections.abc import Mapping

import numpy as np

from swarm_train.tracks import measures
from swarm_train.tracks.fitting.tank import Tank
from swarm_train.tracks.measures import Array

#: Each measure, and its unit.
MEASURES = {
    "speed": "median steps",
    "speed_change": "median steps",
    "turning": "radians a frame",
    "straightness": "0 to 1",
    "nearest_neighbour": "median distances",
    "alignment": "cosine",
    "polarisation": "0 to 1",
    "wall_distance": "half-widths",
}
Measured = Mapping[str, Array]  # each is [stretch, frame, animal]

DECIMALS = 3  # finer differences are rounding errors, which a classifier would find
_STRAIGHT_OVER = 8  # steps
_QUANTILES = (np.arange(50) + 0.5) / 50
_WEIGHTS = {"speed": 2, "nearest_neighbour": 2, "polarisation": 2}  # what users compare first
_SMALL = 0.05  # added to a measure's mean, where that could be 0


def measure(film: Array, tank: Tank) -> Measured:
    """Of film[stretch, frame, animal, xy]. A value stands at the last frame that it needs."""
    steps = measures.steps(film, tank.period)
    speed, heading = measures.lengths(steps), measures.headings(steps)
    distance, neighbour = measures.nearest_neighbours(film, tank.period)
    theirs = np.take_along_axis(heading, neighbour[:, 1:, :, None], axis=2)
    windows = np.lib.stride_tricks.sliding_window_view
    path = windows(speed, _STRAIGHT_OVER, axis=1).sum(axis=-1)
    covered = measures.lengths(windows(steps, _STRAIGHT_OVER, axis=1).sum(axis=-1))
    found = {
        "speed": speed / tank.speed,
        "speed_change": np.abs(np.diff(speed, axis=1)) / tank.speed,
        "turning": np.arccos(_cosine(heading[:, 1:], heading[:, :-1])),
        "straightness": covered / np.where(path > 0, path, np.nan),
        "nearest_neighbour": distance / tank.spacing,
        "alignment": np.where(np.isnan(distance[:, 1:]), np.nan, _cosine(heading, theirs)),
        "polarisation": measures.polarisation(heading)[..., None],
        "wall_distance": 2 * tank.wall_distance(film) / min(tank.params.width, tank.params.height),
    }
    return {
        name: np.pad(
            values.round(DECIMALS),
            ((0, 0), (film.shape[1] - values.shape[1], 0), (0, 0)),
            constant_values=np.nan,
        )
        for name, values in found.items()
        if np.isfinite(values).any()
    }


def _cosine(a: Array, b: Array) -> Array:
    return np.asarray(np.einsum("...i,...i", a, b).clip(-1, 1))


def quantiles(measured: Measured) -> dict[str, Array]:
    """Each measure's distribution."""
    return {name: np.quantile(measures.known(v), _QUANTILES) for name, v in measured.items()}


def differences(real: Mapping[str, Array], simulated: Mapping[str, Array]) -> Array:
    """Between two sets of `quantiles`, each relative to the real one and to its measure's mean."""
    return np.concatenate(
        [
            _WEIGHTS.get(name, 1)
            * (simulated.get(name, 0) - values)
            / (np.abs(values) + np.abs(values).mean() + _SMALL)
            for name, values in real.items()
        ]
    )
