"""x(t+1) = x + v₀u and u(t+1) = au + (1 - a)s + e, on a ring. A policy chooses s."""

from swarm_envs.jit import Vec, inlined
from swarm_envs.parts.metrics import Average, crowding, record
from swarm_envs.parts.neighbours import Neighbours, within
from swarm_envs.parts.noise import between, in_box
from swarm_envs.parts.space import EAST, wrapped
from swarm_envs.parts.world import Body, World
from swarm_envs.ring_v0.params import Params

PARTICLE = 0
ORDERED = 0.5  # the size of mean u beyond which the group has a direction
SAMPLE_INTERVAL = 17  # ticks between measures of aggregation


class Ring(World):
    params: Params
    majority: int  # how many more go forward than back
    course: int  # the way that the group went when it was last ordered; 0 before that
    reversals: int
    alignment: Average
    signed_alignment: Average
    polarisation: Average
    aggregation: Average


@inlined
def sign(value: float) -> int:
    return int(value > 0) - int(value < 0)


@inlined
def neighbours(world: Ring, me: Body, scratch: Neighbours) -> Neighbours:
    return within(world, me, PARTICLE, world.params.radius, scratch)


@inlined
def mean_u(p: Params, found: Neighbours) -> float:
    total = 0.0
    for other in found:
        total += other.velocity.x
    return total / (p.speed * max(len(found), 1))


@inlined
def mean_side(found: Neighbours) -> float:
    """The mean of sign(x_j - x_i), the short way round."""
    total = 0
    for other in found:
        total += sign(other.offset.x)
    return total / max(len(found), 1)


@inlined
def _set_u(p: Params, me: Body, u: float) -> None:
    me.velocity = p.speed * u * EAST
    me.facing = sign(u) * EAST if u else me.facing


@inlined
def start(world: Ring, scratch: Neighbours) -> None:
    p = world.params
    for me in world.bodies:
        me.position = p.size * in_box(me.random, 1)
        _set_u(p, me, between(me.random, -1, 1))


@inlined
def move(world: Ring, me: Body, action: Vec, scratch: Neighbours) -> None:
    p = world.params
    u, drive = me.velocity.x / p.speed, p.max_drive * action.x
    error = p.noise * between(me.random, -0.5, 0.5)
    me.position = wrapped(world, me.position + me.velocity)
    _set_u(p, me, p.inertia * u + (1 - p.inertia) * drive + error)


@inlined
def _aggregation(world: Ring, scratch: Neighbours) -> float:
    n, total = world.teams[PARTICLE].living, 0.0
    for me in world.bodies:
        if me.alive:
            total += crowding(world, neighbours(world, me, scratch), world.params.radius, n - 1)
    return total / n


@inlined
def settle(world: Ring, scratch: Neighbours) -> None:
    n = world.teams[PARTICLE].living
    total, majority = 0.0, 0
    for body in world.bodies:
        if body.alive:
            total += body.velocity.x
            majority += sign(body.velocity.x)
    order = total / world.params.speed / n
    world.majority = majority
    record(world, world.alignment, abs(order))
    record(world, world.signed_alignment, order)
    record(world, world.polarisation, abs(majority) / n)
    if abs(order) > ORDERED:
        world.reversals += world.course == -sign(order)
        world.course = sign(order)
    if (world.max_cycles - world.tick) % SAMPLE_INTERVAL == 0:
        record(world, world.aggregation, _aggregation(world, scratch))


@inlined
def reward(world: Ring, me: Body, scratch: Neighbours) -> float:
    """The share of the others that go my way, less the share that go against it."""
    mine = sign(me.velocity.x)
    return mine * (world.majority - mine) / max(world.teams[PARTICLE].living - 1, 1)
