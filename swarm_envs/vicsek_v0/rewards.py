"""The two rewards, and the metrics that measure the same things without them."""

from swarm_envs.jit import Vec, dot, inlined
from swarm_envs.parts.metrics import crowding, polarisation, record
from swarm_envs.parts.neighbours import Neighbours, within
from swarm_envs.parts.world import Body
from swarm_envs.vicsek_v0.trails import lay_trails
from swarm_envs.vicsek_v0.world import PARTICLE, Vicsek, perceived_headings

SAMPLE_INTERVAL = 17  # a prime, so that it keeps step with no decision interval
_LARGE = 10_000  # particles beyond which even polarisation is sampled


@inlined
def agreement(me: Body, headings: tuple[Vec, int]) -> float:
    """The mean cosine between my heading and my neighbours'; 0 when alone."""
    total, n = headings
    return dot(me.facing, total) / max(n, 1)


@inlined
def reward(world: Vicsek, me: Body, scratch: Neighbours) -> float:
    p = world.params
    if p.reward == "alignment":
        return agreement(me, perceived_headings(world, me, scratch))
    before, now = world.company[me.index], len(within(world, me, PARTICLE, p.radius, scratch))
    world.company[me.index] = now
    return -1.0 if now < before else 0.0


@inlined
def _sample(world: Vicsek, recording: bool, scratch: Neighbours) -> None:
    """Count some particles' company. The tick after, do so again and record the means."""
    p, n = world.params, 0
    losses = crowded = agreed = perceived = 0.0
    for index in range(0, p.n_particles, p.sample_stride):
        me, sample = world.bodies[index], index // p.sample_stride
        if not me.alive:
            continue
        near = within(world, me, PARTICLE, p.radius, scratch)
        losses += len(near) < world.sampled_company[sample]
        world.sampled_company[sample] = len(near)
        n += 1
        if recording:
            crowded += crowding(world, near, p.radius, world.teams[PARTICLE].living - 1)
            headings = perceived_headings(world, me, scratch)
            agreed, perceived = agreed + agreement(me, headings), perceived + headings[1]
    if recording and n:
        record(world, world.neighbour_loss, losses / n)
        record(world, world.aggregation, crowded / n)
        record(world, world.local_alignment, agreed / n)
        record(world, world.neighbours, perceived / n)


@inlined
def settle(world: Vicsek, scratch: Neighbours) -> None:
    """Samples are counted back from the last tick, so that the shortest episode has one."""
    if world.params.pheromone:
        lay_trails(world)
    until_sample = (world.max_cycles - world.tick) % SAMPLE_INTERVAL
    if until_sample == 0 or len(world.bodies) <= _LARGE:
        record(world, world.polarisation, polarisation(world, PARTICLE))
    if until_sample <= 1:
        _sample(world, until_sample == 0, scratch)
