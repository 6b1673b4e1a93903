"""A run's progress, and the files in its folder. Reading them needs no torch."""

import contextlib
import warnings
from pathlib import Path
from typing import Any

import pandas as pd
from numpy.typing import NDArray
from pydantic import BaseModel, Field, ValidationError

from swarm_agents.policies import files
from swarm_agents.storage import write_atomically
from swarm_envs.errors import UsageError

STATE, CURVE, CHECKPOINTS = "state.safetensors", "curve.csv", "checkpoints"
_KEY = "training_state"

Tensors = dict[str, NDArray[Any]]
Curve = list[dict[str, int | float]]


class RunState(BaseModel):
    """How far a run has come."""

    minutes_allowed: float | None = None
    steps_allowed: int | None = None
    steps: int = 0
    seconds: float = 0
    # How often it was begun or resumed. Each time has episodes and random numbers of its own.
    starts: int = Field(default=0, alias="sittings")
    finished: bool = False
    warm_start: str | None = None  # "cloned" or "copied"
    curve: Curve = []  # steps, seconds, score and each metric, at every validation
    best: int = 0  # a row of the curve


def checkpoint_path(folder: Path, steps: float) -> Path:
    """Of the policy that was validated after so many `steps`."""
    return folder / CHECKPOINTS / f"{int(steps):012}.safetensors"


def save(folder: Path, state: RunState, tensors: Tensors) -> None:
    """The state is the one file that a resume trusts. The others follow from it."""
    write_atomically(
        folder / STATE, files.pack(tensors, _KEY, state.model_dump_json(by_alias=True))
    )
    publish(folder, state)


def publish(folder: Path, state: RunState) -> None:
    """Write the best policy and the curve."""
    if state.curve:
        best = checkpoint_path(folder, state.curve[state.best]["steps"])
        write_atomically(folder / files.BEST, files.read(best))
        write_curve(folder, state.curve)


def drop_unrecorded(folder: Path, state: RunState) -> None:
    """Delete any checkpoint that a killed run wrote after its last `state`."""
    kept = {checkpoint_path(folder, row["steps"]) for row in state.curve}
    for path in set(folder.glob(f"{CHECKPOINTS}/{'[0-9]' * 12}.*")) - kept:
        with contextlib.suppress(OSError):
            path.unlink()


def load(folder: Path) -> tuple[RunState, Tensors]:
    """An empty state if nothing has been saved."""
    path = folder / STATE
    if not path.exists():
        return RunState(), {}
    tensors, text = files.unpack(path.read_bytes(), _KEY, path)
    try:
        return RunState.model_validate_json(text), tensors
    except ValidationError:
        raise UsageError(f"{path} is damaged.") from None


def write_curve(folder: Path, curve: Curve) -> None:
    """The state holds the `curve` too, so a run goes on if this fails."""
    try:
        write_atomically(
            folder / CURVE, pd.DataFrame(curve).to_csv(index=False, lineterminator="\n")
        )
    except OSError as error:
        warnings.warn(f"{folder / CURVE} was not written: {error}", stacklevel=1)
