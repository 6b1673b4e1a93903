"""A retina: whether each sector holds an animal of each kind, and nothing else."""

from typing import Any

from swarm_envs.herd_v0.params import Params
from swarm_envs.herd_v0.world import PREDATOR, PREY, Herd, view
from swarm_envs.jit import inlined
from swarm_envs.jit.lanes import atan2, bits, dot
from swarm_envs.parts.neighbour_sums import blocks, eight
from swarm_envs.parts.neighbours import Neighbours
from swarm_envs.parts.senses import Field, Observation, put
from swarm_envs.parts.space import frame_of
from swarm_envs.parts.world import Body

_UNSEEN = 62  # a bit beyond every sector's


def fields(p: Params) -> list[Field]:
    doc = "by sector, from right to left: 1 if one is in it, else 0"
    return [Field(f"retina.{kind}", p.retina, doc) for kind in ("prey", "predator")]


@inlined
def retina(world: Herd, me: Body, team: int, scratch: Neighbours) -> int:
    """Bit k is set if a member of `team` is in sector k, counted from the right."""
    (angle, reach), sectors, lit = view(world.params, me), world.params.retina, 0
    left = frame_of(me.facing).left
    for block in blocks(world, me, team, reach, scratch):
        others = eight(world, me, block, reach, 2, world.periodic)
        bearing: Any = atan2(dot(others.offset, left), dot(others.offset, me.facing))
        seen = others.present & (abs(bearing) <= angle / 2)
        sector = (bearing / angle + 0.5) * sectors
        lit |= bits(min(max(sector, 0), sectors - 1) * seen + _UNSEEN * ~seen)
    return lit & ~(1 << _UNSEEN)


@inlined
def observe(world: Herd, me: Body, obs: Observation, scratch: Neighbours) -> None:
    for team in (PREY, PREDATOR):
        lit = retina(world, me, team, scratch)
        for sector in range(world.params.retina):
            put(obs, lit >> sector & 1)
