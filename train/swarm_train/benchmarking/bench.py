"""`swarm_train.bench` and `swarm_train.sweep`."""

import math
import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from swarm_agents.playing.evaluation import MAX_EPISODES
from swarm_envs.engine.model import Model
from swarm_envs.engine.registry import find_model
from swarm_envs.errors import UsageError, flag, whole_number
from swarm_train.benchmarking.bench_result import BenchResult
from swarm_train.benchmarking.pairings import Design, Scenario, pair_up, play_all
from swarm_train.benchmarking.suite import SuiteResult, pair_up_scenarios, read_suite
from swarm_train.common import folders, parallel
from swarm_train.common.arguments import MAX_SEED, Reporter, entries, named, reporter
from swarm_train.common.grid import MAX_CELLS, set_and_varied

_EPISODES = 200


def bench(
    env: str | Model,
    policies: Mapping[str, Any] | None = None,
    *,
    episodes: int | None = None,
    settings: Mapping[str, Any] | None = None,
    vary: Mapping[str, Any] | None = None,
    suite: bool = False,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Reporter | None = None,
) -> BenchResult:
    """Play every pairing of `env`'s teams on the same episodes, and compare each with `scripted`.

    - `policies`: for each team a policy, a list of them or `{label: policy}`. A policy is anything
      that `swarm_agents.load` takes, a result of `tune` or `train` included. Default: `scripted`.
    - `episodes`: how many each pairing plays. Default: 200, or the suite's own number.
    - `settings`: world parameters, and `TEAM.KEY` for a parameter of that team's rules.
    - `vary`: a list of values for any of those keys. Every combination is played.
    - `suite`: score the policies on the suite's fixed scenarios, and not against each other.
    - `seed`: the same seed gives the same episodes.
    - `out`: a new folder for CSV files, a plot and a report. Without it nothing is written.
    - `resume`: go on with the work in `out`, given the same arguments.
    - `jobs`, `cluster`: a number of worker processes, or a Dask scheduler's address.
    - `progress(fraction, note)` is called at the start and after each pairing.
    """
    model = find_model(env)
    scenarios, usual_episodes = read_suite(model) if flag("suite", suite) else ([], _EPISODES)
    if scenarios and named("vary", vary):
        raise UsageError("The suite fixes its scenarios, so it takes nothing to vary.")
    episodes = usual_episodes if episodes is None else episodes
    design = _design("bench", model, policies, episodes, settings, vary, seed, scenarios)
    return _run(
        design, SuiteResult if scenarios else BenchResult, out, resume, jobs, cluster, progress
    )


def sweep(
    env: str | Model,
    vary: Mapping[str, Any],
    policies: Mapping[str, Any] | None = None,
    *,
    episodes: int = 20,
    settings: Mapping[str, Any] | None = None,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Reporter | None = None,
) -> BenchResult:
    """Play `env` with every combination of the values in `vary`, and plot every metric.

    `policies`, `episodes`, `settings`, `seed`, `out`, `resume`, `jobs`, `cluster` and `progress`
    are as for `bench`. A sweep neither compares with `scripted` nor measures behaviour.
    """
    if not named("vary", vary):
        raise UsageError("A sweep needs a parameter to vary, as in vary={'noise': [0, 1]}.")
    design = _design("sweep", find_model(env), policies, episodes, settings, vary, seed)
    return _run(design, BenchResult, out, resume, jobs, cluster, progress)


def _design(
    command: Literal["bench", "sweep"],
    model: Model,
    policies: Any,
    episodes: int,
    settings: Any,
    vary: Any,
    seed: int,
    scenarios: Sequence[Scenario] = (),
) -> Design:
    episodes = whole_number("episodes", episodes, 1)
    seed = whole_number("seed", seed, 0, MAX_SEED)
    policies = entries(model, policies)
    settings, vary = set_and_varied(model, settings, vary)
    _require_within_limits(math.prod(map(len, [*vary.values(), *policies.values()])), episodes)
    if scenarios:
        pairings = pair_up_scenarios(model, scenarios, policies, settings)
    else:
        compared = model.teams if command == "bench" else ()
        pairings = pair_up(model, policies, settings, vary, compared)
    design = Design(command, model, settings, episodes, seed, pairings)
    _require_within_limits(len(pairings), episodes, len(design.matchups))
    return design


def _run(
    design: Design,
    kind: type[BenchResult],
    out: Any,
    resume: bool,
    jobs: int | None,
    cluster: str | None,
    progress: Any,
) -> BenchResult:
    out = folders.destination(out, resume)
    progress = reporter(progress)
    parallel.check(jobs, cluster)
    with folders.claim(out, design.command, design.config(), resume):
        result = kind(design, play_all(design, out, jobs, cluster, progress), out)
        if out:
            result.write_files(out)
    return result


def _require_within_limits(rows: int, episodes: int, matchups: int | None = None) -> None:
    if rows > MAX_CELLS:
        raise UsageError(
            f"These policies and values make {rows:,} combinations; the limit is {MAX_CELLS:,}."
        )
    if (total := (matchups or rows) * episodes) > MAX_EPISODES:
        raise UsageError(f"That is {total:,} episodes in all; the limit is {MAX_EPISODES:,}.")
