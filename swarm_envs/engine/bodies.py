"""Where the animals are and what is in them, as plain NumPy."""

import functools
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from swarm_envs.engine.actions import Floats
from swarm_envs.engine.model import Model
from swarm_envs.engine.params import WorldParams
from swarm_envs.errors import Named, UnknownKey, unknown
from swarm_envs.jit.structs import Memory, block, stored
from swarm_envs.parts.world import Body, World

T = TypeVar("T")

#: The field at the end of a variant's worlds, which holds `metric_sums`, `traits` and `signals`.
ADDED = "(variant)"


def spans(params: WorldParams) -> dict[str, slice]:
    """Where each team, and each kind that takes no actions, lies among a world's bodies."""
    found, first = {}, 0
    for kind, count in params.population().items():
        found[kind], first = slice(first, first + count), first + count
    return found


@functools.cache
def _own_fields(world: type[World]) -> tuple[str, ...]:
    """The numbers and vectors that a model adds to each of its bodies."""
    body, common = block(world, {})["bodies"].base, stored(Body).names or ()
    added = (name for name in body.names or () if name not in common)
    return tuple(name for name in added if body[name].base.names is None)


class _OnDemand(Mapping[str, T]):
    """Like `Named`, but `read(name)` makes only the items that are asked for."""

    def __init__(self, kind: str, names: Collection[str], read: Callable[[str], T]) -> None:
        self._kind = kind
        self._names = names
        self._read = read

    def __getitem__(self, name: str) -> T:
        if name not in self._names:
            raise UnknownKey(*unknown(self._kind, name, self._names).args)
        return self._read(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __repr__(self) -> str:
        return repr(dict(self))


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

    @property
    def traits(self) -> Mapping[str, Mapping[str, NDArray[Any]]]:
        """By team and name, as [world, agent]: a variant's traits, then the model's own fields."""
        return _OnDemand("team", self.params.population(), self._traits_of)

    @property
    def signals(self) -> Mapping[str, Mapping[str, Floats]]:
        """By team and name, as [world, agent, size]: what was sent with the last move."""
        return _OnDemand("team", self.params.population(), self._signals_of)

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
        return self.tick.astype(np.float64) * float(getattr(self.params, "dt", 1))

    def _traits_of(self, team: str) -> Mapping[str, NDArray[Any]]:
        added = self._model.trait_names(team)

        def trait(name: str) -> Any:
            if name in added:
                return self._memory[ADDED]["traits"][team][name].copy()
            return self._by_team(self._field(name))[team]

        return _OnDemand(f"{team} trait", added + _own_fields(self._model.world), trait)

    def _signals_of(self, team: str) -> Mapping[str, Floats]:
        signals, first = {}, 0
        for name, size in self._model.signals(team):
            sent = self._memory[ADDED]["signals"][team][..., first : first + size]
            signals[name] = sent * self._records["alive"][..., spans(self.params)[team], None]
            first += size
        return Named(f"{team} signal", signals)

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
