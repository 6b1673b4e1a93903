"""How animals answer their nearest neighbour, from positions alone: a policy's or a film's."""

import dataclasses
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from swarm_agents.playing.matchup import Matchup
from swarm_envs.errors import UsageError
from swarm_train.common.statistics import interval
from swarm_train.tracks.measures import Array, lengths, mean
from swarm_train.tracks.trajectories import Tracks

THIN = 30  # sightings; a cell or a distance with fewer gives no figure
_FEWEST_ROWS = 1000  # for a map
_MOST_ROWS = 300_000
_MOST_PAIRS = 20_000_000
_STRETCHES = 10  # of a film, which stand in for independent episodes
_DEGREES = 1, 3, 5  # of the polynomials in place that are tried for `_habit`
_BANDS = 0.02, 0.1, 0.25, 0.5, 0.75, 0.9  # quantiles of distance, between which it fits a pull
_FITTED = 20_000  # rows, at most
_OF_A_CROSSING = 1 / 3  # of the time that an animal would take to reach its neighbour
_MOST_APART = 20
_CELLS = 11  # along a map's side
_RINGS = 10, 24  # the fewest and the most
_RING_FACTOR = 1.3


class Moments(NamedTuple):
    """Where `animals`[moment, 3, animal, axis] were a `step` of time before, then, and a step after.

    Who is absent is NaN. Moments of one `block` are not independent. Space wraps at any `period`,
    and unless it is `walled`, one place is like another.
    """

    animals: Array
    block: NDArray[np.int64]
    step: float
    period: float
    walled: bool


def played_moments(matchup: Matchup, episodes: range, seed: int, gap: float) -> dict[str, Moments]:
    """For each team, about one in every `gap` ticks of these `episodes`."""
    game, rng = matchup.start(episodes, seed), np.random.default_rng(seed)
    worlds, space = game.worlds, matchup.params.space()
    bodies = worlds.memory["bodies"]
    clips, blocks, fastest = [], [], 0.0
    while not worlds.finished().all():
        clip = []
        for ticks in (0, 1, 1):
            running = ~worlds.finished()
            game.advance(ticks)
            clip.append(np.where(bodies["alive"][..., None], bodies["position"], np.nan))
        clips.append(np.stack(clip, axis=1)[running][..., : space.dim])
        blocks.append(np.flatnonzero(running))
        fastest = max(fastest, float(lengths(bodies["velocity"]).max()))
        game.advance(
            int(rng.integers(int(2 * gap) + 1))
        )  # unevenly, to see every tick of a decision
    positions, period = np.concatenate(clips).astype(float), space.size * space.periodic
    step = float(getattr(matchup.params, "dt", 1))
    reborn = lengths(_wrapped(np.diff(positions, axis=1), period)).max(axis=1) > 3 * fastest * step
    positions.transpose(0, 2, 1, 3)[reborn] = np.nan
    walled = not period and matchup.model.arena is not None
    return {
        team: Moments(positions[:, :, span], np.concatenate(blocks), step, period, walled)
        for team, span in worlds.teams.items()
    }


def frames_apart(tracks: Tracks) -> int:
    """The rows of `tracks` between a moment's three places, since noise swamps one frame's move."""
    crossing = (
        tracks.measures["nearest_neighbour"]
        / (tracks.scale or 1)
        / max(mean(tracks.step_lengths), 1e-12)
    )
    return int(np.clip(np.nan_to_num(crossing * _OF_A_CROSSING), 1, _MOST_APART))


def filmed_moments(tracks: Tracks) -> Moments:
    """At every frame. Refuses `tracks` too short for a map."""
    if tracks.animals < 2:
        raise UsageError(f"{tracks.file_names} holds one animal, which has no neighbour to answer.")
    positions, scale = tracks.without_jumps() * (tracks.scale or 1), tracks.scale or 1
    if not tracks.y_up and positions.shape[-1] == 2:  # so that left is left
        positions[..., 1] *= -1
    span = frames_apart(tracks)
    clips = np.stack([positions[: -2 * span], positions[span:-span], positions[2 * span :]], axis=1)
    whole = np.asarray(np.isfinite(clips).all(axis=(1, 3)))
    if (rows := int(whole[whole.sum(axis=1) > 1].sum())) < _FEWEST_ROWS:
        each = rows / len(clips) if rows else tracks.animals
        raise UsageError(
            f"{tracks.file_names} is too short for a map: it has {tracks.frames:,} frames, and "
            f"needs {math.ceil(_FEWEST_ROWS / each) + 2 * span:,} or more in which animals are seen together."
        )
    blocks = np.arange(len(clips)) * _STRETCHES // len(clips)
    step = span * tracks.stride / (tracks.fps or 1)
    return Moments(clips, blocks, step, tracks.period * scale, walled=not tracks.period)


def _wrapped(offsets: Array, period: float) -> Array:
    return offsets - period * np.rint(offsets / period) if period else offsets


def _unit(vectors: Array) -> Array:
    return np.asarray(vectors / np.maximum(lengths(vectors), 1e-12)[..., None])


@dataclass(frozen=True)
class Sightings:
    """For each row, an animal's `velocity` and `acceleration`, and its nearest neighbour's `offset`
    and `heading`, as [row, axis]. Rows of one `block` are not independent.

    The part of each change that is due to the animal's own place and velocity, such as a turn
    at a wall, is taken out.
    """

    velocity: Array
    acceleration: Array
    speeding: Array  # [row]: the rate at which its speed changes
    offset: Array
    heading: Array
    block: NDArray[np.int64]

    @classmethod
    def of(cls, own: Moments, others: Moments, seed: int) -> "Sightings | None":
        """Of the nearest of `others`, which may be `own`. None if they are too few for a map."""
        rows = np.argwhere(np.isfinite(own.animals).all(axis=(1, 3)))
        most = min(_MOST_ROWS, _MOST_PAIRS // max(1, others.animals.shape[2]))
        if len(rows) < _FEWEST_ROWS or others.animals.shape[2] <= (own is others):
            return None
        moment, animal = np.random.default_rng(seed).permutation(rows)[:most].T
        nearest = np.concatenate(list(_nearest(own, others, moment, animal)))
        track, other = own.animals[moment, :, animal], others.animals[moment, :2, nearest]
        kept = np.isfinite(other).all(axis=(1, 2)) & (nearest >= 0)
        if kept.sum() < _FEWEST_ROWS:
            return None
        track, other = track[kept], other[kept]
        before, after = _wrapped(np.diff(track, axis=1), own.period).swapaxes(0, 1) / own.step
        offset = _wrapped(other[:, 1] - track[:, 1], own.period)
        heading = _unit(_wrapped(other[:, 1] - other[:, 0], own.period))
        changes = np.column_stack([after - before, lengths(after) - lengths(before)]) / own.step
        raw = cls(before, changes[:, :-1], changes[:, -1], offset, heading, own.block[moment[kept]])
        changes = changes - _habit(raw, track[:, 1] if own.walled else track[:, 1, :0], changes)
        return dataclasses.replace(raw, acceleration=changes[:, :-1], speeding=changes[:, -1])

    @property
    def distance(self) -> Array:
        return lengths(self.offset)


def _habit(seen: Sightings, place: Array, changes: Array) -> Array:
    """The part of `changes`[row, quantity] that is a polynomial in an animal's own `place` and velocity.

    The neighbour's pull is fitted along with it, or the habit would take a share of that. Each half
    of the blocks is predicted from the other, so that chance is not taken for a habit.
    """
    odd = np.unique(seen.block, return_inverse=True)[1] % 2 == 1
    halves = [np.flatnonzero(half)[:_FITTED] for half in (odd, ~odd)]
    edges = np.quantile(seen.distance, _BANDS)
    moving = _monomials(seen.velocity, 2)

    def design(placed: Array, rows: NDArray[np.int64]) -> Array:
        band = np.eye(len(edges) + 1)[np.digitize(lengths(seen.offset[rows]), edges)]
        pulls = np.hstack([_unit(seen.offset[rows]), seen.heading[rows]])
        return np.hstack([_products(placed[rows], moving[rows]), _products(band, pulls)])

    fits = []
    for degree in _DEGREES[: 2 if place.shape[1] == 3 else None]:
        placed = _monomials(place, degree)
        data = [(design(placed, rows), changes[rows]) for rows in halves]
        weights = [np.linalg.solve(x.T @ x + np.eye(x.shape[1]), x.T @ y) for x, y in data][::-1]
        error = sum(((y - x @ w) ** 2).sum() for (x, y), w in zip(data, weights))
        fits.append((error, placed, weights))
    _, placed, weights = min(fits, key=lambda fit: fit[0])
    habit = np.empty_like(changes)
    for half, own in zip((odd, ~odd), weights):
        shape = placed.shape[1], moving.shape[1], habit.shape[1]
        by_place = np.tensordot(placed[half], own[: shape[0] * shape[1]].reshape(shape), 1)
        habit[half] = np.einsum("rm,rma->ra", moving[half], by_place)
    return habit


def _products(first: Array, second: Array) -> Array:
    """[row, pair]: each column of `first` times each of `second`."""
    return np.asarray(np.repeat(first, second.shape[1], axis=1) * np.tile(second, first.shape[1]))


def _monomials(vectors: Array, degree: int) -> Array:
    """[row, monomial] up to this `degree`, of `vectors` brought to within about 1."""
    scaled = (vectors - vectors.mean(axis=0)) / (2 * vectors.std(axis=0) + 1e-12)
    factors = [np.ones(len(scaled)), *scaled.clip(-1.5, 1.5).T]
    chosen = itertools.combinations_with_replacement(factors, degree)
    return np.stack([math.prod(some) for some in chosen], axis=1)


def _nearest(
    own: Moments, others: Moments, moment: NDArray[np.int64], animal: NDArray[np.int64]
) -> Iterator[NDArray[np.int64]]:
    """Which of `others` is nearest to each of these rows, or -1, a few rows at a time."""
    places = others.animals[:, 1].astype(np.float32)
    for rows in np.array_split(np.arange(len(moment)), 1 + len(moment) * places.shape[1] // 2**17):
        here = own.animals[moment[rows], 1, animal[rows], None].astype(np.float32)
        offsets = _wrapped(places[moment[rows]] - here, own.period)
        squares = np.nan_to_num(
            np.einsum("roa,roa->ro", offsets, offsets), nan=np.inf, posinf=np.inf
        )
        if own is others:
            squares[np.arange(len(rows)), animal[rows]] = np.inf
        yield np.where(np.isfinite(squares.min(axis=1)), squares.argmin(axis=1), -1)


def _ahead_and_left(vectors: Array, velocity: Array) -> tuple[Array, Array]:
    """The parts of `vectors` along `velocity`, and level and to its left."""
    ahead = (vectors * _unit(velocity)).sum(axis=1)
    if velocity.shape[1] == 1:
        return ahead, np.zeros(len(ahead))
    x, y = _unit(velocity[:, :2]).T
    return ahead, x * vectors[:, 1] - y * vectors[:, 0]


class Maps(NamedTuple):
    """Over a neighbour's place, as [ahead, right]: the sightings' `count`, and the animal's mean
    acceleration to its left (`turn`) and rate of `speeding`, which are NaN in a thin cell.
    """

    count: Array  # type: ignore[assignment]
    turn: Array
    speeding: Array

    @classmethod
    def of(cls, seen: Sightings, reach: float) -> "Maps":
        """Out to `reach` from an animal that faces up. One that stands still has no heading."""
        moving = lengths(seen.velocity) > 0
        ahead, left = (part[moving] for part in _ahead_and_left(seen.offset, seen.velocity))
        edges = np.linspace(-reach, reach, _CELLS + 1)
        _, turning = _ahead_and_left(seen.acceleration[moving], seen.velocity[moving])
        count, turn, speeding = (
            np.histogram2d(ahead, -left, [edges, edges], weights=values)[0]
            for values in (None, turning, seen.speeding[moving])
        )
        enough = np.where(count >= THIN, count, np.nan)
        return cls(count, turn / enough, speeding / enough)


def rings(samples: list[Sightings]) -> Array:
    """Edges of distance that suit all the `samples`, each a fixed factor beyond the last."""
    ends = np.array([np.sort(seen.distance)[[2 * THIN, -2 * THIN]] for seen in samples])
    farthest = 1.001 * ends[:, 1].max() + 1e-9
    nearest = np.clip(ends[:, 0].min(), farthest / 1000, farthest / 1.1)
    count = np.clip(math.log(farthest / nearest, _RING_FACTOR), *_RINGS)
    edges = np.geomspace(nearest, farthest, int(count) + 1)
    if ends[:, 0].min() < nearest / 2:  # animals that crowd onto one spot
        edges[0] = 0
    return edges


class Profile(NamedTuple):
    """At each `distance`, the `attraction` and `alignment`, as accelerations, with their `intervals`
    [which of the two, distance, low or high], the `count` of sightings, and the number of the `ring`.
    """

    distance: Array
    attraction: Array
    alignment: Array
    intervals: Array
    count: Array  # type: ignore[assignment]
    ring: Array

    @property
    def answers(self) -> Array:
        """[attraction or alignment, distance]."""
        return np.array([self.attraction, self.alignment])

    @classmethod
    def of(cls, seen: Sightings, edges: Array) -> "Profile":
        """Between each two `edges`, by least squares, acceleration is split into a part toward the
        neighbour, a part along its heading and a part along the animal's own.
        """
        ring = np.digitize(seen.distance, edges) - 1
        terms = np.stack([_unit(seen.offset), seen.heading, _unit(seen.velocity)], axis=-1)
        counts = np.bincount(ring + 1, minlength=len(edges) + 1)[1:-1]
        # A ring that only one block has seen would have no interval.
        kept = [n for n in np.flatnonzero(counts >= THIN) if np.ptp(seen.block[ring == n])]
        distance, weights = np.zeros(len(kept)), np.zeros((2, len(kept)))
        bounds = np.zeros((2, len(kept), 2))
        for place, number in enumerate(kept):
            rows = ring == number
            distance[place] = lengths(seen.offset[rows]).mean()
            found, within = _fit(terms[rows], seen.acceleration[rows], seen.block[rows])
            weights[:, place], bounds[:, place] = found[:2], within[:2]
        return cls(distance, weights[0], weights[1], bounds, counts[kept], np.array(kept, int))


def _fit(terms: Array, acceleration: Array, block: NDArray[np.int64]) -> tuple[Array, Array]:
    """The weights of `terms`[row, axis, term], and their intervals by a jackknife over blocks."""
    blocks, member = np.unique(block, return_inverse=True)
    products = np.einsum("rai,raj->rij", terms, np.dstack([terms, acceleration]))
    sums = np.zeros((len(blocks), *products.shape[1:]))
    np.add.at(sums, member, products)
    systems = sums.sum(axis=0) - np.concatenate([np.zeros_like(sums[:1]), sums])
    weights, *without = (np.linalg.pinv(systems[..., :-1], 1e-6) @ systems[..., -1:])[..., 0]
    spread = (len(blocks) - 1) * (np.mean(without, axis=0) - np.array(without))
    return weights, weights[:, None] + np.array([interval(values) for values in spread.T])
