"""`swarm_train.evolve`: checks its arguments, and runs each seed's generations in a folder."""

import math
import numbers
import os
import time
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from swarm_agents.playing.matchup import Matchup, contenders, described, rule_params
from swarm_agents.policies.policy import Policy
from swarm_agents.policies.population import RULE
from swarm_envs.engine.model import Model
from swarm_envs.engine.registry import find_model
from swarm_envs.errors import UsageError, unknown, whole_number
from swarm_train.common import folders, parallel
from swarm_train.common.arguments import MAX_SEED, Entry, Reporter, entries, named, reporter
from swarm_train.common.clock import Budget
from swarm_train.common.run import STATE, Progress, Run, Tensors, open_run
from swarm_train.common.scoring import MAX_EPISODES, affordable_episodes
from swarm_train.common.worlds import team_of
from swarm_train.evolution.endings import endings
from swarm_train.evolution.evolve_result import EvolveResult
from swarm_train.evolution.heredity import NETWORK, heredity_of, heritable
from swarm_train.evolution.invasion import invasion
from swarm_train.evolution.selection import ARMS, Populations, Row, Selection
from swarm_train.training.recipe import recipe

MAX_GENERATIONS, MAX_SEEDS, MAX_ANIMALS = 100_000, 1000, 1_000_000
_USUAL_ANIMALS, _USUAL_BODY_TICKS = 1000, 1e6  # in a generation; the smaller limit holds
_MOST_GENOME_BYTES = 60e6  # so that a population fits in a policy file
_BETWEEN_SAVES = 10  # generations


class State(Progress):
    """How many `generations` every seed has had, and their `rows`. The genomes are its tensors."""

    FILE: ClassVar[str] = STATE

    generations: int = 0
    rows: list[Row] = []  # noqa: RUF012


def evolve(
    env: str | Model,
    team: str | Sequence[str] | None = None,
    traits: Mapping[str, Any] | Sequence[str] | str | None = None,
    policies: Mapping[str, Any] | None = None,
    *,
    generations: int | None = None,
    seeds: int = 5,
    worlds: int | None = None,
    mutation: float = 0.05,
    hidden: int | None = None,
    episodes: int | None = None,
    params: Mapping[str, Any] | None = None,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Reporter | None = None,
) -> EvolveResult:
    """Let the animals of a `team` of `env`, or of a list of teams, breed by their own rewards.

    Every seed has a twin whose parents are drawn at random, which shows what chance alone does.

    - `traits`: `{name: (low, high)}` for a parameter of the team's rule or a variant's trait, or
      `"network"` for a network's weights. With two teams, a name may be `TEAM.NAME`.
    - `policies`: for a team a policy, or several of which each animal inherits one.
    - `generations`: how many times they breed. Default: 50.
    - `seed`, `seeds`: the first seed, and how many. A verdict takes at least three.
    - `worlds`: how many a generation lives in. Default: enough for 1,000 animals, if that is cheap.
    - `mutation`: the deviation of a child's error, as a share of each range or for each weight.
    - `hidden`: the units in a network's one hidden layer, or 0 for none. Default: 4.
    - `episodes`: how many measure the first and last generations, and each invasion.
    - `params`: world parameters, and `TEAM.KEY` for a parameter of that team's rule.
    - `out`: a new folder for the populations and a report. Without it nothing is kept.
    - `resume`: go on with the run in `out`, given the same arguments or more generations.
    - `jobs`, `cluster`: a number of worker processes, or a Dask scheduler's address.
    - `progress(fraction, note)` is called at the start and as it goes.
    """
    began = time.monotonic()
    model = find_model(env)
    out = folders.destination(out, resume)
    budget = Budget.of(None, generations, MAX_GENERATIONS)
    seed = whole_number("seed", seed, 0, MAX_SEED // 2)
    every_seed = range(seed, seed + whole_number("seeds", seeds, 1, MAX_SEEDS))
    selection = _selection(model, team, traits, policies, params, worlds, mutation, hidden)
    matchup = selection.matchup
    if episodes is not None:
        episodes = whole_number("episodes", episodes, 2, MAX_EPISODES)
    parallel.check(jobs, cluster)
    selection.played_by(selection.founders(seed)).start([0], seed).advance(1)  # finds any mistake
    config = {
        "env": model.id,
        **({"code": model.code} if model.code else {}),
        "params": matchup.params.model_dump(),
        "policies": {name: described(policy) for name, policy in matchup.policies.items()},
        "heredity": {name: own.config() for name, own in selection.heredity.items()},
        "worlds": selection.n_worlds,
        "mutation": selection.mutation,
        "seeds": list(every_seed),
    }
    fresh = State(budget=Budget(generations=50))
    with open_run(out, "evolve", config, resume, fresh, budget, reporter(progress), began) as run:
        last = _breed(selection, every_seed, run, jobs, cluster)
        run.report(1, "measuring")
        measured = episodes or affordable_episodes(matchup.params, 1e6, 10, 100)
        invaded = episodes or affordable_episodes(matchup.params, 1e7, 20, 2000)
        result = EvolveResult(
            selection,
            last,
            run.state.rows,
            endings(selection, last, measured, jobs, cluster),
            invasion(selection, invaded, seed, jobs, cluster),
            out,
        )
        if out:
            result.write_files(out)
    return result


def _breed(
    selection: Selection, seeds: range, run: Run[State], jobs: int | None, cluster: str | None
) -> dict[int, Populations]:
    """Each seed's populations, once the `run` has had all of its generations."""
    state, goal = run.state, run.budget.generations or 0
    if goal < state.generations:
        raise UsageError(
            f"This run already has {state.generations} generations, and cannot go back."
        )
    populations = {seed: _so_far(selection, seed, run.tensors) for seed in seeds}
    while state.generations < goal:
        run.report(state.generations / goal, f"generation {state.generations}")
        generations = range(state.generations, min(state.generations + _BETWEEN_SAVES, goal))
        work = [(selection, seed, populations[seed], generations) for seed in seeds]
        done = dict(parallel.run_jobs(Selection.advance, work, jobs, cluster))
        for number, seed in enumerate(seeds):
            populations[seed], rows = done[number]
            state.rows += rows
        state.generations = generations.stop
        state.finished = state.generations == goal
        run.tensors = {
            f"{seed} {arm} {team} {key}": values
            for seed in seeds
            for arm in ARMS
            for team, genomes in populations[seed][arm].items()
            for key, values in genomes.items()
        }
        run.save()
    return populations


def _so_far(selection: Selection, seed: int, stored: Tensors) -> Populations:
    """Those of `seed` in a checkpoint's tensors, or else its founders."""
    founders = selection.founders(seed)
    return {
        arm: {
            team: {key: stored[f"{seed} {arm} {team} {key}"] for key in first} if stored else first
            for team, first in founders.items()
        }
        for arm in ARMS
    }


def _selection(
    model: Model,
    teams: Any,
    traits: Any,
    policies: Any,
    params: Any,
    n_worlds: int | None,
    mutation: float,
    hidden: int | None,
) -> Selection:
    """From `evolve`'s arguments."""
    if isinstance(mutation, bool) or not (
        isinstance(mutation, numbers.Real) and 0 <= mutation <= 1
    ):
        raise UsageError(f"mutation must be a number from 0 to 1, not {mutation!r}.")
    listed = {team: [Entry("scripted")] for team in model.teams} | entries(model, policies)
    specs = {team: [entry.spec for entry in own] for team, own in listed.items()}
    world, loaded = contenders(model, named("params", params), specs)
    players = {team: _labelled(listed[team], loaded[team]) for team in model.teams}
    names = teams.split(",") if isinstance(teams, str) else teams or [None]
    inherited = _by_team(model, [team_of(model, name) for name in names], traits, players)
    if hidden is not None and not any(NETWORK in own for own in inherited.values()):
        raise UsageError(f"hidden has an effect only with the trait {NETWORK}.")
    hidden = 4 if hidden is None else whole_number("hidden", hidden, 0, 64)
    counts = world.population()
    for team, own in players.items():
        if team not in inherited and len(own) > 1:
            raise UsageError(f"{team} has several policies, so it must be a team that evolves.")
        if team in inherited and not counts[team]:
            raise UsageError(f"The team {team} has no agents with these parameters.")
        if NETWORK in inherited.get(team, ()) and team in (policies or ()):
            raise UsageError(f"With a {NETWORK} of its own, a {team} follows no other policy.")
    heredity = {
        team: heredity_of(model, team, world, players[team], own, hidden, _interval(model, team))
        for team, own in inherited.items()
    }
    for team, given in rule_params(model, named("params", params)).items():
        for name in given if team in heredity else ():
            if RULE + name in heredity[team].ranges:
                raise UsageError(f"{team}.{name} is inherited, so it cannot also be set.")
    sizes = [counts[team] for team in heredity]
    if n_worlds is None:
        enough = max(2, math.ceil(_USUAL_ANIMALS / min(sizes)))
        n_worlds = affordable_episodes(world, _USUAL_BODY_TICKS, min(4, enough), enough)
    n_worlds = whole_number("worlds", n_worlds, 1, max(4, MAX_ANIMALS // max(sizes)))
    for team, own in heredity.items():
        if (needed := n_worlds * counts[team] * own.genome_bytes()) > _MOST_GENOME_BYTES:
            raise UsageError(
                f"The {team} genomes would take {needed / 1e6:,.0f} MB, and a population can have "
                f"{_MOST_GENOME_BYTES / 1e6:.0f}. Use fewer worlds or a smaller network."
            )
    matchup = Matchup(world, {team: own[0] for team, own in loaded.items()}, model)
    return Selection(matchup, heredity, n_worlds, float(mutation))


def _interval(model: Model, team: str) -> int:
    """The ticks between a network's decisions, as in training."""
    return int(recipe(model, team, None)["hyper"]["interval"])


def _labelled(given: Sequence[Entry], policies: Sequence[Policy]) -> dict[str, Policy]:
    found = {entry.label or policy.spec: policy for entry, policy in zip(given, policies)}
    if len(found) < len(given):
        raise UsageError(f"Two policies for {policies[0].team} have one name. Give them labels.")
    return found


def _by_team(
    model: Model, teams: Sequence[str], traits: Any, players: Mapping[str, Mapping[str, Policy]]
) -> dict[str, dict[str, Any]]:
    """A name without a team goes to each of the `teams` that has it."""
    if isinstance(traits, str | list | tuple):
        traits = dict.fromkeys(np.atleast_1d(traits).tolist())
    found: dict[str, dict[str, Any]] = {team: {} for team in teams}
    for key, ends in named("traits", traits).items():
        team, _, name = key.rpartition(".")
        if team and team not in found:
            raise unknown("evolving team", team, found)
        having = [t for t in teams if name in heritable(model, t, players[t])]
        for owner in [team] if team else having or teams[:1]:
            found[owner][name] = ends
    return found
