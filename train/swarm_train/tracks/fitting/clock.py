"""Keeps the searches of a fit within its time."""

import time
from collections.abc import Callable, Mapping

from swarm_train.common.arguments import Reporter

#: A search tells it the fraction done, and goes by its answer, which is greater if time is short.
Pace = Callable[[float], float]


class Clock:
    """Shares `seconds` among searches in proportion to their `efforts`, and tells `report`."""

    def __init__(self, seconds: float, efforts: Mapping[str, int], report: Reporter) -> None:
        self._deadline, self._efforts, self._report = time.monotonic() + seconds, efforts, report
        self._total = self._left = sum(efforts.values())
        self.hurried: set[str] = set()

    def begin(self, name: str) -> Pace:
        """For the search with this `name`. Time that earlier ones left over is shared too."""
        began, effort = time.monotonic(), self._efforts[name]
        seconds = max((self._deadline - began) * effort / self._left, 1e-9)
        self._left -= effort

        def pace(done: float) -> float:
            # Only the second half of the time counts, so that a timely search is left as it is.
            late = min(2 * (time.monotonic() - began) / seconds - 1, 1)
            if late > done:
                self.hurried.add(name)
            done = max(done, late)
            self._report(1 - (self._left + (1 - done) * effort) / self._total, name)
            return done

        return pace
