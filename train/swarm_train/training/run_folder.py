"""What training keeps in its folder. Reading it needs no torch."""

import contextlib
import warnings
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd
from pydantic import Field, model_validator

from swarm_agents.policies import files
from swarm_agents.storage import write_atomically
from swarm_envs.errors import UsageError
from swarm_train.common.run import STATE, Progress, Score

CURVE, CHECKPOINTS = "curve.csv", "checkpoints"

Curve = list[dict[str, int | Score]]


class TrainingState(Progress):
    """How far one seed has come. The learner's weights and optimisers are saved beside it."""

    FILE: ClassVar[str] = STATE

    steps: int = 0
    # How often it was begun or resumed. Each time has episodes and random numbers of its own.
    starts: int = 0
    warm_start: str | None = None  # "cloned" or "copied"
    curve: Curve = Field(default_factory=list)  # steps, seconds, score and each metric's mean
    best: int = 0  # a row of the curve

    @model_validator(mode="before")
    @classmethod
    def _from_format_1(cls, stored: Any) -> Any:
        if not (isinstance(stored, dict) and "sittings" in stored):
            return stored
        budget = {"minutes": stored.get("minutes_allowed"), "steps": stored.get("steps_allowed")}
        return {**stored, "budget": budget, "starts": stored["sittings"]}


def checkpoint_path(folder: Path, steps: float) -> Path:
    """Of the policy that was validated after so many `steps`."""
    return folder / CHECKPOINTS / f"{int(steps):012}.safetensors"


def training_record(path: Path) -> dict[str, Any]:
    """How the policy in `path` was trained. Empty if the file is missing or damaged."""
    with contextlib.suppress(UsageError):
        return files.decode_policy(files.read(path), path)[0].training
    return {}


def write_curve(folder: Path, curve: Curve) -> None:
    """The state holds the `curve` too, so a run goes on if this fails."""
    try:
        write_atomically(
            folder / CURVE, pd.DataFrame(curve).to_csv(index=False, lineterminator="\n")
        )
    except OSError as error:
        warnings.warn(f"{folder / CURVE} was not written: {error}", stacklevel=1)
