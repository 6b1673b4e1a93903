"""Turns an SB3 model into a policy file."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from gymnasium import wrappers
from stable_baselines3.common import vec_env
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor, FlattenExtractor
from stable_baselines3.common.vec_env import VecNormalize

from swarm_agents.playing.gymnasium_env import SingleAgentEnv
from swarm_agents.policies import files
from swarm_agents.policies.learned import LearnedPolicy, layout
from swarm_agents.storage import write_atomically
from swarm_envs.engine.actions import action_space
from swarm_envs.engine.registry import find_model
from swarm_envs.errors import UsageError, whole_number
from swarm_train.common import folders
from swarm_train.common.worlds import team_of
from swarm_train.training.layers import to_network
from swarm_train.training.plan import encode
from swarm_train.training.vec_env import SwarmVecEnv

# These change neither observations nor actions, or in VecNormalize's case in a way that we store.
_HARMLESS = (
    VecNormalize,
    vec_env.VecMonitor,
    vec_env.VecCheckNan,
    vec_env.VecVideoRecorder,
    Monitor,
    gymnasium.RewardWrapper,
    wrappers.OrderEnforcing,
    wrappers.PassiveEnvChecker,
    wrappers.RecordEpisodeStatistics,
    wrappers.RecordVideo,
    wrappers.TimeLimit,
)


def export(
    model: BaseAlgorithm,
    path: str | os.PathLike[str],
    env: str | None = None,
    team: str | None = None,
    *,
    interval: int | None = None,
    params: Mapping[str, Any] | None = None,
    normalize: VecNormalize | None = None,
    overwrite: bool = False,
) -> Path:
    """Write a PPO, A2C, SAC, TD3, DDPG, DQN or RecurrentPPO model as a policy file.

    The env, team, interval, parameters and `VecNormalize` are read from the model's own env, if
    that is `make_vec_env`'s or our Gymnasium env. Otherwise say what they were.
    """
    path = Path(path)
    if path.exists() and not overwrite:
        raise UsageError(f"{path} exists. Choose another path, or pass overwrite=True.")
    found = _trained_on(model)
    if not found and (env is None or interval is None):
        raise UsageError(
            "Say what this model was trained on: export(model, path, env, team, interval=TICKS)."
        )
    world = find_model(env or found["env"])
    team = team_of(world, team or found.get("team"))
    if found:
        files.require_for("This model", found["env"].id, found["team"], world, team)
    parsed = world.params.parse({**found.get("params", {}), **(params or {})})
    interval = whole_number("interval", found["interval"] if interval is None else interval, 1)
    normalize = normalize or model.get_vec_normalize_env()
    if (
        not normalize
        and isinstance(model, OnPolicyAlgorithm)
        and model._last_original_obs is not None
    ):
        raise UsageError("This model was trained under VecNormalize. Pass that as normalize=.")

    discrete = isinstance(model.action_space, gymnasium.spaces.Discrete)
    actions = action_space(parsed.space().dim, not discrete)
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
    network = to_network(model.policy, normalize)
    content = encode(network, world, team, parsed, discrete, interval, training)
    _require_same_actions(model, normalize, LearnedPolicy(world, team, "This model", content))
    write_atomically(path, content)
    return path


def _trained_on(model: BaseAlgorithm) -> dict[str, Any]:
    """What the model's env says of itself, if it is one of ours."""
    env: Any = model.get_env()
    passed = []
    while isinstance(env, vec_env.VecEnvWrapper | vec_env.DummyVecEnv | gymnasium.Wrapper):
        if isinstance(env, vec_env.DummyVecEnv):
            env = env.envs[0]
        else:
            passed.append(env)
            env = env.env if isinstance(env, gymnasium.Wrapper) else env.venv
    if not isinstance(env, SwarmVecEnv | SingleAgentEnv):
        return {}
    for wrapper in passed:
        if not isinstance(wrapper, _HARMLESS):
            raise UsageError(f"A policy file cannot hold what {type(wrapper).__name__} does.")
    worlds, controller = (
        (env.batches[0], env) if isinstance(env, SwarmVecEnv) else (env.worlds, env._team_env)
    )
    params = worlds.params.model_dump()
    return {
        "env": worlds.model,
        "team": controller.team,
        "interval": controller.interval,
        "params": params,
    }


def _require_same_actions(
    model: BaseAlgorithm, normalize: VecNormalize | None, policy: LearnedPolicy
) -> None:
    """Catches whatever else a subclass computes."""
    rng, ours, theirs = np.random.default_rng(0), None, None
    for _ in range(3):
        seen: Any = rng.uniform(-1, 1, (64, policy.observation_size)).astype(np.float32)
        got, ours = policy.predict(seen, ours)
        seen = normalize.normalize_obs(seen) if normalize else seen
        wanted, theirs = model.predict(seen, theirs, deterministic=True)
        if (np.abs(got - wanted) > 1e-4).mean() > 0.02:  # rounding may break a tie between moves
            raise UsageError(
                f"This {type(model.policy).__name__} computes something that a policy file cannot "
                "hold."
            )
