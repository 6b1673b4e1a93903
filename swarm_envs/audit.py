"""Checks that a user's function treats each world by itself, and leaves global random state alone."""

import pickle
import random
import sys
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from swarm_envs.errors import UsageError

EVERY_ROW = slice(None)


class Audit:
    """Of the function `what`. `advice` ends each complaint.

    Only the calls whose number is a power of two are checked, so a long run pays nothing.
    """

    def __init__(
        self,
        what: str,
        advice: str = "Take chance from the world's own streams.",
        tolerance: float = 1e-5,
    ) -> None:
        self._what = what
        self._advice = advice
        self._tolerance = tolerance
        self.calls = 0

    def __call__(self, ask: Callable[[slice], Any], alone: Iterable[slice] = ()) -> Any:
        """`ask(EVERY_ROW)`, with which `ask(rows)` must agree for each of the rows in `alone`."""
        self.calls += 1
        if self.calls.bit_count() > 1:
            return ask(EVERY_ROW)
        together, drew = _watched(ask)
        if drew and _watched(ask)[1]:  # asked twice, since another thread may have been the one
            raise UsageError(
                f"{self._what} uses global random numbers, such as np.random's, so no seed repeats "
                f"its episodes. {self._advice}"
            )
        for rows in alone:
            if not self._agree(ask(rows), together[rows]):
                raise Mixing(
                    f"{self._what} gives another answer when it is asked about one world alone. Treat "
                    f"each row by itself (is axis=1 missing?), and keep no state. {self._advice}"
                )
        return together

    def _agree(self, first: NDArray[Any], second: NDArray[Any]) -> bool:
        scale = np.abs(second, dtype=float)[np.isfinite(second)].max(initial=0)
        rounding = self._tolerance * max(scale, 1)
        return first.shape == second.shape and np.allclose(first, second, 0, rounding, True)


class Mixing(UsageError):
    """A function's answer for a world depends on something other than that world."""


def end_worlds(counts: NDArray[Any]) -> list[slice]:
    """The first and last world's rows, where each has so many `counts`. None if there is only one."""
    filled = counts[counts > 0]
    return [slice(filled[0]), slice(-filled[-1], None)] if len(filled) > 1 else []


def _watched(ask: Callable[[slice], Any]) -> tuple[Any, bool]:
    """The answer, and whether a global generator moved meanwhile."""
    before = _global_states()
    answer = ask(EVERY_ROW)
    return answer, any(state != before.get(name, state) for name, state in _global_states().items())


def _global_states() -> dict[str, Any]:
    states = {"python": random.getstate(), "numpy": pickle.dumps(np.random.get_state())}  # noqa: NPY002
    if torch := sys.modules.get("torch"):
        states["torch"] = torch.get_rng_state().numpy().tobytes()
    return states
