"""`kit.spawn`: a slot's new occupant is a new agent to every view, policy and learner."""

import numpy as np
import pytest
from pettingzoo import test as zoo_tests

import swarm_agents
import swarm_envs
import swarm_train
from support import batch, still
from swarm_agents.playing.gymnasium_env import SingleAgentEnv
from swarm_agents.policies.controller import AgentMemory
from swarm_envs import kit
from swarm_envs.kit import Span, Vec, inlined

LIFE = 4  # ticks


class Params(kit.WorldParams):
    slots: int = kit.param(4, "in the roster")
    brood: int = kit.param(1, "children that a fly has at the age of 3")
    max_cycles: int = kit.param(20, "ticks", ge=1)

    def population(self):
        return {"fly": self.slots}

    def space(self):
        return kit.Space(dim=2, size=10.0, periodic=True)


class Fly(kit.Body):
    generation: int


class Pond(kit.World):
    params: Params
    bodies: Span[Fly]


@inlined
def start(world, scratch):
    world.bodies[0].generation = world.bodies[1].generation = 1
    for me in world.bodies[2:]:
        kit.kill(world, me)


@inlined
def move(world, me, action: Vec, scratch):
    me.position = kit.wrapped(world, me.position + action)


@inlined
def settle(world, scratch):
    """In each tick of its life, a fly earns the number of its generation."""
    for me in world.bodies:
        if me.alive and kit.age(world, me) > 0:
            me.reward += me.generation
            for _ in range(world.params.brood if kit.age(world, me) == 3 else 0):
                slot = kit.spawn(world, me)
                if slot >= 0:
                    world.bodies[slot].generation += 1
            if kit.age(world, me) == LIFE:
                kit.kill(world, me)


@inlined
def observe(world, me, obs, scratch):
    kit.put(obs, me.generation / 100)
    kit.put(obs, kit.age(world, me) / 100)


FIELDS = [kit.Field("generation", 1, ""), kit.Field("age", 1, "")]
MAYFLY = kit.Model(
    name="mayfly",
    summary="Flies breed once and die",
    world=Pond,
    teams={"fly": kit.Role(lambda p: FIELDS, observe, "births_so_far", "more")},
    metrics=[
        kit.Metric.counted(name, "", lambda p: 100) for name in ("births_so_far", "lost_births")
    ],
    scenery=lambda memory, p: kit.Scenery(None, 0.1),
    start=start,
    move=move,
    settle=settle,
    traits=("generation",),
)


class Counter(AgentMemory):
    calls: int


class Counting(swarm_agents.RuleState):
    memory: Span[Counter]


@inlined
def count_in_kernel(world, me, state, scratch) -> Vec:
    own = state.memory[me.index - state.first]
    own.calls += 1
    return Vec(own.calls / 100, 0, 0)


@swarm_agents.numpy_rule(memory=1)
def count_in_numpy(seen, memory):
    memory += 1
    return memory * [0.01, 0]


class CountInState:
    def predict(self, observations, state=None, episode_start=None, deterministic=True):
        calls = np.ones((len(observations), 1)) + (0 if state is None else state)
        return calls * [0.01, 0], calls


COUNT_IN_KERNEL = swarm_agents.Rule("scripted", "counts", Counting, count_in_kernel)
swarm_envs.register(MAYFLY)
swarm_agents.register_rules("mayfly", {"fly": [COUNT_IN_KERNEL]})


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("fixed_roster", [False, True])
def test_pettingzoos_own_tests_pass_as_the_population_changes(fixed_roster):
    zoo_tests.api_test(swarm_envs.aec_env(MAYFLY, fixed_roster=fixed_roster), num_cycles=50)
    zoo_tests.parallel_api_test(swarm_envs.parallel_env(MAYFLY, fixed_roster=fixed_roster), 50)


def test_each_life_has_a_name_of_its_own_and_earns_only_its_own_rewards():
    env, earned, ended = swarm_envs.parallel_env(MAYFLY), {}, []
    for _ in range(2):
        generations = {agent: round(100 * seen[0]) for agent, seen in env.reset(seed=0)[0].items()}
        assert env.agents == ["fly_0", "fly_1"] and len(env.possible_agents) == 4
        earned, ended = dict.fromkeys(env.agents, 0), []
        while env.agents:
            seen, rewards, terminations, _, _ = env.step(dict.fromkeys(env.agents, (0, 0)))
            for agent, reward in rewards.items():
                generations.setdefault(agent, round(100 * seen[agent][0]))
                earned[agent] = earned.get(agent, 0) + reward
            ended += [agent for agent in terminations if terminations[agent]]
        assert ended == [f"fly_{n}" for n in range(12)]
        assert all(earned[agent] == LIFE * generations[agent] for agent in ended)


def test_a_snapshot_brings_back_the_names():
    env, other = (swarm_envs.parallel_env(MAYFLY) for _ in range(2))
    env.reset(seed=0)
    for _ in range(13):
        env.step(dict.fromkeys(env.agents, (0, 0)))
    other.restore(env.snapshot())
    assert other.agents == env.agents == ["fly_8", "fly_9"]
    np.testing.assert_equal(*(one.step(dict.fromkeys(env.agents, (1, 0))) for one in (other, env)))


def test_a_gymnasium_episode_is_one_life():
    env = SingleAgentEnv(MAYFLY, "fly", interval=7)  # by when its slot has another occupant
    env.reset(seed=0)
    _, reward, terminated, truncated, _ = env.step([0, 0])
    assert (reward, terminated, truncated) == (LIFE, True, False)
    assert env.bodies().alive["fly"][0]


@pytest.mark.parametrize("interval", [1, 2, 3, 7])
def test_a_learners_row_is_done_between_two_lives_and_earns_nothing_from_another(interval):
    env = swarm_train.make_vec_env(MAYFLY, n_worlds=2, seed=0, interval=interval, max_cycles=42)
    seen, lives = env.reset(), 0
    for _ in range(42 // interval - 1):
        generation, age = np.rint(100 * seen).T
        seen, rewards, dones, _ = env.step(np.zeros((env.num_envs, 2), np.float32))
        np.testing.assert_array_equal(env.acted, generation > 0)
        np.testing.assert_array_equal(rewards, generation * np.minimum(interval, LIFE - age))
        np.testing.assert_array_equal(dones, (generation > 0) & (age + interval >= LIFE))
        lives += dones.sum()
    assert lives > env.num_envs


@pytest.mark.parametrize("policy", [COUNT_IN_KERNEL, count_in_numpy, CountInState()])
def test_a_newborn_inherits_no_memory(policy):
    table = swarm_agents.record(MAYFLY, {"fly": policy}).table
    for _, slot in table.groupby("agent"):
        living = slot[slot.alive]
        life = (living.tick.diff() != 1).cumsum()
        age = living.groupby(life).cumcount()
        assert life.max() >= 3
        np.testing.assert_allclose(living.action_forward, age / 100, atol=1e-6)


def test_a_newborn_inherits_no_trait_speed_action_or_signal():
    made = swarm_envs.variant(
        MAYFLY,
        "buzzing",
        traits={"fly": {"pace": 1}},
        update={"fly": {"pace": lambda bodies: bodies.traits["fly"]["pace"] / 2}},
        speed={"fly": lambda bodies: bodies.traits["fly"]["pace"]},
        add_actions={"fly": {"buzz": 1}},
    )
    worlds = batch(made)
    for _ in range(19):
        step = worlds.step({"fly": np.ones((1, 4, 3))})
        bodies, age = worlds.bodies(0), np.rint(100 * step.observations["fly"][0, :, 1])
        alive = bodies.alive["fly"]
        np.testing.assert_array_equal(bodies.traits["fly"]["pace"][alive], 0.5 ** age[alive])
        np.testing.assert_array_equal(bodies.signals["fly"]["buzz"][:, 0], age > 0)
        np.testing.assert_array_equal(bodies.actions["fly"][:, 0], age > 0)


def test_events_name_the_parent():
    events = swarm_agents.record(MAYFLY, params={"max_cycles": 4}).events
    assert events[["tick", "kind", "agent", "generation"]].to_numpy().tolist() == [
        [3, "birth", "fly_2", 2],
        [3, "birth", "fly_3", 2],
        [4, "death", "fly_0", 1],
        [4, "death", "fly_1", 1],
    ]
    assert events.by[:2].tolist() == ["fly_0", "fly_1"]


CROWDED = {"brood": 3, "max_cycles": 4}


def step_pettingzoo():
    env = swarm_envs.parallel_env(MAYFLY, **CROWDED)
    env.reset(seed=0)
    for _ in range(3):
        env.step(dict.fromkeys(env.agents, (0, 0)))


def step_batch():
    worlds = batch(MAYFLY, **CROWDED)
    for _ in range(3):
        worlds.step(still(worlds))


def step_vec_env():
    env = swarm_train.make_vec_env(MAYFLY, interval=3, **CROWDED)
    env.reset()
    env.step(np.zeros((4, 2), np.float32))


def play():
    played = swarm_agents.play(MAYFLY, episodes=1, params=CROWDED)
    assert (played["births_so_far"], played["lost_births"]) == (2, 4)


@pytest.mark.parametrize("use", [step_pettingzoo, step_batch, step_vec_env, play])
def test_a_full_roster_is_counted_and_reported(use):
    with pytest.warns(UserWarning, match="some births found no free slot"):
        use()
