"""The lecture's symbols. Defaults are those of its alignment model, second-hand."""

from swarm_envs.engine.params import MAX_AGENTS, ListingParams, Space, param


class Params(ListingParams):
    n_particles: int = param(100, "N, the number of animals", ge=1, le=MAX_AGENTS)
    size: float = param(200.0, "L, the length of the ring", gt=0)
    radius: float = param(1.0, "R, within which others are neighbours", gt=0)
    speed: float = param(1.0, "v₀, the distance moved in a tick at u = 1", gt=0)
    inertia: float = param(0.3, "a, the share of u that is kept in a tick", ge=0, le=0.999)
    noise: float = param(2.5, "η: u errs by up to η/2 in a tick", ge=0, le=1000)
    max_cycles: int = param(500, "ticks in an episode", ge=1)

    @property
    def max_drive(self) -> float:
        """The largest s that `align` can ask for: G of the largest u."""
        return 1 + self.noise / 2 / (1 - self.inertia)

    @property
    def top_speed(self) -> float:
        """What the largest drive and the largest noise approach together."""
        return self.speed * (1 + self.noise / (1 - self.inertia))

    def population(self) -> dict[str, int]:
        return {"particle": self.n_particles}

    def space(self) -> Space:
        return Space(1, self.size, periodic=True, reach=self.radius)

    def sight(self, team: str) -> float:
        return self.radius
