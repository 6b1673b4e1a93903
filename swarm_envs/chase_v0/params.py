"""Scott's Table I."""

import math
from typing import Literal, Self

from pydantic import model_validator

from swarm_envs.engine.arena import ObstacleParams, radius_param
from swarm_envs.engine.params import Space, added_param, param


class Params(ObstacleParams):
    n_predators: int = param(3, "chasers", ge=1, le=2000)
    n_prey: int = param(1, "escapers", ge=1, le=2000)
    predator_speed: float = param(6.0, "top speed of a chaser", gt=0)
    prey_speed: float = param(8.0, "top speed of an escaper", gt=0)
    max_acceleration: float = param(6.0, "a_max, for both", gt=0)
    arena_radius: float = param(150.0, "r_a, where the soft wall begins", gt=0)
    wall_width: float = param(5.0, "r_wall, over which it grows to full strength", gt=0)
    capture_distance: float = param(1.0, "r_cd, how close a chaser must come to catch", gt=0)
    prey_range: float = param(150.0, "r_sense; chasers see the whole arena", gt=0)
    delay: int = param(0, "ticks by which perception of others lags", ge=0, le=1000)
    acceleration_noise: float = param(
        0.0, "deviation per axis that it adds to velocity in 1 s", ge=0
    )
    dim: Literal[2, 3] = param(2, "a disc or a ball")
    dt: float = param(0.1, "seconds in a tick", gt=0, le=1)
    max_cycles: int = param(3000, "ticks in an episode; the source's limit is 50000", ge=1)
    formation_cost: float = added_param(
        0.0, "what chasers pay a second for being all on one side of the prey", ge=0
    )
    obstacle_radius: float = radius_param(15.0)

    @model_validator(mode="after")
    def _room_to_start_free(self) -> Self:
        taken = self.n_predators * self.head_start**self.dim
        taken += self.n_obstacles * self.obstacle_radius**self.dim
        if taken > 0.9 * self.arena_radius**self.dim:
            raise ValueError("arena_radius is too small for prey to start clear of every predator")
        return self

    @property
    def head_start(self) -> float:
        """Far enough that nobody is caught in the first tick."""
        return self.capture_distance + 2 * self.max_acceleration * self.dt**2

    def population(self) -> dict[str, int]:
        return {"predator": self.n_predators, "prey": self.n_prey}

    def space(self) -> Space:
        return Space(self.dim, 2 * self.arena_radius, reach=self.prey_range, delay=self.delay)

    def obstacle_norm(self) -> float:
        return 2

    def sight(self, team: str) -> float:
        return self.prey_range if team == "prey" else math.inf
