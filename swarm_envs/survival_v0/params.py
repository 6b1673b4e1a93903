"""The values of Li, Li and Zhao (2023), second-hand. The radii and the turn are from their code."""

import math
from typing import Self

from pydantic import model_validator

from swarm_envs.engine.params import ListingParams, Space, param


class Params(ListingParams):
    n_predators: int = param(3, "predators", ge=0, le=1000)
    n_prey: int = param(10, "prey", ge=1, le=100_000)
    size: float = param(2.0, "the side of the square, which wraps", gt=0, le=1e4)
    predator_radius: float = param(0.06, "of its disc", gt=0)
    prey_radius: float = param(0.035, "of its disc", gt=0)
    predator_speed: float = param(0.5, "top speed", gt=0, le=1000)
    prey_speed: float = param(0.5, "top speed", gt=0, le=1000)
    max_turn: float = param(0.5, "radians in a tick, for both", ge=0, le=math.pi)
    drag: float = param(2.0, "force for each unit of speed; mass and full thrust are 1", ge=0)
    stiffness: float = param(50.0, "force for each unit of overlap", ge=0)
    thrust_cost: float = param(0.01, "what a tick of full thrust costs", ge=0)
    turn_cost: float = param(0.1, "what a radian of turning costs", ge=0)
    dt: float = param(0.1, "seconds in a tick", gt=0, le=1)
    max_cycles: int = param(100, "ticks in an episode", ge=1)

    @model_validator(mode="after")
    def _room_to_start_free(self) -> Self:
        if self.n_predators * math.pi * self.contact**2 > 0.9 * self.size**2:
            raise ValueError("size is too small for prey to start clear of every predator")
        return self

    @property
    def contact(self) -> float:
        """The distance at which a predator and a prey touch."""
        return self.predator_radius + self.prey_radius

    def population(self) -> dict[str, int]:
        return {"predator": self.n_predators, "prey": self.n_prey}

    def space(self) -> Space:
        return Space(2, self.size, periodic=True, reach=self.contact)
