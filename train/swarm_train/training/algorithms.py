"""SB3's algorithms, learning only from the living, with schedules that follow our budget."""

from collections.abc import Callable
from typing import Any

import numpy as np
import sb3_contrib
import stable_baselines3 as sb3
import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm

from swarm_train.training.layers import actor
from swarm_train.training.masking import (
    MaskedRecurrentBuffer,
    MaskedReplayBuffer,
    MaskedRolloutBuffer,
)

_STEPS_IN_A_ROUND = 32  # of an off-policy algorithm, between looks at the clock


class Learner(BaseAlgorithm):
    network = "MlpPolicy"
    spent: Callable[[], float]  # the fraction of the budget, which may be one of time
    round_steps: int  # how much to ask of `learn` at once

    def _update_current_progress_remaining(self, num_timesteps: int, total_timesteps: int) -> None:
        self._current_progress_remaining = 1 - self.spent()

    def hold_actor(self, held: bool) -> None:
        """While it is held, only the critic learns."""
        for module in actor(self.policy):
            module.requires_grad_(not held)

    def after_step(self, step: dict[str, Any]) -> None:
        """Given the local variables of SB3's loop."""


class _OnPolicy(Learner, OnPolicyAlgorithm):
    def _setup_model(self) -> None:
        super()._setup_model()
        self.round_steps = self.n_steps * self.n_envs
        spaces, state = (self.observation_space, self.action_space), self.rollout_buffer
        shared: Any = self.device, self.gae_lambda, self.gamma, self.n_envs
        self.rollout_buffer: MaskedRolloutBuffer | MaskedRecurrentBuffer = (
            MaskedRecurrentBuffer(self.n_steps, *spaces, state.hidden_state_shape, *shared)
            if hasattr(state, "hidden_state_shape")
            else MaskedRolloutBuffer(self.n_steps, *spaces, *shared)
        )
        self.rollout_buffer.rows = self.env.unwrapped  # type: ignore[assignment, union-attr]

    def train(self) -> None:
        if self.rollout_buffer.acted.sum() > 1:
            super().train()


class _OffPolicy(Learner, OffPolicyAlgorithm):
    def _setup_model(self) -> None:
        self.replay_buffer_class = MaskedReplayBuffer
        super()._setup_model()
        self.round_steps = _STEPS_IN_A_ROUND * self.n_envs
        self.replay_buffer.rows = self.env.unwrapped  # type: ignore[union-attr]

    def train(self, gradient_steps: int, batch_size: int = 64) -> None:
        """Waits for the buffer, which is empty again after a resume."""
        assert self.replay_buffer
        if self.replay_buffer.full or self.replay_buffer.size() > self.learning_starts:
            super().train(gradient_steps, batch_size)


class PPO(_OnPolicy, sb3.PPO):
    def after_step(self, step: dict[str, Any]) -> None:
        """Value every truncated row's future at once. SB3 would call the critic for each."""
        infos = step["infos"]
        dones = np.flatnonzero(step["dones"]).tolist()
        if rows := [row for row in dones if infos[row].pop("TimeLimit.truncated", False)]:
            last = torch.as_tensor(np.stack([infos[row]["terminal_observation"] for row in rows]))
            with torch.no_grad():
                values = self.policy.predict_values(last)
            step["rewards"][rows] += self.gamma * values.numpy()[:, 0]


class RecurrentPPO(_OnPolicy, sb3_contrib.RecurrentPPO):
    network = "MlpLstmPolicy"


class SAC(_OffPolicy, sb3.SAC):
    pass


class TD3(_OffPolicy, sb3.TD3):
    pass


class DQN(_OffPolicy, sb3.DQN):
    def hold_actor(self, held: bool) -> None:
        """Its actor is its critic."""


CLASSES: dict[str, Any] = {
    "ppo": PPO,
    "sac": SAC,
    "td3": TD3,
    "dqn": DQN,
    "recurrent_ppo": RecurrentPPO,
}
