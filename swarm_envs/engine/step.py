"""What a batch returns from a step."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from swarm_envs.engine.actions import Floats
from swarm_envs.engine.program import Stage
from swarm_envs.engine.schedule import COLLECT

Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Step:
    """Dicts are by team, and arrays start with [world] or [world, agent].

    In a world that has just ended, `observations` already belong to its next episode. Everything
    else describes the tick that was played.
    """

    observations: dict[str, Floats]
    rewards: dict[str, Floats]
    alive: dict[str, Flags]
    terminated: Flags
    truncated: Flags
    _finished: NDArray[np.int64] = field(repr=False)
    _last_rows: dict[str, Floats] = field(repr=False)
    _read_metrics: Callable[[], dict[str, NDArray[np.float64]]] = field(repr=False)

    @functools.cached_property
    def final_observations(self) -> dict[str, Floats]:
        """`observations` as they were before finished worlds restarted."""
        final = {team: rows.copy() for team, rows in self.observations.items()}
        for team, rows in self._last_rows.items():
            final[team][self._finished] = rows
        return final

    @functools.cached_property
    def metrics(self) -> dict[int, dict[str, float]]:
        """`{world: {metric: value}}` for the episodes that have just ended."""
        columns = self._read_metrics() if len(self._finished) else {}
        return {
            int(world): {name: float(column[row]) for name, column in columns.items()}
            for row, world in enumerate(self._finished)
        }


class Outcome:
    """Views of one buffer, which every run that it is bound to overwrites."""

    def __init__(self, n_worlds: int, n_bodies: int) -> None:
        n = n_bodies
        rows = np.empty((n_worlds, 4 * n + (n + 5) // 4 * 4), np.uint8)
        self.rows = rows
        self.stage: Stage = COLLECT, rows
        self.rewards = rows[:, : 4 * n].view(np.float32)  # [world, body]
        self.flags = flags = rows[:, 4 * n : 5 * n + 2].view(np.bool_)
        self.alive = flags[:, :n]  # [world, body]
        self.terminated, self.truncated = flags[:, n], flags[:, n + 1]  # [world]
