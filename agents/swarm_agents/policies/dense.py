"""Dense layers whose result for a row does not depend on the rows beside it.

BLAS rounds a row according to its place in the matrix, and a chase grows that into another
episode. Here every output is one chain of fused multiply-adds, in the order of the inputs.
"""

import functools
import itertools
from typing import Any

import numpy as np

from swarm_envs.engine.actions import Floats
from swarm_envs.jit import Struct, inlined
from swarm_envs.jit.access import address_of, at
from swarm_envs.jit.functions import MachineCode
from swarm_envs.jit.instructions import copy
from swarm_envs.jit.kernel import Kernel
from swarm_envs.jit.lanes import WIDTH, Lanes, fma, load, spread, store
from swarm_envs.jit.structs import address
from swarm_envs.jit.threads import thread_count, together
from swarm_envs.parts.world import Entry

_LANES = 4 * WIDTH  # bytes
_ROWS, _COLUMNS = 4, 2 * WIDTH  # a tile, whose sums stay in registers
_BLOCK = 16  # rows, which stay in the cache from layer to layer
_WORTH_A_THREAD = 1_000_000  # multiply-adds


class _Stack(Struct):
    """Followed, `_LANES` bytes on, by a block's means and scales, and then by its layers."""

    inputs: float
    outputs: float
    widest: float
    n_layers: float
    limit: float


class _Layer(Struct):
    """Followed, `_LANES` bytes on, by each tile's weights and bias."""

    inputs: float
    width: float  # its outputs, padded to whole tiles
    floor: float  # 0 for relu


@inlined
def _scale(x: int, means: int, size: int, limit: Any) -> None:
    """Scale and clip `size` bytes at `x` in place."""
    for place in range(0, size, _LANES):
        scaled: Any = (load(x + place) - load(means + place)) / load(means + size + place)
        store(x + place, min(limit, max(-limit, scaled)))


@inlined
def _plus(sums: tuple[Lanes, Lanes], x: int, weights: int) -> tuple[Lanes, Lanes]:
    """Add the input at the address `x`, times a tile's row of `weights`."""
    value = spread(at(Entry, x).value)
    return fma(value, load(weights), sums[0]), fma(value, load(weights + _LANES), sums[1])


@inlined
def _store(y: int, sums: tuple[Any, Any], bias: int, floor: Any) -> None:
    store(y, max(floor, sums[0] + load(bias)))
    store(y + _LANES, max(floor, sums[1] + load(bias + _LANES)))


@inlined
def _multiply(layer: _Layer, x: int, x_stride: int, y: int, rows: int) -> _Layer:
    """Write the outputs for the `rows` at `x` to `y`. Gives the next layer."""
    tile = address_of(layer) + _LANES
    size, y_stride = 4 * int(layer.inputs), 4 * int(layer.width)
    floor = layer.floor
    for column in range(y, y + y_stride, 4 * _COLUMNS):
        for row in range(0, rows, _ROWS):
            a = b = c = d = spread(0), spread(0)
            weights = tile
            for place in range(x + row * x_stride, x + row * x_stride + size, 4):
                a = _plus(a, place, weights)
                b = _plus(b, place + x_stride, weights)
                c = _plus(c, place + 2 * x_stride, weights)
                d = _plus(d, place + 3 * x_stride, weights)
                weights += 4 * _COLUMNS
            _store(column + row * y_stride, a, weights, floor)
            _store(column + (row + 1) * y_stride, b, weights, floor)
            _store(column + (row + 2) * y_stride, c, weights, floor)
            _store(column + (row + 3) * y_stride, d, weights, floor)
        tile += (size + 4) * _COLUMNS
    return at(_Layer, tile)


def _forward(packed: int, inputs: int, outputs: int, rows: int, scratch: int) -> None:
    """Take `rows` of `inputs` through a stack, back and forth between the halves of `scratch`."""
    stack = at(_Stack, packed)
    in_bytes, out_bytes = 4 * int(stack.inputs), 4 * int(stack.outputs)
    for row in range(0, rows, _BLOCK):
        count = min(_BLOCK, rows - row)
        x, y = scratch, scratch + 4 * _BLOCK * int(stack.widest)
        copy(x, inputs + row * in_bytes, count * in_bytes)
        _scale(x, packed + _LANES, _BLOCK * in_bytes, stack.limit)
        layer = at(_Layer, packed + _LANES + 2 * _BLOCK * in_bytes)
        stride = in_bytes
        for _ in range(int(stack.n_layers)):
            following = _multiply(layer, x, stride, y, count)
            stride = 4 * int(layer.width)
            layer = following
            x, y = y, x
        for n in range(count):
            copy(outputs + (row + n) * out_bytes, x + n * stride, out_bytes)


@functools.cache
def _kernel() -> MachineCode:
    return Kernel(_forward, "the networks").compiled()


class Dense:
    """Computes `clip((x - mean) / scale, ±limit)` of so many `inputs`, then each layer that is added."""

    def __init__(self, inputs: int, mean: Any = 0, scale: Any = 1, limit: float = np.inf) -> None:
        self._inputs = self._outputs = self._widest = inputs
        self._limit = limit
        self._n_layers = 0
        self._parts = [np.broadcast_to(one, (_BLOCK, inputs)) for one in (mean, scale)]

    def add(self, weight: Floats, bias: Floats, relu: bool = False) -> "Dense":
        """Go on with `x @ weight + bias`, and perhaps `relu`. Only before the first call."""
        if weight.shape != (self._outputs, len(bias)):
            raise ValueError(f"This layer takes {len(weight)} inputs, not {self._outputs}.")
        padded = np.pad(np.vstack([weight, bias]), [(0, 0), (0, -len(bias) % _COLUMNS)])
        width = padded.shape[1]
        self._parts.append(_header(len(weight), width, 0 if relu else -np.inf))
        self._parts += [padded[:, n : n + _COLUMNS] for n in range(0, width, _COLUMNS)]
        self._outputs = len(bias)
        self._widest = max(self._widest, width)
        self._n_layers += 1
        return self

    @functools.cached_property
    def _packed(self) -> Floats:
        stack = _header(self._inputs, self._outputs, self._widest, self._n_layers, self._limit)
        return np.concatenate([stack, *self._parts], axis=None, dtype=np.float32)

    def __call__(self, x: Floats) -> Floats:
        """Outputs for `x`[row, feature]. Threads share many rows."""
        x, packed = np.ascontiguousarray(x, np.float32), self._packed
        if x.shape[1:] != (self._inputs,):
            raise ValueError(f"This layer takes {self._inputs} inputs, not {x.shape[1:]}.")
        y = np.empty((len(x), self._outputs), np.float32)
        threads = max(1, min(thread_count(), len(x), len(x) * len(packed) // _WORTH_A_THREAD))
        scratch = np.zeros((threads, 2 * _BLOCK * self._widest), np.float32)
        edges = itertools.pairwise(len(x) * n // threads for n in range(threads + 1))
        shares = [
            (address(packed), address(x[first:]), address(y[first:]), last - first, address(own))
            for (first, last), own in zip(edges, scratch)
        ]
        together(_kernel(), shares)
        return y


def _header(*fields: float) -> Floats:
    return np.pad(np.array(fields, np.float32), (0, WIDTH - len(fields)))
