"""Decisions a second of `swarm train`, here and in another checkout, in alternating runs.

    git worktree add ../release 5178b63
    python benchmarks/learner.py ../release

"Whole command" divides a run's decisions by all of its time. "Learning" leaves out the time until
the first validation has ended: imports and the warm start.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def measure(checkout: Path, arguments: list[str]) -> tuple[float, float]:
    """Decisions a second of one run: of the whole command, and while learning."""
    paths = os.pathsep.join(str(checkout / part) for part in (".", "agents", "train"))
    cache = Path(tempfile.gettempdir(), f"swarm-envs-kernels-{checkout.name}")
    own = {"PYTHONPATH": paths, "SWARM_ENVS_CACHE": str(cache)}
    with tempfile.TemporaryDirectory() as scratch:
        command = [sys.executable, "-m", "swarm_train", "train", *arguments, "--out=run", "--json"]
        began = time.monotonic()
        output = subprocess.check_output(command, cwd=scratch, env={**os.environ, **own})
        seconds, run = time.monotonic() - began, json.loads(output)
    return run["steps"] / seconds, run["steps"] / (run["seconds"] - run["curve"][0]["seconds"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("other", type=Path, help="a checkout to compare with")
    parser.add_argument("--env", default="chase")
    parser.add_argument("--team", default="predator")
    parser.add_argument("--minutes", type=float, default=1, help="of each run")
    parser.add_argument("--repeats", type=int, default=3)
    given = parser.parse_args()
    checkouts = {"other": given.other.resolve(), "this": Path(__file__).resolve().parents[1]}
    task = [given.env, f"--team={given.team}"]
    for checkout in checkouts.values():  # compile the kernels
        measure(checkout, [*task, "--steps=1"])
    rates: dict[str, list[tuple[float, float]]] = {name: [] for name in checkouts}
    for seed in range(given.repeats):
        for name, checkout in checkouts.items():
            rates[name].append(
                measure(checkout, [*task, f"--minutes={given.minutes}", f"--seed={seed}"])
            )
            print("{:6} whole command {:9,.0f}, learning {:9,.0f}".format(name, *rates[name][-1]))
    other, this = ([statistics.median(r) for r in zip(*rates[name])] for name in checkouts)
    print(f"ratio  whole command {this[0] / other[0]:9.2f}, learning {this[1] / other[1]:9.2f}")


if __name__ == "__main__":
    main()
