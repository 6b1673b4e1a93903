"""Several runs at once, in worker processes or on a cluster: a team's seeds, or any plans."""

import dataclasses
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from swarm_agents.policies import files
from swarm_agents.storage import write_atomically
from swarm_envs.errors import UsageError
from swarm_train.common import folders, parallel
from swarm_train.common.arguments import Reporter
from swarm_train.common.clock import Budget
from swarm_train.common.run import STATE, Progress, load, open_run
from swarm_train.common.scoring import loss
from swarm_train.training import run_folder
from swarm_train.training.loop import rehearse, train_seed
from swarm_train.training.plan import Plan
from swarm_train.training.train_result import Trained

# A Dask worker's threads share the generators that SB3 draws from.
_ONE_AT_A_TIME = threading.Lock()


def run_seeds(
    plan: Plan,
    budget: Budget | None,
    folder: Path,
    resume: bool,
    report: Reporter,
    count: int,
    jobs: int | None,
    cluster: str | None,
) -> Trained:
    """All are validated on the same episodes, and the folder stands for the best of them."""
    rehearse(plan)
    plans = [dataclasses.replace(plan, seed=plan.seed + n) for n in range(count)]
    places = [folder / f"seed-{one.seed}" for one in plans]
    config = {**plan.config(), "seeds": count}
    fresh = Progress(budget=plan.default_budget)
    with open_run(folder, "train", config, resume, fresh, budget, report, time.monotonic()) as run:
        report(0, f"0 of {count} seeds")
        for done, _ in enumerate(run_many(list(zip(plans, places)), run.budget, jobs, cluster), 1):
            report(done / count, f"{done} of {count} seeds")
        runs = tuple(map(_finished, plans, places))
        curves = [{"seed": one.seed, **row} for one in runs for row in one.curve]
        run_folder.write_curve(folder, curves)
        best = min(runs, key=lambda one: loss(plan.role, one.score))
        earlier = run_folder.training_record(folder / files.BEST).get("validation", {}).get("score")
        if earlier is not None and loss(plan.role, earlier) < loss(plan.role, best.score):
            run.set_aside(folder / files.BEST, "is better than any that the seeds now hold")
        write_atomically(folder / files.BEST, files.read(places[runs.index(best)] / files.BEST))
    return dataclasses.replace(best, policy=folder / files.BEST, seeds=runs)


def _finished(plan: Plan, folder: Path) -> Trained:
    stored = load(folder, run_folder.TrainingState)
    if not (stored and stored[0].finished):
        raise UsageError(f"The end of {folder} could not be saved. Make room, and add --resume.")
    return Trained.of(folder, stored[0], plan)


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
        # Each file after those that it names, so that a kill here leaves a run to resume.
        order = {folders.CONFIG: -1, STATE: 1, files.BEST: 2}
        for name in sorted(contents, key=lambda name: order.get(name, 0)):
            write_atomically(runs[index][1] / name, contents[name])
        yield index


def _in_place(plan: Plan, budget: Budget | None, folder: Path) -> dict[str, bytes]:
    train_seed(plan, budget, folder, True, lambda *_: None, time.monotonic())
    return {}


def _on_cluster(plan: Plan, budget: Budget | None, contents: dict[str, bytes]) -> dict[str, bytes]:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch, _ONE_AT_A_TIME:
        for name, content in contents.items():
            write_atomically(Path(scratch, name), content)
        _in_place(plan, budget, Path(scratch))
        return folders.contents(Path(scratch))
