"""A budget, and the clock that says how much of it is used."""

import math
import numbers
import time
from typing import Any, Self

from pydantic import BaseModel, ConfigDict

from swarm_envs.errors import UsageError, whole_number


class Budget(BaseModel):
    """How long a piece of work goes on. Just one of the three is given."""

    model_config = ConfigDict(frozen=True)

    minutes: float | None = None
    generations: int | None = None
    steps: int | None = None

    @classmethod
    def of(
        cls, minutes: Any, generations: Any = None, most: int = 1, *, steps: Any = None
    ) -> Self | None:
        """From what a user gave, with `most` generations allowed. None if they gave nothing."""
        if minutes is not None and (generations is not None or steps is not None):
            other = "generations" if steps is None else "steps"
            raise UsageError(f"Give the budget in minutes or in {other}, not both.")
        if generations is not None:
            return cls(generations=whole_number("generations", generations, 1, most))
        if steps is not None:
            return cls(steps=whole_number("steps", steps, 0))
        if minutes is None:
            return None
        is_number = isinstance(minutes, numbers.Real) and not isinstance(minutes, bool)
        if not (is_number and 0 < minutes < math.inf):
            raise UsageError(f"minutes must be a number above 0, not {minutes!r}.")
        return cls(minutes=float(minutes))


class Clock:
    """Measures the use of `budget` from now, or from `began`, a `time.monotonic()`."""

    def __init__(self, budget: Budget, began: float | None = None) -> None:
        self.budget = budget
        self._began = time.monotonic() if began is None else began

    def elapsed(self) -> float:
        """In seconds."""
        return time.monotonic() - self._began

    def seconds_left(self) -> float:
        """Infinite, unless the budget is in minutes."""
        return 60 * (self.budget.minutes or math.inf) - self.elapsed()

    def fraction(self, done: float = 0) -> float:
        """The share of the budget that is used, when so many steps or generations are `done`."""
        if self.budget.minutes:
            return min(1, self.elapsed() / (60 * self.budget.minutes))
        allowed = self.budget.steps or self.budget.generations
        return min(1, done / allowed) if allowed else 1
