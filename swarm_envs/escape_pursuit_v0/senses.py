"""What a particle observes."""

from swarm_envs.escape_pursuit_v0.params import Params
from swarm_envs.escape_pursuit_v0.world import PARTICLE, EscapePursuit, Particle
from swarm_envs.jit import ZERO, Vec, dot, inlined, norm
from swarm_envs.parts.neighbours import Neighbours, within
from swarm_envs.parts.senses import (
    Field,
    Observation,
    nearest_fields,
    put,
    put_nearest,
    put_summary,
    put_vector,
    shown,
    summary_fields,
)
from swarm_envs.parts.world import Body

SHOWN = 4


def fields(p: Params) -> list[Field]:
    return [
        Field("speed", 1, "own speed, over the top speed"),
        Field("chewing", 1, "1 just after a bite, falling to 0 when it can bite again"),
        Field("approach", 2, "mean Δv of those closing from behind (Eq. 2), over the top speed"),
        Field("retreat", 2, "mean Δv of those drawing away in front, likewise"),
        *summary_fields("particles", 2),
        *nearest_fields("particle", p.shown(SHOWN), 2),
    ]


@inlined
def approach_and_retreat(me: Body, others: Neighbours) -> tuple[Vec, Vec]:
    """Eq. 2 without χ: the mean Δv of those closing from behind, and of those leaving in front."""
    approach = retreat = ZERO
    n_approaching = n_retreating = 0
    for other in others:
        ahead = dot(me.velocity, other.offset)
        parting = dot(other.velocity - me.velocity, other.offset)
        radial = other.offset * (parting / max(other.distance_squared, 1e-20))
        approaching, retreating = (ahead < 0) & (parting < 0), (ahead > 0) & (parting > 0)
        approach += radial * approaching
        retreat += radial * retreating
        n_approaching += approaching
        n_retreating += retreating
    return approach / max(n_approaching, 1), retreat / max(n_retreating, 1)


@inlined
def observe(world: EscapePursuit, me: Particle, obs: Observation, scratch: Neighbours) -> None:
    p = world.params
    others = within(world, me, PARTICLE, p.sense_range, scratch)
    approach, retreat = approach_and_retreat(me, others)
    put(obs, norm(me.velocity) / p.sprint)
    put(obs, me.chewing / p.chewing if p.chewing else 0)
    put_vector(obs, approach / p.sprint)
    put_vector(obs, retreat / p.sprint)
    put_summary(obs, others, p.sense_range, p.sprint)
    put_nearest(obs, others, shown(obs, SHOWN), p.sense_range, p.sprint)
