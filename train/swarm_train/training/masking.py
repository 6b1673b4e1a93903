"""Keeps dead agents' rows out of SB3's normalisation, buffers and algorithms. SB3 has no mask."""

from collections.abc import Callable, Generator
from typing import Any

import numpy as np
from sb3_contrib.common.recurrent.buffers import RecurrentRolloutBuffer
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.buffers import ReplayBuffer, RolloutBuffer
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm
from stable_baselines3.common.vec_env import VecNormalize

from swarm_envs.engine.actions import Floats
from swarm_envs.engine.program import Indices
from swarm_envs.engine.step import Flags
from swarm_train.training.layers import actor
from swarm_train.training.vec_env import SwarmVecEnv

_STEPS_IN_A_ROUND = 32  # of an off-policy algorithm, between looks at the clock


class MaskedVecNormalize(VecNormalize):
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


def minibatches(count: int, size: int) -> list[Indices]:
    """`range(count)`, shuffled, in equal parts of about `size`: a small last one would be noise."""
    order = np.random.permutation(count)  # noqa: NPY002  (as SB3 does)
    return np.array_split(order, max(1, round(count / size)))


class _Marking(RolloutBuffer):
    """Notes which rows acted in each step."""

    venv: SwarmVecEnv

    def reset(self) -> None:
        super().reset()
        self.acted = np.zeros((self.buffer_size, self.n_envs), bool)

    def add(self, *args: Any, **kwargs: Any) -> None:
        self.acted[self.pos] = self.venv.acted
        super().add(*args, **kwargs)


class MaskedRolloutBuffer(_Marking):
    """Hands out only the steps of the living."""

    def get(self, batch_size: int | None = None) -> Generator[Any, None, None]:
        if not self.generator_ready:
            for name in ("observations", "actions", "values", "log_probs", "advantages", "returns"):
                setattr(self, name, getattr(self, name)[self.acted])
            self.generator_ready = True
        for batch in minibatches(len(self.returns), batch_size or len(self.returns)):
            yield self._get_samples(batch)


class MaskedRecurrentBuffer(_Marking, RecurrentRolloutBuffer):
    """Hides the dead as RecurrentPPO hides its padding."""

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


class MaskedAlgorithm(BaseAlgorithm):
    """Mixed into an SB3 algorithm on a `MaskedVecNormalize`. Schedules follow `spent`."""

    policy_name = "MlpPolicy"
    spent: Callable[[], float]  # the fraction of the budget, which may be one of time
    round_steps: int  # how much to ask of `learn` at once
    actor_held = False

    @property
    def normalizer(self) -> MaskedVecNormalize:
        assert isinstance(self.env, MaskedVecNormalize)
        return self.env

    def _update_current_progress_remaining(self, num_timesteps: int, total_timesteps: int) -> None:
        self._current_progress_remaining = 1 - self.spent()

    def hold_actor(self, held: bool) -> None:
        """While it is `held`, only the critic learns."""
        self.actor_held = held
        for module in actor(self.policy):
            module.requires_grad_(not held)


class MaskedOnPolicy(MaskedAlgorithm, OnPolicyAlgorithm):
    """Gives an on-policy algorithm a masked buffer."""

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
        self.rollout_buffer.venv = self.normalizer.venv

    def train(self) -> None:
        if self.rollout_buffer.acted.sum() > 1:
            super().train()


class MaskedOffPolicy(MaskedAlgorithm, OffPolicyAlgorithm):
    """Gives an off-policy algorithm a masked buffer."""

    def _setup_model(self) -> None:
        self.replay_buffer_class = MaskedReplayBuffer
        super()._setup_model()
        self.round_steps = _STEPS_IN_A_ROUND * self.n_envs
        self.replay_buffer.venv = self.normalizer.venv  # type: ignore[union-attr]

    def train(self, gradient_steps: int, batch_size: int = 64) -> None:
        """Waits for the buffer, which is empty again after a resume."""
        assert self.replay_buffer
        if self.replay_buffer.full or self.replay_buffer.size() > self.learning_starts:
            super().train(gradient_steps, batch_size)
