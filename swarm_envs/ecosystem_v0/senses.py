"""What wolves and sheep observe. The source's animals sense nothing."""

from swarm_envs import kit
from swarm_envs.ecosystem_v0.params import Params
from swarm_envs.ecosystem_v0.world import PREDATOR, PREY, Animal, Ecosystem, gain, is_green
from swarm_envs.kit import Field, Neighbours, Observation, Vec, inlined

SHOWN = 2
_STEPS = 2  # that it looks ahead for grass, as far as it can see


def fields(p: Params) -> list[Field]:
    return [
        Field("energy", 1, "e / (e + the energy in a meal)"),
        Field(
            "grass", 2, "toward the green patches among those 1 and 2 steps ahead and to each side"
        ),
        Field("grass_ahead", 1, "1 if the patch one step ahead is green"),
        *kit.nearest_fields("predator", p.shown(SHOWN), 2),
        *kit.nearest_fields("prey", p.shown(SHOWN), 2),
    ]


@inlined
def toward_grass(world: Ecosystem, me: Animal) -> Vec:
    """The mean over three directions, 45° apart. A nearer patch counts for more."""
    total, left = kit.ZERO, Vec(-me.facing.y, me.facing.x, 0)
    for side in (-1, 0, 1):
        way = kit.unit(me.facing + side * left)
        for steps in range(1, min(_STEPS, int(world.params.sense_range)) + 1):
            total += way * (is_green(world, me.position + steps * way) / steps)
    return total / 4.5


@inlined
def observe(world: Ecosystem, me: Animal, obs: Observation, scratch: Neighbours) -> None:
    p, listed = world.params, kit.shown(obs, SHOWN)
    kit.put(obs, me.energy / (me.energy + gain(p, me.team)))
    kit.put_vector(obs, toward_grass(world, me))
    kit.put(obs, is_green(world, me.position + me.facing))
    for team in (PREDATOR, PREY):
        found = kit.within(world, me, team, p.sense_range, scratch)
        kit.put_nearest(obs, found, listed, p.sense_range, 1)
