"""Compares episodes here and at a git revision. Usage: same_episodes.py REVISION [ENV...]

Each team plays its scripted rule, and each policy that the revision shipped for it. Every position
at every tick, and every metric, must be the same to the last bit. The exit code is 1 if not.
"""

import hashlib
import json
import subprocess
import sys
from pathlib import Path

import swarm_agents

EPISODES, TICKS = 3, 60
SPECS = {"json": "tuned", "safetensors": "pretrained"}  # of files named TEAM.SUFFIX
PRESETS = "selfish", "durve"  # policies that play only under the preset of their name


def shipped(envs):
    """[env, team, spec] for the policies of the swarm_agents that is imported."""
    files = sorted(Path(swarm_agents.__file__).parent.glob("shipped/*/*"))
    found = {}
    for file in (
        file for file in files if not envs or file.parent.name.rpartition("_v")[0] in envs
    ):
        team, name, *_ = file.name.split(".")
        for spec in "scripted", SPECS.get(name, name):
            found[file.parent.name, team, spec] = None
    return list(found)


def digest(env, team, spec):
    params = {"max_cycles": TICKS} | ({"preset": spec} if spec in PRESETS else {})
    # `settings` is the name for `params` that every release knows.
    recording = swarm_agents.record(env, {team: spec}, episodes=EPISODES, settings=params)
    arrays = recording.table.filter(list("xyz")).to_numpy(), *recording.metrics.values()
    return hashlib.sha256(b"".join((array + 0.0).tobytes() for array in arrays)).hexdigest()


def digests(cases):
    return [digest(*case) for case in cases]


def ask(environment, function, argument):
    """`function(argument)`, in a process that imports the packages of this `environment`."""
    program = (
        f"import json, runpy; function = runpy.run_path({__file__!r})[{function.__name__!r}]; "
        f"print(json.dumps(function({argument!r})))"
    )
    return json.loads(
        subprocess.check_output([sys.executable, "-P", "-c", program], env=environment)
    )


def main(revision, *envs):
    from against_release import beside

    with beside(revision) as sides:
        cases = ask(sides[0], shipped, envs)
        if not cases:
            sys.exit(f"{revision} has no env called {', '.join(envs)}.")
        old, new = (ask(side, digests, cases) for side in sides)
    for case, before, now in zip(cases, old, new):
        print(*case, "same" if before == now else "DIFFERENT")
    print(f"{sum(map(str.__eq__, old, new))} of {len(cases)} policies play the same episodes.")
    sys.exit(old != new)


if __name__ == "__main__":
    main(*sys.argv[1:])
