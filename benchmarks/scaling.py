"""Each env's rate, growth with the population, start-up and memory. Usage: scaling.py [PART...]"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from ours import random_actions
from timing import rate

import swarm_envs
from swarm_agents.playing.game import start_game
from swarm_envs.engine.registry import BUILT_IN, find_model

# For the envs whose interactions are local: n agents at the default density.
AT_FIXED_DENSITY = {
    "vicsek": lambda n: {"n_particles": n, "size": (n / 4) ** 0.5},
    "hunt": lambda n: {"n_prey": n, "n_predators": n // 50, "size": (n / 50) ** 0.5},
    "couzin": lambda n: {"n_prey": n, "spacing": 6},
    "leaders": lambda n: {"n_particles": n, "size": 2 * n**0.5},
    "escape_pursuit": lambda n: {"n_particles": n},
    "ring": lambda n: {"n_particles": n, "size": 2 * n},
    "shepherd": lambda n: {"n_sheep": n, "size": 150 * (n / 50) ** 0.5, "sheep.neighbours": 10},
    "moshpit": lambda n: {"n_dancers": n * 4 // 25, "n_passive": n * 21 // 25},
}


def table(header, rows):
    print(f"| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()


def median_rate(step, work):
    step()
    return statistics.median(rate(step, work, seconds=0.4) for _ in range(3))


def match_rate(env, n_worlds):
    """World-ticks a second, over the first 300 ticks of scripted episodes."""

    def play():
        game.worlds.start(np.arange(n_worlds))
        game.advance(300)

    game = start_game(env, episodes=range(n_worlds))
    play()
    return median_rate(play, int(game.worlds.memory["tick"].sum()))


def batch_rate(env, n_worlds):
    worlds = swarm_envs.make_batch(env, n_worlds, seed=0)
    worlds.reset()
    actions = random_actions(worlds)
    return median_rate(lambda: worlds.step(actions), n_worlds)


def rates():
    def row(env):
        bodies = sum(find_model(env).params().population().values())
        n_worlds = max(2, 16_384 // bodies)
        found = batch_rate(env, n_worlds), match_rate(env, n_worlds // 4)
        return env, bodies, n_worlds, *(f"{float(f'{value:.2g}'):,.0f}" for value in found)

    table(["Env", "Bodies", "Worlds", "Batch steps", "Scripted ticks"], map(row, BUILT_IN))


def growth():
    from swarm_agents.playing.matchup import Matchup

    def cell(env, n):
        game = Matchup.of(find_model(env), AT_FIXED_DENSITY[env](n)).start([0], 0)
        seconds = []
        for _ in range(9):
            began = time.perf_counter()
            game.advance(1)
            seconds.append(time.perf_counter() - began)
        return 1e9 * statistics.median(seconds) / n, game.worlds.memory.nbytes // n

    def row(env):
        """The sizes take turns, so that a drift in the machine's speed is not read as growth."""
        medians = np.median([[cell(env, n) for n in sizes] for _ in range(5)], axis=0)
        return [env, *(f"{nanoseconds:.0f} ns, {size:.0f} B" for nanoseconds, size in medians)]

    sizes = 25_000, 100_000, 1_000_000
    rows = map(row, AT_FIXED_DENSITY)
    table(["Env", *(f"{n:,}" for n in sizes)], rows)


def command(arguments, **environment):
    """Seconds and peak megabytes of one `swarm` command."""
    meter = [sys.executable, Path(__file__).with_name("meter.py")]
    swarm = [sys.executable, "-m", "swarm_train", *arguments.split()]
    printed = subprocess.check_output([*meter, *swarm], env=os.environ | environment)
    return [float(number) for number in printed.split()]


def commands():
    def row(arguments):
        seconds, megabytes = np.median([command(arguments) for _ in range(3)], axis=0)
        return f"`swarm {arguments}`", f"{seconds:.2f}", f"{megabytes:.0f}"

    large = "run vicsek --set n_particles=100000 --set size=158 --set max_cycles=1000"
    huge = "run vicsek --set n_particles=1000000 --set size=500 --set max_cycles=100"
    table(["Command", "Seconds", "MB"], map(row, ["--help", "run chase", large, huge]))


def compiling():
    def row(env):
        with tempfile.TemporaryDirectory() as cache:
            return env, f"{command(f'run {env} --set max_cycles=1', SWARM_ENVS_CACHE=cache)[0]:.0f}"

    table(["Env", "Seconds for a first run"], map(row, BUILT_IN))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (commands, rates, growth, compiling)}
    for name in sys.argv[1:] or parts:
        parts[name]()
