"""What the classifier is shown: moments, each of one animal or one close pair in one frame."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from swarm_train.tracks import measures
from swarm_train.tracks.fitting import clips
from swarm_train.tracks.fitting.tank import Tank
from swarm_train.tracks.measures import Array

# Beside the features of each measure, there are those of:
ENCOUNTERS = "encounters"  # a close pair
GROUP = "group"  # an animal among its neighbours, however far they are

_LAGS = 1, 4, 16  # frames, over which a measure's change is taken
_SPANS = (-12, -4), (-4, 0), (0, 4), (4, 12)  # frames from now, over which a velocity is taken
_NEIGHBOURS = 4  # the most that an animal meets at once
_CLOSE = 1.25  # median distances to the nearest neighbour
_POSITIONS = 30_000  # of a larger film, only some frames are used: neighbouring ones are much alike
_SPARSEST = 5  # but at least one in so many


@dataclass(frozen=True)
class Moments:
    """Those of one frame in `every`.

    `features` are [stretch, frame, animal or pair, feature] for each measure, `ENCOUNTERS` and `GROUP`.
    Changes keep their sign, so that earlier differs from later.
    """

    features: Mapping[str, Array]
    every: int

    @classmethod
    def of(cls, film: Array, tank: Tank) -> "Moments":
        """Of film[stretch, frame, animal, xy]."""
        every = min(film[..., 0].size // _POSITIONS + 1, _SPARSEST)
        found = {}
        for name, values in clips.measure(film, tank).items():
            changes = [values - _later(values, -lag) for lag in _LAGS]
            found[name] = np.stack([values, *changes], axis=-1)[:, ::every]
        if film.shape[2] > 1:
            company = _Company(film, tank, every)
            found |= {ENCOUNTERS: company.encounters(), GROUP: company.group()}
        rounded = {name: v.round(clips.DECIMALS).astype(np.float32) for name, v in found.items()}
        return cls(rounded, every)

    @property
    def shown(self) -> Array:
        """[stretch, frame]: whether anyone's step is known."""
        return np.asarray(np.isfinite(self.features["speed"][..., 0]).any(axis=2))

    def rows(self, names: Sequence[str], stretches: Array) -> tuple[Array, tuple[Array, ...]]:
        """[moment, feature] for the features with these `names`, wherever the very first is known,
        and each moment's place among these `stretches` and their frames."""
        unknown = np.full((*self.shown.shape, 1, 1 + len(_LAGS)), np.nan, np.float32)
        parts = [self.features.get(name, unknown)[stretches] for name in names]
        table = np.concatenate(np.broadcast_arrays(*parts), axis=-1)
        counted = np.isfinite(table[..., 0])
        return table[counted], np.nonzero(counted)[:2]


class _Company:
    """Each animal's nearest others, in one frame of `every`, as [stretch, frame, animal, rank].

    Lengths are in typical distances, and speeds in typical steps. Vectors are complex numbers, so
    multiplying by the conjugate of a unit vector turns them into its frame.
    """

    def __init__(self, film: Array, tank: Tank, every: int) -> None:
        self.film = film
        self.tank = tank
        self.every = every
        now = film[:, ::every]
        distance, self.which = measures.neighbours(now, tank.period, _NEIGHBOURS)
        self.distance = distance / tank.spacing
        offsets = np.stack([self._theirs(now[..., n]) - now[..., n, None] for n in range(2)], -1)
        self.offset = measures.shortest(offsets, tank.period) @ [1, 1j] / tank.spacing
        self.wall = tank.wall_distance(now) / tank.spacing

    def encounters(self) -> Array:
        """How two close animals move, before and after, along and across the line between them."""
        line = _direction(self.offset)
        velocities = np.array([self._velocity(*span) for span in _SPANS])
        own = velocities[..., None] * line.conj()
        other = np.array([self._theirs(each) for each in velocities]) * line.conj()
        # A mirror image is the same encounter.
        own, other = np.where(own[2].imag < 0, np.conj([own, other]), [own, other])

        found = [np.where(self.distance > _CLOSE, np.nan, self.distance)]
        for long_before, before, after, long_after in (own, other):
            for vector in (after, after - before, long_after - long_before):
                found += [vector.real, vector.imag]
            found += [abs(after), abs(after) - abs(before), abs(long_after) - abs(long_before)]
        relative = other - own
        miss = self.distance * abs(np.sin(np.angle(relative[2])))  # if neither turned
        found += [*relative.real, (relative[3] - relative[0]).real, abs(relative[2]), miss]
        found.append(abs(np.angle(own[2] * other[2].conj())))
        found.append(np.broadcast_to(self.wall[..., None], miss.shape))
        return np.stack(found, axis=-1).reshape(*miss.shape[:2], -1, len(found))

    def group(self) -> Array:
        """Where an animal's neighbours are, whether they keep its pace, and where it goes next."""
        velocity = self._velocity(-4, 4)
        ahead = _direction(velocity).conj()
        pace = abs(self._velocity(-12, 12))
        spurt = abs(self._velocity(0, 6)) - abs(self._velocity(-6, 0))
        others = self._theirs(velocity) * ahead[..., None]
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of lone animals
            centre, flow, speeds, paces, spurts = (
                np.nanmean(values, axis=-1)
                for values in (self.offset, others, abs(others), *map(self._theirs, (pace, spurt)))
            )
        vectors = np.array([centre * ahead, flow, self._velocity(0, 12) * ahead])
        vectors = np.where(vectors[0].imag < 0, vectors.conj(), vectors)
        found = [*np.moveaxis(self.distance, -1, 0), *vectors.real, *vectors.imag, abs(centre)]
        found += [abs(velocity), pace, spurt, speeds, paces, spurts, paces - pace, self.wall]
        found += [
            self._theirs(pace)[..., 0] - pace,
            *np.moveaxis(_direction(others).real, -1, 0)[:2],
        ]
        return np.stack(found, axis=-1)

    def _theirs(self, values: Array) -> Array:
        theirs = np.take_along_axis(values[..., None], self.which, axis=2)
        return np.where(np.isnan(self.distance), np.nan, theirs)

    def _velocity(self, start: int, stop: int) -> Array:
        """Between these many frames from now."""
        move = (
            _later(self.film, stop)[:, :: self.every] - _later(self.film, start)[:, :: self.every]
        )
        step = measures.shortest(move, self.tank.period) @ [1, 1j] / (stop - start)
        return np.asarray(step / self.tank.speed)


def _direction(vectors: Array) -> Array:
    with np.errstate(invalid="ignore"):
        return np.asarray(vectors / abs(vectors))


def _later(values: Array, frames: int) -> Array:
    """values[stretch, frame, ...] so many `frames` on, or NaN where that is outside the stretch."""
    wanted = np.arange(values.shape[1]) + frames
    moved = values.take(wanted, axis=1, mode="clip")
    moved[:, (wanted < 0) | (wanted >= values.shape[1])] = np.nan
    return moved
