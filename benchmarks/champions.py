"""Scores the shipped policies on the suite. Usage: champions.py [ENV [TEAM]]"""

import sys

from ship import CHAMPIONS
from teams import markdown

import swarm_train
from swarm_train.common.statistics import estimate

SPECS = ["blind", "scripted", "tuned", "pretrained", "champion"]


def row(env, team):
    scores = swarm_train.bench(env, {team: SPECS}, suite=True).scores
    return [f"{env} {team}", *(estimate(r.score, (r.low, r.high)) for r in scores.itertuples())]


if __name__ == "__main__":
    chosen = [pair for pair in CHAMPIONS if list(pair[: len(sys.argv) - 1]) == sys.argv[1:]]
    markdown(["Team", *(f"`{spec}`" for spec in SPECS)], (row(*pair) for pair in chosen))
