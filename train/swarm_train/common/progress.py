"""A run's budget, and the one file that a resume trusts."""

import math
import time
from pathlib import Path
from typing import Self

from pydantic import BaseModel, ConfigDict, PrivateAttr, ValidationError

from swarm_agents.storage import write_atomically
from swarm_envs.errors import UsageError, whole_number
from swarm_train.common import folders

PROGRESS = "progress.json"


class Budget(BaseModel):
    """One of the two is given."""

    model_config = ConfigDict(frozen=True)

    minutes: float | None = None
    generations: int | None = None

    @classmethod
    def of(cls, minutes: float | None, generations: int | None, most: int) -> Self | None:
        if minutes is not None and generations is not None:
            raise UsageError("Give --minutes or --generations, not both.")
        if generations is not None:
            return cls(generations=whole_number("--generations", generations, 1, most))
        if minutes is not None and not 0 < minutes < math.inf:
            raise UsageError(f"--minutes must be a number above 0, not {minutes}.")
        return None if minutes is None else cls(minutes=minutes)


class Progress(BaseModel):
    """Each command adds what it has found so far."""

    budget: Budget
    seconds: float = 0  # over every sitting, up to the last save
    finished: bool = False
    _began: float = PrivateAttr(0)

    @classmethod
    def open(cls, folder: Path, budget: Budget | None, default: Budget, began: float) -> Self:
        """Without a `budget`, a resumed run keeps its own. `began` is a `time.monotonic()`."""
        path = folder / PROGRESS
        if not path.exists():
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

    def save(self, folder: Path) -> None:
        self.seconds = round(self.elapsed(), 2)
        write_atomically(folder / PROGRESS, self.model_dump_json() + "\n")

    def elapsed(self) -> float:
        return time.monotonic() - self._began

    def seconds_left(self) -> float:
        return 60 * (self.budget.minutes or math.inf) - self.elapsed()

    def fraction(self, generations: float) -> float:
        if self.budget.minutes:
            return min(1, self.elapsed() / (60 * self.budget.minutes))
        return min(1, generations / (self.budget.generations or 1))
