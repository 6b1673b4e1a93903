"""What both teams observe: enough for a network with no memory to move as a filmed animal does."""

import math

from swarm_envs.jit import ZERO, Vec, inlined, norm
from swarm_envs.parts.neighbours import Neighbours, nearest, ranked
from swarm_envs.parts.senses import (
    Field,
    Observation,
    nearest_fields,
    put,
    put_ranked,
    put_summary,
    put_vector,
    shown,
    summary_fields,
)
from swarm_envs.tank_v0.params import Params
from swarm_envs.tank_v0.world import PREDATOR, PREY, REMEMBERED, Animal, Tank, corner, nearest_wall

PREY_SHOWN = 3
_CLOSE = 0.03  # of the diagonal


def fields(p: Params) -> list[Field]:
    return [
        Field("velocity", 2, "own last step, over own longest"),
        Field("past", 2 * REMEMBERED, "the steps before that, the latest first"),
        Field("unrest", 1, "√(change of step / twice the longest), averaged over about 60 ticks"),
        Field("x", 1, "own x, from -1 to 1 across the arena; 0 if it wraps"),
        Field("y", 1, "own y, likewise"),
        Field("x_axis", 2, "unit vector along the x axis; 0 if the arena wraps"),
        Field("y_axis", 2, "and along the y axis"),
        Field("wall.direction", 2, "unit vector toward the nearest wall; 0 if there is none"),
        Field("wall.closeness", 1, "c / (c + its distance), where c is 3% of the diagonal"),
        *nearest_fields("prey", p.shown(PREY_SHOWN), 2),
        *summary_fields("all_prey", 2),
        Field("prey_close", 2, "unit vectors to the nearest three, times closeness, over 3"),
        *nearest_fields("predator", p.shown(1), 2),
    ]


@inlined
def _closeness(p: Params, distance: float) -> float:
    return _CLOSE / (_CLOSE + max(distance, 0) / p.diagonal)


@inlined
def observe(world: Tank, me: Animal, obs: Observation, scratch: Neighbours) -> None:
    p = world.params
    longest = p.prey_speed if me.team == PREY else p.predator_speed
    put_vector(obs, me.velocity / longest)
    for step in me.past:
        put_vector(obs, step.velocity / longest)
    put(obs, me.unrest)
    walled = p.arena != "periodic"
    place = (2 * me.position - corner(p)) * walled
    put(obs, place.x / p.width)
    put(obs, place.y / p.height)
    put_vector(obs, Vec(walled, 0, 0))
    put_vector(obs, Vec(0, walled, 0))
    toward, distance = nearest_wall(p, me.position)
    put_vector(obs, toward)
    put(obs, _closeness(p, distance) * walled)

    prey = ranked(world, me, PREY, shown(obs, PREY_SHOWN), math.inf, scratch)
    put_ranked(obs, prey, shown(obs, PREY_SHOWN), p.diagonal, p.prey_speed)
    put_summary(obs, prey, p.diagonal, p.prey_speed)
    close = ZERO
    for other in prey[:PREY_SHOWN]:
        gap = norm(other.offset)
        close += other.offset * (_closeness(p, gap) / max(gap, 1e-18))
    put_vector(obs, close / PREY_SHOWN)
    predators = nearest(world, me, PREDATOR, shown(obs, 1), math.inf, scratch)
    put_ranked(obs, predators, shown(obs, 1), p.diagonal, p.predator_speed)
