"""Times this checkout and a git revision in turn. Usage: against_release.py REVISION [REPEATS]"""

import contextlib
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from compare import timer

ROOT = Path(__file__).resolve().parent.parent
WORKLOADS = {
    "Steps of 4,096 chase worlds, a second": "ours.chase_batch",
    "Batches started, a second": "ours.chase_start",
    "Steps of one PettingZoo env, a second": "ours.chase_env",
    **{
        f"World-ticks of scripted {env}, a second": f"ours.scripted_{env}"
        for env in ("couzin", "leaders", "moshpit")
    },
}
COMMANDS = "run chase", "--help"


def importing_from(root):
    """An environment in which Python finds the three packages under `root` first."""
    folders = root, root / "agents", root / "train"
    path = os.pathsep.join(map(str, folders))
    return os.environ | {"PYTHONPATH": path, "PYTHONDONTWRITEBYTECODE": ""}


@contextlib.contextmanager
def beside(revision):
    """The environments that import `revision`, and this checkout."""
    with tempfile.TemporaryDirectory() as folder:
        archive = Path(folder, "revision.zip")
        subprocess.run(["git", "archive", "--output", archive, revision], cwd=ROOT, check=True)
        shutil.unpack_archive(archive, folder)
        own_cache = {"SWARM_ENVS_CACHE": str(ROOT / "build" / f"kernels-{revision}")}
        yield importing_from(Path(folder)) | own_cache, importing_from(ROOT)


@contextlib.contextmanager
def command_timer(arguments, environment, cold=False):
    def measure():
        with tempfile.TemporaryDirectory() as empty:
            own = environment | ({"SWARM_ENVS_CACHE": empty} if cold else {})
            began = time.perf_counter()
            subprocess.run(command, env=own, capture_output=True, check=True)
            return 1000 * (time.perf_counter() - began)

    command = [sys.executable, "-P", "-m", "swarm_train", *arguments.split()]
    measure()  # compiles and warms
    yield measure


def compare(title, old_timer, new_timer, repeats):
    with old_timer as old, new_timer as new:
        # Each goes first in every other round, so that a drift favours neither.
        rounds = [(old(), new()) if n % 2 else (new(), old())[::-1] for n in range(repeats)]
    medians = " | ".join(f"{statistics.median(side):,.0f}" for side in zip(*rounds))
    low, middle, high = statistics.quantiles([after / before for before, after in rounds])
    print(f"| {title} | {medians} | {middle:.2f} | {low:.2f} to {high:.2f} |", flush=True)


def main(revision, repeats="15"):
    with beside(revision) as sides:
        print(f"| Measure | {revision} | Now | Median ratio | Quartiles |\n{'|---' * 5}|")
        for title, workload in WORKLOADS.items():
            compare(title, *(timer(workload, environment=side) for side in sides), int(repeats))
        for arguments in COMMANDS:
            timers = (command_timer(arguments, side) for side in sides)
            compare(f"`swarm {arguments}`, milliseconds", *timers, int(repeats))
        timers = (command_timer("run chase", side, cold=True) for side in sides)
        compare("`swarm run chase` with an empty cache, milliseconds", *timers, 3)


if __name__ == "__main__":
    main(*sys.argv[1:])
