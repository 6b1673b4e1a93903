"""Scores every team's shipped policies against scripted opponents. Usage: teams.py [ENV...]"""

import sys

import swarm_agents
from swarm_envs.engine.registry import BUILT_IN, find_model
from swarm_train.common import statistics

EPISODES = {"chase": 1000, "hunt": 1000, "forage": 1000, "leaders": 50, "moshpit": 20}
OTHERWISE = 100
SPECS = "random", "blind", "scripted", "tuned", "pretrained"
# The sources of the other envs give no rule, so their `scripted` is ours.
DOCUMENTED = [env for env in BUILT_IN if not env.startswith(("herd", "pack", "survival", "tank"))]


def figure(model, name, metrics):
    """A metric's mean in the default world, with the share that ended sooner if a limit cuts it off."""
    metric = statistics.metric_of(model, name)
    ended = statistics.mean_share_ended(metric, [(metrics, model.params())])
    mean = statistics.number(metrics[name].mean())
    return mean if ended is None else f"{mean} ({ended:.0%})"


def gap(model, name, first, second):
    """The mean of a metric in `first` less that in `second`, with its interval over episodes."""
    limits = statistics.limits(model, model.params())[name]
    bounds = statistics.paired_interval(first[name], second[name], limits)
    return statistics.estimate((first[name] - second[name]).mean(), bounds, "+")


def goal(model, team):
    role = model.teams[team]
    metric = statistics.metric_of(model, role.metric)
    limit = f", limit {metric.limits(model.params())[1]:g}" if metric.cut_off else ""
    return f"{role.wants} `{role.metric}`{limit}"


def row(model, team):
    name = model.teams[team].metric
    episodes = EPISODES.get(model.name, OTHERWISE)
    played = {spec: swarm_agents.play(model, {team: spec}, episodes) for spec in SPECS}
    start = swarm_agents.load(model, team, "pretrained").about.training.get("start")
    return [
        f"{model.name} {team}",
        goal(model, team),
        *(figure(model, name, metrics) for metrics in played.values()),
        *(gap(model, name, played["pretrained"], played[rival]) for rival in ("tuned", "blind")),
        f"`{start['spec']}`" if start else "none",
    ]


def markdown(header, rows):
    """Print a table, each row as soon as it is known."""
    print(f"| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for cells in rows:
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    header = ["Team", "Wants", *(f"`{spec}`" for spec in SPECS)]
    header += ["`pretrained` less `tuned`", "Less `blind`", "Warm start"]
    models = map(find_model, sys.argv[1:] or BUILT_IN)
    markdown(header, (row(model, team) for model in models for team in model.teams))
