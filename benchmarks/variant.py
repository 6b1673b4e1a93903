"""Decisions a second of training in two variants of chase, beside plain chase, in alternating runs.

`costly` has a NumPy reward and a NumPy field, from examples/own_variant.py. `individual` uses traits,
update, speed, remove and add_actions, so Python runs after every tick. A rate leaves out the time
before the first validation has ended, which is imports and the warm start. Two validations follow.
"""

import argparse
import runpy
import statistics
import tempfile
from pathlib import Path

import swarm_envs
import swarm_train


def stamina(bodies):
    return bodies.traits["predator"]["stamina"]


def tiring(bodies):
    """It lasts longer than an episode, so that this variant has as many decisions to make."""
    return stamina(bodies) - 5e-5 * (1 + bodies.signals["predator"]["call"][..., 0] ** 2)


def make_variants() -> None:
    own = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "own_variant.py"))
    swarm_envs.variant(
        "chase",
        "costly",
        add_reward={"predator": lambda bodies: -0.001 * own["effort"](bodies)},
        add_fields={"predator": {"clock": own["clock"]}},
    )
    swarm_envs.variant(
        "chase",
        "individual",
        traits={"predator": {"stamina": 1.0, "pace": lambda rng, n: rng.uniform(0.9, 1.1, n)}},
        update={"predator": {"stamina": tiring}},
        speed={"predator": lambda bodies: bodies.traits["predator"]["pace"]},
        remove={"predator": lambda bodies: stamina(bodies) <= 0},
        add_actions={"predator": {"call": 1}},
    )


def rate(env: str, steps: int, seed: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        first, *_, last = swarm_train.train(
            env, "predator", steps=steps, seed=seed, hyper={"validations": 2}, out=folder
        ).curve
    return (last["steps"] - first["steps"]) / (last["seconds"] - first["seconds"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--steps", type=int, default=3_000_000, help="of each run")
    parser.add_argument("--repeats", type=int, default=2)
    given = parser.parse_args()
    make_variants()
    rates: dict[str, list[float]] = {"chase": [], "costly": [], "individual": []}
    for env in rates:  # compile the kernels
        rate(env, 100_000, 0)
    for seed in range(given.repeats):
        for env, found in rates.items():
            found.append(rate(env, given.steps, seed))
            print(f"{env:10} {found[-1]:9,.0f}", flush=True)
    plain = statistics.median(rates.pop("chase"))
    for env, found in rates.items():
        print(f"{env:10} {statistics.median(found) / plain:9.0%} of plain chase")


if __name__ == "__main__":
    main()
