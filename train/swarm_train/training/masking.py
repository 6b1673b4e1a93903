"""Keeps dead agents' rows out of SB3's normalisation and buffers. SB3 has no mask of its own."""

from collections.abc import Generator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sb3_contrib.common.recurrent.buffers import RecurrentRolloutBuffer
from stable_baselines3.common.buffers import ReplayBuffer, RolloutBuffer
from stable_baselines3.common.running_mean_std import RunningMeanStd
from stable_baselines3.common.vec_env import VecNormalize

from swarm_envs.engine.actions import Floats
from swarm_train.training.vec_env import SwarmVecEnv


class _Frozen(RunningMeanStd):
    def update(self, arr: NDArray[Any]) -> None:
        pass


class MaskedVecNormalize(VecNormalize):
    """Scales rewards by the living's returns, and observations by a fixed mean and spread.

    Fixed, because a cloned policy would otherwise drift as its inputs did.
    """

    def __init__(self, rows: SwarmVecEnv, rewards: bool, gamma: float) -> None:
        super().__init__(rows, norm_reward=rewards, gamma=gamma, epsilon=1e-12)
        self.rows, size = rows, rows.batches[0].sizes[rows.team]
        self.fix(np.zeros(size, np.float32), np.ones(size, np.float32))

    def fix(self, mean: Floats, scale: Floats) -> None:
        frozen: Any = _Frozen()
        frozen.mean, frozen.var = mean, scale**2
        self.obs_rms = frozen

    def step_wait(self) -> Any:
        observations, rewards, dones, infos = super().step_wait()
        # A wait among the dead ends like an episode, so that an LSTM begins each life afresh.
        return observations, rewards, dones | (self.rows.alive & ~self.rows.acted), infos

    def _update_reward(self, reward: NDArray[Any]) -> None:
        self.returns = (self.returns * self.gamma + reward) * self.rows.acted
        if self.rows.acted.any():
            self.ret_rms.update(self.returns[self.rows.acted])


class _Marking(RolloutBuffer):
    """Notes which rows acted in each step."""

    rows: SwarmVecEnv

    def reset(self) -> None:
        super().reset()
        self.acted = np.zeros((self.buffer_size, self.n_envs), bool)

    def add(self, *args: Any, **kwargs: Any) -> None:
        self.acted[self.pos] = self.rows.acted
        super().add(*args, **kwargs)


class MaskedRolloutBuffer(_Marking):
    def get(self, batch_size: int | None = None) -> Generator[Any, None, None]:
        if not self.generator_ready:
            for name in ("observations", "actions", "values", "log_probs", "advantages", "returns"):
                setattr(self, name, getattr(self, name)[self.acted])
            self.generator_ready = True
        order = np.random.permutation(len(self.returns))  # noqa: NPY002  (as SB3 does)
        # Equal batches: a last one of a few rows would take a full step on noise.
        for batch in np.array_split(order, max(1, round(len(order) / (batch_size or len(order))))):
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

    rows: SwarmVecEnv

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **{**kwargs, "n_envs": 1})

    def add(self, obs: Any, next_obs: Any, action: Any, reward: Any, done: Any, infos: Any) -> None:
        kept = np.flatnonzero(self.rows.acted)[-self.buffer_size :]
        slots = (self.pos + np.arange(len(kept))) % self.buffer_size, 0
        self.observations[slots], self.next_observations[slots] = obs[kept], next_obs[kept]
        self.actions[slots] = action.reshape(len(obs), -1)[kept]
        self.rewards[slots], self.dones[slots] = reward[kept], done[kept]
        self.timeouts[slots] = [infos[row].get("TimeLimit.truncated", False) for row in kept]
        self.full |= self.pos + len(kept) >= self.buffer_size
        self.pos = (self.pos + len(kept)) % self.buffer_size
