"""Your own model: penguins that huddle for warmth. From this folder:

swarm run own_model:huddle --video huddle.gif
swarm train own_model:huddle --minutes 1 --out runs/huddle
swarm bench own_model:huddle --policy penguin=scripted,random,runs/huddle
"""

import swarm_agents
import swarm_envs
from swarm_envs import kit
from swarm_envs.kit import Vec, inlined

PENGUIN, SHOWN = 0, 3


class Params(kit.WorldParams):
    n_penguins: int = kit.param(30, "penguins", ge=1, le=100_000)
    size: float = kit.param(20.0, "the side of the ice, which wraps", gt=0)
    sense_range: float = kit.param(5.0, "how far a penguin sees", gt=0)
    max_cycles: int = kit.param(200, "ticks in an episode", ge=1)

    def population(self):
        return {"penguin": self.n_penguins}

    def space(self):
        return kit.Space(dim=2, size=self.size, periodic=True, reach=self.sense_range)


class Ice(kit.World):
    params: Params
    warmth: kit.Average


@inlined
def start(world, scratch):
    for me in world.bodies:
        me.position = world.params.size * kit.in_box(me.random, 2)


@inlined
def move(world, me, action: Vec, scratch):
    me.velocity = 0.1 * kit.capped(action, 1) + 0.05 * kit.gaussian(me.random, 2)
    me.position = kit.wrapped(world, me.position + me.velocity)
    me.facing = kit.unit_or(me.velocity, me.facing)


@inlined
def settle(world, scratch):
    total = 0.0
    for me in world.bodies:
        warmth = min(len(kit.within(world, me, PENGUIN, 1, scratch)), 4) / 4
        me.reward += warmth
        total += warmth
    kit.record(world, world.warmth, total / len(world.bodies))


@inlined
def observe(world, me, obs, scratch):
    reach = world.params.sense_range
    kit.put_nearest(obs, kit.within(world, me, PENGUIN, reach, scratch), SHOWN, reach, 0.2)


@inlined
def approach(world, me, state, scratch) -> Vec:
    total = kit.ZERO
    for other in kit.nearest(world, me, PENGUIN, SHOWN, world.params.sense_range, scratch):
        total += other.offset
    return kit.unit(total)


role = kit.Role(lambda p: kit.nearest_fields("penguin", SHOWN, 2), observe, "warmth", wants="more")
swarm_envs.register(
    kit.Model(
        name="huddle",
        summary="Penguins huddle for warmth",
        world=Ice,
        teams={"penguin": role},
        metrics=[kit.Metric.averaged("warmth", "from 0 alone to 1 beside four others")],
        scenery=lambda memory, p: kit.Scenery(view=None, body_radius=0.2),
        start=start,
        move=move,
        settle=settle,
    )
)
rule = swarm_agents.Rule("scripted", "approach the three nearest", swarm_agents.RuleState, approach)
swarm_agents.register_rules("huddle", {"penguin": [rule]})

if __name__ == "__main__":
    print("warmth:", swarm_agents.play("huddle", episodes=10)["warmth"].mean())
