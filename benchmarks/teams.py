"""Scores every team's shipped policies against scripted opponents. Usage: teams.py [ENV...]

The second table says whether `best` beats each baseline, and on how many of the seeds it leads.
"""

import functools
import sys

import numpy as np

import swarm_agents
from swarm_agents.specs import best_name
from swarm_envs.engine.registry import BUILT_IN, find_model
from swarm_train.common import statistics
from swarm_train.common.scoring import sign

SEEDS = range(1, 6)  # nothing was trained, tuned or chosen on these
EPISODES = {"leaders": 4, "escape_pursuit": 4, "moshpit": 2, "ecosystem": 4}  # of each seed
EPISODES |= dict.fromkeys(["chase", "hunt", "forage", "pack", "survival", "tank"], 200)
OTHERWISE = 12
BASELINES = "blind", "scripted", "tuned"


@functools.cache
def played(model, team, spec):
    """The metrics of every episode, one seed after another."""
    count = EPISODES.get(model.name, OTHERWISE)
    runs = [swarm_agents.play(model, {team: spec}, count, seed) for seed in SEEDS]
    return {name: np.concatenate([run[name] for run in runs]) for name in runs[0]}


def figure(model, name, metrics):
    """A metric's mean and interval, with the share that ended sooner if a limit cuts it off."""
    metric, params = statistics.metric_of(model, name), model.params()
    ended = statistics.mean_share_ended(metric, [(metrics, params)])
    bounds = statistics.metric_interval(metric, metrics[name], params)
    mean = statistics.estimate(metrics[name].mean(), bounds)
    return mean if ended is None else f"{mean}; {ended:.0%}"


def gap(model, name, first, second):
    """The mean of a metric in `first` less that in `second`, and its interval over episodes."""
    limits = statistics.limits(model, model.params())[name]
    bounds = statistics.paired_interval(first[name], second[name], limits)
    return (first[name] - second[name]).mean(), bounds


def goal(model, team):
    role = model.teams[team]
    metric = statistics.metric_of(model, role.metric)
    limit = f", limit {metric.limits(model.params())[1]:g}" if metric.cut_off else ""
    return f"{role.wants} `{role.metric}`{limit}"


def scores(model, team):
    specs = *BASELINES, "pretrained", best_name(model, team)
    figures = (figure(model, model.teams[team].metric, played(model, team, s)) for s in specs)
    return [f"{model.name} {team}", goal(model, team), *figures]


def lead(model, team, baseline):
    """By how much `best` does better than `baseline`, in bold unless that is shown to be above 0."""
    role, best = model.teams[team], best_name(model, team)
    if best == baseline:
        return "**Is it**"
    first, second = [played(model, team, spec) for spec in (best, baseline)][:: sign(role)]
    mean, bounds = gap(model, role.metric, first, second)
    by_seed = (first[role.metric] - second[role.metric]).reshape(len(SEEDS), -1).mean(axis=1)
    text = f"{statistics.estimate(mean, bounds, '+')}; {(by_seed > 0).sum()}"
    return text if bounds[0] > 0 else f"**{text}**"


def leads(model, team):
    found = (lead(model, team, baseline) for baseline in BASELINES)
    return [f"{model.name} {team}", f"`{best_name(model, team)}`", *found]


def markdown(header, rows):
    """Print a table, each row as soon as it is known."""
    print(f"\n| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for cells in rows:
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    teams = [(m, team) for m in map(find_model, sys.argv[1:] or BUILT_IN) for team in m.teams]
    columns = [f"`{spec}`" for spec in (*BASELINES, "pretrained", "best")]
    markdown(["Team", "Wants", *columns], (scores(*pair) for pair in teams))
    columns = [f"Lead over `{spec}`" for spec in BASELINES]
    markdown(["Team", "`best` is", *columns], (leads(*pair) for pair in teams))
