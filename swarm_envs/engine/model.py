"""A model: parameters, kernels, observation fields, metrics and scenery. The engine does the rest."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from numpy.typing import NDArray

from swarm_envs.engine.arena import Arena, ObstacleParams
from swarm_envs.engine.params import WorldParams
from swarm_envs.engine.scenery import Scenery
from swarm_envs.errors import unknown
from swarm_envs.jit import Vec
from swarm_envs.jit.structs import Memory
from swarm_envs.jit.structs import fields as struct_fields
from swarm_envs.parts.metrics import late_mean
from swarm_envs.parts.neighbours import Neighbours
from swarm_envs.parts.sector_vision import sector_fields
from swarm_envs.parts.senses import Field, Observation
from swarm_envs.parts.world import World

Bounds = tuple[float, float]
_FARTHEST = 1e9  # a squared distance must fit in float32


@dataclass(frozen=True)
class Metric:
    """One number for an episode. `read(memory, params)` gives it for every world."""

    name: str
    doc: str
    read: Callable[[Memory, Any], NDArray[Any]]
    yes_or_no: bool = False  # always 0 or 1, so its mean is a proportion
    unit: str = ""  # such as "s", for axes and table headings
    bounds: Bounds | Callable[[Any], Bounds] = (-math.inf, math.inf)  # or from the parameters

    def limits(self, params: WorldParams) -> Bounds:
        """The least and the most that it can be, in a world with these `params`."""
        if self.yes_or_no:
            return 0, 1
        return self.bounds(params) if callable(self.bounds) else self.bounds

    @classmethod
    def averaged(
        cls,
        name: str,
        doc: str,
        bounds: Bounds | Callable[[Any], Bounds] = (-math.inf, math.inf),
        unit: str = "",
    ) -> "Metric":
        """The world's `Average` of this name, over the episode's second half."""
        doc = f"{doc} (second half)"
        return cls(name, doc, lambda memory, _: late_mean(memory, name), unit=unit, bounds=bounds)


@dataclass(frozen=True)
class Role:
    """What one team senses, and what it is for."""

    fields: Callable[[Any], Sequence[Field]]  # from the parameters
    observe: Callable[[Any, Any, Observation, Neighbours], None]  # (world, me, obs, scratch)
    metric: str  # scores the team in benchmarks and selects its best policy
    wants: Literal["more", "less"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Model:
    """A tick runs `move`, the survey, `settle`, `face` and `reward`, in that order.

    Kernels that take `me` run for each living body, perhaps on several threads at once: they
    change only `me`, and see others only through the neighbour search or in fields that the same
    kernel does not change. The others run once for the world and may change anything.
    """

    name: str
    version: int = 0
    summary: str
    world: type[World]  # with a field `params`, and `bodies` of its own kind if it has one
    teams: Mapping[str, Role]
    metrics: Sequence[Metric]
    scenery: Callable[[Any, Any], Scenery]  # (one world's memory, params)

    start: Callable[[Any, Neighbours], None]  # (world, scratch): place every body
    move: Callable[[Any, Any, Vec, Neighbours], None]  # (world, me, action in world axes, scratch)
    settle: Callable[[Any, Neighbours], None]  # contacts, their rewards, tallies, `terminated`
    move_searches: bool = False  # for neighbours; saying so only makes large worlds quicker
    face: Callable[[Any, Any, Neighbours], Vec] | None = None  # if `move` does not set `facing`
    reward: Callable[[Any, Any, Neighbours], float] | None = None  # skipped if nobody reads it
    potential: Callable[[Any, Any, Neighbours], float] | None = None  # its rise is the shaping
    at_wall: Callable[[Any, Any], bool] | None = None  # (world, me): in the arena's outer tenth
    state: Callable[[Memory, Any], NDArray[Any]] | None = None  # [world, n], beyond the bodies
    arena: Callable[[Any], Arena] | None = None  # from the parameters; see `arena_for`
    placed: Callable[[Any, Neighbours], None] | None = None  # after a user has moved some bodies

    @property
    def id(self) -> str:
        return f"{self.name}_v{self.version}"

    @property
    def params(self) -> type[WorldParams]:
        return struct_fields(self.world)["params"]  # type: ignore[no-any-return]

    @property
    def base(self) -> "Model":
        """The model whose kernels and rules this one uses: itself, unless it is a variant."""
        return self

    @property
    def code(self) -> str | None:
        """A digest of a variant's functions, by which a run folder notices an edit."""
        return None

    def fields(self, team: str, params: WorldParams) -> Sequence[Field]:
        """What a member of `team` observes in a world with these `params`, in order."""
        for named in params.named_sector_teams():
            self.team_index(named)  # a passive crowd observes nothing
        own = self.teams[team].fields(params)
        if params.sees_sectors(team):
            return [*own, *sector_fields(params.population(), params.sector_vision)]
        return own

    def arena_for(self, params: WorldParams) -> Arena:
        """Where animals may be placed: by default in the box if space wraps, else anywhere."""
        space = params.space()
        default = Arena.box(0, space.size) if space.periodic else Arena.box(-_FARTHEST, _FARTHEST)
        arena = self.arena(params) if self.arena else default
        return params.without_obstacles(arena) if isinstance(params, ObstacleParams) else arena

    def team_index(self, team: str) -> int:
        if team not in self.teams:
            raise unknown(f"{self.name} team", team, self.teams)
        return list(self.teams).index(team)
