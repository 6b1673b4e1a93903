"""The values of Tsutsui, Tanaka, Takeda and Fujii (2024)."""

from swarm_envs.engine.params import ListingParams, Space, param


class Params(ListingParams):
    n_predators: int = param(2, "predators; there is one prey", ge=1, le=100)
    speed_ratio: float = param(0.8, "a predator's acceleration over the prey's", gt=0, le=100)
    acceleration: float = param(3.0, "the prey's; its top speed is 0.4 times this", gt=0, le=1000)
    shared_reward: bool = param(True, "a capture pays every predator, and not only the captor")
    capture_distance: float = param(0.1, "in a square of side 2", gt=0, le=0.3)
    max_cycles: int = param(300, "ticks of 0.1 s in an episode", ge=1)

    def population(self) -> dict[str, int]:
        return {"predator": self.n_predators, "prey": 1}

    def space(self) -> Space:
        return Space(2, 2.0)
