"""`swarm_train.tune`: evolves the parameters of one team's rule against fixed opponents."""

import os
import time
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field

from swarm_agents.playing.evaluation import TRAINING_EPISODES, VALIDATION_EPISODES
from swarm_agents.policies import files
from swarm_envs.engine.model import Model
from swarm_envs.engine.registry import find_model
from swarm_envs.errors import UsageError, whole_number
from swarm_train.common import folders, parallel
from swarm_train.common.arguments import Reporter, entries, reporter
from swarm_train.common.cma_search import Point, Search
from swarm_train.common.grid import set_and_varied
from swarm_train.common.progress import Budget, Progress
from swarm_train.common.scoring import sign
from swarm_train.common.worlds import team_of
from swarm_train.tuning.objective import Objective, Values
from swarm_train.tuning.tune_result import TuneResult

MAX_GENERATIONS = 100_000
DEFAULT_BUDGET = Budget(generations=30)
_VALIDATION_FACTOR = 4  # times a generation's episodes
_FINALISTS = 4
_SAVE_SECONDS = 1


class _Generation(BaseModel):
    points: list[Point]
    scores: list[float]


class _Progress(Progress):
    generations: list[_Generation] = Field(default_factory=list)


def tune(
    env: str | Model,
    team: str | None = None,
    policies: Mapping[str, Any] | None = None,
    *,
    generations: int | None = None,
    minutes: float | None = None,
    episodes: int | None = None,
    settings: Mapping[str, Any] | None = None,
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
    - `settings`: world parameters, and `TEAM.KEY` for a rule's. One of the tuned rule's is held.
    - `vary`: a list of values for any other key. The score is the mean over every combination.
    - `seed`: of the episodes and of the search.
    - `out`: a new folder for `tuned.json`. Without it nothing is written.
    - `resume`: go on with the run in `out`, given the same arguments or a larger budget.
    - `jobs`, `cluster`: a number of worker processes, or a Dask scheduler's address.
    - `progress(fraction, note)` is called at the start and after each generation.
    """
    began, model, progress = time.monotonic(), find_model(env), reporter(progress)
    out, budget = folders.destination(out, resume), Budget.of(minutes, generations, MAX_GENERATIONS)
    team, seed = team_of(model, team), whole_number("seed", seed, 0)
    specs = {t: [entry.spec for entry in listed] for t, listed in entries(model, policies).items()}
    settings, vary = set_and_varied(model, settings, vary)
    objective = Objective(model, team, specs, settings, vary, episodes, seed, jobs, cluster)
    parallel.check(jobs, cluster)
    config = {"env": model.id, "team": team, "rule": objective.policy.rule.name}
    if code := " ".join(filter(None, [model.code, objective.policy.code])):
        config["code"] = code
    with folders.claim(out, "tune", config | objective.config(), resume):
        state = _Progress.open(out, budget, DEFAULT_BUDGET, began)
        centres, best = _evolve(objective, state, out, progress)
        history = _history(objective, state, centres)
        if out and state.finished and (stored := out / files.TUNED).exists():
            tuned = files.decode_tuned(files.read(stored), stored)
            return TuneResult(objective.with_values(tuned.params), history, tuned, out)
        values, tuning = _choose(objective, centres, best)
        policy = objective.with_values(values)
        result = TuneResult(policy, history, policy.as_tuned(tuning), out)
        if out:
            state.finished = result.write(out, result.files())
            _keep(state, out)
    return result


def _keep(state: _Progress, out: Path | None) -> None:
    try:
        state.save(out)
    except OSError as error:
        warnings.warn(f"Nothing is being kept for --resume: {error.strerror}.", stacklevel=1)


def _evolve(
    objective: Objective, state: _Progress, out: Path | None, progress: Reporter
) -> tuple[list[Values], Values]:
    """The search's centre after each generation, and the best candidate of the last."""
    whole = [key for key, value in objective.start.items() if isinstance(value, int)]
    search = Search(objective.bounds, whole, objective.start, objective.seed)
    past, episodes, needed = state.generations, objective.episodes, 0.0
    most = 0 if state.finished else state.budget.generations or MAX_GENERATIONS
    centres: list[Values] = []
    state.save(out)
    progress(state.fraction(len(past)), "")
    while len(centres) < max(1, len(past)) or (len(past) < most and state.seconds_left() > needed):
        points = search.ask()
        if len(centres) == len(past):
            first, clock = TRAINING_EPISODES + len(past) * episodes, time.monotonic()
            scores = objective.scores([search.values(point) for point in points], first, episodes)
            past.append(_Generation(points=points, scores=scores))
            # Time for one more generation and for the finalists.
            needed = (time.monotonic() - clock) * (
                1 + _FINALISTS * _VALIDATION_FACTOR / len(points)
            )
            if state.elapsed() - state.seconds > _SAVE_SECONDS:
                _keep(state, out)
            progress(state.fraction(len(past)), f"generation {len(past)}")
        told = past[len(centres)]
        if np.shape(told.points) != np.shape(points) or len(told.scores) != len(points):
            raise UsageError(f"The progress in {out} is not of this run.")
        losses = [-sign(objective.role) * score for score in told.scores]
        search.tell(told.points, losses)
        centres.append(search.values(search.centre()))
    _keep(state, out)
    return centres, search.values(told.points[int(np.argmin(losses))])


def _choose(
    objective: Objective, centres: Sequence[Values], best: Values
) -> tuple[Values, dict[str, Any]]:
    """The finalist that does best on validation episodes, and how it was found."""
    # The start comes first, so it wins a tie.
    finalists = [objective.start, centres[-1], centres[(len(centres) - 1) // 2], best]
    role, count = objective.role, _VALIDATION_FACTOR * objective.episodes
    scores = objective.scores(finalists, VALIDATION_EPISODES, count)
    winner = int(np.argmax(sign(role) * np.array(scores)))
    return finalists[winner], {
        "metric": role.metric,
        "wants": role.wants,
        "score": scores[winner],
        "start": objective.start,
        "start_score": scores[0],
        "validation_episodes": count,
        "generations": len(centres),
        **objective.config(),
        "versions": folders.versions(),
    }


def _history(objective: Objective, state: _Progress, centres: Sequence[Values]) -> pd.DataFrame:
    best = max if objective.role.wants == "more" else min
    rows = [
        [number, float(np.mean(past.scores)), best(past.scores), *centre.values()]
        for number, (past, centre) in enumerate(zip(state.generations, centres), 1)
    ]
    return pd.DataFrame(rows, columns=["generation", "mean_score", "best_score", *objective.bounds])
