"""What a recording holds, whichever format it is kept in."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, overload

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, NonNegativeFloat, NonNegativeInt, PositiveFloat

from swarm_agents.playing.evaluation import Metrics
from swarm_agents.playing.matchup import Matchup
from swarm_agents.policies.mixed import MixedPolicy
from swarm_agents.policies.policy import Policy
from swarm_agents.policies.scripted import RulePolicy
from swarm_agents.recording.reel import Reel
from swarm_envs.drawing.frame import VECTORS, Array, Frame, WorldInfo
from swarm_envs.engine.scenery import Scenery
from swarm_envs.errors import UsageError

MAX_BYTES, MAX_CSV_ROWS = 2_000_000_000, 10_000_000


class About(BaseModel):
    """The run that was recorded. It is only ever read as data: no env or policy is loaded."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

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
    crowd: dict[str, NonNegativeInt]
    sight: dict[str, float] = {}
    zones: dict[str, list[float]] = {}

    @classmethod
    def of(
        cls, matchup: Matchup, cast: WorldInfo, dt: float | None, seed: int, every: int
    ) -> "About":
        run = {"params": matchup.settings, "policies": matchup.specs, "seed": seed, "every": every}
        return cls.model_validate({**vars(cast), **run, "dt": dt, "zones": rule_zones(matchup)})

    @property
    def cast(self) -> WorldInfo:
        return WorldInfo(
            **{field.name: getattr(self, field.name) for field in dataclasses.fields(WorldInfo)}
        )


def rule_zones(matchup: Matchup) -> dict[str, Sequence[float]]:
    return {team: radii for team, p in matchup.policies.items() if (radii := _zones(p))}


def _zones(policy: Policy) -> Sequence[float]:
    if isinstance(policy, MixedPolicy):
        return [radius for part, _ in policy.parts for radius in _zones(part)]
    if isinstance(policy, RulePolicy) and policy.rule.zones:
        return policy.rule.zones(policy.params)
    return []


@dataclass(frozen=True)
class Recording:
    about: About
    arrays: Mapping[str, Array]  # `episode`, `tick`, `alive` and the `VECTORS`, by row
    metrics: Metrics
    sceneries: Sequence[Scenery]  # of the first rows


def no_such_episode(name: object, episode: int, last: int) -> UsageError:
    return UsageError(f"{name} has no episode {episode}. Its last is {last}.")


def reel_of(about: About, arrays: Mapping[str, Array], scenery: Callable[[int], Scenery]) -> Reel:
    """One episode's rows. Raises ValueError unless they make sense together."""
    cast, ticks = about.cast, arrays["tick"]
    shape = len(ticks), cast.n_bodies, cast.dim
    if not cast.n_bodies or ticks.shape != shape[:1] or not (np.diff(ticks) > 0).all():
        raise ValueError("its ticks are out of order")
    if arrays["alive"].shape != shape[:2] or arrays["alive"].dtype != bool:
        raise ValueError("alive does not fit its teams")
    for name in VECTORS:
        if arrays[name].shape != shape or not (np.abs(arrays[name]) < 1e18).all():
            raise ValueError(f"{name} does not fit its teams, or is not finite")
    return Reel(cast, _Frames(arrays, scenery), about.every, about.zones)


@dataclass(frozen=True)
class _Frames(Sequence[Frame]):
    """Each is made when it is wanted, since a film skips most of a long episode."""

    arrays: Mapping[str, Array]
    scenery: Callable[[int], Scenery]

    def __len__(self) -> int:
        return len(self.arrays["tick"])

    @overload
    def __getitem__(self, row: int) -> Frame: ...
    @overload
    def __getitem__(self, row: slice) -> list[Frame]: ...
    def __getitem__(self, row: int | slice) -> Frame | list[Frame]:
        rows = range(len(self))[row]
        if isinstance(rows, range):
            return [self[each] for each in rows]
        found = {name: self.arrays[name][rows] for name in ("alive", *VECTORS)}
        return Frame(0, int(self.arrays["tick"][rows]), scenery=self.scenery(rows), **found)
