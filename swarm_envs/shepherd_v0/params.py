"""The values of Strömbom et al. (2014), second-hand."""

from typing import Self

from pydantic import model_validator

from swarm_envs.engine.params import MAX_AGENTS, ListingParams, Space, param


class Params(ListingParams):
    n_sheep: int = param(50, "N, the number of sheep", ge=1, le=MAX_AGENTS)
    n_dogs: int = param(1, "dogs, which all start at the goal", ge=1, le=200)
    size: float = param(150.0, "L, the side of the field, which has no walls", gt=0, le=1e6)
    goal_radius: float = param(5.0, "how near the goal the flock's centre must come", gt=0)
    must_gather: bool = param(False, "whether success also needs a flock that is not scattered")
    sheep_speed: float = param(1.0, "δ, a sheep's step", gt=0, le=1000)
    dog_speed: float = param(1.5, "δ_s, a dog's longest step", gt=0, le=1000)
    alarm_range: float = param(65.0, "r_s, within which a sheep notices a dog", gt=0, le=1e6)
    personal_space: float = param(2.0, "r_a, within which sheep repel each other", gt=0, le=1000)
    inertia: float = param(0.5, "h, the weight of a sheep's last heading", ge=0)
    max_urge: float = param(5.0, "the weight of a sheep's strongest action", gt=0)
    sheep_noise: float = param(0.3, "e, the weight of a random unit vector", ge=0)
    dog_noise: float = param(0.3, "likewise, beside 1 for a dog's chosen direction", ge=0)
    max_cycles: int = param(8000, "ticks in an episode", ge=1)

    @model_validator(mode="after")
    def _starts_unfinished(self) -> Self:
        if self.goal_radius > self.size / 2:
            raise ValueError("goal_radius must be at most half of size")
        return self

    @property
    def flock_radius(self) -> float:
        """f(N): a flock with a sheep farther than this from its centre is scattered."""
        return float(self.personal_space * self.n_sheep ** (2 / 3))

    @property
    def driving_distance(self) -> float:
        return float(self.personal_space * self.n_sheep**0.5)

    @property
    def company_range(self) -> float:
        return 3 * self.personal_space

    def population(self) -> dict[str, int]:
        return {"dog": self.n_dogs, "sheep": self.n_sheep}

    def space(self) -> Space:
        return Space(2, self.size, reach=self.personal_space)

    def sector_sight(self, team: str) -> float:
        return self.alarm_range if team == "sheep" else self.size
