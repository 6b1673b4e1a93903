"""Scott's Table II, and what it omits."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from swarm_envs.engine.arena import ObstacleParams, radius_param
from swarm_envs.engine.params import Space, param


class Params(ObstacleParams):
    n_predators: int = param(3, "predators", ge=0, le=200)
    n_prey: int = param(5, "prey", ge=1, le=200)
    predator_speed: float = param(3.225, "top speed at the start; the source has 3 to 4", gt=0)
    prey_speed: float = param(3.0, "top speed at the start", gt=0)
    predator_fatigue: float = param(1500.0, "τ_pred, seconds for that to fall by a factor e", gt=0)
    prey_fatigue: float = param(2000.0, "τ_prey, likewise", gt=0)
    half_size: float = param(100.0, "L, half of the box's side", gt=0)
    nest_radius: float = param(10.0, "r_nest, the nest's radius", gt=0)
    n_food_groups: int = param(3, "n_fg, groups of food", ge=1, le=30)
    food_per_group: int = param(4, "n_fopg, food items in each", ge=1, le=30)
    food_radius: float = param(10.0, "r_food, a group's radius (calibrated)", ge=0)
    food_counts: Literal["pickup", "nest"] = param(
        "pickup", "an item counts when it is picked up, or once it is carried to the nest"
    )
    prey_range: float = param(30.0, "how far a prey senses predators (calibrated)", gt=0)
    max_acceleration: float = param(3.0, "a_max, for both (calibrated)", gt=0)
    capture_distance: float = param(1.0, "within it a prey is caught (calibrated)", gt=0)
    pickup_distance: float = param(3.0, "within it an item is picked up (calibrated)", gt=0)
    dt: float = param(0.2, "seconds in a tick", gt=0, le=1)
    max_cycles: int = param(5000, "ticks after which neither side has won", ge=1)
    obstacle_radius: float = radius_param(10.0)

    @model_validator(mode="after")
    def _fits_in_the_box(self) -> Self:
        if self.nest_radius + self.capture_distance > self.half_size:
            raise ValueError("nest_radius plus capture_distance must be at most half_size")
        if self.food_radius > self.half_size:
            raise ValueError("food_radius must be at most half_size")
        return self

    @model_validator(mode="after")
    def _room_for_the_nest(self) -> Self:
        if self.n_obstacles:
            axis = np.linspace(-1, 1, 40) * (self.half_size - self.nest_radius)
            gaps = self.obstacle_gaps(np.stack(np.meshgrid(axis, axis), axis=-1))
            if np.mean(gaps > self.nest_clearance + self.half_size / 1000) < 0.01:
                raise ValueError(
                    "The obstacles leave no room for the nest: "
                    "lower n_obstacles, obstacle_radius or nest_radius"
                )
        return self

    @property
    def nest_clearance(self) -> float:
        """From the nest's centre to any obstacle, which leaves predators a way between them."""
        return self.nest_radius + self.obstacle_radius

    @property
    def n_food(self) -> int:
        return self.n_food_groups * self.food_per_group

    def population(self) -> dict[str, int]:
        return {"predator": self.n_predators, "prey": self.n_prey}

    def space(self) -> Space:
        return Space(2, 2 * self.half_size)

    def sector_sight(self, team: str) -> float:
        return self.prey_range if team == "prey" else 2 * self.half_size

    def lengths(self) -> dict[str, int]:
        return {"items": self.n_food}
