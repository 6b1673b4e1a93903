"""Scores every team's shipped policies against scripted opponents. Usage: teams.py [ENV...]"""

import sys

import swarm_agents
from swarm_envs.engine.registry import BUILT_IN, find_model
from swarm_train.common import statistics
from swarm_train.common.statistics import interval

EPISODES = {"chase": 1000, "hunt": 1000, "forage": 1000, "leaders": 50, "moshpit": 20}
OTHERWISE = 100
SPECS = "random", "scripted", "tuned", "pretrained"
# The sources of the other envs have no rule for a learner to beat.
DOCUMENTED = [env for env in BUILT_IN if not env.startswith(("herd", "pack", "survival", "tank"))]


def row(model, team):
    role, episodes = model.teams[team], EPISODES.get(model.name, OTHERWISE)
    scores = {s: swarm_agents.play(model, {team: s}, episodes)[role.metric] for s in SPECS}
    gap = scores["pretrained"] - scores["tuned"]
    start = swarm_agents.load(model, team, "pretrained").about.training["start"]
    return [
        f"{model.name} {team}",
        f"{role.wants} `{role.metric}`",
        *(statistics.number(values.mean()) for values in scores.values()),
        statistics.estimate(gap.mean(), interval(gap), "+"),
        f"`{start['spec']}`" if start else "none",
    ]


def markdown(header, rows):
    """Print a table, each row as soon as it is known."""
    print(f"| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for cells in rows:
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    header = ["Team", "Wants", *(f"`{spec}`" for spec in SPECS)]
    header += ["`pretrained` less `tuned`", "Warm start"]
    models = map(find_model, sys.argv[1:] or DOCUMENTED)
    markdown(header, (row(model, team) for model in models for team in model.teams))
