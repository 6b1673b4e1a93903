"""The values in the simulation code of Silverberg et al. (2013). Bodies have radius and mass 1."""

import math
from typing import Literal

from swarm_envs.engine.params import MAX_AGENTS, ListingParams, Space, param

MAX_FORCE = 2.0  # of an action of length 1


class Params(ListingParams):
    n_dancers: int = param(160, "those who act", ge=1, le=MAX_AGENTS)
    n_passive: int = param(840, "the crowd, who are only pushed", ge=0, le=MAX_AGENTS)
    start: Literal["disc", "mixed"] = param("disc", "dancers begin in a central disc, or anywhere")
    room: float = param(1.03, "the box's side, over √(πN)", ge=0.5, le=100)
    noise: float = param(0.1, "σ, the deviation per axis of a dancer's random force", ge=0, le=1000)
    speed: float = param(1.0, "v0, the speed that a dancer's propulsion seeks", gt=0, le=100)
    propulsion: float = param(1.0, "μ, which multiplies everyone's (v0 - |v|)", ge=0, le=5)
    stiffness: float = param(25.0, "ε, the repulsion at full overlap", ge=0, le=1000)
    sense_range: float = param(4.0, "r_flock, how far a dancer senses", gt=0, le=1000)
    dt: float = param(0.1, "time in a tick", gt=0, le=0.2)
    max_cycles: int = param(3000, "ticks in an episode; the source's runs are 10000", ge=1)

    @property
    def size(self) -> float:
        return self.room * math.sqrt(math.pi * (self.n_dancers + self.n_passive))

    def population(self) -> dict[str, int]:
        return {"dancer": self.n_dancers, "passive": self.n_passive}

    def space(self) -> Space:
        return Space(2, self.size, periodic=True, reach=2.0, columns=True)

    def sight(self, team: str) -> float:
        return self.sense_range
