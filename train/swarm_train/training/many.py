"""Several training runs at once, in worker processes or on a cluster."""

import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from swarm_agents.storage import write_atomically
from swarm_train.common import folders, parallel
from swarm_train.training import run_state, trainer
from swarm_train.training.plan import Budget, Plan

# A Dask worker's threads share the generators that SB3 draws from.
_ONE_AT_A_TIME = threading.Lock()


def run_many(
    runs: Sequence[tuple[Plan, Path]], budget: Budget | None, jobs: int | None, cluster: str | None
) -> Iterator[int]:
    """Train or resume each plan in its folder, and yield its index once it is finished."""
    if cluster:
        work = [(plan, budget, folders.contents(folder)) for plan, folder in runs]
        results = parallel.run_jobs(_far_away, work, jobs, cluster)
    else:
        tasks = [(plan, budget, folder.absolute()) for plan, folder in runs]
        results = parallel.run_jobs(_in_place, tasks, jobs, None)
    for index, contents in results:
        # The config first and the state last, so that a kill here leaves a run to resume.
        for name in sorted(contents, key=lambda n: (n != folders.CONFIG, n == run_state.STATE)):
            write_atomically(runs[index][1] / name, contents[name])
        yield index


def _in_place(plan: Plan, budget: Budget | None, folder: Path) -> dict[str, bytes]:
    trainer.run(plan, budget, folder, True, lambda *_: None, time.monotonic())
    return {}


def _far_away(plan: Plan, budget: Budget | None, contents: dict[str, bytes]) -> dict[str, bytes]:
    with tempfile.TemporaryDirectory() as scratch, _ONE_AT_A_TIME:
        for name, content in contents.items():
            write_atomically(Path(scratch, name), content)
        _in_place(plan, budget, Path(scratch))
        return folders.contents(Path(scratch))
