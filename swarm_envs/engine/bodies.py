"""Where the animals are and what is in them, as plain NumPy."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from swarm_envs.engine.actions import Floats
from swarm_envs.engine.model import Model
from swarm_envs.engine.params import WorldParams
from swarm_envs.errors import Named
from swarm_envs.jit.structs import Memory, stored
from swarm_envs.parts.world import Body

#: The field at the end of a variant's worlds, which holds `metric_sums`, `traits` and `signals`.
ADDED = "(variant)"
_COMMON_FIELDS = frozenset(stored(Body).names or ())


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

    def __init__(self, model: Model, params: WorldParams, memory: Memory) -> None:
        self.params = params
        self._model = model
        self._memory = memory
        self._records = memory["bodies"]

    @functools.cached_property
    def positions(self) -> dict[str, Floats]:
        """By team. The dead stay where they died."""
        return self._by_team(self._field("position"))

    @functools.cached_property
    def velocities(self) -> dict[str, Floats]:
        """By team."""
        return self._by_team(self._field("velocity"))

    @functools.cached_property
    def facing(self) -> dict[str, Floats]:
        """By team: the unit vector that is "forward" in an agent's observation and next action."""
        return self._by_team(self._field("facing"))

    @functools.cached_property
    def actions(self) -> dict[str, Floats]:
        """By team: the (forward, left, up) that led here; zero at the start and for the dead."""
        return self._by_team(self._field("action") * self._records["alive"][..., None])

    @functools.cached_property
    def alive(self) -> dict[str, NDArray[np.bool_]]:
        """By team, as [world, agent]."""
        return self._by_team(self._records["alive"])

    @functools.cached_property
    def traits(self) -> dict[str, dict[str, NDArray[Any]]]:
        """By team and name, as [world, agent]: a variant's traits, then the model's own fields."""
        own = {
            name: self._by_team(self._field(name))
            for name in self._records.dtype.names
            if name not in _COMMON_FIELDS and self._records.dtype[name].base.names is None
        }
        found = {}
        for team in self.params.population():
            names = self._model.trait_names(team)
            traits = {name: self._memory[ADDED]["traits"][team][name].copy() for name in names}
            traits |= {name: values[team] for name, values in own.items()}
            found[team] = Named(f"{team} trait", traits)
        return Named("team", found)

    @functools.cached_property
    def signals(self) -> dict[str, dict[str, Floats]]:
        """By team and name, as [world, agent, size]: what was sent with the last move."""
        found = {}
        for team in self.params.population():
            signals, first = {}, 0
            for name, size in self._model.actions(team, self.params).signals:
                sent = self._memory[ADDED]["signals"][team][..., first : first + size]
                signals[name] = sent * self.alive[team][..., None]
                first += size
            found[team] = Named(f"{team} signal", signals)
        return Named("team", found)

    def offsets(self, team: str, others: str) -> Floats:
        """[world, agent, other, dim]: from each of `team` to each of `others`, the short way round.

        The dead are included, and so is an agent itself if the two teams are one.
        """
        offsets = self.positions[others][..., None, :, :] - self.positions[team][..., None, :]
        if (space := self.params.space()).periodic:
            offsets -= space.size * np.rint(offsets / space.size)
        return offsets

    @property
    def tick(self) -> NDArray[np.int64]:
        """[world]: the ticks played in this episode."""
        return self._memory["tick"].astype(np.int64)

    @property
    def time(self) -> NDArray[np.float64]:
        """[world]: `tick` times the parameter `dt`, or times 1 in a model without one."""
        return self.tick * float(getattr(self.params, "dt", 1))

    def _field(self, name: str) -> NDArray[Any]:
        """Of every body. A vector loses its unused lanes."""
        values = np.asarray(self._records[name])
        is_vector = self._records.dtype[name] == stored(Body)["position"]
        return values[..., : self.params.space().dim] if is_vector else values

    def _by_team(self, values: NDArray[Any]) -> dict[str, Any]:
        worlds = (slice(None),) * np.ndim(self._memory)
        teams = spans(self.params).items()
        return Named("team", {team: values[(*worlds, span)].copy() for team, span in teams})

    def __repr__(self) -> str:
        counts = ", ".join(f"{n} {team}" for team, n in self.params.population().items())
        names = ", ".join(name for name in vars(Bodies) if not name.startswith("_"))
        return f"<Bodies: {counts}; {names}>"
