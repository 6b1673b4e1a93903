"""What a particle observes. Equations are Foster's (2022)."""

from typing import NamedTuple

from swarm_envs.jit import Vec, dot, inlined, norm, unit
from swarm_envs.jit.lanes import dot as dots
from swarm_envs.jit.lanes import no_vecs, summed
from swarm_envs.jit.vector import ONES
from swarm_envs.leaders_v0.params import Params
from swarm_envs.leaders_v0.world import (
    PARTICLE,
    Leaders,
    Particle,
    bearing,
    centre,
    discs_holding,
    in_sight,
    logistics,
    to_goal,
)
from swarm_envs.parts.neighbour_sums import blocks, gathered
from swarm_envs.parts.neighbours import Neighbours, swap, within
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

SHOWN = 3


class LeaderCues(NamedTuple):
    """The neighbours, weighted by their influence, bearing and disc."""

    velocity: Vec  # the sum in Eq. 10
    pull: Vec  # the sum in Eq. 14, as printed
    offset_pull: Vec  # the same, with Eq. 11 averaging offsets


def fields(p: Params) -> list[Field]:
    return [
        Field("heading", 2, "own direction of travel"),
        Field("informed", 1, "1 if it sees the goal"),
        Field("goal_distance", 1, "over the box's side; 0 if it does not see the goal"),
        Field("centre", 2, "offset to the box's centre, over its side"),
        Field("leader_factor", 1, "own Λ"),
        Field("influence", 1, "own Λ^α"),
        Field("far_weight", 1, "the attraction disc's weight (Eq. 8)"),
        Field("company", 1, "the share of the others that are in sight"),
        Field("leaders.velocity", 2, "the sum in Eq. 10, over the speed"),
        Field("leaders.pull", 2, "the sum in Eq. 14 as printed, over half the box's side"),
        Field("leaders.offset_pull", 2, "the same on offsets, over the sensing range"),
        *summary_fields("particles", 2),
        *nearest_fields("particle", p.shown(SHOWN), 2),
    ]


@inlined
def _pull(p: Params, weights: Vec, close: Vec, near: Vec, far: Vec) -> Vec:
    """Eqs. 12 and 13, from ⟨x⟩ - x_i in each disc."""
    repulsion = -close / (dot(close, close) + p.softening * p.repulsion_radius**2)
    return weights.x * repulsion + weights.y * near + weights.z * far


@inlined
def _influence(other: Particle) -> float:
    return other.influence


_influences = gathered(_influence)


@inlined
def leader_cues(world: Leaders, me: Particle, scratch: Neighbours) -> LeaderCues:
    """Eqs. 9-13."""
    p, heading = world.params, unit(me.velocity)
    each = Vec(1 / max(me.counts.x, 1), 1 / max(me.counts.y, 1), 1 / max(me.counts.z, 1))
    outer = each * Vec(0, me.weights.y, me.weights.z)
    velocities = closer = nearer = farther = weights = no_vecs()
    for block in blocks(world, me, PARTICLE, p.attraction_radius, scratch):
        others = in_sight(world, me, block)
        theta, discs = bearing(heading, others), discs_holding(p, others)
        influence = _influences(world, block)
        seen = influence * logistics(p.velocity_slope * theta - p.velocity_bias)
        velocities += others.velocity * (seen * dots(discs, outer))
        share = discs * (influence * logistics(p.position_slope * theta - p.position_bias))
        closer += others.offset * share.x
        nearer += others.offset * share.y
        farther += others.offset * share.z
        weights += share
    velocity, heeded = summed(velocities), each * summed(weights)
    close, near, far = each.x * summed(closer), each.y * summed(nearer), each.z * summed(farther)
    # Eq. 11 weights absolute positions, so whatever its weights lack of 1 goes to the origin.
    lack, home = ONES - heeded, centre(p) - me.position
    printed = _pull(p, me.weights, close + lack.x * home, near + lack.y * home, far + lack.z * home)
    return LeaderCues(velocity, printed, _pull(p, me.weights, close, near, far))


@inlined
def _from_centre(p: Params, position: Vec) -> float:
    """Along the axis on which it is farther."""
    return max(abs(position.x - p.size / 2), abs(position.y - p.size / 2))


@inlined
def _listed(world: Leaders, me: Particle, scratch: Neighbours) -> Neighbours:
    """All those in sight, as a list from which the nearest can be picked."""
    p = world.params
    found = within(world, me, PARTICLE, p.attraction_radius, scratch)
    if p.wrap_search or _from_centre(p, me.position) + p.attraction_radius < p.size / 2:
        return found
    kept = 0
    for other in found:
        if _from_centre(p, me.position + other.offset) <= p.size / 2:
            swap(found[kept], other)
            kept += 1
    return found[:kept]


@inlined
def observe(world: Leaders, me: Particle, obs: Observation, scratch: Neighbours) -> None:
    p = world.params
    leaders = leader_cues(world, me, scratch)
    others = _listed(world, me, scratch)
    put_vector(obs, me.velocity / p.speed)
    put(obs, me.index < p.n_informed)
    put(obs, norm(to_goal(world, me)) / p.size)
    put_vector(obs, (centre(p) - me.position) / p.size)
    put(obs, me.leader_factor)
    put(obs, me.influence)
    put(obs, me.weights.z)
    put(obs, len(others) / max(p.n_particles - 1, 1))
    put_vector(obs, leaders.velocity / p.speed)
    put_vector(obs, leaders.pull / (p.size / 2))
    put_vector(obs, leaders.offset_pull / p.attraction_radius)
    put_summary(obs, others, p.attraction_radius, p.speed)
    put_nearest(obs, others, shown(obs, SHOWN), p.attraction_radius, p.speed)
