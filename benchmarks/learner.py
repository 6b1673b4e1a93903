"""Decisions a second of `swarm train`, here and at a git revision, in turn.

Usage: learner.py REVISION [REPEATS]. It leaves out the time until the first validation has ended,
which is imports and the warm start.
"""

import contextlib
import json
import subprocess
import sys
import tempfile

from against_release import beside, compare

COMMAND = "train chase --team predator --hyper validations=1 --hyper validation_episodes=8 --json"


@contextlib.contextmanager
def training_timer(environment):
    def measure(steps=1_000_000):
        with tempfile.TemporaryDirectory() as out:
            arguments = *COMMAND.split(), f"--steps={steps}", f"--out={out}"
            command = [sys.executable, "-P", "-m", "swarm_train", *arguments]
            done = subprocess.run(command, env=environment, capture_output=True, check=True)
        first, last = json.loads(done.stdout)["curve"]
        return last["steps"] / (last["seconds"] - first["seconds"])

    measure(1)  # compiles
    yield measure


def main(revision, repeats="4"):
    with beside(revision) as sides:
        compare("Decisions of training, a second", *map(training_timer, sides), int(repeats))


if __name__ == "__main__":
    main(*sys.argv[1:])
