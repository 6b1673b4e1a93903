"""Where the animals are, as plain NumPy."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from swarm_envs.engine.actions import Floats
from swarm_envs.engine.params import WorldParams
from swarm_envs.errors import Named


def spans(params: WorldParams) -> dict[str, slice]:
    """Where each team, and each kind that takes no actions, lies among a world's bodies."""
    found, first = {}, 0
    for kind, count in params.population().items():
        found[kind], first = slice(first, first + count), first + count
    return found


class Bodies:
    """Every animal at one moment: `bodies.positions["predator"]` is [world, agent, dim].

    Vectors are in the world's own axes and units. The arrays are copies, and an env of one world
    leaves out the world axis. `params` are the world's parameters.
    """

    def __init__(self, records: NDArray[Any], ticks: NDArray[Any], params: WorldParams) -> None:
        self._records, self._ticks, self.params = records, ticks, params

    @functools.cached_property
    def positions(self) -> dict[str, Floats]:
        """By team. The dead stay where they died."""
        return self._by_team(self._vectors("position"))

    @functools.cached_property
    def velocities(self) -> dict[str, Floats]:
        """By team."""
        return self._by_team(self._vectors("velocity"))

    @functools.cached_property
    def facing(self) -> dict[str, Floats]:
        """By team: the unit vector that is "forward" in an agent's observation and next action."""
        return self._by_team(self._vectors("facing"))

    @functools.cached_property
    def actions(self) -> dict[str, Floats]:
        """By team: the (forward, left, up) that led here; zero at the start and for the dead."""
        return self._by_team(self._vectors("action") * self._records["alive"][..., None])

    @functools.cached_property
    def alive(self) -> dict[str, NDArray[np.bool_]]:
        """By team, as [world, agent]."""
        return self._by_team(self._records["alive"])

    @property
    def tick(self) -> NDArray[np.int64]:
        """[world]: the ticks played in this episode."""
        return self._ticks.astype(np.int64)

    @property
    def time(self) -> NDArray[np.float64]:
        """[world]: `tick` times the parameter `dt`, or times 1 in a model without one."""
        return self._ticks.astype(np.float64) * float(getattr(self.params, "dt", 1))

    def _vectors(self, name: str) -> Floats:
        return np.asarray(self._records[name][..., : self.params.space().dim])

    def _by_team(self, values: NDArray[Any]) -> dict[str, Any]:
        worlds = (slice(None),) * np.ndim(self._ticks)
        teams = spans(self.params).items()
        return Named("team", {team: values[(*worlds, span)].copy() for team, span in teams})

    def __repr__(self) -> str:
        counts = ", ".join(f"{n} {team}" for team, n in self.params.population().items())
        return f"<Bodies: {counts}; positions, velocities, facing, actions, alive, tick, time>"
