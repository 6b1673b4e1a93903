"""What users wait for, here and at a git revision, in turn. Usage: waiting.py REVISION [ROW...]

The rows are selfplay, scratch and playing. A policy counts from the moment when its file is
written, if it reaches the goal on episodes that no training or validation plays.
"""

import json
import math
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
from against_release import beside
from teams import markdown

import swarm_agents

EPISODES = 300
# The command, its seeds, its policies' files, and the most seconds that each escaper may last.
RACES = {
    "selfplay": (
        "coevolve chase --method selfplay --minutes 2",
        range(1),
        "predator-*/best.safetensors",
        {"scripted": 50, "tuned": 60},
    ),
    "scratch": (
        "train chase --team predator --start none --minutes 1",
        range(5),
        "checkpoints/*.safetensors",
        {"scripted": 45},
    ),
}
WARMING = {
    "selfplay": "coevolve chase --method selfplay --generations 1 --steps 1 --episodes 2 --jobs 1",
    "scratch": "train chase --team predator --start none --steps 1",
}
PLAYING = """
import json, time
from swarm_agents.playing.game import start_game
from swarm_envs.engine.registry import BUILT_IN, find_model

def seconds_a_tick(model, policies):
    count = max(2, 10_000 // sum(model.params().population().values()))
    game = start_game(model, {"max_cycles": 100}, policies, range(count))
    began = time.perf_counter()
    game.advance(100)
    return (time.perf_counter() - began) / game.worlds.memory["tick"].sum()

ratios = {}
for model in map(find_model, BUILT_IN):
    for team in model.teams:
        turns = [[seconds_a_tick(model, p) for p in ({team: "pretrained"}, {})] for _ in range(4)]
        ratios[f"{model.name} {team}"] = sorted(net / rule for net, rule in turns[1:])[1]
print(json.dumps(ratios))
"""


def swarm(line, out, side):
    command = [sys.executable, "-P", "-m", "swarm_train", *line.split(), "--out", out]
    return psutil.Popen(command, env=side, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def reaches(policy, goals):
    played = (swarm_agents.play("chase", {"predator": policy, "prey": p}, EPISODES) for p in goals)
    return all(own["time"].mean() <= most for own, most in zip(played, goals.values()))


def race(name, seed, side):
    """Seconds until a run has written a policy that reaches the goal. It stands still for each test."""
    line, _, pattern, goals = RACES[name]
    with tempfile.TemporaryDirectory() as out:
        tested, paused, began = set(), 0.0, time.monotonic()
        process = swarm(f"{line} --seed {seed}", out, side)
        try:
            while process.poll() is None:
                time.sleep(0.05)
                if new := set(Path(out).glob(pattern)) - tested:
                    process.suspend()
                    stopped = time.monotonic()
                    if reaches(max(new), goals):
                        return stopped - began - paused
                    tested |= new
                    paused += time.monotonic() - stopped
                    process.resume()
            return math.inf
        finally:
            if process.poll() is None:
                for own in (*process.children(recursive=True), process):
                    own.kill()


def raced(name, sides):
    for side in sides:  # compiling is not counted
        with tempfile.TemporaryDirectory() as out:
            if swarm(WARMING[name], out, side).wait():
                raise SystemExit(f"swarm {WARMING[name]} failed.")
    seconds = list(zip(*([race(name, seed, side) for side in sides] for seed in RACES[name][1])))
    old, new = map(statistics.median, seconds)
    each = [", ".join(f"{one:.0f}" for one in own) for own in seconds]
    return [[name, f"{old:.0f} s ({each[0]})", f"{new:.0f} s ({each[1]})", f"{new / old:.2f}"]]


def playing(_, sides):
    command = [sys.executable, "-P", "-c", PLAYING]
    old, new = (json.loads(subprocess.check_output(command, env=side)) for side in sides)
    return [
        [f"{team}: network over rule", f"{was:.1f}", f"{new[team]:.1f}", f"{new[team] / was:.2f}"]
        for team, was in old.items()
    ]


def main(revision, *names):
    kinds = {"selfplay": raced, "scratch": raced, "playing": playing}
    with beside(revision) as sides:
        rows = (row for name in names or kinds for row in kinds[name](name, sides))
        markdown(["What", revision, "Now", "Ratio"], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
