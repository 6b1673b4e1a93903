"""Makes the `pretrained` or `tuned` policies that the package ships.

Usage: ship.py pretrained|tuned [ENV [TEAM]]. Some recipes start from `tuned`, so make that first.
"""

import shutil
import sys
import tempfile
from pathlib import Path

from swarm_agents.policies import files
from swarm_envs.engine.registry import BUILT_IN, find_model
from swarm_train.cli import app

# Where `swarm tune`'s defaults would take long, or leave too much to chance.
TUNING = {
    "hunt_v0": "--generations 15 --episodes 128",
    "couzin_v0": "--generations 6 --episodes 8",
    "shepherd_v0": "--generations 12 --episodes 8",
    "vicsek_v0": "--generations 6 --episodes 4",
    "ring_v0": "--generations 8 --episodes 8",
    "leaders_v0": "--generations 6 --episodes 2",
    "escape_pursuit_v0": "--generations 6 --episodes 2",
    "moshpit_v0": "--generations 4 --episodes 1",
}


def ship(kind, model, team):
    command = ["tune", *TUNING.get(model.id, "").split()] if kind == "tuned" else ["train"]
    with tempfile.TemporaryDirectory() as out:
        app([*command, model.id, "--team", team, "--out", out], standalone_mode=False)
        made = files.policy_in(Path(out))
        (files.SHIPPED / model.id).mkdir(parents=True, exist_ok=True)
        shutil.copyfile(made, files.SHIPPED / model.id / f"{team}{made.suffix}")


def main(kind, env=None, team=None):
    if kind not in ("pretrained", "tuned"):
        raise SystemExit(__doc__)
    for model in map(find_model, [env] if env else BUILT_IN):
        for name in [team] if team else model.teams:
            ship(kind, model, name)


if __name__ == "__main__":
    main(*sys.argv[1:])
