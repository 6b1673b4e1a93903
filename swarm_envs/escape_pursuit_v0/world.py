"""Brownian particles with hard cores (Romanczuk et al. 2009, Eq. 1), and their bites."""

import math

from swarm_envs.escape_pursuit_v0.params import Params
from swarm_envs.jit import ZERO, Span, Vec, dot, inlined, norm, unit
from swarm_envs.parts.metrics import Average, record
from swarm_envs.parts.neighbours import Neighbours, within
from swarm_envs.parts.noise import direction, gaussian, in_box, uniform
from swarm_envs.parts.space import wrapped
from swarm_envs.parts.steering import capped, unit_or
from swarm_envs.parts.world import Body, World

PARTICLE = 0
NOBODY = -1
SAMPLE_EVERY = 10  # ticks


class Particle(Body):
    shove: Vec  # what would undo my half of every overlap
    impulse: Vec  # of an elastic collision with `partner`
    partner: int  # the touching core that I close on fastest
    biting: bool  # whether that collision would be my bite
    chewing: float  # time until I can bite again
    bites: int
    wounds: int


class EscapePursuit(World):
    params: Params
    bodies: Span[Particle]
    migration_speed: Average


@inlined
def start(world: EscapePursuit, scratch: Neighbours) -> None:
    """At rest, each somewhere inside its own random cell of a grid, so that no two touch."""
    p, placed = world.params, 0
    cells, width = p.columns * p.columns, p.size / p.columns
    margin = 1.005 * p.core_radius
    for cell in range(cells):
        if (
            placed < p.n_particles
            and uniform(world.random) * (cells - cell) < p.n_particles - placed
        ):
            # Shuffled as they are dealt, or the parts of a mixed team would start apart.
            other = world.bodies[int(uniform(world.random) * (placed + 1))]
            world.bodies[placed].position = other.position
            corner = width * Vec(cell % p.columns, cell // p.columns, 0) + Vec(margin, margin, 0)
            other.position = corner + (width - 2 * margin) * in_box(world.random, 2)
            placed += 1
    for me in world.bodies:
        me.facing = direction(me.random, 2)


@inlined
def drag(p: Params, velocity: Vec) -> float:
    """γ v^(α - 1), of Eq. 1."""
    speed_squared = dot(velocity, velocity)
    if p.friction_exponent == 3:
        return p.friction * speed_squared
    return p.friction * math.pow(speed_squared, (p.friction_exponent - 1) / 2)


@inlined
def collide(world: EscapePursuit, me: Particle) -> None:
    """Only pairs that chose each other collide, so that energy is conserved in a crush too."""
    if me.partner == NOBODY or world.bodies[me.partner].partner != me.index:
        return
    me.velocity += me.impulse
    if me.biting:
        me.bites += 1
        me.reward += 1
        me.chewing = world.params.chewing
    if world.bodies[me.partner].biting:
        me.wounds += 1
        me.reward -= world.params.wound


@inlined
def move(world: EscapePursuit, me: Particle, action: Vec, scratch: Neighbours) -> None:
    """Eq. 1, with the action as the social force. Friction is implicit, so it cannot overshoot."""
    p = world.params
    collide(world, me)
    me.chewing = max(me.chewing - p.dt, 0.0)
    kick = p.max_force * p.dt * capped(action, 1)
    kick += math.sqrt(2 * p.noise * p.dt) * gaussian(me.random, 2)
    me.velocity = capped((me.velocity + kick) / (1 + drag(p, me.velocity) * p.dt), p.top_speed)
    me.position = wrapped(world, me.position + me.shove + me.velocity * p.dt)


@inlined
def settle(world: EscapePursuit, scratch: Neighbours) -> None:
    if world.tick % SAMPLE_EVERY == 1:
        x = y = 0.0  # float64: a million float32 terms would lose digits
        for body in world.bodies:
            if body.alive:
                x, y = x + body.velocity.x, y + body.velocity.y
        record(world, world.migration_speed, norm(Vec(x, y, 0)) / world.teams[PARTICLE].living)


@inlined
def face(world: EscapePursuit, me: Particle, scratch: Neighbours) -> Vec:
    """Forward is the direction of travel. Contacts are noted here, for the next `move`."""
    diameter = 2 * world.params.core_radius
    shove, fastest = ZERO, 0.0
    me.partner = NOBODY
    for other in within(world, me, PARTICLE, diameter, scratch):
        toward = unit(other.offset)
        shove -= (diameter * toward - other.offset) / 2
        closing = dot(me.velocity - other.velocity, toward)
        if closing > fastest:
            fastest = closing
            me.partner = other.index
            me.impulse = -closing * toward
            me.biting = me.chewing == 0 and dot(other.velocity, toward) > 0
    me.shove = capped(shove, diameter / 2)
    return unit_or(me.velocity, me.facing)
