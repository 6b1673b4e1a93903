"""A linear layer whose result for a row does not depend on the rows beside it.

BLAS rounds a row according to its place in the matrix, and a chase grows that into another
episode. Here every output is one chain of fused multiply-adds, in the order of the inputs.
"""

import functools
from collections.abc import Callable

import numpy as np

from swarm_envs.engine.actions import Floats
from swarm_envs.jit import inlined
from swarm_envs.jit.access import at
from swarm_envs.jit.kernel import Kernel
from swarm_envs.jit.lanes import WIDTH, Lanes, fma, load, spread, store
from swarm_envs.jit.structs import address
from swarm_envs.parts.world import Entry

_LANES = 4 * WIDTH  # bytes
_ROWS, _COLUMNS = 4, 2 * WIDTH  # a tile, whose sums stay in registers


@inlined
def _plus(sums: tuple[Lanes, Lanes], x: int, weights: int) -> tuple[Lanes, Lanes]:
    """Add the input at the address `x`, times a tile's row of `weights`."""
    value = spread(at(Entry, x).value)
    return fma(value, load(weights), sums[0]), fma(value, load(weights + _LANES), sums[1])


@inlined
def _store(y: int, sums: tuple[Lanes, Lanes], bias: int) -> None:
    store(y, sums[0] + load(bias))
    store(y + _LANES, sums[1] + load(bias + _LANES))


def _multiply(x: int, weights: int, y: int, rows: int, inputs: int, outputs: int) -> None:
    """`weights` has the bias as its last row. A last tile of fewer rows repeats the final one."""
    x_stride, stride = 4 * inputs, 4 * outputs
    for i in range(0, rows, _ROWS):
        j, k, m = min(i + 1, rows - 1), min(i + 2, rows - 1), min(i + 3, rows - 1)
        for column in range(0, stride, 4 * _COLUMNS):
            a = b = c = d = spread(0), spread(0)
            w = weights + column
            for place in range(x, x + x_stride, 4):
                a, b = _plus(a, place + i * x_stride, w), _plus(b, place + j * x_stride, w)
                c, d = _plus(c, place + k * x_stride, w), _plus(d, place + m * x_stride, w)
                w += stride
            _store(y + i * stride + column, a, w)
            _store(y + j * stride + column, b, w)
            _store(y + k * stride + column, c, w)
            _store(y + m * stride + column, d, w)


@functools.cache
def _multiplier() -> Callable[..., object]:
    return Kernel(_multiply, "the networks").call


class Linear:
    """Computes `x @ weight + bias`."""

    def __init__(self, weight: Floats, bias: Floats) -> None:
        self._outputs = len(bias)
        self._weights = np.zeros((len(weight) + 1, len(bias) + -len(bias) % _COLUMNS), np.float32)
        self._weights[:-1, : len(bias)], self._weights[-1, : len(bias)] = weight, bias

    def __call__(self, x: Floats) -> Floats:
        x, weights = np.ascontiguousarray(x, np.float32), self._weights
        if x.shape[1:] != (len(weights) - 1,):
            raise ValueError(f"This layer takes {len(weights) - 1} inputs, not {x.shape[1:]}.")
        y = np.empty((len(x), weights.shape[1]), np.float32)
        _multiplier()(address(x), address(weights), address(y), *x.shape, y.shape[1])
        return y[:, : self._outputs]
