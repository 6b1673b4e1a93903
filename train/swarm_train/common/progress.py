"""A run's budget, and the one file that a resume trusts."""

import math
import numbers
import time
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, PrivateAttr, ValidationError

from swarm_agents.storage import write_atomically
from swarm_envs.errors import UsageError, whole_number
from swarm_train.common import folders

PROGRESS = "progress.json"


class Budget(BaseModel):
    """How long a run goes on. Just one of the three is given."""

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


class Progress(BaseModel):
    """Each experiment adds what it has found so far. With no folder, nothing is read or saved."""

    budget: Budget
    seconds: float = 0  # over the first run and every resumed one, up to the last save
    finished: bool = False
    _began: float = PrivateAttr(0)

    @classmethod
    def open(
        cls, folder: Path | None, budget: Budget | None, default: Budget, began: float
    ) -> Self:
        """Without a `budget`, a resumed run keeps its own. `began` is a `time.monotonic()`."""
        if not folder or not (path := folder / PROGRESS).exists():
            progress = cls(budget=budget or default)
        else:
            try:
                progress = cls.model_validate(folders.read_json(path))
            except ValidationError:
                raise UsageError(f"{path} is damaged.") from None
        if budget and budget != progress.budget:
            progress.budget, progress.finished = budget, False
        progress._began = began - progress.seconds
        return progress

    def save(self, folder: Path | None) -> None:
        self.seconds = round(self.elapsed(), 2)
        if folder:
            write_atomically(folder / PROGRESS, self.model_dump_json() + "\n")

    def elapsed(self) -> float:
        return time.monotonic() - self._began

    def seconds_left(self) -> float:
        return 60 * (self.budget.minutes or math.inf) - self.elapsed()

    def fraction(self, generations: float) -> float:
        if self.budget.minutes:
            return min(1, self.elapsed() / (60 * self.budget.minutes))
        return min(1, generations / (self.budget.generations or 1))
