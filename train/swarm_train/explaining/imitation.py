"""Finds the few terms that best copy a teacher's actions."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from swarm_agents.playing.matchup import Matchup
from swarm_agents.policies.files import Term
from swarm_agents.policies.formula import Reader
from swarm_agents.policies.policy import Policy
from swarm_envs.engine.actions import Floats

Array = NDArray[np.float64]

_ROWS = 4000  # kept from one round of episodes
_DECAYS = 0.25, 0.5, 1, 2  # times a distance's median
# Times its error: a term that is harder to read must copy better than a plain one.
_HANDICAPS = {"factor": 1.02, "sideways": 1.005, "axis": 1.002}
_DENIED = 0.4  # the share of the terms used so far
_NEARLY_AS_GOOD = 1.3  # times the least error
_FULL_LENGTH = 0.999
_EXACT = 1e-6  # of the actions' sum of squares, left unexplained
_SWEEPS = 3
_STRETCHES = 12


class Lessons(NamedTuple):
    """What agents have `seen`[row, feature], and the actions[row, size] that the teacher `wanted`."""

    seen: Floats
    wanted: Floats

    def joined(self, more: "Lessons") -> "Lessons":
        return Lessons(*map(np.concatenate, zip(self, more)))


def watch(
    matchup: Matchup, teacher: Policy, episodes: range, seed: int, interval: int, ticks: int
) -> Lessons:
    """What `teacher` would do, during the first `ticks` of these `episodes` of another's `matchup`.

    It decides every `interval` ticks. One with a memory is asked at each decision, so that it
    remembers the episode as if it were playing.
    """
    game, team = matchup.start(episodes, seed), teacher.team
    worlds, rng = game.worlds, np.random.default_rng([seed, episodes[0]])
    stride = interval * math.ceil(ticks / interval / 200)
    seen, wanted = [], []
    tick = 0
    while tick < ticks and not worlds.finished().all():
        actions = teacher.act(worlds)
        if tick % stride == 0:
            rows = np.argwhere(worlds.living(team) & ~worlds.finished()[:, None])
            world, agent = rng.permutation(rows)[: _ROWS // 20].T
            seen.append(worlds.observe(team)[world, agent])
            wanted.append(actions[world, agent])
        game.advance(step := interval if teacher.remembers else stride)
        tick += step
    kept = rng.permutation(sum(map(len, seen)))[:_ROWS]
    return Lessons(np.concatenate(seen)[kept], np.concatenate(wanted)[kept])


def is_vector(name: str, reader: Reader) -> bool:
    """Whether the field `name` points somewhere. Fields do not say, so this goes by size and name."""
    plain_numbers = "closeness", "present", "distance", "crowding"
    return reader.sizes[name] == reader.dim and not name.endswith(plain_numbers)


class Vocabulary:
    """Every term that the fields of `reader` allow, as a factor times a vector, at `seen`."""

    def __init__(self, reader: Reader, seen: Floats) -> None:
        named = [name for name in reader.sizes if is_vector(name, reader)]
        vectors = [Term(vector=name) for name in named]
        vectors += [Term(vector=name, sideways=True) for name in named if reader.dim > 1]
        vectors += [Term(axis=axis) for axis in reader.axes]
        factors: list[dict[str, Any]] = [{}]
        for name, size in reader.sizes.items():
            values = reader.field(name, seen)
            parts = range(1 if name in named else size)  # of a vector, only the forward one
            factors += [{"factor": name, "part": n} for n in parts if np.ptp(values[:, n]) > 1e-4]
            if name.endswith("distance") and size == 1 and np.ptp(values) > 1e-4:
                median = float(np.median(np.abs(values[values != 0])))
                factors += [{"factor": name, "decay": max(1e-6, median * n)} for n in _DECAYS]
        self._terms: list[tuple[dict[str, Any], Term]] = list(itertools.product(factors, vectors))
        self._factors = np.array(
            [reader.factor(vectors[0].model_copy(update=one), seen) for one in factors], float
        )
        self._vectors = np.zeros((len(vectors), len(seen), len(reader.axes)))
        for row, term in enumerate(vectors):
            for axis, component in reader.components(term, seen).items():
                self._vectors[row, :, axis] = component
        self.squares = (self._factors**2 @ (self._vectors**2).sum(axis=2).T).ravel()
        self.handicaps = np.array([_handicap(*term) for term in self._terms])
        self.reader = reader
        self.used: set[int] = set()  # in any copy so far
        self._overlaps: dict[int, Array] = {}

    def term(self, number: int, weight: float) -> Term:
        factor, vector = self._terms[number]
        return vector.model_copy(update={**factor, "weight": weight})

    def values(self, number: int) -> Array:
        """[row, size]: the term of this `number`, with a weight of 1."""
        factor, vector = divmod(number, len(self._vectors))
        return np.asarray(self._factors[factor, :, None] * self._vectors[vector])

    def products(self, actions: Array) -> Array:
        """[term]: each one's dot product with `actions`[row, size]."""
        along = np.einsum("vrs,rs->vr", self._vectors, actions)
        return np.asarray(self._factors @ along.T).ravel()

    def overlaps(self, number: int) -> Array:
        """[term]: each one's dot product with the term of this `number`."""
        if number not in self._overlaps:
            self._overlaps[number] = self.products(self.values(number))
        return self._overlaps[number]


def _handicap(factor: dict[str, Any], vector: Term) -> float:
    marks = {"factor": factor, "sideways": vector.sideways, "axis": vector.axis}
    return math.prod(_HANDICAPS[name] for name, present in marks.items() if present)


class Copy(NamedTuple):
    """Some `terms`, and the sum of squared errors with which they copy the teacher."""

    terms: list[Term]
    error: float


def imitate(
    reader: Reader, lessons: Lessons, count: int, tries: int, rng: np.random.Generator
) -> list[list[Term]]:
    """The formula of at most `count` terms that best copies the `lessons`, then any nearly as good.

    For variety, each of the further `tries` is denied some terms that earlier ones have used.
    """
    vocabulary = Vocabulary(reader, lessons.seen)
    copies = [_copy(vocabulary, lessons.wanted, count, [])]
    for _ in range(tries - 1):
        used = sorted(vocabulary.used)
        denied = [number for number in used if rng.random() < _DENIED]
        copies.append(_copy(vocabulary, lessons.wanted, count, denied))
    copies.sort(key=lambda copy: copy.error)
    return [copy.terms for copy in copies if copy.error <= _NEARLY_AS_GOOD * copies[0].error]


def _copy(vocabulary: Vocabulary, wanted: Floats, count: int, denied: Sequence[int]) -> Copy:
    """By least squares: terms are added one by one, and then each is swapped for any better."""
    reader, target = vocabulary.reader, wanted.astype(float)
    chosen: list[int] = []
    weights = np.zeros(0)
    for _ in range(_SWEEPS):
        products, total = vocabulary.products(target), (target**2).sum()
        for place in range(count):
            others = chosen[:place] + chosen[place + 1 :]
            explained, gains = _gains(vocabulary, products, others)
            gains[list(denied)] = 0
            errors = np.maximum(total - explained - gains, _EXACT * total) * vocabulary.handicaps
            best = int(np.argmin(np.where(gains > _EXACT * total, errors, np.inf)))
            chosen = others[:place] + [best] * bool(gains[best] > _EXACT * total) + others[place:]
        if not chosen:  # the teacher does nothing
            return Copy([Term(axis=reader.axes[0], weight=0)], total)
        values = np.stack([vocabulary.values(number) for number in chosen], axis=-1)
        weights, target = _weights(values, wanted, target, reader.dim)
    vocabulary.used.update(chosen)
    terms = [vocabulary.term(number, weight) for number, weight in zip(chosen, weights.tolist())]
    moves = _capped(values @ weights, reader.dim)
    return Copy(terms, float(((moves - _capped(wanted, reader.dim)) ** 2).sum()))


def _capped(actions: NDArray[Any], dim: int) -> Array:
    """With each move cut to a length of 1, beyond which few worlds make a difference."""
    lengths = np.linalg.norm(actions[:, :dim], axis=1, keepdims=True)
    return np.hstack([actions[:, :dim] / np.maximum(lengths, 1), actions[:, dim:].clip(-1, 1)])


def _gains(vocabulary: Vocabulary, products: Array, chosen: list[int]) -> tuple[float, Array]:
    """The sum of squares that the `chosen` terms explain, and what each other [term] would add."""
    explained = 0.0
    new_squares, new_products = vocabulary.squares, products
    if chosen:
        shared = np.array([vocabulary.overlaps(number) for number in chosen])
        inverse = np.linalg.pinv(shared[:, chosen])
        weights = inverse @ products[chosen]
        explained = float(weights @ products[chosen])
        new_squares = new_squares - (shared * (inverse @ shared)).sum(axis=0)
        new_products = products - weights @ shared
    # One that nearly repeats the others would bring large weights that cancel.
    distinct = new_squares > 0.01 * vocabulary.squares + 1e-9
    return explained, distinct * new_products**2 / np.maximum(new_squares, 1e-9)


def _weights(values: Array, wanted: Floats, target: Array, dim: int) -> tuple[Array, Array]:
    """The weights of `values`[row, size, term] that copy what is `wanted`, and their `target`.

    A move of full length is matched by any longer one, so the target stretches along with the fit.
    """
    squares = (wanted[:, :dim] ** 2).sum(axis=1)
    inverse = np.linalg.pinv(values.reshape(-1, values.shape[-1]))
    for _ in range(_STRETCHES):
        weights = inverse @ target.ravel()
        along = ((values @ weights) * wanted)[:, :dim].sum(axis=1) / np.maximum(squares, 1e-9)
        target = wanted.astype(float)
        target[:, :dim] *= np.where(squares >= _FULL_LENGTH, np.maximum(along, 1), 1)[:, None]
    return weights, target


def is_exact(reader: Reader, terms: Sequence[Term], lessons: Lessons) -> bool:
    """Whether the teacher simply is these `terms`, as far as the `lessons` show."""
    ours = _capped(reader.actions(terms, lessons.seen), reader.dim)
    return bool(np.abs(ours - _capped(lessons.wanted, reader.dim)).max() < 0.005)


def disagreement(reader: Reader, terms: Sequence[Term], lessons: Lessons) -> float:
    """The mean angle, in degrees, between the moves of `terms` and of the teacher, where both move."""
    ours = reader.actions(terms, lessons.seen)[:, : reader.dim].astype(float)
    theirs = lessons.wanted[:, : reader.dim].astype(float)
    lengths = np.linalg.norm(ours, axis=1) * np.linalg.norm(theirs, axis=1)
    cosines = (ours * theirs).sum(axis=1)[lengths > 1e-9] / lengths[lengths > 1e-9]
    return float(np.degrees(np.arccos(cosines.clip(-1, 1))).mean()) if len(cosines) else math.nan
