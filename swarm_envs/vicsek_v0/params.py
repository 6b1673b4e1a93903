"""Scott's §2.1, and the lecture's neighbourhoods and options."""

import math
from typing import Any, Literal, Self

from pydantic import model_validator

from swarm_envs.engine.params import (
    MAX_AGENTS,
    ListingParams,
    Space,
    added_param,
    param,
    with_preset,
)

MOST_SAMPLED = 1024  # particles whose surroundings the metrics look at
_MOST_TRAIL_CELLS = 2**24
PRESETS: dict[str, dict[str, Any]] = {
    "durve": {
        "size": math.sqrt(100 / 2),
        "speed": 0.5,
        "noise": 0,
        "max_turn": 3 * math.pi / 16,
        "reward": "cohesion",
        "senses": "angle",
    }
}


class Params(ListingParams):
    n_particles: int = param(100, "N, the number of particles", ge=1, le=MAX_AGENTS)
    size: float = param(5.0, "L, the side of the box", gt=0)
    radius: float = param(1.0, "R, for `metric` neighbours, cohesion and aggregation", gt=0)
    speed: float = param(0.03, "v, the distance moved in a tick", gt=0)
    noise: float = param(0.5, "η: a heading errs by up to η/2 radians", ge=0)
    noise_kind: Literal["angular", "vectorial"] = param(
        "angular", "turn the heading, or add a random vector of length η/2π to the local mean"
    )
    dim: Literal[2, 3] = param(2, "a square or a cube")
    start: Literal["random", "aligned"] = param(
        "random", "first headings; a large box settles far sooner from `aligned`"
    )
    neighbourhood: Literal["metric", "topological", "voronoi", "visual"] = param(
        "metric", "whom a particle perceives"
    )
    n_nearest: int = param(
        6, "how many neighbours are `topological`", needs="neighbourhood=topological", ge=1, le=100
    )
    body_radius: float = param(0.05, "of the discs that `visual` sees; they do not collide", gt=0)
    visual_threshold: float = param(
        0.1,
        "radians of the view that a `visual` neighbour must fill",
        needs="neighbourhood=visual",
        gt=0,
        lt=math.pi,
    )
    blind_angle: float = param(0.0, "radians across the unseen cone behind", ge=0, le=math.tau)
    max_turn: float = param(math.pi, "radians that it can turn in a tick, before noise", ge=0)
    delay: int = param(0, "ticks by which perception of others lags", ge=0, le=1000)
    walls: bool = param(False, "the box's sides reflect, instead of wrapping")
    speed_spread: float = param(
        0.0, "individuals' speeds are uniform within this fraction of `speed`", ge=0, le=0.99
    )
    speed_exponent: float = param(0.0, "γ: speed is multiplied by local order to this power", ge=0)
    pheromone: bool = param(False, "particles lay and smell trails")
    trail_width: float = param(
        0.1, "the most that a cell of the pheromone's grid spans", needs="pheromone", gt=0
    )
    evaporation: float = param(
        0.02, "the share of pheromone lost in a tick", needs="pheromone", gt=0, le=1
    )
    reward: Literal["alignment", "cohesion"] = param("alignment", "the learner's task")
    max_cycles: int = param(500, "ticks in an episode", ge=1)
    senses: Literal["all", "angle"] = added_param(
        "all", "what a learner observes; `angle` is only that to its neighbours' mean heading"
    )
    preset: Literal["vicsek", "durve"] = added_param(
        "vicsek", "`durve` gives other parameters the values of Durve et al. (2020)"
    )

    _preset = with_preset(PRESETS)

    @model_validator(mode="after")
    def _can_be_done_exactly(self) -> Self:
        if self.senses == "angle" and self.dim != 2:
            raise ValueError("senses=angle needs dim=2")
        if self.neighbourhood == "visual" and self.dim == 3:
            raise ValueError(
                "neighbourhood=visual needs dim=2; in 3D use metric, topological or voronoi"
            )
        if self.top_speed > self.size:
            raise ValueError("speed × (1 + speed_spread) must be at most size")
        if self.trail_cells**self.dim > _MOST_TRAIL_CELLS:
            raise ValueError(
                f"trail_width is too small for this size: the pheromone's grid would have over "
                f"{_MOST_TRAIL_CELLS:,} cells"
            )
        return self

    @property
    def top_speed(self) -> float:
        return self.speed * (1 + self.speed_spread)

    @property
    def one_speed(self) -> bool:
        return not (self.speed_spread or self.speed_exponent)

    @property
    def classic(self) -> bool:
        """Whether all within `radius` count, at one speed. Then nobody need be listed."""
        return self.neighbourhood == "metric" and self.one_speed and not self.blind_angle

    @property
    def view_cosine(self) -> float:
        return -math.cos(self.blind_angle / 2)

    @property
    def search_radius(self) -> float:
        """Nobody beyond it is a neighbour."""
        if self.neighbourhood == "visual":
            return self.body_radius / math.sin(self.visual_threshold / 2)
        return self.radius if self.neighbourhood == "metric" else math.inf

    @property
    def length_scale(self) -> float:
        """About as far as neighbours usually are. Observed distances are over this."""
        if math.isfinite(self.search_radius):
            return self.search_radius
        count = self.n_nearest if self.neighbourhood == "topological" else 8
        return self.size * math.pow(count / self.n_particles, 1 / self.dim)

    @property
    def trail_cells(self) -> int:
        """Along each axis."""
        return math.ceil(self.size / self.trail_width) if self.pheromone else 0

    @property
    def sample_stride(self) -> int:
        return math.ceil(self.n_particles / MOST_SAMPLED)

    def population(self) -> dict[str, int]:
        return {"particle": self.n_particles}

    def space(self) -> Space:
        reach = self.search_radius if math.isfinite(self.search_radius) else self.length_scale / 2
        return Space(self.dim, self.size, not self.walls, reach, self.delay, columns=self.classic)

    def sight(self, team: str) -> float:
        return math.inf if self.pheromone else self.search_radius

    def lengths(self) -> dict[str, int]:
        return {
            "speeds": self.n_particles if self.speed_spread else 0,
            "company": self.n_particles if self.reward == "cohesion" else 0,
            "sampled_company": min(self.n_particles, MOST_SAMPLED),
            "trails": self.trail_cells**self.dim,
        }
