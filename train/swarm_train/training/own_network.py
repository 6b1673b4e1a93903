"""A user's torch module in front of SB3's actor and critic, and the checks before it trains."""

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor

from swarm_agents.policies import modules
from swarm_agents.policies.modules import Layout
from swarm_envs.errors import UsageError


class OwnExtractor(BaseFeaturesExtractor):
    """A module of this `kind` reads an agent's observation, which has this `layout`.

    Whatever else is in the `space` is a central critic's, and is passed on as it is.
    """

    def __init__(self, space: Any, kind: type, layout: Layout) -> None:
        module = modules.build(kind, layout)
        size = sum(size for _, size in layout)
        own_features = _tried(module, layout)
        super().__init__(space, own_features + space.shape[0] - size)
        self.own = OwnModule(module, layout)
        self._size = size
        modules.TRAINED[modules.name_of(kind)] = kind

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        seen, rest = observations[:, : self._size], observations[:, self._size :]
        return torch.cat([self.own(seen), rest], 1) if rest.shape[1] else self.own(seen)


class OwnModule(torch.nn.Module):
    """The user's `module`, for observations of this `layout`, with every answer checked."""

    def __init__(self, module: torch.nn.Module, layout: Layout) -> None:
        super().__init__()
        self.module = module
        self.layout = layout

    def forward(self, observations: torch.Tensor) -> Any:
        rows = observations.flatten(0, -2)
        found = modules.features(self.module, rows)
        if not found.isfinite().all():
            raise FloatingPointError
        return found.reshape(*observations.shape[:-1], found.shape[1])


def _tried(module: torch.nn.Module, layout: Layout) -> int:
    """How many features `module` gives, after refusing one that could not be played as trained."""
    what = f"The network {modules.name_of(type(module))}"
    seen = np.random.default_rng(0).random((8, sum(size for _, size in layout)), np.float32)
    seen[0] = 0  # what the dead observe, and an empty slot holds
    with torch.no_grad():
        found = modules.features(module, torch.tensor(seen)).numpy()
    if not np.isfinite(found).all():
        raise UsageError(
            f"{what} gives NaN or infinity. It must cope with slots that are all 0, which a "
            "softmax over no neighbours does not."
        )
    stored = modules.ModuleLayer(type(module), layout, modules.weights_of(module))
    if not np.allclose(stored(seen[:3]), found[:3], 1e-3, 1e-4):
        raise UsageError(
            f"{what} gives other features when it is rebuilt from its weights and asked about fewer "
            "rows. Treat each row by itself, and keep numbers only in parameters and buffers."
        )
    return int(found.shape[1])
