"""Several training seeds, each a run of its own in `seed-<n>`."""

import dataclasses
from pathlib import Path

from swarm_agents.policies import files
from swarm_agents.storage import write_atomically
from swarm_train.common import folders
from swarm_train.training import run_state, trainer
from swarm_train.training.many import run_many
from swarm_train.training.plan import Budget, Plan
from swarm_train.training.run_state import Trained


def run_seeds(
    plan: Plan,
    budget: Budget | None,
    folder: Path,
    resume: bool,
    progress: trainer.Progress,
    count: int,
    jobs: int | None,
    cluster: str | None,
) -> Trained:
    """All are validated on the same episodes, and the folder stands for the best of them."""
    trainer.rehearse(plan)
    plans = [dataclasses.replace(plan, seed=plan.seed + n) for n in range(count)]
    places, role = [folder / f"seed-{p.seed}" for p in plans], plan.model.teams[plan.team]
    with folders.claim(folder, "train", {**plan.config(), "seeds": count}, resume):
        note = folder / "budget.json"  # for the seeds that a resume has yet to begin
        if not budget and note.exists():
            stored = folders.read_json(note)
            budget = Budget.of(stored.get("minutes"), stored.get("steps"))
        folders.write_json(note, dataclasses.asdict(budget or plan.default_budget))
        progress(0, f"0 of {count} seeds")
        for done, _ in enumerate(run_many(list(zip(plans, places)), budget, jobs, cluster), 1):
            progress(done / count, f"{done} of {count} seeds")
        runs = tuple(
            Trained.of(place, run_state.load(place)[0], role.metric, p.seed)
            for p, place in zip(plans, places)
        )
        best = (max if role.wants == "more" else min)(runs, key=lambda run: run.score)
        curves = [{"seed": run.seed, **row} for run in runs for row in run.curve]
        write_atomically(folder / run_state.CURVE, run_state.as_csv(curves))
        write_atomically(folder / files.BEST, files.read(best.policy))
    return dataclasses.replace(best, policy=folder / files.BEST, seeds=runs)
