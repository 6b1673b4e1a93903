"""How well boosted trees tell real clips from others. 0.5 is chance.

They learn the odds that a single moment is real. A clip's evidence is the sum of its moments'.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from swarm_train.common.statistics import Interval
from swarm_train.tracks.fitting.moments import ENCOUNTERS, GROUP, Moments
from swarm_train.tracks.fitting.stretches import TEST, TRAINING, VALIDATION, Stretches
from swarm_train.tracks.measures import Array

# Each has its own trees, or the many moments of an animal alone would drown the few encounters.
_VIEWS = (
    ("speed", "speed_change", "turning", "straightness", "wall_distance"),
    (ENCOUNTERS,),
    (GROUP,),
    ("nearest_neighbour", "alignment", "polarisation"),
)
_TREES = 80
_FEW_TREES = 20  # for one measure, and for each shuffle
_SHUFFLES = 6  # of the real-against-real control
_MOST_MOMENTS = 60_000  # of each film, to learn from


class Score(NamedTuple):
    """The `accuracy`, or share of clips told right when half are real, and its 95% `interval`."""

    accuracy: float
    interval: Interval


class Scores(NamedTuple):
    """A `Score` on `short` clips, and one on `long` ones, which are whole stretches."""

    short: Score
    long: Score


class Classifier(NamedTuple):
    """Judges films against the `real` one, all cut into the same `stretches`."""

    real: Moments
    stretches: Stretches
    seed: int

    def scores(self, other: Moments, name: str | None = None, on: str = TEST) -> Scores:
        """By every measure, or by the one with this `name`, on the stretches of the role `on`.

        It learns from those of the earlier roles, so validation never touches the test stretches.
        """
        seen = self.stretches.of_role(*{TRAINING, VALIDATION} - {on})
        unseen = self.stretches.of_role(on)
        views, trees = ([[name]], _FEW_TREES) if name else (_VIEWS, _TREES)
        evidence = self._evidence([self.real, other], [seen, seen], [unseen, unseen], views, trees)
        return Scores(*(self._score(self._tally(evidence, n).sum(0), n, 2) for n in self._lengths))

    def real_against_real(self) -> Scores:
        """Half of the stretches, drawn at random, play the simulation. Above chance, it would mean
        that the trees recognise a stretch, and not a way of moving."""
        rng = np.random.default_rng(self.seed)

        def halves(*roles: str) -> Array:
            among = rng.permutation(self.stretches.of_role(*roles))
            return among[: len(among) // 2 * 2].reshape(2, -1)

        tallies = np.zeros((2, len(self.stretches.starts), 2))
        for _ in range(_SHUFFLES):
            seen, unseen = halves(TRAINING, VALIDATION), halves(TEST)
            evidence = self._evidence([self.real] * 2, seen, unseen, _VIEWS, _FEW_TREES)
            tallies[:, unseen] += [self._tally(evidence, frames) for frames in self._lengths]
        return Scores(*(self._score(t, frames, 1) for t, frames in zip(tallies, self._lengths)))

    @property
    def _lengths(self) -> tuple[int, int]:
        return self.stretches.clip, self.stretches.length

    def _evidence(
        self,
        films: Sequence[Moments],
        seen: Sequence[Array] | Array,
        unseen: Sequence[Array] | Array,
        views: Sequence[Sequence[str]],
        trees: int,
    ) -> Array:
        """[film, unseen stretch, frame]: the log odds for the second of two `films`, learned from
        the `seen` stretches of each. It is NaN where nobody moves into view."""
        evidence = np.array(
            [np.where(film.shown[which], 0.0, np.nan) for film, which in zip(films, unseen)]
        )
        for view in views:
            if not (names := [name for name in view if name in self.real.features]):
                continue
            examples = [film.rows(names, which)[0] for film, which in zip(films, seen)]
            rows, places = zip(*(film.rows(names, which) for film, which in zip(films, unseen)))
            for total, odds, place in zip(evidence, self._log_odds(examples, rows, trees), places):
                np.add.at(total, place, odds)
        return evidence

    def _log_odds(
        self, examples: Sequence[Array], rows: Sequence[Array], trees: int
    ) -> list[Array]:
        """For each of `rows`[film][moment], that it is like the second film's `examples`."""
        from sklearn.ensemble import HistGradientBoostingClassifier
        from threadpoolctl import threadpool_limits

        every = max(map(len, examples)) // _MOST_MOMENTS + 1
        examples = [each[::every] for each in examples]
        inputs, labels = np.vstack(examples), np.repeat([0, 1], list(map(len, examples)))
        if len(set(labels)) < 2:  # if only one film has such moments, each is evidence for it
            return [np.full(len(each), 2.0 * labels[:1].sum() - 1) for each in rows]
        known = np.isfinite(inputs).any(axis=0)
        model = HistGradientBoostingClassifier(
            max_iter=trees,
            learning_rate=0.1 if trees == _TREES else 0.25,
            max_leaf_nodes=31,
            min_samples_leaf=int(np.clip(len(inputs) // 100, 3, 100)),
            max_features=0.3 if inputs.shape[1] > 12 else 1.0,
            max_bins=63,
            early_stopping=False,
            random_state=self.seed % 2**32,
        )
        with threadpool_limits(1):  # on a busy machine, its threads only wait for each other
            model.fit(inputs[:, known], labels)
            return [model.decision_function(r[:, known]) if len(r) else np.zeros(0) for r in rows]

    def _tally(self, evidence: Array, frames: int) -> Array:
        """[film, stretch, 2]: how many clips of so many `frames` were told right, and how many show
        anyone. It knows that half are real, and so calls the half with the least evidence real."""
        span = -(-frames // self.real.every)
        clips = np.lib.stride_tricks.sliding_window_view(evidence, span, axis=2)
        shown, totals = np.isfinite(clips).any(axis=3), np.nansum(clips, axis=3)
        calls = np.sign(totals - np.median(totals[shown] if shown.any() else 0))
        right = (1 + calls * [[[-1]], [[1]]]) / 2  # a tie is half right
        return np.stack([(right * shown).sum(axis=2), shown.sum(axis=2)], axis=-1)

    def _score(self, tallies: Array, frames: int, films: int) -> Score:
        """Wilson's interval, for as many independent clips as the spread between stretches implies,
        and at most as many as do not overlap."""
        right, shown = tallies[tallies[:, 1] > 0].T
        if not (count := len(shown)):
            return Score(np.nan, (np.nan, np.nan))
        share = float(right.sum() / shown.sum())
        variance = (
            ((right - share * shown) ** 2).sum() / shown.sum() ** 2 * count / max(count - 1, 1)
        )
        n = films * count * (self.stretches.length // frames)
        if variance:
            n = round(min(n, max(count, share * (1 - share) / variance)))
        low, high = stats.binomtest(round(share * n), n).proportion_ci(method="wilson")
        return Score(share, (min(float(low), share), max(float(high), share)))
