"""Training that takes a moment."""

import numpy as np

import swarm_train
from swarm_agents.policies import files
from swarm_agents.policies.network import Network
from swarm_envs.engine.registry import find_model
from swarm_train.common import run
from swarm_train.training.plan import encode
from swarm_train.training.run_folder import TrainingState

ALGORITHMS = ["ppo", "mappo", "sac", "td3", "dqn", "recurrent_ppo"]
HYPER = {
    "rows": 12,
    "interval": 2,
    "net_arch": [8],
    "batch_size": 64,
    "clone_samples": 100,
    "clone_epochs": 1,
    "critic_steps": 0,
    "validations": 2,
    "validation_episodes": 4,
}
OWN = {
    "ppo": {"n_steps": 8},
    "mappo": {"n_steps": 8},
    "recurrent_ppo": {"n_steps": 8, "lstm_hidden_size": 4},
    **{name: {"learning_starts": 50, "buffer_size": 150} for name in ("sac", "td3", "dqn")},
}
#: Prey are caught one after another, and some outlast the time limit.
DEADLY = {
    "n_predators": 3,
    "n_prey": 4,
    "arena_radius": 12,
    "capture_distance": 3,
    "max_cycles": 20,
}


def train(out, env="chase", team="predator", algorithm="ppo", hyper=None, **more):
    more = {"steps": 384, "settings": DEADLY, **more}
    hyper = {**HYPER, **OWN[algorithm], **(hyper or {})}
    return swarm_train.train(env, team, out=out, algorithm=algorithm, hyper=hyper, **more)


def command(out, *more):
    hyper = [f"--hyper={key}={value}" for key, value in {**HYPER, **OWN["ppo"]}.items()]
    world = [f"--set={key}={value}" for key, value in DEADLY.items()]
    return ["train", "chase", "--team", "predator", "--out", str(out), *hyper, *world, *more]


def stored(folder):
    """The state and tensors that a resume would start from."""
    return run.load(folder, TrainingState)


def weights(path):
    return files.decode_policy(path.read_bytes(), path)[1].tensors


def same_weights(first, second):
    a, b = weights(first), weights(second)
    return all(np.array_equal(a[name], b[name]) for name in a)


def last_checkpoint(folder):
    return max((folder / "checkpoints").iterdir())


def random_policy(path, env="chase", team="predator", interval=1, recurrent=False, **params):
    """A policy file with random weights."""
    model, rng = find_model(env), np.random.default_rng(0)
    parsed = model.params.parse(params)
    size, dim = sum(f.size for f in model.teams[team].fields(parsed)), parsed.space().dim
    first = (size + 16, 64) if recurrent else (size, 16)
    shapes = {"0.weight": first, "0.bias": first[1], "2.weight": (16, dim), "2.bias": dim}
    tensors = {name: rng.normal(0, 0.3, shape).astype(np.float32) for name, shape in shapes.items()}
    network = Network(["lstm" if recurrent else "linear", "tanh", "linear"], tensors)
    path.write_bytes(encode(network, model, team, parsed, False, interval, {}))
    return path
