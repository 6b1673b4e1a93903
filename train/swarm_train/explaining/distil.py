"""`swarm_train.distil`: turns a policy into a short formula that plays."""

import contextlib
import os
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from swarm_agents.playing.matchup import Matchup, described
from swarm_agents.policies.files import Term
from swarm_agents.policies.policy import Policy
from swarm_agents.specs import load
from swarm_agents.storage import user_path
from swarm_envs.aliases import old_spellings
from swarm_envs.engine.model import Model
from swarm_envs.engine.registry import find_model
from swarm_envs.errors import UsageError, whole_number
from swarm_train.common import folders, parallel
from swarm_train.common.arguments import MAX_SEED, Reporter, reporter
from swarm_train.common.clock import Budget
from swarm_train.common.run import Progress, Run, open_run
from swarm_train.common.scoring import MAX_EPISODES, play_each
from swarm_train.explaining.distil_result import DistilResult
from swarm_train.explaining.imitation import disagreement
from swarm_train.explaining.players import episode_ticks, interval_of, players
from swarm_train.explaining.search import Search, Task
from swarm_train.explaining.units import measure_units

MAX_TERMS = 30
MAX_GENERATIONS = 10_000
_SHORTER = 10  # the longest formula gets so many times the generations of each shorter one
_SAMPLE = 16  # episodes, at most, in which the formula's moves are set beside the teacher's
_SCORING_COST = 8e6  # for each policy; see `tick_cost`


class _Progress(Progress):
    formulas: list[list[Term]] = []  # noqa: RUF012  (the longest first)


@old_spellings
def distil(
    env: str | Model,
    team: str | None = None,
    policies: Mapping[str, Any] | None = None,
    *,
    terms: int = 6,
    generations: int | None = None,
    episodes: int | None = None,
    params: Mapping[str, Any] | None = None,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    rule: str | os.PathLike[str] | None = None,
    resume: bool = False,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Reporter | None = None,
) -> DistilResult:
    """Find a formula of at most so many `terms` that plays `team` in `env` as a teacher does.

    - `policies`: for `team` the teacher, by default `best`. For the other team its opponent, by
      default `scripted`.
    - `generations`: of the search that sets the weights. Default: 8 to 50, by the world's size.
    - `episodes`: on which the result is scored. They choose nothing. Default: 10 to 1,000.
    - `params`: world parameters, and `TEAM.KEY` for a rule's.
    - `seed`: of the episodes and of the search.
    - `out`: a new folder, which then is the policy. Without it nothing is written.
    - `rule`: a new .py file, in which to write the formula as a `numpy_rule`.
    - `resume`: go on with the run in `out`, given the same arguments.
    - `jobs`, `cluster`: a number of worker processes, or a Dask scheduler's address.
    - `progress(fraction, note)` is called after each generation.
    """
    began = time.monotonic()
    model = find_model(env)
    out = folders.destination(out, resume)
    terms = whole_number("terms", terms, 1, MAX_TERMS)
    seed = whole_number("seed", seed, 0, MAX_SEED)
    budget = Budget.of(None, generations, MAX_GENERATIONS)
    episodes = None if episodes is None else whole_number("episodes", episodes, 2, MAX_EPISODES)
    rule_file = None if rule is None else _new_module(rule)
    team, matchups = players(model, team, policies, params, ["best"])
    if len(matchups) > 1:
        raise UsageError(f"Give one teacher for {team}, not {len(matchups)}.")
    ((label, matchup),) = matchups.items()
    parallel.check(jobs, cluster)

    task = _task(matchup, team, seed, jobs, cluster)
    budget = budget or Budget(generations=task.affordable_generations)
    config = {
        "env": model.id,
        "team": team,
        "terms": terms,
        "generations": budget.generations,
        "params": matchup.all_params,
        "policies": {name: described(policy) for name, policy in matchup.policies.items()},
        "seed": seed,
        **({"code": model.code} if model.code else {}),
    }
    fresh = _Progress(budget=budget)
    with open_run(out, "distil", config, resume, fresh, None, reporter(progress), began) as run:
        formulas = _formulas(task, terms, run)
        run.report(1, "scoring")
        result = _scored(task, label, formulas, episodes, config)
        if rule_file:
            result.write(rule_file.parent, {rule_file.name: lambda: result.rule})
        if out:
            result.out = out
            run.state.finished = result.write(out, result.files())
            result.write_report(out, f"A formula for {model.name} {team}")
            run.save()
    return result


def _new_module(rule: str | os.PathLike[str]) -> Path:
    path = user_path(rule)
    if path.suffix != ".py" or not path.stem.isidentifier():
        raise UsageError(f"--rule takes the name of a Python module, such as mine.py, not {rule}.")
    if path.exists():
        raise UsageError(f"{path} exists, and may hold your edits. Choose another --rule.")
    return path


def _task(matchup: Matchup, team: str, seed: int, jobs: int | None, cluster: str | None) -> Task:
    """A formula that takes far longer than its teacher has failed, so its episodes are cut short."""
    ticks, interval = episode_ticks(matchup, seed), interval_of(matchup.policies[team], matchup)
    most = min(matchup.params.max_cycles, 3 * int(ticks.max()))
    return Task(matchup, team, interval, seed, float(ticks.mean()), most, jobs, cluster)


def _formulas(task: Task, terms: int, run: Run[_Progress]) -> list[list[Term]]:
    """One of each length, the longest first. Each is kept for a resume as soon as it is found."""
    found, generations = run.state.formulas, run.budget.generations or 1
    first_share = _SHORTER / (_SHORTER + terms - 1)

    def report(fraction: float) -> None:
        if found:
            fraction = first_share * (1 + (len(found) - 1 + fraction) / _SHORTER)
        run.report(fraction * (1 if found else first_share), "shorter formulas" if found else "")

    report(0)
    while not found or len(found[-1]) > 1:
        if found:
            search = Search(task, len(found[-1]) - 1, generations // _SHORTER, report)
            found.append(search.from_longer(found[-1]))
        else:
            found.append(Search(task, terms, generations, report).from_teacher())
        run.save()
    return found


def _scored(
    task: Task,
    label: str,
    formulas: Sequence[Sequence[Term]],
    episodes: int | None,
    config: Mapping[str, Any],
) -> DistilResult:
    """Play every formula, the teacher and the baselines on the same episodes, as `bench` would."""
    count = episodes or max(10, task.episodes_within(_SCORING_COST, 1000))
    longest = _by_need(formulas)
    playing: dict[str | int, Policy] = {len(terms): task.policy(terms) for terms in formulas}
    playing[len(longest)] = policy = task.policy(longest)
    playing["teacher"] = task.teacher
    for name in ("tuned", "scripted", "blind"):
        with contextlib.suppress(UsageError):  # a model of the user's may have no such policy
            playing[name] = load(task.matchup.model, task.team, name)
    matchups = [task.played_by(player) for player in playing.values()]
    played = play_each(matchups, range(count), task.seed, task.jobs, task.cluster)
    lessons = task.lessons(policy, range(task.episodes_within(1e6, _SAMPLE)))
    return DistilResult(
        policy=policy,
        teacher=label,
        matchup=task.matchup,
        formulas={len(terms): list(terms) for terms in [*formulas, longest]},
        played=dict(zip(playing, played)),
        angle=disagreement(task.reader, longest, lessons),
        units=measure_units(task.matchup, task.team),
        config=dict(config),
    )


def _by_need(formulas: Sequence[Sequence[Term]]) -> list[Term]:
    """The longest of the `formulas`, with first the terms that the shortest ones keep."""

    def kind(term: Term) -> Term:
        return term.model_copy(update={"weight": 1, "decay": term.decay and 1})

    kept = [kind(term) for terms in formulas for term in terms]
    return sorted(formulas[0], key=lambda term: -kept.count(kind(term)))
