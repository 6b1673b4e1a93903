"""Tunes a rule for the very world and opponent in which a network is said to beat it.

Usage: retuned.py [CASE...]. The tunings stay in runs/retuned.
"""

import sys
from pathlib import Path

import numpy as np
from ship import swarm
from teams import markdown

import swarm_train
from swarm_envs.engine.registry import find_model
from swarm_train.common.statistics import estimate, interval, metric_of

# `flags` are for `tune`, and `metric` is the one that is shown.
CASES = {
    "hunt": {
        "env": "hunt",
        "team": "predator",
        "metric": "eaten",
        "flags": "--policy prey=evade --generations 15 --episodes 128",
        "rivals": ["blind", "scripted", "tuned", "champion"],
        "opponents": {"prey": "evade"},
    },
    "sheepdog": {
        "env": "shepherd",
        "team": "dog",
        "metric": "success",
        "flags": "--policy dog=distant --generations 6 --episodes 8",
        "rivals": ["blind", "scripted", "distant", "pretrained"],
        "params": {"must_gather": True, "sheep.neighbours": 8},
        "episodes": 40,
        "seeds": 1,
    },
    "two-chasers": {
        "env": "chase",
        "team": "predator",
        "metric": "all_caught",
        "flags": "--generations 15 --episodes 32",
        "rivals": ["blind", "scripted", "tuned", "pretrained"],
        "params": {"n_predators": 2},
    },
    "learned-escaper": {
        "env": "chase",
        "team": "predator",
        "metric": "all_caught",
        "flags": "--policy prey=pretrained --generations 15 --episodes 32",
        "rivals": ["blind", "scripted", "tuned", "champion"],
        "opponents": {"prey": "pretrained"},
    },
}


def row(name, env, team, metric, flags, rivals, opponents=None, params=None, episodes=500, seeds=3):
    sets = [f"--set={key}={value}" for key, value in (params or {}).items()]
    command = "tune", env, "--team", team, *flags.split(), *sets, "--resume"
    runs = [
        swarm(*command, "--seed", seed, out=Path("runs", "retuned", f"{name}-{seed}"))
        for seed in range(seeds)
    ]
    policies = {team: [*rivals, *runs], **(opponents or {})}
    rows = swarm_train.bench(env, policies, episodes=episodes, params=params).rows
    figures = [estimate(own["mean"][metric], own["interval"][metric]) for own in rows]
    means = [own["mean"][metric] for own in rows[len(rivals) :]]
    model = find_model(env)
    limits = metric_of(model, metric).limits(model.params())
    return [
        f"{name}: `{metric}`",
        ", ".join(f"`{rival}` {figure}" for rival, figure in zip(rivals, figures)),
        ", ".join(figures[len(rivals) :]),
        estimate(np.mean(means), interval(means, limits)),
    ]


if __name__ == "__main__":
    rows = [row(name, **CASES[name]) for name in sys.argv[1:] or CASES]
    markdown(["Case", "Shipped", "Tuned for it: each seed", "Across seeds"], rows)
