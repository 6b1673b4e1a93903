"""A run of training, co-evolution, tuning or fitting: its budget, checkpoint, log and warnings."""

import contextlib
import itertools
import math
import time
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Generic, TypeVar

from numpy.typing import NDArray
from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from swarm_agents.policies import files
from swarm_agents.storage import write_atomically
from swarm_envs.errors import UsageError
from swarm_train.common import folders
from swarm_train.common.arguments import Reporter
from swarm_train.common.clock import Budget, Clock

Tensors = dict[str, NDArray[Any]]
#: A metric's mean. Format 1 stored an undefined one as null.
Score = Annotated[float, BeforeValidator(lambda value: math.nan if value is None else value)]

PROGRESS, STATE = "progress.json", "state.safetensors"
_STATE_KEY = "training_state"
_OLD_BUDGET = "budget.json"  # all that format 1 kept for a run of several seeds


class Progress(BaseModel):
    """The checkpoint: the one file that a resume trusts. Each experiment adds what it has found."""

    model_config = ConfigDict(ser_json_inf_nan="strings")
    FILE: ClassVar[str] = PROGRESS  # or STATE, which holds tensors too

    budget: Budget
    seconds: float = 0  # over the first start and every resumed one, up to the last save
    finished: bool = False
    warnings: list[str] = []


P = TypeVar("P", bound=Progress)


@contextlib.contextmanager
def open_run(
    folder: Path | None,
    command: str,
    config: Mapping[str, Any],
    resume: bool,
    fresh: P,
    budget: Budget | None,
    report: Reporter,
    began: float,
) -> Iterator["Run[P]"]:
    """Begin a run of `command` in `folder`, or `resume` one that was begun with the same `config`.

    A new run starts from the progress `fresh`. A `budget` replaces the one in that, or in the
    checkpoint. Time counts from `began`, a `time.monotonic()`. With no folder, nothing is kept.
    """
    with folders.claim(folder, command, config, resume):
        stored = load(folder, type(fresh)) if folder else None
        state, tensors = stored or (fresh, {})
        if budget and budget != state.budget:
            state.budget = budget
            state.finished = False
        for warning in state.warnings:
            warnings.warn(warning, stacklevel=1)
        run = Run(folder, state, tensors, report, began)
        if not state.finished:
            run.write()  # so that a resume knows the budget, and a disk that refuses does so now
        yield run


def load(folder: Path, kind: type[P]) -> tuple[P, Tensors] | None:
    """The checkpoint in `folder`, whose progress is of this `kind`. None if nothing was done yet."""
    path = folder / kind.FILE
    try:
        if path.exists() and kind.FILE == STATE:
            tensors, text = files.unpack(path.read_bytes(), _STATE_KEY, path)
            return kind.model_validate_json(text), tensors
        if path.exists():
            return kind.model_validate(folders.read_json(path)), {}
        if (path := folder / _OLD_BUDGET).exists():
            return kind.model_validate({"budget": folders.read_json(path)}), {}
    except ValidationError:
        raise UsageError(f"{path} is damaged.") from None
    if policy := next(itertools.chain(folder.rglob(files.BEST), folder.glob(files.TUNED)), None):
        raise UsageError(
            f"{folder / kind.FILE} is missing, and to begin again would replace {policy}. "
            "Put that file back, or choose another --out."
        )
    return None


class Run(Clock, Generic[P]):
    """What `open_run` gives. The work changes `state` and `tensors`, and calls `save`.

    `report(fraction, note)` tells the user how far it has come.
    """

    def __init__(
        self, folder: Path | None, state: P, tensors: Tensors, report: Reporter, began: float
    ) -> None:
        super().__init__(state.budget, began - state.seconds)
        self.folder = folder
        self.state = state
        self.tensors = tensors
        self.report = report
        self._log_name: str | None = f"events.out.tfevents.{time.time():.6f}"

    def unsaved_seconds(self) -> float:
        """How much work a kill would lose now."""
        return self.elapsed() - self.state.seconds

    def write(self) -> None:
        """Write the checkpoint, whole or not at all."""
        self.state.seconds = self.elapsed()
        text = self.state.model_dump_json()
        if self.folder and self.state.FILE == STATE:
            write_atomically(self.folder / STATE, files.pack(self.tensors, _STATE_KEY, text))
        elif self.folder:
            write_atomically(self.folder / PROGRESS, text + "\n")

    def save(self) -> None:
        """Write the checkpoint. If the disk refuses, the work goes on with a warning."""
        with folders.for_resuming():
            self.write()

    def warn(self, warning: str) -> None:
        """Warn of something that bears on the result, now and at every resume."""
        if warning not in self.state.warnings:
            warnings.warn(warning, stacklevel=1)
            self.state.warnings.append(warning)
            self.save()

    def set_aside(self, path: Path, why: str) -> None:
        """Move a policy out of the way of one that would replace it, and say where to and `why`."""
        places = (
            Path(self.folder or "", "set_aside", f"{n}-{path.name}") for n in itertools.count(1)
        )
        place = next(place for place in places if not place.exists())
        place.parent.mkdir(exist_ok=True)
        path.rename(place)
        self.warn(f"{path.name} {why}, so it is kept as set_aside/{place.name}.")

    def log(self, step: int, values: Mapping[str, float]) -> None:
        """Add `values` to TensorBoard's log. Its own writer's thread would die of a full disk."""
        if not (self.folder and self._log_name and values):
            return
        try:
            from tensorboard.compat.proto.event_pb2 import Event
            from tensorboard.summary.writer.record_writer import RecordWriter
        except ImportError:  # cma trains without the extra that brings it
            self._log_name = None
            return
        scalars = [{"tag": tag, "simple_value": value} for tag, value in values.items()]
        event = Event(wall_time=time.time(), step=step, summary={"value": scalars})
        path = self.folder / "tensorboard" / self._log_name
        try:
            path.parent.mkdir(exist_ok=True)
            with path.open("ab") as file:
                RecordWriter(file).write(event.SerializeToString())
        except OSError as error:
            self._log_name = None
            warnings.warn(f"TensorBoard's log ends here: {error.strerror}.", stacklevel=1)
