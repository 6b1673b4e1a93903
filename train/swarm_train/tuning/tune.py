"""`swarm_train.tune`: evolves the parameters of one team's rule against fixed opponents."""

import functools
import os
import time
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field

from swarm_agents.playing.evaluation import TRAINING_EPISODES, VALIDATION_EPISODES
from swarm_agents.policies import files
from swarm_envs.aliases import old_spellings
from swarm_envs.engine.model import Model
from swarm_envs.engine.registry import find_model
from swarm_envs.errors import UsageError, whole_number
from swarm_train.common import folders, parallel
from swarm_train.common.arguments import Reporter, entries, reporter
from swarm_train.common.clock import Budget
from swarm_train.common.cma_search import Point, Search
from swarm_train.common.grid import set_and_varied
from swarm_train.common.run import Progress, Run, Score, open_run
from swarm_train.common.scoring import loss
from swarm_train.common.worlds import team_of
from swarm_train.tuning.objective import Objective, Values
from swarm_train.tuning.tune_result import TuneResult

MAX_GENERATIONS = 100_000
DEFAULT_BUDGET = Budget(generations=30)
_VALIDATION_FACTOR = 4  # times a generation's episodes
_FINALISTS = 4
_SAVE_SECONDS = 1


class _Generation(BaseModel):
    model_config = Progress.model_config

    points: list[Point]
    scores: list[Score]


class _Progress(Progress):
    generations: list[_Generation] = Field(default_factory=list)


@old_spellings
def tune(
    env: str | Model,
    team: str | None = None,
    policies: Mapping[str, Any] | None = None,
    *,
    generations: int | None = None,
    minutes: float | None = None,
    episodes: int | None = None,
    params: Mapping[str, Any] | None = None,
    vary: Mapping[str, Any] | None = None,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Reporter | None = None,
) -> TuneResult:
    """Search the parameters of `team`'s rule in `env` with CMA-ES, within its `tunable` bounds.

    - `policies`: for `team` the rule to tune, which may be your own, and for the other team an
      opponent or a list of them. Default: `scripted`.
    - `generations` or `minutes`: the budget. Default: 30 generations.
    - `episodes`: how many each candidate plays in each world. Default: 8 to 64, by its size.
    - `params`: world parameters, and `TEAM.KEY` for a rule's. One of the tuned rule's is held.
    - `vary`: a list of values for any other key. The score is the mean over every combination.
    - `seed`: of the episodes and of the search.
    - `out`: a new folder for `tuned.json`. Without it nothing is written.
    - `resume`: go on with the run in `out`, given the same arguments or a larger budget.
    - `jobs`, `cluster`: a number of worker processes, or a Dask scheduler's address.
    - `progress(fraction, note)` is called at the start and after each generation.
    """
    began = time.monotonic()
    model = find_model(env)
    out = folders.destination(out, resume)
    budget = Budget.of(minutes, generations, MAX_GENERATIONS)
    team = team_of(model, team)
    seed = whole_number("seed", seed, 0)
    specs = {t: [entry.spec for entry in listed] for t, listed in entries(model, policies).items()}
    params, vary = set_and_varied(model, params, vary)
    objective = Objective(model, team, specs, params, vary, episodes, seed, jobs, cluster)
    parallel.check(jobs, cluster)
    config = {"env": model.id, "team": team, "rule": objective.policy.rule.name}
    if code := " ".join(filter(None, [model.code, objective.policy.code])):
        config["code"] = code
    config |= objective.config()
    fresh = _Progress(budget=DEFAULT_BUDGET)
    with open_run(out, "tune", config, resume, fresh, budget, reporter(progress), began) as run:
        centres, best = _evolve(objective, run)
        history = _history(objective, run.state, centres)
        # The start comes first, so it wins a tie.
        finalists = [objective.start, centres[-1], centres[(len(centres) - 1) // 2], best]
        if out and (stored := out / files.TUNED).exists():
            tuned = files.decode_tuned(files.read(stored), stored)
            if run.state.finished:
                return TuneResult(
                    objective.with_values(tuned.params), history, tuned, out, objective.worlds
                )
            finalists.append({key: tuned.params[key] for key in objective.bounds})
        values, tuning = _choose(objective, finalists, len(centres))
        policy = objective.with_values(values)
        result = TuneResult(policy, history, policy.as_tuned(tuning), out, objective.worlds)
        if out:
            run.state.finished = result.write(out, result.files())
            run.save()
    return result


def _evolve(objective: Objective, run: Run[_Progress]) -> tuple[list[Values], Values]:
    """The search's centre after each generation, and the best candidate of the last.

    A resumed search is first told the generations that are stored.
    """
    whole = [key for key, value in objective.start.items() if isinstance(value, int)]
    search = Search(objective.bounds, whole, objective.start, objective.seed)
    past = run.state.generations
    most = 0 if run.state.finished else run.budget.generations or MAX_GENERATIONS
    reserve = 0.0  # seconds, for one more generation and for the finalists
    centres: list[Values] = []
    run.report(run.fraction(len(past)), "")
    while len(centres) < max(1, len(past)) or (len(past) < most and run.seconds_left() > reserve):
        points = search.ask()
        if len(centres) == len(past):
            began = run.elapsed()
            first = TRAINING_EPISODES + len(past) * objective.episodes
            scores = objective.scores(list(map(search.values, points)), first, objective.episodes)
            past.append(_Generation(points=points, scores=scores))
            reserve = (run.elapsed() - began) * (1 + _FINALISTS * _VALIDATION_FACTOR / len(points))
            if run.unsaved_seconds() > _SAVE_SECONDS:
                run.save()
            run.report(run.fraction(len(past)), f"generation {len(past)}")
        told = past[len(centres)]
        if np.shape(told.points) != np.shape(points) or len(told.scores) != len(points):
            raise UsageError(f"The progress in {run.folder} is not of this run.")
        losses = [loss(objective.role, score) for score in told.scores]
        search.tell(told.points, losses)
        centres.append(search.values(search.centre()))
    run.save()
    return centres, search.values(told.points[int(np.argmin(losses))])


def _choose(
    objective: Objective, finalists: Sequence[Values], generations: int
) -> tuple[Values, dict[str, Any]]:
    """The first of the `finalists` that do best on validation episodes, and how it was found."""
    role = objective.role
    count = _VALIDATION_FACTOR * objective.episodes
    scores, ended = zip(*objective.outcomes(finalists, VALIDATION_EPISODES, count))
    winner = int(np.argmin([loss(role, score) for score in scores]))
    return finalists[winner], {
        "metric": role.metric,
        "wants": role.wants,
        "score": scores[winner],
        "start": objective.start,
        "start_score": scores[0],
        "share_ended": ended[winner],
        "start_share_ended": ended[0],
        "validation_episodes": count,
        "generations": generations,
        **objective.config(),
        "versions": folders.versions(),
    }


def _history(objective: Objective, state: _Progress, centres: Sequence[Values]) -> pd.DataFrame:
    best = functools.partial(min, key=functools.partial(loss, objective.role))
    rows = [
        [number, float(np.mean(past.scores)), best(past.scores), *centre.values()]
        for number, (past, centre) in enumerate(zip(state.generations, centres), 1)
    ]
    return pd.DataFrame(rows, columns=["generation", "mean_score", "best_score", *objective.bounds])
