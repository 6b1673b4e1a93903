"""Lengths are in a film's own unit, and a tick is one of its frames."""

import math
from typing import Literal, Self

from pydantic import model_validator

from swarm_envs.engine.params import ListingParams, Space, param


class Params(ListingParams):
    n_predators: int = param(1, "predators; a fit has none", ge=0, le=100)
    n_prey: int = param(5, "the animals of the film", ge=1, le=2000)
    arena: Literal["box", "disc", "periodic"] = param(
        "box", "a rectangle with walls, a circle with a wall, or a square that wraps"
    )
    width: float = param(600.0, "of the arena, along x from 0", gt=0)
    height: float = param(600.0, "along y from 0; only in a box may it differ from the width", gt=0)
    start_radius: float = param(150.0, "prey start within this distance of one point", gt=0)
    prey_speed: float = param(6.0, "the longest step of a prey", gt=0)
    predator_speed: float = param(5.0, "the longest step of a predator", gt=0)
    predator_agility: float = param(
        0.1, "the most that a predator's step changes in a tick, over its longest", gt=0
    )
    capture_distance: float = param(10.0, "a predator eats the prey that it passes within", gt=0)
    max_cycles: int = param(500, "ticks in an episode", ge=1)

    @model_validator(mode="after")
    def _square_unless_a_box(self) -> Self:
        if self.arena != "box" and self.width != self.height:
            raise ValueError(f"arena={self.arena} needs the same width and height")
        return self

    @property
    def diagonal(self) -> float:
        return math.hypot(self.width, self.height)

    def population(self) -> dict[str, int]:
        return {"predator": self.n_predators, "prey": self.n_prey}

    def space(self) -> Space:
        return Space(2, max(self.width, self.height), periodic=self.arena == "periodic")
