"""Bodies, noise and neighbourhoods. Equations are Scott's (2024, §2), after Vicsek et al. (1995)."""

import math

from swarm_envs.jit import ZERO, Span, Vec, dot, inlined, norm, unit
from swarm_envs.jit.functions import outlined
from swarm_envs.jit.vector import ONES, maximum, minimum
from swarm_envs.parts.metrics import Average
from swarm_envs.parts.neighbour_sums import summed_velocity
from swarm_envs.parts.neighbours import Neighbours, nearest, within
from swarm_envs.parts.noise import between, direction, in_box, uniform
from swarm_envs.parts.space import wrapped
from swarm_envs.parts.steering import deflected, turned, unit_or
from swarm_envs.parts.visibility import outside_blind_angle, unhidden
from swarm_envs.parts.voronoi import voronoi
from swarm_envs.parts.world import Body, World
from swarm_envs.vicsek_v0.params import Params

PARTICLE = 0
_SLOWEST = 0.01  # of its own speed: a particle at rest would show no heading


class Vicsek(World):
    """What an option needs for each body is a span, empty while the option is off."""

    params: Params
    speeds: Span[float]
    company: Span[int]  # how many were within `radius` at the last tick, for the reward
    sampled_company: Span[int]  # and for the metric
    trails: Span[float]
    polarisation: Average
    local_alignment: Average
    neighbour_loss: Average
    neighbours: Average
    aggregation: Average


@outlined
def neighbours(world: Vicsek, me: Body, scratch: Neighbours) -> Neighbours:
    """Those that I perceive."""
    p = world.params
    if p.neighbourhood == "topological":
        found = nearest(world, me, PARTICLE, p.n_nearest, math.inf, scratch)
    elif p.neighbourhood == "voronoi":
        found = voronoi(world, me, PARTICLE, scratch)
    else:
        found = within(world, me, PARTICLE, p.search_radius, scratch)
        if p.neighbourhood == "visual":
            found = unhidden(found, p.body_radius, p.visual_threshold)
    return outside_blind_angle(found, me.facing, p.view_cosine) if p.blind_angle else found


@inlined
def summed_headings(found: Neighbours) -> tuple[Vec, int]:
    total = ZERO
    for other in found:
        total += unit(other.velocity)
    return total, len(found)


@inlined
def perceived_headings(world: Vicsek, me: Body, scratch: Neighbours) -> tuple[Vec, int]:
    """The sum of my neighbours' headings, and how many they are."""
    if not world.params.classic or len(
        world.pace_records
    ):  # the quick sum takes all speeds as equal
        return summed_headings(neighbours(world, me, scratch))
    if world.dim == 2:
        total, n = summed_velocity(world, me, PARTICLE, world.params.radius, 2, scratch)
    else:
        total, n = summed_velocity(world, me, PARTICLE, world.params.radius, 3, scratch)
    return total / world.params.speed, n


@inlined
def mean_heading(me: Body, headings: tuple[Vec, int]) -> Vec:
    """Mine and my neighbours'. Its direction is Eq. 3, and its length is the local order."""
    total, n = headings
    return (me.facing + total) / (n + 1)


@inlined
def own_speed(world: Vicsek, me: Body) -> float:
    return world.speeds[me.index] if len(world.speeds) else world.params.speed


@inlined
def start(world: Vicsek, scratch: Neighbours) -> None:
    p = world.params
    common = direction(world.random, p.dim)
    for me in world.bodies:
        me.position = p.size * in_box(me.random, p.dim)
        me.facing = common if p.start == "aligned" else direction(me.random, p.dim)
        if p.speed_spread:
            world.speeds[me.index] = p.speed * (1 + p.speed_spread * between(me.random, -1, 1))
        me.velocity = own_speed(world, me) * me.facing


@inlined
def placed(world: Vicsek, scratch: Neighbours) -> None:
    """Speed is the model's, so a given velocity sets only the heading."""
    for me in world.bodies:
        me.velocity = own_speed(world, me) * me.facing


@inlined
def angular_noise(p: Params, me: Body, heading: Vec) -> Vec:
    """Uniform over the directions within η/2 of `heading` (Eq. 2): an arc, or in 3D a cap."""
    if p.dim == 2:
        angle = p.noise * (uniform(me.random) - 0.5)
    else:
        angle = 2 * math.asin(math.sqrt(uniform(me.random)) * math.sin(min(p.noise, math.tau) / 4))
    return deflected(heading, angle, me.random, p.dim)


@inlined
def vectorial_noise(p: Params, me: Body, heading: Vec, order: float) -> Vec:
    """An error in the mean heading, which counts for more where neighbours disagree."""
    return unit_or(order * heading + p.noise / math.tau * direction(me.random, p.dim), heading)


@inlined
def _inward(position: float, heading: float, size: float) -> float:
    return abs(heading) if position < 0 else -abs(heading) if position > size else heading


@inlined
def reflect(me: Body, size: float) -> None:
    """Mirror a body that has passed a wall, and its heading if that still leads out."""
    at, to = me.position, me.facing
    me.facing = Vec(_inward(at.x, to.x, size), _inward(at.y, to.y, size), _inward(at.z, to.z, size))
    me.position = maximum(minimum(maximum(at, -at), ONES * (2 * size) - at), ZERO)


@inlined
def move(world: Vicsek, me: Body, action: Vec, scratch: Neighbours) -> None:
    """The action is the next heading. The step is taken along the last one (Eq. 1)."""
    p = world.params
    heading = turned(
        me.facing, unit(action if dot(action, action) > 1e-18 else me.facing), p.max_turn
    )
    speed, order = own_speed(world, me), 1.0
    if p.speed_exponent or p.noise_kind == "vectorial":
        order = min(norm(mean_heading(me, perceived_headings(world, me, scratch))), 1.0)
        speed *= max(order**p.speed_exponent, _SLOWEST)
    if p.noise_kind == "vectorial":
        me.facing = vectorial_noise(p, me, heading, order)
    else:
        me.facing = angular_noise(p, me, heading)
    me.position = wrapped(world, me.position + me.velocity)
    if p.walls:
        reflect(me, p.size)
    me.velocity = speed * me.facing


@inlined
def blocked(world: Vicsek, origin: Vec, step: Vec, team: int) -> bool:
    end = origin + step
    inside = min(end.x, end.y, end.z) >= 0 and max(end.x, end.y, end.z) <= world.size
    return world.params.walls and not inside
