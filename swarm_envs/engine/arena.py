"""Where animals may be: the arena, and the obstacles in it."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

from swarm_envs.engine.params import ListingParams, added_param
from swarm_envs.engine.scenery import Disc
from swarm_envs.parts.obstacles import obstacle_fields
from swarm_envs.parts.senses import Field

MAX_OBSTACLES = 100
_TRIES = 4096  # places that are drawn for obstacles
_SMALLEST = 1e-3  # of the world's size: any less, and float32 positions could not keep out


@dataclass(frozen=True)
class Arena:
    """Where animals may be placed.

    `contains(positions[..., dim])` says which are allowed. `description` ends the sentence
    "It must be ..." in an error.
    """

    contains: Callable[[NDArray[Any]], NDArray[Any]]
    description: str

    @classmethod
    def box(cls, low: float, high: float) -> "Arena":
        """From `low` to `high` along every axis, both included."""
        return cls(
            lambda at: np.asarray(((at >= low) & (at <= high)).all(axis=-1)),
            f"from {low:g} to {high:g} along every axis",
        )


def radius_param(default: float) -> Any:
    """`obstacle_radius`, with a default that suits a model's lengths."""
    return added_param(default, "the radius of each", "n_obstacles", gt=0)


class ObstacleParams(ListingParams):
    """Of a model whose world is an `ObstacleWorld`.

    Obstacles depend on the parameters alone, so a start can be checked before any episode. They lie
    at least a radius from each other and from any wall, which leaves no dead end.
    """

    n_obstacles: int = added_param(0, "round obstacles (our addition)", ge=0, le=MAX_OBSTACLES)
    obstacle_radius: float = radius_param(1.0)
    obstacle_seed: int = added_param(
        0, "chooses their places, which all episodes share", "n_obstacles", ge=0
    )
    observe_obstacles: Literal["auto", "always", "never"] = added_param(
        "auto", "whether observations have their fields; auto is when there are any"
    )

    @model_validator(mode="after")
    def _obstacles_fit(self) -> Self:
        if self.n_obstacles and self.obstacle_radius < (least := _SMALLEST * self.space().size):
            raise ValueError(f"obstacle_radius must be at least {least:g} in a world of this size")
        if (found := len(self.obstacle_centres())) < self.n_obstacles:
            raise ValueError(
                f"Only {found} obstacles of radius {self.obstacle_radius:g} fit with a radius "
                "between them and to the walls: lower n_obstacles or obstacle_radius"
            )
        return self

    @property
    def sees_obstacles(self) -> bool:
        if self.observe_obstacles == "auto":
            return self.n_obstacles > 0
        return self.observe_obstacles == "always"

    def obstacle_norm(self) -> float:
        """The norm in which the arena is a ball: 2 if it is round, infinite if it is a box."""
        return np.inf

    def obstacle_centres(self) -> NDArray[np.float64]:
        """[obstacle, dim]. Raising `n_obstacles` leaves the earlier ones where they are."""
        space, radius = self.space(), self.obstacle_radius
        if self.n_obstacles == 0:
            return np.empty((0, space.dim))
        # In a box that wraps, those on opposite sides share the gap.
        spread = space.size / 2 - (1.5 if space.periodic else 2) * radius
        centres = _scatter(spread, 3 * radius, space.dim, self.obstacle_norm(), self.obstacle_seed)
        return centres[: self.n_obstacles] + (space.size / 2 if space.periodic else 0)

    def obstacle_gaps(self, positions: NDArray[Any]) -> NDArray[np.float64]:
        """From each of `positions[..., dim]` to the nearest obstacle's edge; negative inside it."""
        distances = np.linalg.norm(positions[..., None, :] - self.obstacle_centres(), axis=-1)
        return np.asarray(distances.min(axis=-1, initial=np.inf) - self.obstacle_radius)

    def without_obstacles(self, arena: Arena) -> Arena:
        """What the obstacles leave of `arena`."""
        if self.n_obstacles == 0:
            return arena
        centres = [f"({', '.join(f'{x:.4g}' for x in at)})" for at in self.obstacle_centres()]
        return Arena(
            lambda at: arena.contains(at) & (self.obstacle_gaps(at) >= 0),
            f"{arena.description}, and outside the obstacles of radius {self.obstacle_radius:g} "
            f"at {', '.join(centres)}",
        )

    def obstacle_fields(self) -> list[Field]:
        """What `put_obstacles` adds to an observation, if they are observed."""
        return obstacle_fields(self.space().dim) if self.sees_obstacles else []

    def obstacle_shapes(self) -> list[Disc]:
        """For a model's `Scenery`."""
        return [Disc(centre, self.obstacle_radius, "wall") for centre in self.obstacle_centres()]


@functools.lru_cache(256)
def _scatter(spread: float, apart: float, dim: int, norm: float, seed: int) -> NDArray[np.float64]:
    """Random points within `spread` of the origin, each `apart` from those before it."""
    places = spread * (2 * np.random.default_rng(seed).random((_TRIES, dim)) - 1)
    places = places[np.linalg.norm(places, norm, axis=1) <= spread]
    kept: list[NDArray[np.float64]] = []
    while len(places) and len(kept) < MAX_OBSTACLES:
        kept.append(places[0])
        places = places[np.linalg.norm(places - places[0], axis=1) >= apart]
    return np.reshape(kept, (-1, dim))
