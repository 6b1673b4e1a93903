"""`swarm_train.train`."""

import dataclasses
import os
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from swarm_agents.policies.learned import LearnedPolicy
from swarm_envs.aliases import old_spellings
from swarm_envs.engine.model import Model
from swarm_envs.engine.registry import find_model
from swarm_envs.errors import whole_number
from swarm_train.common import folders
from swarm_train.common.arguments import Reporter, named, reporter
from swarm_train.common.clock import Budget
from swarm_train.common.parallel import MAX_JOBS
from swarm_train.common.worlds import team_of
from swarm_train.training.loop import train_seed
from swarm_train.training.plan import Plan, make_plan
from swarm_train.training.recipe import Edition
from swarm_train.training.seeds import run_seeds
from swarm_train.training.train_result import Trained

MAX_SEEDS = 1000


@old_spellings
def train(
    env: str | Model,
    team: str | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    minutes: float | None = None,
    steps: int | None = None,
    params: Mapping[str, Any] | None = None,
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
    progress: Reporter | None = None,
) -> Trained:
    """Train one policy for a `team` of `env`, with that team's default settings unless you give others.

    - `out`: a folder for the run. Without one nothing is kept, and the result holds the policy.
    - `minutes` or `steps`: the budget of each seed, which a resumed run counts from its beginning.
    - `params`: world parameters, and `TEAM.KEY` for a parameter of that team's rule.
    - `opponents`: for each team a policy, or several as `{policy: weight}` or `[(policy, weight)]`.
    - `start`: a policy to begin from, or "none". A network of the learner's shape is copied, and
      any other policy is imitated.
    - `algorithm`: ppo, mappo, sac, td3, dqn, recurrent_ppo or cma.
    - `hyper`: any argument of SB3's algorithm or policy, or of the recipe's `hyper` table.
      `network` is the class of a torch module of your own, or `module:Class`.
    - `vary`: parameters' values to train and validate across. `curriculum`: values to pass through.
    - `n_agents`: how many of the team learn. `opponents[team]` plays the rest.
    - `seed`, `seeds`: the first seed, and how many to train, in `jobs` processes or on a `cluster`.
    - `resume`: go on with the run in `out`, if there is one, given the same arguments.
    - `progress(fraction, note)` is called after each round of learning.
    """
    began = time.monotonic()
    model = find_model(env)
    team = team_of(model, team)
    seeds = whole_number("seeds", seeds, 1, MAX_SEEDS)
    budget = Budget.of(minutes, steps=steps)
    folder = folders.destination(out, resume)
    plan = make_plan(
        model,
        team,
        params=named("params", params),
        opponents=named("opponents", opponents),
        n_agents=n_agents,
        algorithm=algorithm,
        hyper=named("hyper", hyper),
        start=start,
        vary=named("vary", vary),
        curriculum=named("curriculum", curriculum),
        seed=seed,
        edition=Edition.of(folder, resume),
    )
    if jobs is not None:
        whole_number("jobs", jobs, 1, MAX_JOBS)

    def train_in(folder: Path) -> Trained:
        if seeds == 1 and not cluster:
            return train_seed(plan, budget, folder, resume, reporter(progress), began)
        return run_seeds(plan, budget, folder, resume, reporter(progress), seeds, jobs, cluster)

    if folder:
        return train_in(folder)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as temporary:
        return _in_memory(train_in(Path(temporary)), plan)


def _in_memory(result: Trained, plan: Plan) -> Trained:
    content = Path(str(result.policy)).read_bytes()
    policy = LearnedPolicy(plan.model, plan.team, "trained", content)
    seeds = tuple(_in_memory(one, plan) for one in result.seeds)
    return dataclasses.replace(result, policy=policy, seeds=seeds)
