"""The values in the code of Olson et al. (2013) and of Olson, Knoester and Adami (2013)."""

from typing import Any, Literal

from swarm_envs.engine.params import Space, WorldParams, param, with_preset

PRESETS: dict[str, dict[str, Any]] = {
    "selfish": {
        "n_predators": 0,
        "n_prey": 250,
        "size": 758,
        "walls": False,
        "start_share": 1,
        "prey_speed": 2,
        "retina": 24,
        "prey_view": 360,
        "prey_range": 200,
        "confusion": False,
        "raids": "outside",
        "max_cycles": 1000,
    }
}


class Params(WorldParams):
    preset: Literal["confusion", "selfish"] = param(
        "confusion", "the study whose values are the defaults"
    )
    n_predators: int = param(1, "predators", ge=0, le=100)
    n_prey: int = param(50, "prey", ge=1, le=100_000)
    size: float = param(500.0, "the side of the square", gt=0, le=1e6)
    walls: bool = param(True, "the sides stop animals, instead of wrapping")
    start_share: float = param(0.6, "prey start in this central share of each axis", ge=0, le=1)
    prey_speed: float = param(0.75, "a prey's step", gt=0, le=1e6)
    predator_speed: float = param(2.25, "a predator's step", gt=0, le=1e6)
    prey_turn: float = param(8.0, "degrees that a prey can turn in a tick", ge=0, le=180)
    predator_turn: float = param(6.0, "likewise for a predator", ge=0, le=180)
    retina: int = param(12, "sectors in a retina", ge=1, le=60)
    prey_view: float = param(180.0, "degrees that a prey's retina spans", gt=0, le=360)
    predator_view: float = param(180.0, "likewise for a predator", gt=0, le=360)
    prey_range: float = param(100.0, "how far a prey sees", gt=0)
    predator_range: float = param(200.0, "how far a predator sees", gt=0)
    attack_range: float = param(5.0, "a predator attacks a prey that it sees this close", gt=0)
    handling_time: int = param(10, "ticks from one attack to the next, hit or miss", ge=1)
    confusion: bool = param(True, "an attack on one of a crowd of n succeeds once in n")
    crowd_radius: float = param(30.0, "a prey's crowd is those this close to it", gt=0)
    spared: int = param(2, "attacks stop at so many survivors", ge=0)
    raids: Literal["none", "random", "walk", "outside"] = param(
        "none", "attacks with no predator, on the prey nearest a point of this kind"
    )
    raid_interval: int = param(4, "ticks between raids", ge=1)
    raid_start: int = param(250, "ticks before the first raid", ge=0)
    max_cycles: int = param(2000, "ticks in an episode", ge=1)

    _preset = with_preset(PRESETS)

    def population(self) -> dict[str, int]:
        return {"predator": self.n_predators, "prey": self.n_prey}

    def space(self) -> Space:
        return Space(2, self.size, periodic=not self.walls, reach=self.prey_range / 2, columns=True)

    def sight(self, team: str) -> float:
        return self.prey_range if team == "prey" else self.predator_range
