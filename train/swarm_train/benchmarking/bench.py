"""`swarm_train.bench` and `swarm_train.sweep`."""

import itertools
import math
import os
from collections.abc import Mapping
from typing import Any

from swarm_agents.playing.evaluation import MAX_EPISODES
from swarm_envs.engine.model import Model
from swarm_envs.engine.registry import find_model
from swarm_envs.errors import UsageError, whole_number
from swarm_train.benchmarking.bench_result import BenchResult
from swarm_train.benchmarking.pairings import by_name, identity, matchups_of, pair_up, play_all
from swarm_train.benchmarking.suite import Suite, SuiteResult
from swarm_train.common import folders, parallel
from swarm_train.common.arguments import MAX_SEED, Reporter, entries, flag, named, reporter
from swarm_train.common.grid import MAX_CELLS, values_of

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
    return _run(
        "bench",
        env,
        policies,
        episodes,
        settings,
        vary,
        suite,
        seed,
        out,
        resume,
        jobs,
        cluster,
        progress,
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
    return _run(
        "sweep",
        env,
        policies,
        episodes,
        settings,
        vary,
        False,
        seed,
        out,
        resume,
        jobs,
        cluster,
        progress,
    )


def _run(
    command: str,
    env: str | Model,
    policies: Any,
    episodes: Any,
    settings: Any,
    vary: Any,
    on_suite: bool,
    seed: int,
    out: Any,
    resume: bool,
    jobs: int | None,
    cluster: str | None,
    progress: Any,
) -> BenchResult:
    model, progress = find_model(env), reporter(progress)
    suite = Suite.of(model) if flag("suite", on_suite) else None
    if episodes is None:
        episodes = suite.episodes if suite else _EPISODES
    episodes, seed = whole_number("episodes", episodes, 1), whole_number("seed", seed, 0, MAX_SEED)
    out, policies = folders.destination(out, resume), entries(model, policies)
    vary = {key: values_of(model, key, given) for key, given in named("vary", vary).items()}
    settings = {key: value for key, value in named("settings", settings).items() if key not in vary}
    if suite and vary:
        raise UsageError("The suite fixes its scenarios, so it takes nothing to vary.")
    _require_within_limits(math.prod(map(len, [*vary.values(), *policies.values()])), episodes)
    if suite:
        scored = suite.pair_up(policies, settings)
        pairings = list(itertools.chain(*scored.values()))
    else:
        pairings = pair_up(
            model, policies, settings, vary, model.teams if command == "bench" else ()
        )
    matchups, behaviour = matchups_of(pairings), command == "bench"
    _require_within_limits(len(pairings), episodes, len(matchups))
    parallel.check(jobs, cluster)
    config = {"env": model.id, "episodes": episodes, "seed": seed, "behaviour": behaviour}
    config |= {
        "settings": settings,
        "rows": [pairing.varied | pairing.labels for pairing in pairings],
        "matchups": list(
            dict.fromkeys(identity(matchup, by_name) for matchup in matchups.values())
        ),
    }
    progress(0, "")
    with folders.claim(out, command, config, resume):
        played = play_all(matchups, episodes, seed, behaviour, out, jobs, cluster, progress)
        found = command, model, settings, episodes, seed, out, pairings, played
        result = SuiteResult(*found, suite.scenarios, scored) if suite else BenchResult(*found)
        if out:
            result.write(out, result.files())
    return result


def _require_within_limits(rows: int, episodes: int, matchups: int | None = None) -> None:
    if rows > MAX_CELLS:
        raise UsageError(f"These pairings make {rows:,} rows; the limit is {MAX_CELLS:,}.")
    if (total := (matchups or rows) * episodes) > MAX_EPISODES:
        raise UsageError(f"That is {total:,} episodes in all; the limit is {MAX_EPISODES:,}.")
