"""The values of Couzin et al. (2002), second-hand. Those of the predators are ours."""

import math
from typing import Literal

from swarm_envs.engine.params import MAX_AGENTS, ListingParams, Space, param
from swarm_envs.parts.zones import view_cosine


class Params(ListingParams):
    n_prey: int = param(100, "animals in the group", ge=1, le=MAX_AGENTS)
    n_predators: int = param(1, "predators; the paper has none", ge=0, le=2000)
    dim: Literal[2, 3] = param(3, "dimensions of the open space")
    prey_speed: float = param(3.0, "s, in units a second", gt=0, le=1000)
    turning_rate: float = param(40.0, "θ, a prey's fastest turn, in degrees a second", ge=0)
    noise: float = param(0.05, "σ of the angular error, in radians, for both teams", ge=0, le=100)
    view: float = param(270.0, "α, a prey's field of view, in degrees", ge=0, le=360)
    speed_spread: float = param(0.0, "prey speeds differ by up to this fraction", ge=0, lt=1)
    turning_spread: float = param(0.0, "likewise their turning rates", ge=0, le=1)
    noise_spread: float = param(0.0, "likewise their errors", ge=0, le=1)
    informed_fraction: float = param(0.0, "share of prey that know a direction", ge=0, le=1)
    inner_range: float = param(1.0, "outer radius of a prey's inner observed zone", gt=0, le=1e6)
    middle_range: float = param(6.0, "outer radius of its middle one", gt=0, le=1e6)
    prey_range: float = param(20.0, "how far a prey observes; predators see all", gt=0, le=1e6)
    predator_speed: float = param(4.0, "in units a second", gt=0, le=1000)
    predator_turning_rate: float = param(40.0, "in degrees a second", ge=0)
    capture_distance: float = param(0.5, "a predator eats a prey this close", gt=0, le=1e6)
    handling_time: float = param(3.0, "seconds after a meal in which it cannot eat", ge=0)
    spacing: float = param(
        1.5, "prey start in a ball of radius spacing × n_prey^(1/dim)", gt=0, le=1000
    )
    dt: float = param(0.1, "τ, seconds in a tick", gt=0, le=1)

    @property
    def view_cosine(self) -> float:
        return view_cosine(self.view)

    @property
    def n_informed(self) -> int:
        return math.floor(self.informed_fraction * self.n_prey + 0.5)

    @property
    def start_radius(self) -> float:
        return float(self.spacing * self.n_prey ** (1 / self.dim))

    @property
    def strike_range(self) -> float:
        """No pair that ends a tick farther apart than this has touched during it."""
        closing = self.predator_speed + self.prey_speed * (1 + self.speed_spread)
        return self.capture_distance + closing * self.dt

    @property
    def handling_ticks(self) -> int:
        return min(round(self.handling_time / self.dt), self.max_cycles)

    def population(self) -> dict[str, int]:
        return {"predator": self.n_predators, "prey": self.n_prey}

    def space(self) -> Space:
        return Space(self.dim, 2 * self.start_radius, reach=self.prey_range, columns=True)

    def sight(self, team: str) -> float:
        return self.prey_range if team == "prey" else math.inf
