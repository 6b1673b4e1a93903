"""Several runs at once, in worker processes or on a cluster: a team's seeds, or any plans."""

import dataclasses
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from swarm_agents.policies import files
from swarm_agents.storage import write_atomically
from swarm_train.common import folders, parallel
from swarm_train.common.progress import Budget
from swarm_train.training import run_folder
from swarm_train.training.plan import Plan
from swarm_train.training.run import Progress, rehearse, run
from swarm_train.training.train_result import Trained

# A Dask worker's threads share the generators that SB3 draws from.
_ONE_AT_A_TIME = threading.Lock()


def run_seeds(
    plan: Plan,
    budget: Budget | None,
    folder: Path,
    resume: bool,
    progress: Progress,
    count: int,
    jobs: int | None,
    cluster: str | None,
) -> Trained:
    """All are validated on the same episodes, and the folder stands for the best of them."""
    rehearse(plan)
    plans = [dataclasses.replace(plan, seed=plan.seed + n) for n in range(count)]
    places, role = [folder / f"seed-{p.seed}" for p in plans], plan.role
    with folders.claim(folder, "train", {**plan.config(), "seeds": count}, resume):
        note = folder / "budget.json"  # for the seeds that a resume has yet to begin
        if not budget and note.exists():
            stored = folders.read_json(note)
            budget = Budget.of(stored.get("minutes"), steps=stored.get("steps"))
        folders.write_json(
            note, (budget or plan.default_budget).model_dump(exclude={"generations"})
        )
        progress(0, f"0 of {count} seeds")
        for done, _ in enumerate(run_many(list(zip(plans, places)), budget, jobs, cluster), 1):
            progress(done / count, f"{done} of {count} seeds")
        runs = tuple(
            Trained.of(place, run_folder.load(place)[0], p) for p, place in zip(plans, places)
        )
        best = (max if role.wants == "more" else min)(runs, key=lambda one: one.score)
        curves = [{"seed": one.seed, **row} for one in runs for row in one.curve]
        run_folder.write_curve(folder, curves)
        write_atomically(folder / files.BEST, files.read(places[runs.index(best)] / files.BEST))
    return dataclasses.replace(best, policy=folder / files.BEST, seeds=runs)


def run_many(
    runs: Sequence[tuple[Plan, Path]], budget: Budget | None, jobs: int | None, cluster: str | None
) -> Iterator[int]:
    """Train or resume each plan in its folder, and yield its index once it is finished."""
    if cluster:
        work = [(plan, budget, folders.contents(folder)) for plan, folder in runs]
        results = parallel.run_jobs(_on_cluster, work, jobs, cluster)
    else:
        tasks = [(plan, budget, folder.absolute()) for plan, folder in runs]
        results = parallel.run_jobs(_in_place, tasks, jobs, None)
    for index, contents in results:
        # The config first and the state last, so that a kill here leaves a run to resume.
        for name in sorted(contents, key=lambda n: (n != folders.CONFIG, n == run_folder.STATE)):
            write_atomically(runs[index][1] / name, contents[name])
        yield index


def _in_place(plan: Plan, budget: Budget | None, folder: Path) -> dict[str, bytes]:
    run(plan, budget, folder, True, lambda *_: None, time.monotonic())
    return {}


def _on_cluster(plan: Plan, budget: Budget | None, contents: dict[str, bytes]) -> dict[str, bytes]:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch, _ONE_AT_A_TIME:
        for name, content in contents.items():
            write_atomically(Path(scratch, name), content)
        _in_place(plan, budget, Path(scratch))
        return folders.contents(Path(scratch))
