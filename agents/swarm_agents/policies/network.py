"""A trained network, run with NumPy."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from swarm_agents.policies.dense import Dense
from swarm_envs.engine.actions import Floats


def _sigmoid(x: Floats) -> Floats:
    return np.asarray(0.5 + 0.5 * np.tanh(0.5 * x))


ACTIVATIONS: dict[str, Callable[[Floats], Floats]] = {
    "tanh": np.tanh,
    "relu": lambda x: np.maximum(x, 0),
    "leaky_relu": lambda x: np.maximum(x, 0.01 * x),
    "elu": lambda x: np.where(x > 0, x, np.expm1(np.minimum(x, 0))),
    "silu": lambda x: x * _sigmoid(x),
}

_ROWS_AT_ONCE = 16_384  # which bounds the memory between layers


@dataclass(frozen=True, eq=False)
class Network:
    """Layer i is `normalise`, `module`, `linear`, `lstm` or an activation. Its tensors are named `i.*`.

    With a network for each member of a team, all but the `normalise` tensors start with that axis.
    A `module` is a user's: `module(tensors)` makes it, once the user's class has been found.
    """

    layers: Sequence[str]
    tensors: Mapping[str, Floats]
    module: Callable[[Mapping[str, Floats]], Callable[[Floats], Floats]] | None = None

    def output_size(self, size: int, members: int | None = None) -> int:
        """For `size` inputs. Raises ValueError unless the tensors are just what the layers need."""
        shapes: dict[str, tuple[int, ...]] = {}
        for i, layer in enumerate(self.layers):
            width, each = self._width(i), (members,) if members else ()
            if layer == "normalise":
                shapes |= {f"{i}.mean": (size,), f"{i}.scale": (size,), f"{i}.limit": (1,)}
            elif layer == "module":  # only its class knows its shapes
                shapes |= {f"{i}.{name}": own.shape for name, own in self.tensors_of(i).items()}
                size = np.atleast_2d(self.tensors.get(f"{i + 1}.weight", ())).shape[-2]
            elif layer == "linear":
                shapes |= {f"{i}.weight": (*each, size, width), f"{i}.bias": (*each, width)}
                size = width
            elif layer == "lstm":
                hidden = self.state_shape[-1]
                shapes |= {
                    f"{i}.weight": (*each, size + hidden, 4 * hidden),
                    f"{i}.bias": (*each, 4 * hidden),
                }
                size = hidden
            elif layer not in ACTIVATIONS:
                raise ValueError(f"it has a layer of the unknown kind {layer!r:.40}")
        if shapes != {name: tensor.shape for name, tensor in self.tensors.items()}:
            raise ValueError("its tensors do not fit its layers")
        if not all(t.dtype == np.float32 and np.isfinite(t).all() for t in self.tensors.values()):
            raise ValueError("its weights are not all finite float32")
        return size

    def tensors_of(self, i: int) -> dict[str, Floats]:
        """Those of layer `i`, without its number."""
        own = (name for name in self.tensors if name.startswith(f"{i}."))
        return {name.partition(".")[2]: self.tensors[name] for name in own}

    def learned_names(self) -> list[str]:
        """Of the tensors that each member can have its own of."""
        return [n for n in self.tensors if self.layers[int(n.partition(".")[0])] != "normalise"]

    def _width(self, i: int) -> int:
        return int(np.atleast_1d(self.tensors.get(f"{i}.bias", ())).shape[-1])

    @cached_property
    def members(self) -> list["Network"]:
        """Each member's network, out of a team's."""
        own = {name: self.tensors[name] for name in self.learned_names()}
        return [
            Network(self.layers, {**self.tensors, **dict(zip(own, tensors))}, self.module)
            for tensors in zip(*own.values())
        ]

    @cached_property
    def state_shape(self) -> tuple[int, int, int]:
        """What one agent remembers: [hidden or cell, LSTM layer, unit]."""
        lstms = [i for i, layer in enumerate(self.layers) if layer == "lstm"]
        units = self._width(lstms[0]) // 4 if lstms else 0
        return 2, len(lstms), units

    def __call__(self, inputs: Floats, state: Floats) -> Floats:
        """Outputs for inputs[row, feature]. Updates state[row, *state_shape] in place."""
        starts = range(0, max(len(inputs), 1), _ROWS_AT_ONCE)
        parts = (slice(start, start + _ROWS_AT_ONCE) for start in starts)
        return np.concatenate([self._forward(inputs[part], state[part]) for part in parts])

    def _forward(self, inputs: Floats, state: Floats) -> Floats:
        x, depth = inputs, 0
        for layer, step in self._steps:
            if layer == "lstm":
                hidden, cell = state[:, 0, depth], state[:, 1, depth]
                write, keep, new, show = np.split(step(np.hstack([x, hidden])), 4, 1)
                cell = _sigmoid(keep) * cell + _sigmoid(write) * np.tanh(new)
                x = _sigmoid(show) * np.tanh(cell)
                state[:, 0, depth], state[:, 1, depth] = x, cell
                depth += 1
            else:
                x = step(x)
        return x

    @cached_property
    def _steps(self) -> list[tuple[str, Any]]:
        """Each layer's kind and function. One `Dense` takes a whole run of linear and relu layers."""
        steps: list[tuple[str, Any]] = []
        for i, layer in enumerate(self.layers):
            own = self.tensors_of(i)
            if layer == "normalise":
                scaling = own["mean"], own["scale"], own["limit"][0]
                steps.append(("dense", Dense(len(own["mean"]), *scaling)))
            elif layer == "linear":
                if not steps or steps[-1][0] != "dense":
                    steps.append(("dense", Dense(len(own["weight"]))))
                steps[-1][1].add(own["weight"], own["bias"], "relu" in self.layers[i + 1 : i + 2])
            elif layer == "lstm":
                steps.append((layer, Dense(len(own["weight"])).add(own["weight"], own["bias"])))
            elif layer == "module":
                assert self.module
                steps.append((layer, self.module(own)))
            elif [*self.layers[i - 1 : i + 1]] != ["linear", "relu"]:
                steps.append((layer, ACTIVATIONS[layer]))
        return steps
