"""The values of Wilensky's (1997) wolves and sheep."""

from typing import Self

from pydantic import model_validator

from swarm_envs.engine.params import MAX_AGENTS
from swarm_envs.kit import ListingParams, Space, param


class Params(ListingParams):
    n_predators: int = param(50, "wolves at the start", ge=0, le=MAX_AGENTS)
    n_prey: int = param(100, "sheep at the start", ge=1, le=MAX_AGENTS)
    room: int = param(8, "slots for each animal at the start; births beyond them are lost", ge=1)
    size: int = param(51, "patches along each side of the square, which wraps", ge=3, le=5000)
    grass: bool = param(True, "sheep need grass; without it they move for nothing and never starve")
    regrowth: int = param(30, "ticks until a grazed patch is green again", needs="grass", ge=1)
    prey_gain: int = param(4, "energy in a patch of grass; a move costs 1", ge=1, le=1000)
    predator_gain: int = param(20, "energy in a sheep", ge=1, le=1000)
    prey_fertility: float = param(0.04, "a sheep's chance of a birth in a tick", ge=0, le=1)
    predator_fertility: float = param(0.05, "a wolf's chance of a birth in a tick", ge=0, le=1)
    max_turn: float = param(49.0, "degrees that an animal can turn in a tick", ge=0, le=180)
    sense_range: float = param(3.0, "how far an animal sees, in patches; not in the source", gt=0)
    max_cycles: int = param(500, "ticks in an episode", ge=1)

    @model_validator(mode="after")
    def _slots_fit(self) -> Self:
        if max(self.population().values()) > MAX_AGENTS:
            raise ValueError(f"A team can have {MAX_AGENTS:,} slots: lower room or the team's size")
        return self

    def population(self) -> dict[str, int]:
        return {"predator": self.room * self.n_predators, "prey": self.room * self.n_prey}

    def space(self) -> Space:
        return Space(2, self.size, periodic=True, reach=self.sense_range)

    def sight(self, team: str) -> float:
        return self.sense_range

    def lengths(self) -> dict[str, int]:
        return {"green_at": self.size**2}
