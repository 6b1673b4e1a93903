"""What a recording holds, whichever format it is kept in."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, NonNegativeFloat, NonNegativeInt, PositiveFloat

from swarm_agents.playing.evaluation import Metrics
from swarm_agents.playing.matchup import Matchup
from swarm_agents.policies.mixed import MixedPolicy
from swarm_agents.policies.policy import Policy
from swarm_agents.policies.scripted import RulePolicy
from swarm_agents.recording.events import check_events
from swarm_envs.drawing.frame import SIGNAL, TRAIT, VECTORS, Array, Frame, WorldInfo, lengths, named
from swarm_envs.engine.scenery import Scenery
from swarm_envs.errors import UsageError, whole_number

MAX_BYTES = 2_000_000_000
MAX_CSV_ROWS = 10_000_000
T = TypeVar("T")


class About(BaseModel):
    """The run that was recorded. It is only ever read as data: no env or policy is loaded."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    release: str | None = None  # of swarm-envs, which made it
    env: str
    params: dict[str, Any] = {}
    policies: dict[str, str] = {}
    seed: int | None = None
    every: Annotated[int, Field(ge=1)]
    dim: Literal[1, 2, 3]
    period: NonNegativeFloat
    dt: PositiveFloat | None
    max_cycles: NonNegativeInt
    teams: dict[str, NonNegativeInt]
    crowd: dict[str, NonNegativeInt] = {}
    sight: dict[str, float] = {}
    zones: dict[str, list[float]] = {}
    tracked: bool = False

    @property
    def info(self) -> WorldInfo:
        return WorldInfo(**{f.name: getattr(self, f.name) for f in dataclasses.fields(WorldInfo)})


def rule_zones(matchup: Matchup) -> dict[str, Sequence[float]]:
    """The radii at which each team's rule changes its behaviour, for the window's overlay."""
    return {team: radii for team, p in matchup.policies.items() if (radii := _zones(p))}


def _zones(policy: Policy) -> Sequence[float]:
    if isinstance(policy, MixedPolicy):
        return [radius for part, _ in policy.parts for radius in _zones(part)]
    if isinstance(policy, RulePolicy) and policy.rule.zones:
        return policy.rule.zones(policy.params)
    return []


@dataclass(frozen=True)
class LazyList(Sequence[T]):
    """Each item is made when it is wanted, since a video skips most of a long episode."""

    length: int
    make: Callable[[int], T]

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, index: Any) -> Any:
        chosen = range(self.length)[index]
        return list(map(self.make, chosen)) if isinstance(chosen, range) else self.make(chosen)


@dataclass(frozen=True)
class Episode:
    """One episode's frames, ready to be drawn."""

    info: WorldInfo
    frames: Sequence[Frame]  # from the first tick and `stride` ticks apart, then the last
    stride: int = 1
    zones: Mapping[str, Sequence[float]] = field(default_factory=dict)  # of the teams' rules


@dataclass(frozen=True, eq=False, repr=False)
class Trajectories:
    """Where every body was in some episodes. A row is one tick of one episode."""

    about: About
    arrays: Mapping[str, Array]  # `episode`, `tick`, `alive`, the `VECTORS`, traits and signals
    metrics: Metrics = field(default_factory=dict)
    sceneries: Sequence[Scenery] = ()  # of the first rows
    event_arrays: Mapping[str, Array] = field(default_factory=dict)  # by event, if they were kept

    def check(self) -> None:
        """Raises ValueError unless the arrays make sense together."""
        episodes, ticks, alive = (self.arrays[name] for name in ("episode", "tick", "alive"))
        shape = len(ticks), self.about.info.n_bodies, self.about.dim
        if not all(shape) or ticks.shape != shape[:1] or episodes.shape != shape[:1]:
            raise ValueError("its ticks or its bodies are missing")
        if not ((np.diff(ticks) > 0) | (np.diff(episodes) > 0)).all():
            raise ValueError("its ticks are out of order")
        if alive.shape != shape[:2] or alive.dtype != bool:
            raise ValueError("alive does not fit its teams")
        for name in VECTORS:
            values = self.arrays[name]
            if values.shape != shape or not -1e18 < values.min() <= values.max() < 1e18:
                raise ValueError(f"{name} does not fit its teams, or is not finite")
        for prefix, axes in ((TRAIT, 2), (SIGNAL, 3)):
            for name, values in named(prefix, self.arrays).items():
                fits = values.ndim == axes and values.shape[:2] == shape[:2] and values.size
                if not fits or values.dtype.kind != "f":
                    raise ValueError(f"{prefix}{name} does not fit its teams")
        if self.event_arrays:
            check_events(self.event_arrays, self.about.info)

    def episode(self, number: int) -> Episode:
        """The frames of the episode of this number."""
        episodes = self.arrays["episode"]
        rows = np.flatnonzero(episodes == whole_number("episode", number, 0)).tolist()
        if not rows:
            raise UsageError(
                f"This recording has no episode {number}. Its last is {episodes.max()}."
            )
        backdrop = _backdrop(self.sceneries[0]) if self.sceneries else self._guessed_scenery(rows)

        def frame(index: int) -> Frame:
            row = rows[index]
            now = {name: values[row] for name, values in self.arrays.items()}
            return Frame(
                tick=int(now["tick"]),
                scenery=self.sceneries[row] if row < len(self.sceneries) else backdrop,
                traits=named(TRAIT, now),
                signals=named(SIGNAL, now),
                **{name: now[name] for name in ("alive", *VECTORS)},
            )

        about = self.about
        return Episode(about.info, LazyList(len(rows), frame), about.every, about.zones)

    def _guessed_scenery(self, rows: list[int]) -> Scenery:
        """A view of everywhere that anyone went, unless the group travels far beyond its own size."""
        about = self.about
        positions = self.arrays["position"][rows]
        if about.period:
            return Scenery(None, about.period / 300, dt=about.dt)
        seen = positions[self.arrays["alive"][rows] | (not about.tracked)]
        low, high = seen.min(0), seen.max(0)
        centre = (low + high) / 2
        reach = lengths(seen - centre).max() if about.dim == 3 else (high - low).max() / 2
        spread = lengths(positions - positions.mean(1, keepdims=True)).max()
        if 0 < 4 * spread < reach and about.dim > 1 and not about.tracked:
            return Scenery(None, float(spread) / 150, dt=about.dt)
        return Scenery((centre, 1.05 * float(reach) or 1.0), float(reach) / 150, dt=about.dt)


def _backdrop(scenery: Scenery) -> Scenery:
    """What is the same in every episode and tick."""
    fixed = [shape for shape in scenery.shapes if getattr(shape, "role", "") in ("arena", "wall")]
    return dataclasses.replace(scenery, shapes=fixed, tint=None, caption="")
