"""CMA-ES within bounds. It is rebuilt by telling it the past again, so it is never pickled."""

import math
import warnings
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

Point = list[float]  # in the unit cube

_FIRST_STEP = 0.25
_LEAST_STEP = 0.01  # scores are noisy, so a smaller one would learn nothing
_LEAST_WHOLE_STEP = 0.3  # of one unit, or rounding would freeze a whole number
_LEAST_POPULATION = 8


def strategy(first: Any, step: float, rng: np.random.Generator, options: Mapping[str, Any]) -> Any:
    """The package `cma`'s search from `first`, with these `options`. It draws only from `rng`."""
    import cma  # it imports pyplot, which takes a second

    contained = {
        "randn": lambda *shape: rng.standard_normal(shape),
        "seed": math.nan,
        "CMA_mirrors": 0,  # these draw from NumPy's global generator
        "verbose": -9,
        "verb_log": 0,
        "signals_filename": "",
    }
    return cma.CMAEvolutionStrategy(first, step, {**contained, **options})


def tell(search: Any, points: Sequence[Any], losses: Sequence[float]) -> None:
    """Give a `strategy` the `losses` of the `points` that it was asked for."""
    with warnings.catch_warnings(action="ignore"):  # about equal losses, which are ordinary here
        search.tell([np.asarray(point) for point in points], list(losses))


class Search:
    """A search from `start` within `bounds`, by name. The names in `whole` are whole numbers."""

    def __init__(
        self,
        bounds: Mapping[str, tuple[float, float]],
        whole: Collection[str],
        start: Mapping[str, float],
        seed: int,
    ) -> None:
        self._bounds = bounds
        self._whole = whole
        first = [(start[name] - low) / (high - low) for name, (low, high) in bounds.items()]
        least = [
            max(_LEAST_STEP, _LEAST_WHOLE_STEP / (high - low) * (name in whole))
            for name, (low, high) in bounds.items()
        ]
        if len(bounds) == 1:  # cma needs two dimensions, so it gets one that changes nothing
            first, least = [*first, 0.5], [*least, _LEAST_STEP]
        popsize = max(_LEAST_POPULATION, 4 + int(3 * math.log(len(first))))
        options = {"bounds": [0, 1], "minstd": np.array(least), "popsize": popsize}
        self._strategy = strategy(first, _FIRST_STEP, np.random.default_rng(seed), options)

    def ask(self) -> list[Point]:
        return [point.tolist() for point in self._strategy.ask()]

    def tell(self, points: Sequence[Point], losses: Sequence[float]) -> None:
        tell(self._strategy, points, losses)

    def centre(self) -> Point:
        return [float(x) for x in self._strategy.to_phenotype(self._strategy.mean)]

    def values(self, point: Point) -> dict[str, float]:
        """Rounded to about a thousandth of each range, so that they can be quoted exactly."""
        values = {}
        for x, (name, (low, high)) in zip(point, self._bounds.items()):
            digits = None if name in self._whole else min(6, 3 - math.floor(math.log10(high - low)))
            values[name] = min(max(round(low + x * (high - low), digits), low), high) + 0  # no -0
        return values
