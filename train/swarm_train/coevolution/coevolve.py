"""`swarm_train.coevolve`: checks its arguments, and runs a method in a folder."""

import copy
import dataclasses
import numbers
import os
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from swarm_agents.playing.matchup import described, world_params
from swarm_agents.specs import load
from swarm_envs.aliases import old_spellings
from swarm_envs.engine.model import Model
from swarm_envs.engine.registry import find_model
from swarm_envs.errors import UsageError, unknown, whole_number
from swarm_envs.jit.threads import thread_count
from swarm_train.coevolution.coevolve_result import CoevolveResult
from swarm_train.coevolution.league import League
from swarm_train.coevolution.metagame import SOLVERS
from swarm_train.common import folders, parallel
from swarm_train.common.arguments import MAX_SEED, Entry, Reporter, entries, named, reporter
from swarm_train.common.clock import Budget
from swarm_train.common.run import Progress, open_run
from swarm_train.common.scoring import MAX_EPISODES, affordable_episodes
from swarm_train.training.recipe import Edition

METHODS = "psro", "selfplay"
DEFAULT_BUDGET = Budget(minutes=10)
DEFAULT_PAST = 0.3
MAX_SEEDS = 100


@old_spellings
def coevolve(
    env: str | Model,
    policies: Mapping[str, Any] | None = None,
    *,
    method: str = "psro",
    minutes: float | None = None,
    generations: int | None = None,
    steps: int | None = None,
    mixture: str = "nash",
    anchor: float = 0.2,
    past: float | None = None,
    episodes: int | None = None,
    algorithm: str | None = None,
    hyper: Mapping[str, Any] | None = None,
    params: Mapping[str, Any] | None = None,
    seed: int = 0,
    seeds: int = 1,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Reporter | None = None,
) -> CoevolveResult:
    """Train the two teams of `env` against each other, generation by generation.

    - `policies`: for a team, a policy, a list or `{label: policy}` to join its documented rules.
    - `method`: `psro` trains a best response for each team in turn; in `selfplay` both learn at once.
    - `minutes` or `generations`: the budget. Default: 10 minutes.
    - `steps`: with `generations`, the decisions that each new policy trains for. Default: 500,000.
    - `mixture`: how a team's policies are weighted: `nash`, `uniform` or `latest`.
    - `anchor`: the share of training that is against `scripted`.
    - `past`: in `selfplay`, the share that is against the other team's pool. Default: 0.3.
    - `episodes`: how many each pairing plays. Default: 16 to 200, by their cost.
    - `algorithm`, `hyper`: as for `train`, for both teams.
    - `params`: world parameters, and `TEAM.KEY` for a parameter of that team's rules.
    - `seed`, `seeds`: the first seed, and how many to run in turn, each with the whole budget.
    - `out`: a new folder for the policies and the report. Without it nothing is kept.
    - `resume`: go on with the run in `out`, given the same arguments or a larger budget.
    - `jobs`, `cluster`: a number of worker processes (default: two), or a Dask scheduler's address.
    - `progress(fraction, note)` is called at the start and as it goes.
    """
    began, model, progress = time.monotonic(), find_model(env), reporter(progress)
    # Importing torch takes seconds, which count against the budget.
    from swarm_train.coevolution.generations import MAX_GENERATIONS, Generations, State
    from swarm_train.coevolution.psro import PSRO
    from swarm_train.coevolution.responses import Trainer
    from swarm_train.coevolution.selfplay import SelfPlay

    out, budget = folders.destination(out, resume), Budget.of(minutes, generations, MAX_GENERATIONS)
    method, anchor = _choice("method", method, METHODS), _share("anchor", anchor)
    if past is not None and method != "selfplay":
        raise UsageError("past is for the method selfplay.")
    past = _share("past", DEFAULT_PAST if past is None else past)
    if steps is not None and minutes is not None:
        raise UsageError("steps goes with generations: give both, or give minutes alone.")
    steps = None if steps is None else whole_number("steps", steps, 1)
    params, seed = named("params", params), whole_number("seed", seed, 0, MAX_SEED // 2)
    guests = {t: [_guest(model, t, e) for e in own] for t, own in entries(model, policies).items()}
    solver = _choice("mixture", mixture, SOLVERS)
    world = League(model, params, guests, solver).params
    episodes = affordable_episodes(world, 2e6, 16, 200) if episodes is None else episodes
    episodes = whole_number("episodes", episodes, 2, MAX_EPISODES)
    seeds = whole_number("seeds", seeds, 1, MAX_SEEDS)
    parallel.check(jobs, cluster)
    jobs = min(thread_count(), 2) if jobs is None else int(jobs)
    hyper = named("hyper", hyper)

    def prepared(own_seed: int) -> tuple[Trainer, PSRO | SelfPlay, dict[str, Any]]:
        league = League(model, params, guests, solver)
        how = algorithm, hyper, own_seed, jobs, cluster, Edition.of(out, resume)
        trainer = Trainer(league, world_params(params), *how)
        breeder = PSRO(trainer, anchor) if method == "psro" else SelfPlay(trainer, anchor, past)
        recipes = {plan.team: plan.config() for plan in breeder.rehearse()}
        config = {
            "env": model.id,
            **({"code": model.code} if model.code else {}),
            **({"method": method, "past": past} if method != "psro" else {}),
            "params": league.params.model_dump(),
            "pools": {team: list(map(described, pool)) for team, pool in league.pools.items()},
            "mixture": league.solver,
            "training": {
                t: {key: r[key] for key in ("algorithm", "hyper")} for t, r in recipes.items()
            },
            "anchor": anchor,
            "steps": steps,
            "episodes": episodes,
            "seed": own_seed,
        }
        return trainer, breeder, config

    def run_seed(
        own_seed: int, folder: Path | None, allowed: Budget | None, report: Reporter, since: float
    ) -> CoevolveResult:
        trainer, breeder, config = prepared(own_seed)
        fresh, going_on = State(budget=DEFAULT_BUDGET), bool(folder and (resume or seeds > 1))
        with (
            open_run(folder, "coevolve", config, going_on, fresh, allowed, report, since) as run,
            TemporaryDirectory(ignore_cleanup_errors=True) as temporary,
        ):
            report(0, "")
            home = folder or Path(temporary)
            found = Generations(trainer, breeder, steps, episodes, seed, home, run).evolve()
            result = CoevolveResult(trainer.league, method, *found, episodes, own_seed, folder)
            if folder:
                result.write_files(folder)
        return result

    if seeds == 1:
        return run_seed(seed, out, budget, progress, began)
    config, fresh = prepared(seed)[2] | {"seeds": seeds}, Progress(budget=DEFAULT_BUDGET)
    with open_run(out, "coevolve", config, resume, fresh, budget, progress, began) as run:
        runs = tuple(
            run_seed(
                seed + n,
                out and out / f"seed-{seed + n}",
                run.budget,
                lambda done, note, n=n: progress((n + done) / seeds, f"seed {seed + n}, {note}"),  # type: ignore[misc]
                time.monotonic(),
            )
            for n in range(seeds)
        )
        result = dataclasses.replace(runs[0], out=out, seeds=runs)
        if out:
            result.write_files(out)
    return result


def _choice(name: str, given: object, choices: Sequence[Any]) -> Any:
    if (word := str(given).strip().lower()) not in choices:
        raise unknown(name, given, choices)
    return word


def _share(name: str, given: Any) -> float:
    if isinstance(given, bool) or not (isinstance(given, numbers.Real) and 0 <= float(given) <= 1):
        raise UsageError(f"{name} must be a number from 0 to 1, not {given!r}.")
    return float(given)


def _guest(model: Model, team: str, entry: Entry) -> Any:
    if entry.label is None:
        return entry.spec
    policy = copy.copy(load(model, team, entry.spec))
    policy.spec = entry.label
    return policy
