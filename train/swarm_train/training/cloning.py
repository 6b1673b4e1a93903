"""The start of a run: watch a policy play, to scale observations and to imitate it."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import nn

from swarm_agents.playing import team_env
from swarm_agents.policies.policy import Policy
from swarm_envs.engine.actions import Floats
from swarm_envs.engine.layout import require_memory
from swarm_envs.engine.step import Flags
from swarm_train.training.backprop import Adam
from swarm_train.training.layers import actor, sync_target
from swarm_train.training.vec_env import SwarmVecEnv

_LEAST_SPREAD = 0.1  # a feature that barely varied here must not be huge in another world
_BATCH, _LEARNING_RATE = 512, 5e-3


class Demonstrations(NamedTuple):
    """Arrays start with [step, row]."""

    observations: Floats
    actions: NDArray[Any]
    alive: Flags
    starts: Flags  # the first step of a life

    def spread(self) -> tuple[Floats, Floats]:
        """The mean and scale of each feature, among the living."""
        seen = self.observations[self.alive]
        mean, deviation = seen.mean(0, np.float64), seen.std(0, np.float64)
        return mean.astype(np.float32), np.maximum(deviation, _LEAST_SPREAD).astype(np.float32)


def watch(
    venv: SwarmVecEnv,
    teacher: Policy,
    samples: int,
    noise: float,
    rng: np.random.Generator,
    out_of_time: Callable[[], bool],
) -> Demonstrations:
    """The teacher plays with noise, so that it also shows how to recover from mistakes."""
    observations, starts, steps = venv.reset(), np.ones(venv.num_envs, bool), []
    require_memory(4 * samples * observations[0].nbytes, f"{samples:,} samples to clone from")
    for _ in range(math.ceil(samples / venv.num_envs)):
        actions = venv.actions_of(teacher)
        steps.append((observations, actions, venv.alive, starts))
        if actions.ndim == 1:
            others = rng.integers(
                len(venv.batches[0].actions[venv.team].numbered), size=len(actions)
            )
            played = np.where(rng.random(len(actions)) < noise, others, actions)
        else:
            played = actions + rng.normal(0, noise, actions.shape)
        step = team_env.advance(venv.team_envs, {venv.team: played})[venv.team]
        observations, starts = step.observations, step.dones | ~step.acted
        if out_of_time():
            break
    return Demonstrations(*map(np.stack, zip(*steps)))


def imitate(
    policy: Any,
    demonstrations: Demonstrations,
    epochs: int,
    out_of_time: Callable[[], bool],
) -> None:
    """Fit the actor to the demonstrations: a recurrent one by whole rows, any other by single steps."""
    modules = nn.ModuleList(actor(policy))
    arrays = list(demonstrations)
    if not isinstance(modules[0], nn.LSTM):
        arrays = [array[demonstrations.alive][None] for array in arrays]
    seen, wanted, alive, starts = map(torch.as_tensor, arrays)
    length, count = alive.shape
    size = max(_BATCH // length, 32)
    batches = [batch for _ in range(epochs) for batch in torch.split(torch.randperm(count), size)]
    optimiser = Adam(modules.parameters(), _LEARNING_RATE)
    error = nn.functional.mse_loss if wanted.is_floating_point() else nn.functional.cross_entropy
    for number, batch in enumerate(batches):
        x = seen[:, batch]
        for module in modules:
            x = _unroll(module, x, starts[:, batch]) if isinstance(module, nn.LSTM) else module(x)
        optimiser.param_groups[0]["lr"] = _LEARNING_RATE * (1 - number / len(batches))
        optimiser.zero_grad()
        error(x[alive[:, batch]], wanted[:, batch][alive[:, batch]]).backward()  # type: ignore[no-untyped-call]
        optimiser.step()
        if out_of_time():
            break
    optimiser.zero_grad()
    sync_target(policy)


def _unroll(lstm: nn.LSTM, inputs: torch.Tensor, starts: torch.Tensor) -> torch.Tensor:
    hidden = cell = torch.zeros(lstm.num_layers, inputs.shape[1], lstm.hidden_size)
    outputs = []
    for x, kept in zip(inputs, ~starts[..., None]):
        output, (hidden, cell) = lstm(x[None], (hidden * kept, cell * kept))
        outputs.append(output)
    return torch.cat(outputs)
