"""A trained network, run with NumPy."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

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

# BLAS rounds differently for different shapes. With one shape, an agent's action does not depend
# on how many others are asked with it, so an episode is the same at any batch size.
_BLOCK = 48
_ROWS_AT_ONCE = 32 * _BLOCK  # these stay in the cache from layer to layer


@dataclass(frozen=True, eq=False)
class Network:
    """Layer i is `normalise`, `linear`, `lstm` or an activation. Its tensors are named `i.*`."""

    layers: Sequence[str]
    tensors: Mapping[str, Floats]

    def output_size(self, size: int) -> int:
        """For `size` inputs. Raises ValueError unless the tensors are just what the layers need."""
        shapes: dict[str, tuple[int, ...]] = {}
        for i, layer in enumerate(self.layers):
            width = np.size(self.tensors.get(f"{i}.bias", ()))
            if layer == "normalise":
                shapes |= {f"{i}.mean": (size,), f"{i}.scale": (size,), f"{i}.limit": (1,)}
            elif layer == "linear":
                shapes |= {f"{i}.weight": (size, width), f"{i}.bias": (width,)}
                size = width
            elif layer == "lstm":
                hidden = self.state_shape[-1]
                shapes |= {f"{i}.weight": (size + hidden, 4 * hidden), f"{i}.bias": (4 * hidden,)}
                size = hidden
            elif layer not in ACTIVATIONS:
                raise ValueError(f"it has a layer of the unknown kind {layer!r:.40}")
        if shapes != {name: tensor.shape for name, tensor in self.tensors.items()}:
            raise ValueError("its tensors do not fit its layers")
        if not all(t.dtype == np.float32 and np.isfinite(t).all() for t in self.tensors.values()):
            raise ValueError("its weights are not all finite float32")
        return size

    @cached_property
    def state_shape(self) -> tuple[int, int, int]:
        """What one agent remembers: [hidden or cell, LSTM layer, unit]."""
        lstms = [i for i, layer in enumerate(self.layers) if layer == "lstm"]
        units = np.size(self.tensors.get(f"{lstms[0]}.bias", ())) // 4 if lstms else 0
        return 2, len(lstms), units

    def __call__(self, inputs: Floats, state: Floats) -> Floats:
        """Outputs for inputs[row, feature]. Updates state[row, *state_shape] in group."""
        starts = range(0, max(len(inputs), 1), _ROWS_AT_ONCE)
        parts = (slice(start, start + _ROWS_AT_ONCE) for start in starts)
        return np.concatenate([self._forward(inputs[part], state[part]) for part in parts])

    def _forward(self, inputs: Floats, state: Floats) -> Floats:
        x, rows, tensors, depth = _padded(inputs), len(inputs), self.tensors, 0
        for i, layer in enumerate(self.layers):
            if layer == "normalise":
                limit = tensors[f"{i}.limit"][0]
                x = ((x - tensors[f"{i}.mean"]) / tensors[f"{i}.scale"]).clip(-limit, limit)
            elif layer == "linear":
                x = self._affine(i, x)
            elif layer == "lstm":
                hidden, cell = _padded(state[:, 0, depth]), _padded(state[:, 1, depth])
                write, keep, new, show = np.split(self._affine(i, np.hstack([x, hidden])), 4, 1)
                cell = _sigmoid(keep) * cell + _sigmoid(write) * np.tanh(new)
                x = _sigmoid(show) * np.tanh(cell)
                state[:, 0, depth], state[:, 1, depth] = x[:rows], cell[:rows]
                depth += 1
            else:
                x = ACTIVATIONS[layer](x)
        return x[:rows]

    def _affine(self, i: int, x: Floats) -> Floats:
        weight, bias = self.tensors[f"{i}.weight"], self.tensors[f"{i}.bias"]
        y: Floats = (x.reshape(-1, _BLOCK, len(weight)) @ weight).reshape(len(x), len(bias))
        y += bias
        return y


def _padded(rows: Floats) -> Floats:
    padded = np.zeros((len(rows) + -len(rows) % _BLOCK, rows.shape[1]), np.float32)
    padded[: len(rows)] = rows
    return padded
