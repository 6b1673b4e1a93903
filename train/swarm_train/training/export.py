"""Turns an SB3 model into a policy file."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor, FlattenExtractor
from stable_baselines3.common.vec_env import VecNormalize

from swarm_agents.policies.learned import LearnedPolicy, layout
from swarm_agents.policies.sb3 import AsTrained, as_trained, label_of
from swarm_agents.policies.wrappers import require_harmless
from swarm_agents.storage import user_path, write_atomically
from swarm_envs.engine.model import Model
from swarm_envs.engine.registry import find_model
from swarm_envs.errors import UsageError, flag, whole_number
from swarm_train.common import folders
from swarm_train.common.arguments import named
from swarm_train.common.worlds import team_of
from swarm_train.training.layers import to_network
from swarm_train.training.plan import encode


def export(
    model: BaseAlgorithm,
    path: str | os.PathLike[str],
    env: str | Model | None = None,
    team: str | None = None,
    *,
    interval: int | None = None,
    params: Mapping[str, Any] | None = None,
    normalize: VecNormalize | None = None,
    overwrite: bool = False,
) -> Path:
    """Write a PPO, A2C, SAC, TD3, DDPG, DQN or RecurrentPPO `model` as a policy file at `path`.

    A model of `make_vec_env` or of our Gymnasium env knows its `env`, `team`, `interval` and world
    `params`, even once saved and loaded. For any other, say what they were. `normalize` is its
    `VecNormalize`, if it no longer has that. An existing file is kept unless `overwrite`.
    """
    path, known = user_path(path), label_of(model)
    if not flag("overwrite", overwrite) and path.exists():
        raise UsageError(f"{path} exists. Choose another path, or pass overwrite=True.")
    if not known and (env is None or interval is None):
        require_harmless(model.get_env(), "This model")  # a wrapper may be why it does not know
        raise UsageError(
            "Say what this model was trained on: export(model, path, env, team, interval=TICKS)."
        )
    world = find_model(env or known["env"])
    team = team_of(world, team or known.get("team"))
    interval = whole_number("interval", known["interval"] if interval is None else interval, 1)
    if interval != known.get("interval", interval):
        raise UsageError(f"This model was trained with interval={known['interval']}.")
    own = known["params"] if known.get("base") == world.base.id else {}
    parsed = world.params.parse({**own, **named("params", params)})

    trained = as_trained(model, "This model", world, team, parsed, normalize)
    discrete = isinstance(model.action_space, gymnasium.spaces.Discrete)
    actions = world.actions(team, parsed).space(not discrete)
    shape = (sum(size for _, size in layout(world, team, parsed)),)
    if (model.observation_space.shape, model.action_space) != (shape, actions):
        raise UsageError(
            f"This model has observations of shape {model.observation_space.shape} and actions "
            f"{model.action_space}; {world.id} {team} has {shape} and {actions}."
        )
    training = {"algorithm": type(model).__name__, "steps": model.num_timesteps, "seed": model.seed}
    training["versions"] = folders.versions()
    if not all(
        type(m) is FlattenExtractor
        for m in model.policy.modules()
        if isinstance(m, BaseFeaturesExtractor)
    ):
        raise UsageError("A policy file cannot hold a features extractor of your own.")
    trained.require_fit(world, team, parsed)
    network = to_network(model.policy, trained.vec_normalize)
    first = next(weights for name, weights in network.tensors.items() if name.endswith("weight"))
    first[list(trained.hidden)] = 0
    content = encode(network, world, team, parsed, discrete, interval, training)
    _require_same_actions(trained, LearnedPolicy(world, team, "This model", content))
    return write_atomically(path, content)


def _require_same_actions(trained: AsTrained, policy: LearnedPolicy) -> None:
    """Catches whatever else a subclass computes."""
    model, rng, ours, theirs = trained.thing, np.random.default_rng(0), None, None
    for _ in range(3):
        seen = rng.uniform(-1, 1, (64, policy.observation_size)).astype(np.float32)
        got, ours = policy.predict(seen, ours)
        wanted, theirs = model.predict(trained.normalise(seen), theirs, deterministic=True)
        if (np.abs(got - wanted) > 1e-4).mean() > 0.02:  # rounding may break a tie between moves
            raise UsageError(
                f"This {type(model.policy).__name__} computes something that a policy file cannot "
                "hold."
            )
