"""A team's action: a move as (forward, left, up), then any signals, all in [-1, 1]."""

import functools
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from swarm_envs.errors import UsageError

Floats = NDArray[np.float32]

_LEVEL_MOVES = (0, 0), (1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1)
_MOST_NUMBERED_SIGNALS = 4  # each triples the actions


@dataclass(frozen=True)
class ActionLayout:
    """A move in `dim` dimensions, followed by `signals`, each a name and a size."""

    dim: int
    signals: tuple[tuple[str, int], ...] = ()

    @functools.cached_property
    def size(self) -> int:
        return self.dim + sum(size for _, size in self.signals)

    @functools.cached_property
    def numbered(self) -> Floats:
        """[number, size]: the action that each number stands for.

        Move 0 is the zero action. Then come unit vectors, from forward round by the left. The moves
        repeat for each way of setting the signals to 0, 1 and -1.
        """
        if self.size - self.dim > _MOST_NUMBERED_SIGNALS:
            raise UsageError(
                f"Numbered actions hold at most {_MOST_NUMBERED_SIGNALS} numbers of signals, not "
                f"{self.size - self.dim}. Use continuous actions."
            )
        grid = np.array([(*xy, z) for z in (0, 1, -1) for xy in _LEVEL_MOVES], np.float32)
        steps = grid[~grid[:, self.dim :].any(axis=1), : self.dim]
        moves = steps / np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), 1)
        levels = itertools.product((0, 1, -1), repeat=self.size - self.dim)
        table = np.array([(*move, *signals) for signals in levels for move in moves], np.float32)
        table.flags.writeable = False
        return table

    def space(self, continuous: bool) -> spaces.Space[Any]:
        """A new space, with random numbers of its own."""
        if continuous:
            return spaces.Box(-1, 1, (self.size,), np.float32)
        return spaces.Discrete(len(self.numbered))

    def silent(self, moves: Floats) -> Floats:
        """Actions that make these `moves`[..., dim] and send 0. Whole actions are left as they are."""
        if moves.shape[-1] == self.size:
            return moves
        actions = np.zeros((*moves.shape[:-1], self.size), np.float32)
        actions[..., : self.dim] = moves
        return actions

    def nearest_number(self, actions: Floats) -> NDArray[np.int64]:
        """The numbered action closest to each continuous one."""
        table = self.numbered
        return np.asarray((actions @ table.T - (table**2).sum(axis=1) / 2).argmax(-1), np.int64)

    def checked(
        self, given: Any, rows: tuple[int, ...], continuous: bool, name: Callable[..., str]
    ) -> Floats:
        """`given` as float32[*rows, size]. `name()` says whose they are, and `name(*row)` one."""
        try:
            actions = np.asarray(given)
        except ValueError:
            actions = np.empty(0, object)
        if actions.dtype.kind not in "fiu":
            raise UsageError(f"The action for {name()} must be numbers, not {given!r:.60}.")
        shape = (*rows, self.size) if continuous else rows
        if actions.shape != shape and (continuous or actions.shape != (*rows, 1)):
            raise UsageError(
                f"The action for {name()} must have shape {shape}, not {actions.shape}."
            )
        if continuous:
            valid = np.isfinite(actions)
        else:
            actions = actions.reshape(shape)
            valid = np.isin(actions, range(len(self.numbered)))
        if np.count_nonzero(valid) < valid.size:  # `all` takes five times as long on a few
            row = tuple(np.argwhere(~valid)[0][: len(rows)])
            expected = "finite" if continuous else f"from 0 to {len(self.numbered) - 1}"
            raise UsageError(f"The action for {name(*row)} must be {expected}, not {actions[row]}.")
        if not continuous:
            return self.numbered[actions.astype(np.intp)]
        return np.ascontiguousarray(
            actions if actions.dtype == np.float32 else actions.clip(-1, 1), np.float32
        )
