"""Bodies, leader factor, noise and goal. Equations are Foster's (2022).

A `Vec` also holds one number for each disc: x for repulsion, y orientation and z attraction.
"""

import math

from swarm_envs.jit import ZERO, Span, Vec, inlined, norm, unit
from swarm_envs.jit.lanes import Lanes, Vecs, dot, exp, no_vecs, spread, sqrt, summed, total, vecs
from swarm_envs.leaders_v0.params import Params
from swarm_envs.parts.metrics import Average, milling, polarisation, record
from swarm_envs.parts.neighbour_sums import Block, Eight, blocks, eight
from swarm_envs.parts.neighbours import Neighbours
from swarm_envs.parts.noise import direction, gaussian, in_box
from swarm_envs.parts.space import offset_to, wrapped
from swarm_envs.parts.steering import capped, unit_or
from swarm_envs.parts.world import Body, World

PARTICLE = 0
LEADING = 0.5  # the influence above which a particle counts as a leader
TICK = 0.1  # what a tick is worth, with everyone at the goal
SAMPLE_EVERY = 10  # ticks


class Particle(Body):
    counts: Vec  # N_R, by disc
    weights: Vec  # w_R, by disc
    wander: Vec  # F_ξ, before its gain
    leader_factor: float  # Λ
    leader_target: float
    influence: float  # Λ^α
    alignment: float  # mean cosine with those in sight
    ticks_led: int
    times_deposed: int


class Leaders(World):
    params: Params
    bodies: Span[Particle]
    goal: Vec
    polarisation: Average
    milling: Average
    local_alignment: Average
    guidance: Average


@inlined
def logistic(x: float) -> float:
    return 1 / (1 + math.exp(-x))


@inlined
def logistics(x: Lanes) -> Lanes:
    return 1 / (1 + exp(0 - x))


@inlined
def centre(p: Params) -> Vec:
    """The source's origin."""
    return Vec(p.size / 2, p.size / 2, 0)


@inlined
def in_sight(world: Leaders, me: Body, block: Block) -> Eight:
    """Those in the attraction disc. In the source, bodies cross the edges but sight does not."""
    return eight(world, me, block, world.params.attraction_radius, 2, world.params.wrap_search)


@inlined
def discs_holding(p: Params, others: Eight) -> Vecs:
    """1 for each of the nested discs that a neighbour is in."""
    squared = others.distance_squared
    inner, middle = squared <= p.repulsion_radius**2, squared <= p.orientation_radius**2
    return vecs(1 * inner, 1 * middle, 1 * others.present)


@inlined
def bearing(heading: Vec, others: Eight) -> Lanes:
    """θ: 1 straight ahead, -1 straight behind (Eq. 6)."""
    cosine: Lanes = dot(heading, others.offset) / sqrt(others.distance_squared + 1e-20)
    return cosine


@inlined
def disc_weights(p: Params, counts: Vec) -> Vec:
    """Each disc's density, over the sum of the outer two (Eqs. 7 and 8). Zero when alone."""
    near, far = counts.y / p.orientation_radius**2, counts.z / p.attraction_radius**2
    return Vec(counts.x / p.repulsion_radius**2, near, far) / (near + far) if far else ZERO


@inlined
def leader_target(p: Params, me: Particle, following: Vec) -> float:
    """The sum in Eq. 4, from each disc's sum in Eq. 5."""
    near = logistic(p.leader_slope * following.y / max(me.counts.y, 1) - p.leader_bias)
    far = logistic(p.leader_slope * following.z / max(me.counts.z, 1) - p.leader_bias)
    return min(me.weights.y * near + me.weights.z * far, 1.0)


@inlined
def raised(leader_factor: float, exponent: float) -> float:
    """Flushed to zero when negligible, since denormal numbers are slow."""
    power = math.pow(leader_factor, exponent)
    return power if power > 1e-12 else 0.0


@inlined
def noise_gain(p: Params, me: Particle) -> float:
    """Eq. 15."""
    crowd = p.near_noise * me.weights.y + p.far_noise * me.weights.z
    leading = p.leader_noise * raised(me.leader_factor, p.leader_noise_rarity)
    return (crowd if me.counts.z else p.lone_noise) + leading


@inlined
def start(world: Leaders, scratch: Neighbours) -> None:
    p = world.params
    world.goal = centre(p) + p.goal_offset * p.size / 2 * direction(world.random, 2)
    for me in world.bodies:
        me.position = p.size * in_box(me.random, 2)
        me.facing = direction(me.random, 2)
        me.velocity = p.speed * me.facing
        me.influence = raised(0, p.leader_rarity)


@inlined
def placed(world: Leaders, scratch: Neighbours) -> None:
    """Speed is constant, so a given velocity sets only the heading."""
    speed = world.params.speed
    for me in world.bodies:
        if abs(norm(me.velocity) - speed) > 1e-6 * speed:
            me.velocity = speed * unit_or(me.velocity, me.facing)


@inlined
def relax_leader_factor(p: Params, me: Particle) -> None:
    """Eq. 4, as a relaxation."""
    was_leading = me.influence > LEADING
    change = min(p.leader_rate * p.dt, 1.0) * (me.leader_target - me.leader_factor)
    me.leader_factor = raised(me.leader_factor + change, 1)
    me.influence = raised(me.leader_factor, p.leader_rarity)
    me.ticks_led += was_leading
    me.times_deposed += was_leading and me.influence <= LEADING


@inlined
def move(world: Leaders, me: Particle, action: Vec, scratch: Neighbours) -> None:
    """Eqs. 1-3, with the action as the social terms of Eq. 2."""
    p = world.params
    me.wander += min(p.noise_rate * p.dt, 1.0) * (gaussian(me.random, 2) - me.wander)
    steering = p.max_acceleration * capped(action, 1) + p.noise * noise_gain(p, me) * me.wander
    me.velocity = p.speed * unit_or(me.velocity + steering * p.dt, me.velocity / p.speed)
    me.position = wrapped(world, me.position + me.velocity * p.dt)
    relax_leader_factor(p, me)


@inlined
def to_goal(world: Leaders, me: Body) -> Vec:
    """Zero for those who do not see it."""
    informed = me.index < world.params.n_informed
    return offset_to(world, me.position, world.goal) if informed else ZERO


@inlined
def face(world: Leaders, me: Particle, scratch: Neighbours) -> Vec:
    """Forward is toward the goal, or else the direction of travel. The discs are counted here."""
    p, heading = world.params, unit(me.velocity)
    counts, following, alignment = no_vecs(), no_vecs(), spread(0)
    for block in blocks(world, me, PARTICLE, p.attraction_radius, scratch):
        others = in_sight(world, me, block)
        discs, along = discs_holding(p, others), dot(heading, others.velocity)
        behind = logistics(-p.rear_slope * bearing(heading, others) - p.rear_bias)
        counts += discs
        if len(world.pace_records):  # a variant's speeds change no cosine
            along = along * p.speed / sqrt(dot(others.velocity, others.velocity) + 1e-20)
        following += discs * (behind * along)  # Eq. 5
        alignment += along
    me.counts = summed(counts)
    me.weights = disc_weights(p, me.counts)
    me.leader_target = leader_target(p, me, summed(following))
    me.alignment = total(alignment) / (p.speed * max(me.counts.z, 1))
    return unit_or(to_goal(world, me), unit_or(me.velocity, me.facing))


@inlined
def guidance(world: Leaders, me: Particle) -> float:
    """The share of the others that are in my sight, times how near the goal I am."""
    distance = norm(offset_to(world, me.position, world.goal))
    nearness = max(1 - 2 * distance / world.size, 0.0)
    return nearness * me.counts.z / max(world.teams[PARTICLE].living - 1, 1)


@inlined
def reward(world: Leaders, me: Particle, scratch: Neighbours) -> float:
    return TICK * guidance(world, me)


@inlined
def settle(world: Leaders, scratch: Neighbours) -> None:
    if world.tick % SAMPLE_EVERY != 1:
        return
    record(world, world.polarisation, polarisation(world, PARTICLE))
    record(world, world.milling, milling(world, PARTICLE))
    alignment, accompanied = 0.0, 0
    for me in world.bodies:
        if me.alive:
            alignment += me.alignment
            accompanied += me.counts.z > 0
    record(world, world.local_alignment, alignment / max(accompanied, 1))
    informed, guided = world.bodies[: world.params.n_informed], 0.0
    for me in informed:
        guided += guidance(world, me) if me.alive else 0
    record(world, world.guidance, guided / len(informed))
