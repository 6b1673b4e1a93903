"""Soft discs in a periodic box (Silverberg et al. 2013), and how far the dancers circle."""

import math

from swarm_envs.jit import ZERO, Span, Vec, cross, inlined, norm, unit
from swarm_envs.jit.lanes import no_vecs, sqrt, summed
from swarm_envs.moshpit_v0.params import MAX_FORCE, Params
from swarm_envs.parts.metrics import Average, record
from swarm_envs.parts.neighbour_sums import blocks, eight
from swarm_envs.parts.neighbours import Neighbours, within
from swarm_envs.parts.noise import direction, gaussian, in_ball, in_box
from swarm_envs.parts.space import offset_to, wrapped
from swarm_envs.parts.steering import capped, unit_or
from swarm_envs.parts.world import Body, World, members

DANCER, PASSIVE = 0, 1
DIAMETER = 2.0
TICK = 0.1  # what a tick in a perfect circle pit is worth
SAMPLE_EVERY = 20  # ticks


class Person(Body):
    circling: float  # 1 when going anticlockwise round the dancers' centre, -1 clockwise


class Moshpit(World):
    params: Params
    bodies: Span[Person]
    rotation: float  # the dancers' mean `circling`
    milling: Average
    angular_momentum: Average
    segregation: Average


@inlined
def start(world: Moshpit, scratch: Neighbours) -> None:
    """Uniform, overlaps and all. The disc holds the dancers' share of the floor."""
    p = world.params
    middle = Vec(p.size / 2, p.size / 2, 0)
    radius = p.room * math.sqrt(p.n_dancers) if p.start == "disc" else 0.0
    for me in world.bodies:
        me.facing = direction(me.random, 2)
        me.position = p.size * in_box(me.random, 2)
        if me.team == PASSIVE:
            while norm(me.position - middle) < radius:
                me.position = p.size * in_box(me.random, 2)
        else:
            me.velocity = p.speed * me.facing
            if p.start == "disc":
                me.position = wrapped(world, middle + radius * in_ball(me.random, 2))


@inlined
def repulsion(world: Moshpit, me: Body, scratch: Neighbours) -> Vec:
    """ε (1 - r/2)^1.5 from each that I touch."""
    pushes = no_vecs()
    for team in (DANCER, PASSIVE):
        for block in blocks(world, me, team, DIAMETER, scratch):
            touching = eight(world, me, block, DIAMETER, 2, True)
            distance = sqrt(touching.distance_squared + 1e-20)
            overlap = max(1 - distance / DIAMETER, 0.0)
            pushes -= touching.offset * (overlap * sqrt(overlap) / distance)
    return world.params.stiffness * summed(pushes)


@inlined
def propulsion(p: Params, me: Body) -> Vec:
    """μ (v0 - |v|) along v, which for the passive is drag."""
    preferred = p.speed * unit(me.velocity) if me.team == DANCER else ZERO
    return p.propulsion * (preferred - me.velocity)


@inlined
def move(world: Moshpit, me: Person, action: Vec, scratch: Neighbours) -> None:
    p = world.params
    force = propulsion(p, me) + repulsion(world, me, scratch)
    if me.team == DANCER:
        force += MAX_FORCE * capped(action, 1) + p.noise * gaussian(me.random, 2)
    me.velocity += force * p.dt
    me.position = wrapped(world, me.position + me.velocity * p.dt)
    me.facing = unit_or(me.velocity, me.facing)


@inlined
def periodic_centre(world: World, team: int) -> Vec:
    """The circular mean of a team's positions along each axis."""
    turn = 2 * math.pi / world.size
    cosines = sines = ZERO
    for body in members(world, team):
        if not body.alive:
            continue
        angle = body.position * turn
        cosines += Vec(math.cos(angle.x), math.cos(angle.y), 0)
        sines += Vec(math.sin(angle.x), math.sin(angle.y), 0)
    return Vec(math.atan2(sines.x, cosines.x), math.atan2(sines.y, cosines.y), 0) / turn


@inlined
def segregation(world: Moshpit, scratch: Neighbours) -> float:
    """The share of dancers among dancers' neighbours, scaled so that chance is 0 and all is 1."""
    p, alike, unlike = world.params, 0, 0
    for me in members(world, DANCER):
        if not me.alive:
            continue
        alike += len(within(world, me, DANCER, 2 * DIAMETER, scratch))
        unlike += len(within(world, me, PASSIVE, 2 * DIAMETER, scratch))
    if p.n_passive == 0 or alike + unlike == 0:
        return 0.0
    return (
        1 - unlike / (alike + unlike) * (world.teams[DANCER].living + p.n_passive - 1) / p.n_passive
    )


@inlined
def settle(world: Moshpit, scratch: Neighbours) -> None:
    n = world.teams[DANCER].living
    centre = periodic_centre(world, DANCER)
    momentum = circling = 0.0
    for me in members(world, DANCER):
        if not me.alive:
            continue
        arm = offset_to(world, centre, me.position)
        # Within a body's radius of the centre, a direction from it means little.
        me.circling = cross(arm, unit(me.velocity)).z / max(norm(arm), 1.0)
        momentum += cross(arm, me.velocity).z
        circling += me.circling
    world.rotation = circling / n
    record(world, world.milling, abs(world.rotation))
    record(world, world.angular_momentum, momentum / n)
    if world.tick % SAMPLE_EVERY == 1:
        record(world, world.segregation, segregation(world, scratch))


@inlined
def reward(world: Moshpit, me: Person, scratch: Neighbours) -> float:
    """For going round the way that the pit does. Its mean over dancers is `TICK` × milling."""
    return TICK * (me.circling if world.rotation >= 0 else -me.circling)
