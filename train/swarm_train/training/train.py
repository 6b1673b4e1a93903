"""`swarm_train.train`."""

import os
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from swarm_envs.engine.model import Model
from swarm_envs.engine.registry import find_model
from swarm_envs.errors import whole_number
from swarm_train.common.parallel import MAX_JOBS
from swarm_train.common.progress import Budget
from swarm_train.common.worlds import team_of
from swarm_train.training.run_folder import Trained

MAX_SEEDS = 1000


def train(
    env: str | Model,
    team: str | None = None,
    *,
    out: str | os.PathLike[str],
    minutes: float | None = None,
    steps: int | None = None,
    settings: Mapping[str, Any] | None = None,
    opponents: Mapping[str, Any] | None = None,
    start: Any = None,
    algorithm: str | None = None,
    hyper: Mapping[str, Any] | None = None,
    vary: Mapping[str, Any] | None = None,
    curriculum: Mapping[str, Any] | None = None,
    n_agents: int | None = None,
    seed: int = 0,
    seeds: int = 1,
    jobs: int | None = None,
    cluster: str | None = None,
    resume: bool = False,
    progress: Callable[[float, str], None] | None = None,
) -> Trained:
    """Train one policy for a team, by its recipe, into the folder `out`.

    - `minutes` or `steps`: the budget of each seed, which a resumed run counts from its beginning.
    - `settings`: world parameters, and `TEAM.KEY` for a parameter of that team's rule.
    - `opponents`: for each team a spec, or a mixture `{spec: weight}` or `[(spec, weight)]`.
    - `start`: a spec to begin from, or "none". A network of the learner's shape is copied, and
      any other policy is cloned.
    - `hyper`: any argument of SB3's algorithm or policy, or of the recipe's `hyper` table.
    - `vary`: parameters' values to train and validate across. `curriculum`: values to pass through.
    - `n_agents`: how many of the team learn. `opponents[team]` plays the rest.
    - `resume`: go on with the run in `out`, if there is one, given the same arguments.
    - `progress(fraction, note)` is called after each round of learning.
    """
    began, model = time.monotonic(), find_model(env)
    team, seeds = team_of(model, team), whole_number("seeds", seeds, 1, MAX_SEEDS)
    # Importing torch takes seconds, which count against the budget.
    from swarm_train.training.plan import make_plan
    from swarm_train.training.run import run

    budget, folder, progress = (
        Budget.of(minutes, steps=steps),
        Path(out),
        progress or (lambda *_: None),
    )
    plan = make_plan(
        model,
        team,
        settings=settings or {},
        opponents=opponents or {},
        n_agents=n_agents,
        algorithm=algorithm,
        hyper=hyper or {},
        start=start,
        vary=vary or {},
        curriculum=curriculum or {},
        seed=seed,
    )
    if jobs is not None:
        whole_number("jobs", jobs, 1, MAX_JOBS)
    if seeds == 1 and not cluster:
        return run(plan, budget, folder, resume, progress, began)
    from swarm_train.training.seeds import run_seeds

    return run_seeds(plan, budget, folder, resume, progress, seeds, jobs, cluster)
