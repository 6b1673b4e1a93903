"""`swarm_train.bench` and `swarm_train.sweep`."""

import itertools
import math
import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from swarm_agents.playing.evaluation import MAX_EPISODES
from swarm_envs.aliases import old_spellings
from swarm_envs.engine.model import Model
from swarm_envs.engine.registry import find_model
from swarm_envs.errors import UsageError, flag, whole_number
from swarm_train.benchmarking.bench_result import BenchResult
from swarm_train.benchmarking.pairings import (
    Condition,
    Design,
    Pairing,
    Scenario,
    blind_pairings,
    distinct_matchups,
    pair_up,
    play_all,
)
from swarm_train.benchmarking.robustness import changes_to_try
from swarm_train.benchmarking.suite import SuiteResult, pair_up_scenarios, read_suite
from swarm_train.common import folders, parallel
from swarm_train.common.arguments import MAX_SEED, Entry, Reporter, entries, named, reporter
from swarm_train.common.grid import MAX_CELLS, set_and_varied

_EPISODES = 200


@old_spellings
def bench(
    env: str | Model,
    policies: Mapping[str, Any] | None = None,
    *,
    episodes: int | None = None,
    params: Mapping[str, Any] | None = None,
    vary: Mapping[str, Any] | None = None,
    suite: bool = False,
    robustness: bool = False,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Reporter | None = None,
) -> BenchResult:
    """Play every pairing of `env`'s teams on the same episodes, and compare each with `scripted`.

    `blind`, the best constant action, plays too, as the floor.

    - `policies`: for each team a policy, a list of them or `{label: policy}`. A policy is anything
      that `swarm_agents.load` takes, a result of `tune` or `train` included. Default: `scripted`.
    - `episodes`: how many each pairing plays. Default: 200, or the suite's own number.
    - `params`: world parameters, and `TEAM.KEY` for a parameter of that team's rules.
    - `vary`: a list of values for any of those keys. Every combination is played.
    - `suite`: score the policies on the suite's fixed scenarios, and not against each other.
    - `robustness`: repeat it all at a quarter of the time step, with a reaction delay and at other
      group sizes, as far as the env has those, and say where the order changes.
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
    if flag("robustness", robustness) and (scenarios or named("vary", vary)):
        raise UsageError(
            "robustness varies one world by itself, so it cannot be combined with suite or vary."
        )
    episodes = usual_episodes if episodes is None else episodes
    design = _design("bench", model, policies, episodes, params, vary, seed, scenarios, robustness)
    return _run(
        design, SuiteResult if scenarios else BenchResult, out, resume, jobs, cluster, progress
    )


@old_spellings
def sweep(
    env: str | Model,
    vary: Mapping[str, Any],
    policies: Mapping[str, Any] | None = None,
    *,
    episodes: int = 20,
    params: Mapping[str, Any] | None = None,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Reporter | None = None,
) -> BenchResult:
    """Play `env` with every combination of the values in `vary`, and plot every metric.

    `policies`, `episodes`, `params`, `seed`, `out`, `resume`, `jobs`, `cluster` and `progress`
    are as for `bench`. A sweep neither compares with `scripted` nor measures behaviour.
    """
    if not named("vary", vary):
        raise UsageError("A sweep needs a parameter to vary, as in vary={'noise': [0, 1]}.")
    design = _design("sweep", find_model(env), policies, episodes, params, vary, seed)
    return _run(design, BenchResult, out, resume, jobs, cluster, progress)


def _design(
    command: Literal["bench", "sweep"],
    model: Model,
    policies: Any,
    episodes: int,
    params: Any,
    vary: Any,
    seed: int,
    scenarios: Sequence[Scenario] = (),
    robustness: bool = False,
) -> Design:
    episodes = whole_number("episodes", episodes, 1)
    seed = whole_number("seed", seed, 0, MAX_SEED)
    policies = entries(model, policies)
    params, vary = set_and_varied(model, params, vary)
    _require_within_limits(math.prod(map(len, [*vary.values(), *policies.values()])), episodes)
    if scenarios:
        pairings = pair_up_scenarios(model, scenarios, policies, params)
    else:
        compared = model.teams if command == "bench" else ()
        pairings = pair_up(model, policies, params, vary, compared)
    conditions = _conditions(model, policies, params, pairings[0]) if robustness else []
    asked = distinct_matchups(itertools.chain(pairings, *(c.pairings for c in conditions)))
    _require_within_limits(len(pairings), episodes, len(asked))
    floored = (policies or model.teams) if command == "bench" else ()
    blind = {team: found for team in floored if (found := blind_pairings(pairings, team))}
    return Design(command, model, params, episodes, seed, pairings, blind, conditions)


def _conditions(
    model: Model, policies: Mapping[str, Sequence[Entry]], params: Mapping[str, Any], usual: Pairing
) -> list[Condition]:
    found = []
    for name, changes in changes_to_try(model, usual.matchups[0].params):
        try:
            pairings = pair_up(model, policies, {**params, **changes}, {}, model.teams)
            found.append(Condition(name, changes, pairings))
        except UsageError as error:
            found.append(Condition(name, changes, [], str(error)))
    if not found:
        raise UsageError(
            f"robustness needs a parameter dt, delay or a team's size, and {model.id} has none."
        )
    return found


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
