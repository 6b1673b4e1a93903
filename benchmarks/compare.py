"""Times us and each peer in turn. Usage: compare.py PEERS_PYTHON [REPEATS] [TITLE...]"""

import contextlib
import statistics
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent
# Our workload comes first in each.
CONTESTS = {
    "batch": ["ours.chase_batch", "ours.chase_floor", "peers.jaxmarl_tag", "peers.vmas_tag"],
    "pettingzoo": ["ours.chase_env", "peers.mpe2_tag"],
    "ppo": ["ours.chase_ppo", "ours.free_ppo", "peers.supersuit_ppo"],
    "vicsek": ["ours.vicsek", "peers.pyvicsek"],
    "ecosystem": ["ours.ecosystem", "peers.mesa_wolf_sheep", "peers.mesa_without_statistics"],
}


@contextlib.contextmanager
def timer(workload, peers_python=None, environment=None):
    """A warm process that sleeps until it is asked for one more measurement."""
    script, name = workload.split(".")
    command = [peers_python if script == "peers" else sys.executable, HERE / f"{script}.py", name]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, env=environment, **pipes) as process:
        if process.stdout.readline().strip() != b"ready":
            raise SystemExit(f"{workload} did not start.")

        def measure():
            process.stdin.write(b"\n")
            process.stdin.flush()
            return float(process.stdout.readline())

        yield measure


def main(peers_python, repeats="9", *titles):
    print("| Contest | Workload | Median a second | Range | Ours over it |\n|---|---|---|---|---|")
    for title in titles or CONTESTS:
        with contextlib.ExitStack() as stack:
            timers = [stack.enter_context(timer(w, peers_python)) for w in CONTESTS[title]]
            rounds = [[measure() for measure in timers] for _ in range(int(repeats))]
        ours = statistics.median(found[0] for found in rounds)
        for workload, rates in zip(CONTESTS[title], zip(*rounds)):
            median = statistics.median(rates)
            spread = f"{min(rates):,.0f} to {max(rates):,.0f}"
            print(f"| {title} | {workload} | {median:,.0f} | {spread} | {ours / median:.2f} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
