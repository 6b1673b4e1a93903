"""Trains each predator and prey team from random weights. Usage: scratch.py [ENV [TEAM]]

Each has its recipe's minutes, and is scored on unseen episodes against `scripted`.
"""

import sys

from ship import CHAMPIONS
from teams import figure, gap, goal, markdown

import swarm_agents
import swarm_train
from swarm_envs.engine.registry import find_model
from swarm_train.common.statistics import estimate

SEEDS = {("chase", "predator"): 3}


def row(env, team, seed):
    model = find_model(env)
    metric = model.teams[team].metric
    learned = swarm_train.train(env, team, start="none", seed=seed)
    rule, score = (
        swarm_agents.play(env, {team: policy}, 100 if env == "couzin" else 1000)
        for policy in ("scripted", learned)
    )
    return [
        f"{env} {team}" + f", seed {seed}" * ((env, team) in SEEDS),
        goal(model, team),
        f"{learned.seconds / 60:.1f}",
        figure(model, metric, rule),
        figure(model, metric, score),
        estimate(*gap(model, metric, score, rule), "+"),
    ]


if __name__ == "__main__":
    chosen = [pair for pair in CHAMPIONS if list(pair[: len(sys.argv) - 1]) == sys.argv[1:]]
    rows = (row(*pair, seed) for pair in chosen for seed in range(SEEDS.get(pair, 1)))
    markdown(["Team", "Wants", "Minutes", "`scripted`", "Learned", "Difference"], rows)
