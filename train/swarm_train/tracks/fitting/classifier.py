"""How well a random forest tells real clips from others. 0.5 is chance."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import stats

from swarm_train.common.statistics import Interval
from swarm_train.tracks.fitting import clips
from swarm_train.tracks.fitting.stretches import TEST, TRAINING, VALIDATION, Stretches
from swarm_train.tracks.measures import Array

Features = Mapping[str, Array]  # [stretch, clip, feature] for each measure

_TREES, _FEW_TREES = 100, 25  # the few are for one measure, and for each shuffle
_OVERLAP = 5  # so many clips share a frame
_SHUFFLES = 10  # of the real-against-real control


class Score(NamedTuple):
    """The `accuracy`, or share of clips told right when half are real, and its 95% `interval`."""

    accuracy: float
    interval: Interval


class Classifier:
    """Judges films against the `real` one, all measured on the same `stretches`."""

    def __init__(self, real: clips.Measured, stretches: Stretches, seed: int) -> None:
        self.stretches, self.seed = stretches, seed
        self.names, self._unknown = list(real), np.full(real["speed"].shape, np.nan)
        self.real = self.features(real)

    def features(self, measured: clips.Measured) -> Features:
        """What the forest is shown of each clip of a `measured` film."""
        clip = self.stretches.clip
        return {
            name: clips.features(measured.get(name, self._unknown), clip, clip // _OVERLAP)
            for name in self.names
        }

    def score(self, other: Features, name: str | None = None, on: str = TEST) -> Score:
        """By every measure, or by the one with this `name`, on the stretches of the role `on`.

        It learns from those of the earlier roles, so validation never touches the test stretches.
        """
        names = [name] if name else self.names
        sides = np.array([np.dstack([side[n] for n in names]) for side in (self.real, other)])
        seen = self.stretches.of_role(*{TRAINING, VALIDATION} - {on})
        unseen = self.stretches.of_role(on)
        tallies = self._tally(sides[:, seen], sides[:, unseen], _FEW_TREES if name else _TREES)
        return self._score(tallies.sum(axis=0), sides=2)

    def real_against_real(self) -> Score:
        """Half of the stretches, drawn at random, play the simulation. Above chance, it would mean
        that the forest recognises a stretch, and not a way of moving."""
        rng, real = np.random.default_rng(self.seed), np.dstack(list(self.real.values()))
        tallies = np.zeros((len(real), 2))
        for _ in range(_SHUFFLES):
            (a, b), (c, d) = (
                rng.permutation(among)[: len(among) // 2 * 2].reshape(2, -1)
                for among in (
                    self.stretches.of_role(TRAINING, VALIDATION),
                    self.stretches.of_role(TEST),
                )
            )
            tallies[[c, d]] += self._tally(real[[a, b]], real[[c, d]], _FEW_TREES)
        return self._score(tallies, sides=1)

    def _tally(self, seen: Array, unseen: Array, trees: int) -> Array:
        """From two arrays of [side, stretch, clip, feature], to [side, stretch, 2]: how many of the
        `unseen` clips were told right, and how many show anyone."""
        from sklearn.ensemble import RandomForestClassifier

        rows, new_rows = (each.reshape(-1, each.shape[-1]) for each in (seen, unseen))
        forest = RandomForestClassifier(trees, min_samples_leaf=2, random_state=self.seed % 2**32)
        forest.fit(rows, np.repeat([0, 1], len(rows) // 2))
        right = forest.predict(new_rows) == np.repeat([0, 1], len(new_rows) // 2)
        shown = np.isfinite(unseen).any(axis=-1)
        counts = np.stack([right.reshape(shown.shape) & shown, shown], axis=-1).sum(axis=2)
        return np.asarray(counts)

    def _score(self, tallies: Array, sides: int) -> Score:
        """Wilson's interval, for as many independent clips as the spread between stretches implies,
        and at most as many as do not overlap."""
        right, shown = tallies[tallies[:, 1] > 0].T
        if not (count := len(shown)):
            return Score(np.nan, (np.nan, np.nan))
        share = float(right.sum() / shown.sum())
        variance = (
            ((right - share * shown) ** 2).sum() / shown.sum() ** 2 * count / max(count - 1, 1)
        )
        n = sides * count * (self.stretches.length // self.stretches.clip)
        if variance:
            n = round(min(n, max(count, share * (1 - share) / variance)))
        low, high = stats.binomtest(round(share * n), n).proportion_ci(method="wilson")
        return Score(share, (min(float(low), share), max(float(high), share)))
