"""A run's progress, and the files in its folder. Reading them needs no torch."""

import csv
import io
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from numpy.typing import NDArray
from pydantic import BaseModel, ValidationError

from swarm_agents.policies import files
from swarm_agents.storage import write_atomically
from swarm_envs.errors import UsageError

STATE, CURVE, CHECKPOINTS = "state.safetensors", "curve.csv", "checkpoints"
_KEY = "training_state"

Tensors = dict[str, NDArray[Any]]
Curve = list[dict[str, int | float]]


class Record(BaseModel):
    """How far a run has come."""

    minutes_allowed: float | None = None
    steps_allowed: int | None = None
    steps: int = 0
    seconds: float = 0
    sittings: int = 0  # each has episodes and random numbers of its own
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
    def of(cls, folder: Path, record: Record, metric: str, seed: int) -> "Trained":
        score = record.curve[record.best]["score"]
        return cls(
            folder / files.BEST, metric, score, record.curve, record.steps, record.seconds, seed
        )


def checkpoint_path(folder: Path, steps: float) -> Path:
    return folder / CHECKPOINTS / f"{int(steps):012}.safetensors"


def save(folder: Path, record: Record, tensors: Tensors) -> None:
    """The state is the one file that a resume trusts. The others follow from it."""
    write_atomically(folder / STATE, files.pack(tensors, _KEY, record.model_dump_json()))
    publish(folder, record)


def publish(folder: Path, record: Record) -> None:
    if record.curve:
        best = checkpoint_path(folder, record.curve[record.best]["steps"])
        write_atomically(folder / files.BEST, files.read(best))
        write_atomically(folder / CURVE, as_csv(record.curve))


def load(folder: Path) -> tuple[Record, Tensors]:
    """An empty record if nothing has been saved."""
    path = folder / STATE
    if not path.exists():
        return Record(), {}
    tensors, text = files.unpack(path.read_bytes(), _KEY, path)
    try:
        return Record.model_validate_json(text), tensors
    except ValidationError:
        raise UsageError(f"{path} is damaged.") from None


def as_csv(curve: Curve) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(curve[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(curve)
    return text.getvalue()
