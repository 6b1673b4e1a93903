"""Actions: (forward, left, up) in [-1, 1], or a numbered move that stands for one of those."""

import functools
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from swarm_envs.errors import UsageError

Floats = NDArray[np.float32]


@functools.cache
def moves(dim: int) -> Floats:
    """Move 0 is the zero action. Then come unit vectors, from forward round by the left."""
    level = [(0, 0), (1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1)]
    grid = [(*xy, z) for z, xy in itertools.product((0, 1, -1), level)]
    steps = np.array([step[:dim] for step in grid if not any(step[dim:])], np.float32)
    table: Floats = steps / np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), 1)
    table.flags.writeable = False
    return table


def action_space(dim: int, continuous: bool) -> spaces.Space[Any]:
    return spaces.Box(-1, 1, (dim,), np.float32) if continuous else spaces.Discrete(len(moves(dim)))


def nearest_move(actions: Floats) -> NDArray[np.int64]:
    """The numbered move closest to each continuous action."""
    table = moves(actions.shape[-1])
    return np.asarray((actions @ table.T - (table**2).sum(axis=1) / 2).argmax(axis=-1), np.int64)


def checked(
    given: Any, rows: tuple[int, ...], dim: int, continuous: bool, name: Callable[..., str]
) -> Floats:
    """`given` as float32[*rows, dim]. `name()` says whose they are, and `name(*row)` whose one is."""
    try:
        actions = np.asarray(given)
    except ValueError:
        actions = np.empty(0, object)
    if actions.dtype.kind not in "fiu":
        raise UsageError(f"The action for {name()} must be numbers, not {given!r:.60}.")
    shape = (*rows, dim) if continuous else rows
    if actions.shape != shape and (continuous or actions.shape != (*rows, 1)):
        raise UsageError(f"The action for {name()} must have shape {shape}, not {actions.shape}.")
    if continuous:
        valid, expected = np.isfinite(actions), "finite"
    else:
        actions = actions.reshape(shape)
        valid, expected = (
            np.isin(actions, range(len(moves(dim)))),
            f"from 0 to {len(moves(dim)) - 1}",
        )
    if np.count_nonzero(valid) < valid.size:  # `all` takes five times as long on a few
        row = tuple(np.argwhere(~valid)[0][: len(rows)])
        raise UsageError(f"The action for {name(*row)} must be {expected}, not {actions[row]}.")
    if not continuous:
        return moves(dim)[actions.astype(np.intp)]
    return np.ascontiguousarray(
        actions if actions.dtype == np.float32 else actions.clip(-1, 1), np.float32
    )
