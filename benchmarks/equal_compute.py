"""Tunes a rule and trains a network for the same CPU time, and scores both on unseen episodes.

Usage: equal_compute.py MINUTES [ENV [TEAM]]. Both begin at `scripted`, unless the team's recipe
begins at random weights. Each has one core, and its budget counts CPU time and not the wall clock's.
"""

import os
import sys
import time

os.environ["SWARM_ENVS_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

from teams import figure, gap, goal, markdown

import swarm_agents
import swarm_train
from swarm_envs.engine.registry import BUILT_IN, find_model
from swarm_train.common.statistics import estimate
from swarm_train.training.recipe import recipe

UNDOCUMENTED = "herd", "pack", "survival", "tank", "ecosystem"  # no paper gives these a tactic
DOCUMENTED = [env for env in BUILT_IN if not env.startswith(UNDOCUMENTED)]
# For the score, and for each candidate of the tuning where its default would allow few generations.
EPISODES = {"chase": 500, "hunt": 500, "forage": 500, "couzin": 40, "shepherd": 40, "moshpit": 6}
PER_CANDIDATE = {"couzin": 4, "shepherd": 4, "vicsek": 2, "ring": 4, "leaders": 1, "moshpit": 1}
PER_CANDIDATE["escape_pursuit"] = 1


def row(model, team, minutes):
    role, name = model.teams[team], model.name
    start = "none" if recipe(model, team, None)["start"] == "none" else "scripted"
    brief = {"params": {"max_cycles": 2}, "hyper": {"clone_samples": 100}, "start": start}
    swarm_train.train(model, team, steps=1, **brief)  # imports and compiling are not counted
    swarm_train.tune(model, team, generations=1, episodes=1, params={"max_cycles": 2})
    times = [time.process_time()]
    tuned = swarm_train.tune(model, team, minutes=minutes, episodes=PER_CANDIDATE.get(name))
    times.append(time.process_time())
    learned = swarm_train.train(model, team, minutes=minutes, start=start)
    times.append(time.process_time())
    scores = [
        swarm_agents.play(model, {team: policy}, EPISODES.get(name, 20))
        for policy in ("scripted", tuned, learned)
    ]
    return [
        f"{name} {team}",
        goal(model, team),
        *(figure(model, role.metric, metrics) for metrics in scores),
        estimate(*gap(model, role.metric, scores[2], scores[1]), "+"),
        f"{times[1] - times[0]:.0f}, {times[2] - times[1]:.0f}",
        f"{learned.steps / 1e6:.1f}M",
    ]


def main(minutes, env=None, team=None):
    time.monotonic = time.process_time
    header = ["Team", "Wants", "`scripted`", "Tuned", "Learned", "Learned less tuned"]
    rows = (
        row(model, name, float(minutes))
        for model in map(find_model, [env] if env else DOCUMENTED)
        for name in ([team] if team else model.teams)
    )
    markdown([*header, "CPU seconds of each", "Decisions"], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
