"""Makes the policies that the package ships.

Usage: ship.py tuned|pretrained|champion|robust|veteran|blind|best [ENV [TEAM]]. Later kinds need
earlier ones. The runs of champions, robust chasers and veterans, and their opponents, stay in
runs/champions, where a second call goes on.

`ship.py studies DIR` takes the policies of a run of `swarm reproduce --learning`.
"""

import contextlib
import json
import shutil
import sys
import tempfile
from pathlib import Path

import swarm_agents
from swarm_agents import specs
from swarm_agents.playing import blind
from swarm_agents.playing.evaluation import VALIDATION_EPISODES
from swarm_agents.policies import files
from swarm_envs.engine.registry import BUILT_IN, find_model
from swarm_train.cli import app
from swarm_train.common.scoring import affordable_episodes, sign
from swarm_train.common.statistics import paired_interval

# Where `swarm tune`'s defaults would take long, or leave too much to chance.
TUNING = {
    "hunt_v0": "--generations 15 --episodes 128",
    "couzin_v0": "--generations 6 --episodes 8",
    "shepherd_v0": "--generations 12 --episodes 8",
    "vicsek_v0": "--generations 6 --episodes 4",
    "ring_v0": "--generations 8 --episodes 8",
    "leaders_v0": "--generations 6 --episodes 2",
    "escape_pursuit_v0": "--generations 6 --episodes 2",
    "herd_v0": "--generations 6 --episodes 8",
    "pack_v0": "--generations 8 --episodes 200",
    "survival_v0": "--generations 8 --episodes 64",
    "tank_v0": "--generations 8 --episodes 64",
    "moshpit_v0": "--generations 4 --episodes 1",
    "ecosystem_v0": "--generations 6 --episodes 4",
}

# Learned opponents for the champions: (env, team, decisions, validations, their episodes, flags).
# Neither they nor anything that they met descends from `pretrained`, which the suite plays.
RIVALS = {
    "chase-predator": ("chase", "predator", 4e6, 4, 128, "--start none"),
    "chase-prey": ("chase", "prey", 1.5e6, 3, 50, "--start none"),
    "chase-prey-2": ("chase", "prey", 2e6, 2, 64, "--seed 2 --policy predator=scripted,tuned"),
    "chase-prey-3": (
        *("chase", "prey", 3e6, 3, 64),
        "--seed 3 --start chase-prey-2.safetensors --policy predator=chase-predator.safetensors",
    ),
    "hunt-predator": ("hunt", "predator", 2e6, 4, 100, "--start none"),
    "hunt-prey": ("hunt", "prey", 1.5e6, 3, 30, "--start none"),
    "forage-predator": ("forage", "predator", 3e6, 4, 50, "--start none"),
    "forage-prey": ("forage", "prey", 10e6, 4, 100, "--start none"),
    "couzin-predator": ("couzin", "predator", 1.5e6, 3, 8, "--start none"),
    "couzin-prey": ("couzin", "prey", 2e6, 1, 4, "--start none --seed 1"),
}

# With the recipe's own exploration, these lose what `pretrained` knew.
GENTLY = (
    "--hyper n_epochs=2 --hyper learning_rate=5e-4 --hyper batch_size=4096 "
    "--hyper log_std_init=-1.8"
)

# Each is the best of three seeds on its validation episodes, against its own mixture.
CHAMPIONS = {
    ("chase", "predator"): (
        *(9e6, 3, 256),
        "--start pretrained --hyper n_epochs=2 --set formation_cost=0.01 "
        "--curriculum capture_distance=6,2.5 --vary n_predators=3,4 --vary n_prey=1,2 "
        "--policy prey=scripted*2,tuned,chase-prey.safetensors,chase-prey-2.safetensors,"
        "chase-prey-3.safetensors",
    ),
    ("chase", "prey"): (
        *(3e6, 2, 128),
        "--start chase-prey-3.safetensors --vary n_predators=3,4 --vary n_prey=1,2 "
        "--policy predator=scripted,tuned,chase-predator.safetensors",
    ),
    ("hunt", "predator"): (
        *(5e6, 2, 1000),
        "--start scripted --vary n_predators=1,2 --hyper normalise_observations=false "
        "--hyper batch_size=4096 --hyper learning_rate=7e-4 --hyper clone_epochs=15 "
        "--hyper clone_noise=0.1 --hyper gamma=0.97 --hyper log_std_init=-1.7 "
        "--policy prey=scripted,evade*8,boids*7,hunt-prey.safetensors",
    ),
    ("hunt", "prey"): (
        *(12e6, 4, 200),
        "--start pretrained --vary n_predators=1,3 --hyper n_epochs=2 --hyper learning_rate=7e-4 "
        "--hyper log_std_init=-1.5 "
        "--policy predator=scripted,tuned,hunt-predator.safetensors",
    ),
    ("forage", "predator"): (
        *(3e6, 2, 150),
        "--start pretrained --vary n_predators=2,3,4 --hyper n_epochs=2 "
        "--policy prey=scripted,tuned,forage-prey.safetensors",
    ),
    ("forage", "prey"): (
        *(12e6, 4, 400),
        f"--start pretrained --vary n_predators=2,3,4 {GENTLY} "
        "--policy predator=scripted,tuned,forage-predator.safetensors",
    ),
    ("couzin", "predator"): (
        *(8e6, 4, 96),
        "--set n_prey=16 --vary n_predators=1,3 --set max_cycles=500 --hyper rows=1024 "
        "--hyper interval=2 --hyper gamma=0.99 --hyper n_epochs=2 --hyper batch_size=4096 "
        "--hyper learning_rate=7e-4 --hyper normalise_observations=false "
        "--hyper clone_samples=200000 --hyper clone_epochs=10 --hyper log_std_init=-1.7 "
        "--policy prey=scripted,tuned,couzin-prey.safetensors",
    ),
    ("couzin", "prey"): (
        *(10e6, 4, 192),
        f"--start pretrained --set n_prey=8 --vary n_predators=1,2 {GENTLY} "
        "--policy predator=scripted,tuned,couzin-predator.safetensors",
    ),
}
# One run each, chosen on its validation episodes. `robust` trains across reaction delays. A `veteran`
# trains against `scripted`, for a team whose other networks do not beat every baseline there.
LATER = {
    "robust": {
        ("chase", "predator"): (
            *(14e6, 4, 128),
            "--start champion --vary delay=0,2,5,10 --hyper n_epochs=2",
        ),
    },
    "veteran": {
        ("couzin", "prey"): (4e6, 3, 32, "--start none"),
        ("leaders", "particle"): (2e6, 4, 12, "--set max_cycles=1000"),
    },
}
EFFORT = {("couzin", "prey"): 16}  # of the search for `blind`, where its best moves are close
BASELINES = "blind", "scripted", "tuned"
# What each policy of the studies of learning is shipped as.
STUDIES = {
    "selfish-prey": "herd_v0/prey.selfish",
    "durve-particle": "vicsek_v0/particle.durve",
    **{
        f"{study}-{team}": f"{env}_v0/{team}"
        for study, env in (
            ("confusion", "herd"),
            ("collaboration", "pack"),
            ("survival", "survival"),
        )
        for team in ("predator", "prey")
    },
}
WORK = Path("runs", "champions")


def swarm(*command, out):
    app([*map(str, command), "--out", str(out)], standalone_mode=False)
    return files.policy_in(Path(out))


def train(out, env, team, steps, validations, episodes, flags):
    """In the current folder, after any rivals that `flags` name."""
    for name in RIVALS:
        if f"{name}.safetensors" in flags:
            rival(name)
    hyper = f"--hyper=validations={validations}", f"--hyper=validation_episodes={episodes}"
    command = "train", env, "--team", team, "--steps", int(steps), *hyper, *flags.split()
    return swarm(*command, "--resume", out=out)


def rival(name):
    if not Path(f"{name}.safetensors").exists():
        shutil.copyfile(train(name, *RIVALS[name]), f"{name}.safetensors")


def trained(kind, env, team):
    *budget, flags = {"champion": CHAMPIONS, **LATER}[kind][env, team]
    flags += " --seeds 3" * (kind == "champion")
    WORK.mkdir(parents=True, exist_ok=True)
    with contextlib.chdir(WORK):
        return WORK / train(f"{env}-{team}-{kind}", env, team, *budget, flags)


def ship_file(kind, model, team):
    with tempfile.TemporaryDirectory() as out:
        if kind in ("tuned", "pretrained"):
            command = ["tune", *TUNING.get(model.id, "").split()] if kind == "tuned" else ["train"]
            made, name = swarm(*command, model.id, "--team", team, out=out), team
        else:
            made, name = trained(kind, model.name, team), f"{team}.{kind}"
        (files.SHIPPED / model.id).mkdir(parents=True, exist_ok=True)
        shutil.copyfile(made, files.SHIPPED / model.id / f"{name}{made.suffix}")


def ship_studies(run):
    for path in Path(run, "policies").iterdir():
        shutil.copyfile(path, files.SHIPPED / f"{STUDIES[path.stem]}.safetensors")


def note(path, key, model, team, value):
    stored = json.loads(path.read_text("utf-8"))
    stored[key].setdefault(model.id, {})[team] = value
    path.write_text(json.dumps(stored, indent=1) + "\n", "utf-8")


def strongest(model, team):
    """The champion, if it beats every baseline against `scripted`, or else whichever does best there.

    A champion has met many opponents. All this is judged on episodes that no benchmark plays.
    """
    role, count = model.teams[team], affordable_episodes(model.params(), 8e6, 10, 500)
    episodes = range(VALIDATION_EPISODES + 10_000, VALIDATION_EPISODES + 10_000 + count)
    # `selfish` and `durve` are for other worlds than the default.
    shipped = [n for n in specs.shipped_names(model, team) if n not in ("selfish", "durve")]
    scores = {
        name: sign(role) * swarm_agents.play(model, {team: name}, episodes)[role.metric]
        for name in dict.fromkeys([*shipped, *BASELINES])
    }
    print(model.name, team, {name: round(float(own.mean()), 4) for name, own in scores.items()})
    leads = (paired_interval(scores["champion"], scores[name])[0] for name in BASELINES)
    if "champion" in scores and min(leads) > 0:
        return "champion"
    return max(shipped, key=lambda name: scores[name].mean())


def main(kind, env=None, only=None):
    recipes = {"champion": CHAMPIONS, **LATER}
    if kind not in ("tuned", "pretrained", *recipes, "blind", "best"):
        raise SystemExit(__doc__)
    for model in map(find_model, [env] if env else BUILT_IN):
        for team in [only] if only else model.teams:
            studied = kind == "pretrained" and f"{model.id}/{team}" in STUDIES.values()
            if kind == "blind":
                move = blind.search(model, team, model.params(), EFFORT.get((model.name, team), 4))
                note(blind.SHIPPED_MOVES, "moves", model, team, move)
            elif kind == "best":
                note(specs.BEST_NAMES, "names", model, team, strongest(model, team))
            elif not studied and (kind not in recipes or (model.name, team) in recipes[kind]):
                ship_file(kind, model, team)


if __name__ == "__main__":
    if sys.argv[1:2] == ["studies"]:
        ship_studies(*sys.argv[2:])
    else:
        main(*sys.argv[1:])
