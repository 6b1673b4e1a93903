"""Random numbers for rows of agents, which follow each agent's episode and not the batch."""

import bisect
import dis
import functools
import inspect
import zlib
from collections import Counter
from types import CodeType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from swarm_envs.errors import UsageError, call_users

Keys = NDArray[np.uint64]
Size = int | tuple[int, ...] | None

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def _scrambled(bits: Keys) -> Keys:
    """SplitMix64's output function (Steele et al. 2014)."""
    bits = (bits ^ (bits >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> 27)) * np.uint64(0x94D049BB133111EB)
    return np.asarray(bits ^ (bits >> 31))


def row_keys(*numbers: ArrayLike) -> Keys:
    """One key for each row, from arrays[row] that together say whose it is and when."""
    keys = np.zeros(1, np.uint64)
    for number in numbers:
        keys = _scrambled(keys + _GOLDEN * (np.atleast_1d(number).astype(np.uint64) + 1))
    return keys


def uniforms(keys: Keys, count: int) -> NDArray[np.float64]:
    """[row, count] on [0, 1), which depend only on each row's key."""
    bits = _scrambled(keys[:, None] + _GOLDEN * np.arange(1, count + 1, dtype=np.uint64))
    return np.asarray((bits >> 11) * 2.0**-53)


def normals(first: NDArray[Any], second: NDArray[Any]) -> NDArray[np.float64]:
    """Standard normal numbers from two uniform ones each (Box and Muller 1958)."""
    return np.asarray(np.sqrt(-2 * np.log1p(-first)) * np.cos(2 * np.pi * second))


class RowGenerator:
    """The common methods of NumPy's `Generator`, with a stream of its own for each row.

    Every draw has the rows on its first axis: `rng.normal(size=(len(memory), 2))`.
    """

    def __init__(self, keys: Keys) -> None:
        self._keys, self._draws = keys, Counter[str]()

    def random(self, size: Size = None) -> NDArray[np.float64]:
        """Uniform on [0, 1), in the shape `size`."""
        return self._draw(size)

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Size = None) -> Any:
        """Uniform from `low` to `high`, in the shape `size`."""
        return low + np.subtract(high, low) * self._draw(size, low, high)

    def integers(self, low: Any, high: Any = None, size: Size = None) -> Any:
        """Whole numbers from `low` to below `high`, or else from 0 to below `low`."""
        low, high = (0, low) if high is None else (low, high)
        return np.floor(self.uniform(low, high, size)).astype(np.int64)

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Size = None) -> Any:
        """Normal with the mean `loc` and the deviation `scale`, in the shape `size`."""
        return loc + scale * normals(self._draw(size, loc, scale), self._draw(size, loc, scale))

    def standard_normal(self, size: Size = None) -> Any:
        """Normal with mean 0 and deviation 1, in the shape `size`."""
        return self.normal(size=size)

    def exponential(self, scale: Any = 1.0, size: Size = None) -> Any:
        """Exponential with the mean `scale`, in the shape `size`."""
        return -np.log1p(-self._draw(size, scale)) * scale

    def choice(self, a: Any, size: Size = None, p: ArrayLike | None = None) -> Any:
        """Items of `a`, or of `range(a)`, with the probabilities `p`, in the shape `size`."""
        items = np.arange(a) if np.ndim(a) == 0 else np.asarray(a)
        edges = np.cumsum(np.ones(len(items)) if p is None else p)
        return items[np.searchsorted(edges[:-1] / edges[-1], self._draw(size), side="right")]

    def _draw(self, size: Size, *parameters: Any) -> NDArray[np.float64]:
        shape = np.broadcast_shapes(*map(np.shape, parameters) if size is None else [size])
        if shape[:1] != self._keys.shape:
            raise UsageError(
                f"rng was asked for the shape {shape}, but draws for all {len(self._keys)} rows at "
                "once. Give it size=len(memory) or size=(len(memory), n), then pick rows from that"
            )
        site = _calling_site()
        self._draws[site] += 1
        keys = row_keys(self._keys, zlib.crc32(f"{site} {self._draws[site]}".encode()))
        return uniforms(keys, int(np.prod(shape[1:]))).reshape(shape)


def _calling_site() -> str:
    """Which of a function's draws this is, such as its second, whatever else the function holds.

    Each site has its own count, so a draw that another world's rows call for shifts no other.
    """
    frame: Any = inspect.currentframe()
    while frame.f_globals is globals():
        frame = frame.f_back
    is_helper = frame.f_back and frame.f_back.f_code is not call_users.__code__
    number = bisect.bisect(_draw_offsets(frame.f_code), frame.f_lasti)
    return f"{frame.f_code.co_name} {number}" if is_helper else str(number)


@functools.lru_cache(256)
def _draw_offsets(code: CodeType) -> list[int]:
    """Where `code` looks up a method of the generator."""
    return [
        instruction.offset
        for instruction in dis.get_instructions(code)
        if instruction.opname in ("LOAD_ATTR", "LOAD_METHOD")
        and instruction.argval in vars(RowGenerator)
    ]
