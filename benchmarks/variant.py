"""Decisions a second of training in a variant of chase, beside plain chase, in alternating runs.

The variant has a NumPy reward and a NumPy field, from examples/own_variant.py. A rate leaves out
the time before the first validation has ended, which is imports and the warm start. Two validations
follow, which is about as often as in a run of the recipe's five minutes.
"""

import argparse
import runpy
import statistics
import tempfile
from pathlib import Path

import swarm_envs
import swarm_train


def rate(env: str, steps: int, seed: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        first, *_, last = swarm_train.train(
            env, "predator", steps=steps, seed=seed, hyper={"validations": 2}, out=folder
        ).curve
    return (last["steps"] - first["steps"]) / (last["seconds"] - first["seconds"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--steps", type=int, default=3_000_000, help="of each run")
    parser.add_argument("--repeats", type=int, default=3)
    given = parser.parse_args()
    own = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "own_variant.py"))
    effort = own["effort"]
    swarm_envs.variant(
        "chase",
        "costly",
        add_reward={"predator": lambda bodies: -0.001 * effort(bodies)},
        add_fields={"predator": {"clock": own["clock"]}},
    )
    rates: dict[str, list[float]] = {"chase": [], "costly": []}
    for env in rates:  # compile the kernels
        rate(env, 100_000, 0)
    for seed in range(given.repeats):
        for env, found in rates.items():
            found.append(rate(env, given.steps, seed))
            print(f"{env:7} {found[-1]:9,.0f}")
    print(f"ratio   {statistics.median(rates['costly']) / statistics.median(rates['chase']):9.2f}")


if __name__ == "__main__":
    main()
