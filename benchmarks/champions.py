"""Scores the champions on the suite. Usage: champions.py [ENV [TEAM]], after `ship.py champion`."""

import sys

from ship import CHAMPIONS, WORK
from teams import markdown

import swarm_train
from swarm_train.common.statistics import estimate


def row(env, team):
    seeds = sorted((WORK / f"{env}-{team}-champion").glob("seed-*"))
    specs = ["scripted", "tuned", "pretrained", "champion", *seeds]
    scores = swarm_train.bench(env, {team: specs}, suite=True).scores
    shipped = [estimate(r.score, (r.low, r.high)) for r in scores[:4].itertuples()]
    return [f"{env} {team}", *shipped, ", ".join(f"{s:.3g}" for s in scores["score"][4:])]


if __name__ == "__main__":
    chosen = [pair for pair in CHAMPIONS if list(pair[: len(sys.argv) - 1]) == sys.argv[1:]]
    header = ["Team", "`scripted`", "`tuned`", "`pretrained`", "`champion`", "Its three seeds"]
    markdown(header, (row(*pair) for pair in chosen))
