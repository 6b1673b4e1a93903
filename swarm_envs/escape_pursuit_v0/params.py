"""The caption of Romanczuk's Fig. 2, and the biting task."""

import math
from typing import Self

from pydantic import model_validator

from swarm_envs.engine.params import MAX_AGENTS, ListingParams, Space, param


class Params(ListingParams):
    n_particles: int = param(50, "N, the number of locusts", ge=1, le=MAX_AGENTS)
    density: float = param(1.25, "ρ_s = N l_s² / L², which sets the box's side L", ge=1e-3)
    sense_range: float = param(4.0, "l_s, how far one senses", gt=0, le=1000)
    core_radius: float = param(1.0, "R_hc, the radius of a body's hard core", gt=0, le=1000)
    friction: float = param(1.0, "γ, the strength of friction", gt=0)
    friction_exponent: float = param(3.0, "α: friction grows as speed to this power", ge=1, le=10)
    noise: float = param(0.05, "D_v, the strength of the random force", ge=0)
    max_force: float = param(30.0, "the social force of an action of length 1", gt=0)
    wound: float = param(2.0, "the cost of being bitten, beside 1 for a bite", ge=0)
    chewing: float = param(1.0, "time after a bite before the biter can bite again", ge=0)
    n_focal: int = param(5, "`payoff` scores the first so many particles", ge=1)
    dt: float = param(0.01, "time in a tick", gt=0, le=0.1)
    max_cycles: int = param(10_000, "ticks in an episode", ge=1)

    @model_validator(mode="after")
    def _room_for_the_cores(self) -> Self:
        if self.size / self.columns <= 2.02 * self.core_radius:
            limit = self.density * (self.size / self.columns / (2.02 * self.core_radius)) ** 2
            raise ValueError(f"density must be below {limit:.3g} for these cores to start apart")
        return self

    @property
    def size(self) -> float:
        return self.sense_range * math.sqrt(self.n_particles / self.density)

    @property
    def columns(self) -> int:
        """Of the square grid that particles start in."""
        return math.isqrt(self.n_particles - 1) + 1

    @property
    def top_speed(self) -> float:
        """Any faster, and two cores could pass through each other in a tick."""
        return self.core_radius / self.dt

    @property
    def sprint(self) -> float:
        """The speed at which friction balances the largest force."""
        balanced = math.pow(self.max_force / self.friction, 1 / self.friction_exponent)
        return min(balanced, self.top_speed)

    def population(self) -> dict[str, int]:
        return {"particle": self.n_particles}

    def space(self) -> Space:
        return Space(2, self.size, periodic=True, reach=self.sense_range)

    def sight(self, team: str) -> float:
        return self.sense_range
