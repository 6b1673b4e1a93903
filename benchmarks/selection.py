"""The ecosystem's cost as it grows, and the time of `swarm evolve`. Usage: selection.py [PART...]"""

import sys
import tempfile
import time

import numpy as np
from scaling import command, table

from swarm_agents.playing.game import start_game

EVOLVE = (
    "evolve hunt --team prey --trait flight=0..1 --trait alignment=0..2 --trait cohesion=0..2 "
    "--set n_predators=3 --set confusion=true --generations 100 --seeds 3"
)
ANIMALS_PER_PATCH = 240 / 51**2  # once the default world has settled


def growth():
    """At the default density, over ticks 100 to 200 of one world."""

    def row(animals):
        size = round((animals / ANIMALS_PER_PATCH) ** 0.5)
        founders = {"n_predators": round(50 * size**2 / 51**2), "n_prey": round(size**2 / 26)}
        game = start_game("ecosystem", {"size": size, **founders})
        game.advance(100)
        costs, counts = [], []
        for _ in range(10):
            counts.append(game.worlds.memory["bodies"]["alive"].sum())
            began = time.perf_counter()
            game.advance(10)
            costs.append((time.perf_counter() - began) / 10 / counts[-1])
        return size, f"{np.mean(counts):,.0f}", f"{1e9 * np.median(costs):.0f}"

    header = ["Patches a side", "Living animals", "Nanoseconds an animal-step"]
    table(header, map(row, (240, 1000, 10_000, 100_000)))


def evolve():
    """Three seeds with their twins, and the report. The first row may include compiling."""

    def row(jobs):
        with tempfile.TemporaryDirectory() as out:
            return jobs, f"{command(f'{EVOLVE} --jobs {jobs} --out {out}')[0]:.0f}"

    table(["Jobs", "Seconds"], map(row, (1, 2)))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (growth, evolve)}
    for name in sys.argv[1:] or parts:
        parts[name]()
