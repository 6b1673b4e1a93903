"""A model: parameters, kernels, observation fields, metrics and scenery. The engine does the rest."""

import functools
import importlib.util
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from types import ModuleType
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from swarm_envs.audit import Audit, end_worlds
from swarm_envs.engine.actions import ActionLayout
from swarm_envs.engine.arena import Arena, ObstacleParams
from swarm_envs.engine.params import WorldParams
from swarm_envs.engine.scenery import Scenery
from swarm_envs.engine.writes import gives_birth
from swarm_envs.errors import UsageError, call_users, unknown
from swarm_envs.jit import Vec
from swarm_envs.jit.fingerprint import fingerprint, own_methods
from swarm_envs.jit.functions import is_built_in
from swarm_envs.jit.structs import Memory
from swarm_envs.jit.structs import fields as struct_fields
from swarm_envs.parts.metrics import late_mean
from swarm_envs.parts.neighbours import Neighbours
from swarm_envs.parts.sector_vision import sector_fields
from swarm_envs.parts.senses import Field, Observation
from swarm_envs.parts.world import World

Bounds = tuple[float, float]
_NOT_PLAYED = "summary", "scenery", "metrics"  # what a model only shows, and its metrics' wording
_FARTHEST = 1e9  # a squared distance must fit in float32


@dataclass(frozen=True)
class Metric:
    """One number for an episode.

    - `name`, `doc`: its heading in tables, and its line in the docs.
    - `read(memory, params)`: its value in every world, from their NumPy record.
    - `yes_or_no`: it is always 0 or 1, so its mean is a proportion.
    - `unit`: such as "s", for axes and headings.
    - `bounds`: its least and greatest value, or a function of the parameters that gives them.
    - `cut_off`: for a time that stops at its upper bound, the word for what ends it sooner, such as
      "caught".
    - `share_ended(metrics, params)`: for a mean of several such times, the share that ended sooner.
    """

    name: str
    doc: str
    read: Callable[[Memory, Any], NDArray[Any]]
    yes_or_no: bool = False
    unit: str = ""
    bounds: Bounds | Callable[[Any], Bounds] = (-math.inf, math.inf)
    cut_off: str = ""
    share_ended: Callable[[Mapping[str, NDArray[Any]], Any], NDArray[Any]] | None = None

    def values(self, memory: Memory, params: WorldParams) -> NDArray[np.float64]:
        """[world], for the worlds in `memory`, which have these `params`."""
        if is_built_in(getattr(self.read, "func", self.read).__module__):
            return np.array(self.read(memory, params), np.float64)
        what = f"The metric {self.name}"

        def ask(rows: slice) -> NDArray[np.float64]:
            values = np.array(call_users(what, self.read, memory[rows], params), np.float64)
            if values.shape != (shape := memory[rows].shape):
                raise UsageError(f"{what} must give [world], here {shape}, not {values.shape}.")
            return values

        return np.asarray(Audit(what)(ask, end_worlds(np.ones(len(memory), int))))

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
        """The mean of the world's `Average` of this `name`, over the episode's second half.

        `doc`, `bounds` and `unit` are as for any `Metric`.
        """
        doc = f"{doc} (second half)"
        return cls(name, doc, lambda memory, _: late_mean(memory, name), unit=unit, bounds=bounds)

    @classmethod
    def counted(cls, name: str, doc: str, most: Callable[[Any], int], unit: str = "") -> "Metric":
        """The world's tally of this `name`, up to `most(params)`, with a `doc` and a `unit`."""
        return cls(name, doc, lambda m, _: m[name], unit=unit, bounds=lambda p: (0, most(p)))

    @classmethod
    def duration(cls, doc: str, cut_off: str, dt: Callable[[Any], float] | None = None) -> "Metric":
        """`time`: how long the episode lasted, with its `doc` and the word for its `cut_off`.

        It is in ticks, unless `dt(params)` gives the seconds in one.
        """
        tick = dt or (lambda _: 1)
        return cls(
            "time",
            doc,
            lambda memory, params: memory["tick"] * tick(params),
            unit="s" if dt else "ticks",
            bounds=lambda params: (0, params.max_cycles * tick(params)),
            cut_off=cut_off,
        )


@dataclass(frozen=True)
class Role:
    """What one team senses, and what it is for.

    - `fields(params)`: the `Field`s of its observation, in order.
    - `observe(world, me, obs, scratch)`: the kernel that writes them.
    - `metric`: the name of the one that scores the team, and selects its best policy.
    - `wants`: "more" or "less" of that.
    """

    fields: Callable[[Any], Sequence[Field]]
    observe: Callable[[Any, Any, Observation, Neighbours], None]
    metric: str
    wants: Literal["more", "less"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Model:
    """An env. A tick runs `move`, builds the cell list, then runs `settle`, `face` and `reward`.

    Kernels that take `me` run for each living body, perhaps on several threads at once: they
    change only `me`, and see others only through the neighbour search or in fields that the same
    kernel does not change. The others run once for the world and may change anything.

    - `name`, `version`, `summary`: it is listed as `NAME_vVERSION`, with that line.
    - `world`: a `World` with a field `params`, and `bodies` of its own kind if it has one.
    - `teams`: a `Role` for each team, by name.
    - `metrics`: what is measured in each episode.
    - `scenery(memory, params)`: the `Scenery` of one world.
    - `start(world, scratch)`: places every body.
    - `move(world, me, action, scratch)`: moves a body. The action is in the world's axes.
    - `settle(world, scratch)`: contacts, their rewards, tallies and `world.terminated`.

    Optional:

    - `move_searches`: `move` looks for neighbours. Saying so only makes large worlds quicker.
    - `face(world, me, scratch)`: a body's forward direction, if `move` does not set `facing`.
    - `reward(world, me, scratch)`: a body's reward for the tick.
    - `potential(world, me, scratch)`: its rise, times `shaping`, is added to the reward.
    - `at_wall(world, me)`: whether a body is in the arena's outer tenth.
    - `state(memory, params)`: [world, n], what the global state holds beyond the bodies.
    - `arena(params)`: the `Arena` in which a user may place bodies.
    - `placed(world, scratch)`: runs after a user has placed some.
    - `traits`: the fields of its bodies that recordings keep.

    For variants that change speeds or remove animals, also optional:

    - `blocked(world, origin, step, team)`: whether a wall is in the way of a lengthened step.
    - `ends_without`: the team whose extinction ends an episode. By default everyone's does.
    """

    name: str
    version: int = 0
    summary: str
    world: type[World]
    teams: Mapping[str, Role]
    metrics: Sequence[Metric]
    scenery: Callable[[Any, Any], Scenery]

    start: Callable[[Any, Neighbours], None]
    move: Callable[[Any, Any, Vec, Neighbours], None]
    settle: Callable[[Any, Neighbours], None]
    move_searches: bool = False
    face: Callable[[Any, Any, Neighbours], Vec] | None = None
    reward: Callable[[Any, Any, Neighbours], float] | None = None
    potential: Callable[[Any, Any, Neighbours], float] | None = None
    at_wall: Callable[[Any, Any], bool] | None = None
    state: Callable[[Memory, Any], NDArray[Any]] | None = None
    arena: Callable[[Any], Arena] | None = None
    placed: Callable[[Any, Neighbours], None] | None = None
    traits: Sequence[str] = ()
    blocked: Callable[[Any, Vec, Vec, int], bool] | None = None
    ends_without: str | None = None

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

    @functools.cached_property
    def has_births(self) -> bool:
        """Whether a new agent can take a slot during an episode."""
        return gives_birth((self.move, self.settle, self.face, self.reward, self.potential))

    @property
    def code(self) -> str | None:
        """A digest of the user's code in it, if any, by which a run folder notices an edit."""
        if importlib.util.find_spec(f"swarm_envs.{self.id}"):
            return None
        names = (field.name for field in fields(Model) if field.name not in _NOT_PLAYED)
        parts = [getattr(self, name) for name in names]
        metrics = [(metric.name, metric.read) for metric in self.metrics]
        return fingerprint((parts, metrics, own_methods(self.params)))

    def fields(self, team: str, params: WorldParams) -> Sequence[Field]:
        """What a member of `team` observes in a world with these `params`, in order."""
        for named in params.named_sector_teams():
            self.team_index(named)  # a passive crowd observes nothing
        own = self.teams[team].fields(params)
        if params.sees_sectors(team):
            return [*own, *sector_fields(params.population(), params.sector_vision)]
        return own

    def actions(self, team: str, params: WorldParams) -> ActionLayout:
        """What a member of `team` chooses in a world with these `params`."""
        return ActionLayout(params.space().dim, self.signals(team))

    def signals(self, team: str) -> tuple[tuple[str, int], ...]:
        """The name and size of each signal that a variant gives `team`."""
        return ()

    def trait_names(self, team: str) -> tuple[str, ...]:
        """The names of the traits that a variant gives `team`."""
        return ()

    def arena_for(self, params: WorldParams) -> Arena:
        """Where animals may be placed: by default in the box if space wraps, else anywhere."""
        space = params.space()
        default = Arena.box(0, space.size) if space.periodic else Arena.box(-_FARTHEST, _FARTHEST)
        arena = self.arena(params) if self.arena else default
        return params.without_obstacles(arena) if isinstance(params, ObstacleParams) else arena

    def team_index(self, team: str) -> int:
        """The position of `team` among the model's teams."""
        if team not in self.teams:
            raise unknown(f"{self.name} team", team, self.teams)
        return list(self.teams).index(team)


def kernels_in(*modules: ModuleType) -> dict[str, Any]:
    """The arguments of `Model` that these `modules` define, as kernels of the same names."""
    names = "start", "move", "settle", "face", "reward", "potential", "at_wall", "placed", "blocked"
    return {name: vars(one)[name] for one in modules for name in names if name in vars(one)}
