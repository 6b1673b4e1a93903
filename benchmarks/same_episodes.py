"""Compares scripted episodes here and at a git revision. Usage: same_episodes.py REVISION [ENV...]

Episodes that differ may still be drawn from the same distribution, which a Kolmogorov-Smirnov test
checks for each metric.
"""

import json
import subprocess
import sys

import numpy as np
from against_release import beside
from scipy.stats import ks_2samp
from teams import markdown

EPISODES = {"couzin": 100, "leaders": 60, "moshpit": 30}
OTHERWISE = 20
LIST = "from swarm_envs.engine.registry import BUILT_IN; found = list(BUILT_IN)"
PLAY = (
    "import swarm_agents; found = swarm_agents.play({!r}, episodes={}); "
    "found = {{name: values.tolist() for name, values in found.items()}}"
)


def ask(code, environment):
    command = [sys.executable, "-P", "-c", f"{code}; import json; print(json.dumps(found))"]
    return json.loads(subprocess.check_output(command, env=environment))


def row(env, sides):
    episodes = EPISODES.get(env.rpartition("_v")[0], OTHERWISE)
    old, new = (ask(PLAY.format(env, episodes), side) for side in sides)
    same = np.all([np.isclose(old[m], new[m], 0, 0, equal_nan=True) for m in old], axis=0)
    tests = (f"`{m}` {ks_2samp(old[m], new[m], nan_policy='omit').pvalue:.2f}" for m in old)
    return [env, f"{same.sum()} of {episodes}", "" if same.all() else ", ".join(tests)]


if __name__ == "__main__":
    with beside(sys.argv[1]) as sides:
        rows = (row(env, sides) for env in sys.argv[2:] or ask(LIST, sides[0]))
        markdown(["Env", "Identical episodes", "Otherwise, p for each metric"], rows)
