"""Hjelm and Wreeby's Table 1, and the extensions."""

import math
from typing import Literal, Self

from pydantic import model_validator

from swarm_envs.engine.arena import ObstacleParams, radius_param
from swarm_envs.engine.params import MAX_AGENTS, Space, param
from swarm_envs.parts.zones import view_cosine

_CONE = 120.0


class Params(ObstacleParams):
    n_predators: int = param(1, "predators; 0 is a control", ge=0, le=MAX_AGENTS)
    n_prey: int = param(50, "prey", ge=1, le=MAX_AGENTS)
    size: float = param(1.0, "L, the side of the box, which wraps", gt=0)
    prey_speed: float = param(0.01, "S_prey, a prey's step (calibrated)", gt=0)
    speed_ratio: float = param(1.5, "a predator's speed over a prey's", gt=0, le=1000)
    predator_range: float = param(0.2, "r_predator, how far a predator senses", gt=0)
    prey_range: float = param(0.2, "r_prey, how far a prey senses", gt=0)
    eat_radius: float = param(0.05, "r_eat, how close a predator must come to eat", gt=0)
    predator_noise: float = param(0.2, "η_predator: the error is uniform on ±ηπ", ge=0, le=1)
    prey_noise: float = param(0.2, "η_prey, likewise", ge=0, le=1)
    turning_speed: float = param(
        1.0, "the share of a turn that is made in one tick, for both sides (§6)", gt=0, le=1
    )
    respawn: bool = param(True, "an eaten prey reappears at random; otherwise it dies")
    confusion: bool = param(False, "an attack succeeds once in as many as are seen near its target")
    confusion_radius: float = param(0.1, "how near the target they count", needs="confusion", gt=0)
    dim: Literal[2, 3] = param(2, "a square or a cube")
    predator_view: float = param(
        0.0, f"the angle of its cone, in degrees; 0 is 360 in 2D and {_CONE:g} in 3D", ge=0, le=360
    )
    contact: Literal["end", "path"] = param("end", "test it at the tick's end, or along the way")
    prey_step: Literal["new", "printed"] = param(
        "new", "along the heading just chosen, or the last one (Eq. 2)"
    )
    idle_step: Literal["ahead", "printed"] = param(
        "ahead", "a predator whose action is zero keeps its heading, or obeys Eq. 3"
    )
    max_cycles: int = param(100, "ticks in an episode", ge=1)
    obstacle_radius: float = radius_param(0.08)

    @model_validator(mode="after")
    def _room_to_start_free(self) -> Self:
        ball = math.pi if self.dim == 2 else 4 * math.pi / 3
        taken = self.n_predators * self.head_start**self.dim
        taken += self.n_obstacles * self.obstacle_radius**self.dim
        if ball * taken > 0.9 * self.size**self.dim:
            raise ValueError(
                "Prey cannot start clear of every predator: raise size, "
                "or lower n_predators or eat_radius"
            )
        return self

    @model_validator(mode="after")
    def _steps_are_short(self) -> Self:
        if self.n_obstacles and self.closing > self.size / 7:
            raise ValueError(
                "With obstacles, a predator's step and a prey's must add up to at most a seventh "
                "of size: lower prey_speed or speed_ratio"
            )
        return self

    @property
    def predator_speed(self) -> float:
        return self.speed_ratio * self.prey_speed

    @property
    def bite(self) -> float:
        """A predator eats nothing that is too far away to sense."""
        return min(self.eat_radius, self.predator_range)

    @property
    def closing(self) -> float:
        """The most that a gap can change in a tick."""
        diagonal = math.pi * self.predator_noise * math.sqrt(self.dim)
        stride = max(diagonal, 1) if self.idle_step == "printed" else 1
        return self.prey_speed + stride * self.predator_speed

    @property
    def head_start(self) -> float:
        """Nobody is eaten in the first tick, unless a gap can close by more than a bite."""
        return self.bite + min(self.closing, self.bite)

    @property
    def view_cosine(self) -> float:
        return view_cosine(self.predator_view or (360 if self.dim == 2 else _CONE))

    @property
    def patches_across(self) -> int:
        """Coverage is counted on a grid of about one cell for each prey."""
        return round(math.pow(self.n_prey, 1 / self.dim))

    def population(self) -> dict[str, int]:
        return {"predator": self.n_predators, "prey": self.n_prey}

    def space(self) -> Space:
        reach = min(self.prey_range, self.predator_range)
        return Space(self.dim, self.size, periodic=True, reach=reach)

    def sight(self, team: str) -> float:
        return self.prey_range if team == "prey" else self.predator_range

    def lengths(self) -> dict[str, int]:
        return {"visits": self.patches_across**self.dim}
