"""The plain network and the example's attention, trained for the same CPU time on one core.

Usage: attention.py [SECONDS]. Chasers learn from a copy of the rule, in groups of 3 and 4, and are
scored in groups that neither met. Each run stays in runs/attention.
"""

import os
import sys
import time
from pathlib import Path

os.environ["SWARM_ENVS_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
sys.path.append(str(Path(__file__).parents[1] / "examples"))

import numpy as np
from own_network import Attention
from teams import markdown

import swarm_agents
import swarm_train
from swarm_train.common.statistics import estimate, interval

SEEDS, EPISODES = range(5), 100
NETWORKS = {"plain": {}, "attention": {"network": Attention}}
GROUPS = (2, 1), (6, 1), (8, 4)  # chasers and escapers


def trained(name, seed, seconds):
    hyper = {**NETWORKS[name], "validations": 2, "validation_episodes": 32}
    out = Path("runs", "attention", f"{name}-{seconds}-{seed}")
    given = {"minutes": seconds / 60, "seed": seed, "hyper": hyper, "out": out, "resume": True}
    return swarm_train.train("chase", "predator", **given)


def cell(policies, chasers, escapers, **more):
    """Mean seconds, with an interval across `policies`, and the share of chases that end in time."""
    params = {"n_predators": chasers, "n_prey": escapers, **more}
    played = [swarm_agents.play("chase", {"predator": p}, EPISODES, 0, params) for p in policies]
    means = [own["time"].mean() for own in played]
    samples = means if len(means) > 1 else played[0]["time"]
    caught = np.mean([own["all_caught"] for own in played])
    return f"{estimate(np.mean(means), interval(samples, (0, 300)))} ({caught:.0%})"


def main(seconds="30"):
    for hyper in NETWORKS.values():  # imports and compiling are not counted
        swarm_train.train("chase", "predator", steps=1, hyper={**hyper, "validation_episodes": 1})
    time.monotonic = time.process_time
    runs = {name: [] for name in NETWORKS}
    for seed in SEEDS:
        for name, own in runs.items():
            own.append(trained(name, seed, int(seconds)))
    rows = [
        [name, "", *(cell([name], *group) for group in GROUPS)] for name in ("blind", "scripted")
    ]
    for name, own in runs.items():
        steps = f"{np.median([run.steps for run in own]) / 1e6:.1f}M"
        rows.append([name, steps, *(cell(own, *group) for group in GROUPS)])
    everyone = (cell(runs["attention"], *group, n_shown=max(group)) for group in GROUPS)
    rows.append(["attention, shown everyone", steps, *everyone])
    markdown(["Chasers", "Decisions", *(f"{n} against {m}" for n, m in GROUPS)], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
