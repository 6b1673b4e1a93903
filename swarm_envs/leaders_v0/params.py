"""The caption and panels of Foster's Fig. 5, and the guiding task."""

from typing import Any, Literal, Self

from pydantic import model_validator

from swarm_envs.engine.params import MAX_AGENTS, ListingParams, Space, param, with_preset

_SET_BY_PRESET = (
    "n_particles",
    "repulsion_radius",
    "orientation_radius",
    "attraction_radius",
    "noise",
)
PRESETS = {
    "school": (100, 0.5, 1.0, 3.0, 8.0),
    "ants": (100, 0.5, 1.0, 3.0, 30.0),
    "bees": (100, 0.5, 1.0, 3.0, 50.0),
    "patches": (50, 0.3, 0.4, 1.5, 30.0),
}


def _logistic(default: float, doc: str) -> Any:
    return param(default, doc, ge=-30, le=30)


class Params(ListingParams):
    preset: Literal["school", "ants", "bees", "patches"] = param(
        "school", "gives the next five their defaults, and the scripted rule its gains"
    )
    n_particles: int = param(100, "N, the number of animals", ge=1, le=MAX_AGENTS)
    repulsion_radius: float = param(0.5, "of the innermost disc", ge=1e-3, le=1e4)
    orientation_radius: float = param(1.0, "of the middle disc", ge=1e-3, le=1e4)
    attraction_radius: float = param(3.0, "of the outer disc, and of sight", ge=1e-3, le=1e4)
    noise: float = param(8.0, "γ_ξ, the strength of the random force", ge=0, le=1e6)
    size: float = param(20.0, "side of the box", gt=0, le=1e5)
    wrap_search: bool = param(False, "whether neighbours are seen across the edges")
    speed: float = param(5.0, "restored at every tick", gt=0, le=1e4)
    max_acceleration: float = param(2000.0, "the steering of an action of length 1", gt=0)
    n_informed: int = param(5, "the first so many particles see the goal", ge=1)
    goal_offset: float = param(
        0.5, "the goal's distance from the centre, in half sides", ge=0, le=1
    )
    leader_rate: float = param(30.0, "γ_Λ, at which the leader factor relaxes", ge=0)
    leader_rarity: float = param(20.0, "α_λ: a particle's influence is Λ to this power", ge=0)
    leader_slope: float = _logistic(2.2, "w_λa of Eq. 4")
    leader_bias: float = _logistic(0.0, "w_λb of Eq. 4")
    rear_slope: float = _logistic(9.85, "w_la of Eq. 5")
    rear_bias: float = _logistic(2.94, "w_lb of Eq. 5")
    velocity_slope: float = _logistic(6.79, "w_va of Eq. 9")
    velocity_bias: float = _logistic(2.2, "w_vb of Eq. 9")
    position_slope: float = _logistic(1.35, "w_xa of Eq. 11")
    position_bias: float = _logistic(-0.85, "w_xb of Eq. 11")
    softening: float = param(0.25, "δ of Eq. 12", gt=0)
    noise_rate: float = param(2.0, "τ_ξ, the rate of the noise's filter", ge=0)
    near_noise: float = param(1.0, "κ_ξ of the orientation disc", ge=0, le=1000)
    far_noise: float = param(5.0, "κ_ξ of the attraction disc", ge=0, le=1000)
    lone_noise: float = param(10.0, "in place of those two, with nobody in sight", ge=0, le=1000)
    leader_noise: float = param(10.0, "κ_λξ", ge=0, le=1000)
    leader_noise_rarity: float = param(50.0, "β", ge=0)
    dt: float = param(0.01, "seconds in a tick", gt=0, le=1)
    max_cycles: int = param(2000, "ticks in an episode", ge=1)

    _preset = with_preset({name: dict(zip(_SET_BY_PRESET, row)) for name, row in PRESETS.items()})

    @model_validator(mode="after")
    def _discs_are_nested_in_the_box(self) -> Self:
        if not self.repulsion_radius <= self.orientation_radius <= self.attraction_radius:
            raise ValueError(
                "repulsion_radius, orientation_radius and attraction_radius must not decrease"
            )
        if self.attraction_radius > self.size / 2:
            raise ValueError("attraction_radius must be at most half of size")
        return self

    def population(self) -> dict[str, int]:
        return {"particle": self.n_particles}

    def space(self) -> Space:
        return Space(2, self.size, periodic=True, reach=self.attraction_radius, columns=True)

    def sight(self, team: str) -> float:
        return self.attraction_radius
