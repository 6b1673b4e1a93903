"""A run's progress, and the files in its folder. Reading them needs no torch."""

import csv
import io
from dataclasses import dataclass
from pathlib import Path
from typing import Any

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
    starts: int = Field(0, alias="sittings")
    finished: bool = False
    warm_start: str | None = None  # "cloned" or "copied"
    curve: Curve = []  # steps, seconds, score and each metric, at every validation
    best: int = 0  # a row of the curve


@dataclass(frozen=True)
class Trained:
    """What `train` returns. Of several seeds it describes the best, and `seeds` has each."""

    policy: Path
    metric: str
    score: float  # the best policy's mean of that metric, on the validation episodes
    curve: Curve
    steps: int
    seconds: float
    seed: int
    seeds: tuple["Trained", ...] = ()

    @classmethod
    def of(cls, folder: Path, state: RunState, metric: str, seed: int) -> "Trained":
        score = state.curve[state.best]["score"]
        return cls(
            folder / files.BEST, metric, score, state.curve, state.steps, state.seconds, seed
        )


def checkpoint_path(folder: Path, steps: float) -> Path:
    return folder / CHECKPOINTS / f"{int(steps):012}.safetensors"


def save(folder: Path, state: RunState, tensors: Tensors) -> None:
    """The state is the one file that a resume trusts. The others follow from it."""
    write_atomically(
        folder / STATE, files.pack(tensors, _KEY, state.model_dump_json(by_alias=True))
    )
    publish(folder, state)


def publish(folder: Path, state: RunState) -> None:
    if state.curve:
        best = checkpoint_path(folder, state.curve[state.best]["steps"])
        write_atomically(folder / files.BEST, files.read(best))
        write_atomically(folder / CURVE, as_csv(state.curve))


def drop_unrecorded(folder: Path, state: RunState) -> None:
    """Delete any checkpoint that a killed run wrote after its last `state`."""
    kept = {checkpoint_path(folder, row["steps"]) for row in state.curve}
    for path in set(folder.glob(f"{CHECKPOINTS}/{'[0-9]' * 12}.*")) - kept:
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


def as_csv(curve: Curve) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(curve[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(curve)
    return text.getvalue()
