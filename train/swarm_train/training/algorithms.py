"""The algorithms that SB3 runs itself, with dead agents' rows kept out, since SB3 has no mask."""

from collections.abc import Callable, Generator
from typing import Any

import numpy as np
import sb3_contrib
import stable_baselines3 as sb3
from sb3_contrib.common.recurrent.buffers import RecurrentRolloutBuffer
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.buffers import ReplayBuffer
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm

from swarm_train.training.vec_env import SwarmVecEnv

_STEPS_IN_A_ROUND = 32  # of an off-policy algorithm, between looks at the clock


class MaskedRecurrentBuffer(RecurrentRolloutBuffer):
    """Hides the dead as RecurrentPPO hides its padding."""

    venv: SwarmVecEnv

    def reset(self) -> None:
        super().reset()  # type: ignore[no-untyped-call]
        self.acted = np.zeros((self.buffer_size, self.n_envs), bool)

    def add(self, *args: Any, **kwargs: Any) -> None:
        self.acted[self.pos] = self.venv.acted
        super().add(*args, **kwargs)

    def get(self, batch_size: int | None = None) -> Generator[Any, None, None]:
        batches = [batch for batch in super().get(batch_size) if batch.mask.sum() > 1]
        yield from batches or super().get(None)

    def _get_samples(self, batch_inds: Any, env_change: Any, env: Any = None) -> Any:  # type: ignore[override]
        samples = super()._get_samples(batch_inds, env_change, env)
        acted = self.swap_and_flatten(self.acted)[batch_inds].astype(np.float32)
        return samples._replace(mask=self.pad_and_flatten(acted))


class MaskedReplayBuffer(ReplayBuffer):
    """One ring of transitions, whichever rows they came from."""

    venv: SwarmVecEnv

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **{**kwargs, "n_envs": 1})

    def add(self, obs: Any, next_obs: Any, action: Any, reward: Any, done: Any, infos: Any) -> None:
        kept = np.flatnonzero(self.venv.acted)[-self.buffer_size :]
        slots = (self.pos + np.arange(len(kept))) % self.buffer_size, 0
        self.observations[slots], self.next_observations[slots] = obs[kept], next_obs[kept]
        self.actions[slots] = action.reshape(len(obs), -1)[kept]
        self.rewards[slots], self.dones[slots] = reward[kept], done[kept]
        self.timeouts[slots] = [infos[row].get("TimeLimit.truncated", False) for row in kept]
        self.full |= self.pos + len(kept) >= self.buffer_size
        self.pos = (self.pos + len(kept)) % self.buffer_size


class InRounds(BaseAlgorithm):
    """An SB3 algorithm that learns a round at a time, on a `Normaliser`. Schedules follow `spent`."""

    policy_name = "MlpPolicy"
    env: Any
    spent: Callable[[], float]  # the fraction of the budget, which may be one of time
    round_steps: int  # how much to ask of `learn` at once

    def _update_current_progress_remaining(self, num_timesteps: int, total_timesteps: int) -> None:
        self._current_progress_remaining = 1 - self.spent()


class RecurrentPPO(InRounds, sb3_contrib.RecurrentPPO):
    """Takes `sb3_contrib.RecurrentPPO`'s arguments."""

    policy_name = "MlpLstmPolicy"
    rollout_buffer: Any

    def _setup_model(self) -> None:
        super()._setup_model()
        self.round_steps = self.n_steps * self.n_envs
        self.rollout_buffer = MaskedRecurrentBuffer(
            self.n_steps,
            self.observation_space,
            self.action_space,
            self.rollout_buffer.hidden_state_shape,
            self.device,
            self.gae_lambda,
            self.gamma,
            self.n_envs,
        )
        self.rollout_buffer.venv = self.env.venv

    def train(self) -> None:
        if self.rollout_buffer.acted.sum() > 1:
            super().train()


class MaskedOffPolicy(InRounds, OffPolicyAlgorithm):
    """Gives an off-policy algorithm a masked buffer."""

    def _setup_model(self) -> None:
        self.replay_buffer_class = MaskedReplayBuffer
        super()._setup_model()
        self.round_steps = _STEPS_IN_A_ROUND * self.n_envs
        self.replay_buffer.venv = self.env.venv  # type: ignore[union-attr]

    def train(self, gradient_steps: int, batch_size: int = 64) -> None:
        """Waits for the buffer, which is empty again after a resume."""
        assert self.replay_buffer
        if self.replay_buffer.full or self.replay_buffer.size() > self.learning_starts:
            super().train(gradient_steps, batch_size)


class SAC(MaskedOffPolicy, sb3.SAC):
    """Takes `sb3.SAC`'s arguments."""

    def train(self, gradient_steps: int, batch_size: int = 64) -> None:
        """SB3 counts `target_update_interval` anew in each call, and so may never reach it."""
        tau = self.tau
        for _ in range(gradient_steps):
            self.tau = 0 if self._n_updates % self.target_update_interval else tau
            super().train(1, batch_size)
        self.tau = tau


class TD3(MaskedOffPolicy, sb3.TD3):
    """Takes `sb3.TD3`'s arguments."""


class DQN(MaskedOffPolicy, sb3.DQN):
    """Takes `sb3.DQN`'s arguments."""


CLASSES: dict[str, Any] = {"sac": SAC, "td3": TD3, "dqn": DQN, "recurrent_ppo": RecurrentPPO}
