"""Scales observations and rewards for a learner, without counting dead agents' rows."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecNormalize

from swarm_envs.engine.actions import Floats
from swarm_envs.engine.step import Flags
from swarm_train.training.vec_env import SwarmVecEnv


class Normaliser(VecNormalize):
    """Scales observations by a fixed mean and spread, and if `rewards`, those by living returns.

    Fixed, because a cloned policy would otherwise drift as its inputs did. `gamma` discounts.
    """

    venv: SwarmVecEnv
    obs_rms: Any

    def __init__(self, venv: SwarmVecEnv, rewards: bool, gamma: float) -> None:
        super().__init__(venv, False, norm_reward=rewards, gamma=gamma, epsilon=1e-12)
        spread = self.obs_rms
        spread.mean, spread.var = spread.mean.astype(np.float32), spread.var.astype(np.float32)

    def fix(self, mean: Floats, scale: Floats) -> None:
        """Set the mean and scale of an observation's first features."""
        self.obs_rms.mean[: len(mean)], self.obs_rms.var[: len(mean)] = mean, scale**2

    def normalize_obs(self, obs: Any) -> Any:
        scaled = obs - self.obs_rms.mean
        scaled /= np.sqrt(self.obs_rms.var + self.epsilon)
        return scaled.clip(-self.clip_obs, self.clip_obs, out=scaled)

    def scale_rewards(self, rewards: Floats, dones: Flags, acted: Flags) -> Floats:
        """One step's rewards over the running spread of returns, in which only `acted` count."""
        past = self.returns if len(self.returns) == len(rewards) else 0
        returns = (past * self.gamma + rewards) * acted
        if self.norm_reward and acted.any():
            self.ret_rms.update(returns[acted])
        self.returns = returns * ~dones
        return self.normalize_reward(rewards)

    def step_wait(self) -> Any:
        self.old_obs, self.old_reward, dones, infos = self.venv.step_wait()
        for row in np.flatnonzero(dones).tolist():
            info = infos[row]
            info["terminal_observation"] = self.normalize_obs(info["terminal_observation"])
        rewards = self.scale_rewards(self.old_reward, dones, self.venv.acted)
        # A wait among the dead ends like an episode, so that an LSTM begins each life afresh.
        reborn = self.venv.alive & ~self.venv.acted
        return self.normalize_obs(self.old_obs), rewards, dones | reborn, infos
