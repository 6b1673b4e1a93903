"""NumPy rules, users' functions and SB3's models, as policies."""

import dataclasses
import warnings

import cloudpickle
import gymnasium
import numpy as np
import pytest

import swarm_agents
import swarm_envs
from support import batch, observed, still
from swarm_agents import numpy_rule, rules
from swarm_agents.policies import files
from swarm_agents.policies.dense import Dense
from swarm_agents.policies.network import Network
from swarm_agents.policies.randomness import RowGenerator, row_keys
from swarm_envs import UsageError, kit, parallel_env
from swarm_envs.engine.registry import find_model

SHORT = {"max_cycles": 80}


@numpy_rule(tunable={"veer": (-1, 1)}, memory=1)
def weave(seen, memory, rng, veer=0):
    if (near := seen["predator_0.distance"][:, 0] < 0.2).any():
        memory[near] += rng.normal(size=memory.shape)[near]
    away = -seen["predator_0.direction"]
    return away + veer * np.sin(memory) + rng.uniform(-0.5, 0.5, away.shape)


def test_a_numpy_rule_gives_the_same_episodes_in_any_batch():
    swarm_envs.variant(
        "chase", "far", params=SHORT, metrics={"x": lambda b: b.positions["prey"][:, 0, 0]}
    )
    policy = swarm_agents.load("far", "prey", weave, veer=0.5)
    together = swarm_agents.play("far", {"prey": policy}, 6)["x"]
    shipped = cloudpickle.loads(cloudpickle.dumps(policy))
    assert [swarm_agents.play("far", {"prey": shipped}, [k])["x"][0] for k in range(6)] == list(
        together
    )
    assert (swarm_agents.play("far", {"prey": weave}, 6)["x"] != together).any()


def test_a_numpy_rule_sees_fields_by_name_and_its_memory_lasts_one_life():
    @numpy_rule(memory=1)
    def count(seen, memory):
        memory += 0.25
        return np.hstack([memory, seen["radius"]])

    worlds, policy, counts = (
        batch("chase", max_cycles=2),
        swarm_agents.load("chase", "prey", count),
        [],
    )
    for _ in range(4):
        action = policy.act(worlds)[0, 0]
        assert (
            action[1] == observed(worlds, "prey")["radius"]
            and policy.act(worlds)[0, 0, 0] == action[0]
        )
        counts.append(action[0])
        worlds.step(still(worlds))
    assert counts == [0.25, 0.5, 0.25, 0.5]


@pytest.mark.parametrize(
    ("function", "complaint"),
    [
        (lambda seen: seen["predator_0.directoin"], "Did you mean 'predator_0.direction'"),
        (lambda seen: seen["radius"], r"rule <lambda> must have shape \(3, 2\)"),
        (lambda seen: seen["centre"] * np.nan, "must be finite"),
        (lambda seen: 1 / 0, "failed at .*ZeroDivisionError"),
        (lambda seen, rng: seen["centre"] * rng.random(), r"size=len\(memory\)"),
        (lambda seen: seen["centre"] / np.linalg.norm(seen["centre"]), "axis=1"),
    ],
)
def test_a_faulty_numpy_rule_is_named(function, complaint):
    with pytest.raises(UsageError, match=complaint):
        swarm_agents.play("chase", {"prey": numpy_rule(function)}, 3, params=SHORT)


def test_a_rules_parameters_are_checked():
    with pytest.raises(UsageError, match="Did you mean 'veer'"):
        numpy_rule(tunable={"vere": (0, 1)})(weave.function)
    with pytest.raises(UsageError, match="bounds of veer"):
        numpy_rule(tunable={"veer": (1, 0)})(weave.function)
    with pytest.raises(UsageError, match="veer cannot be 'fast'"):
        swarm_agents.load("chase", "prey", weave, veer="fast")


def test_row_generators_draw_the_right_distributions():
    rng, n = RowGenerator(row_keys(np.arange(20_000))), 20_000
    for draws, mean, deviation in [
        (rng.normal(1, 2, n), 1, 2),
        (rng.uniform(0, 12**0.5, (n, 2)), 3**0.5, 1),
        (rng.exponential(np.full(n, 2)), 2, 2),
        (rng.integers(2, size=n), 0.5, 0.5),
        (rng.choice([0, 5], n, p=[0.8, 0.2]), 1, 2),
    ]:
        np.testing.assert_allclose([draws.mean(), draws.std()], [mean, deviation], rtol=0.04)
    assert abs(np.corrcoef(rng.random(n), rng.random(n))[0, 1]) < 0.03


def test_a_tuned_file_finds_a_users_rule_and_not_its_namesake(tmp_path):
    def flee(seen, push=0.1):
        return push + 0 * seen["centre"]

    mine, path = swarm_agents.load("chase", "prey", numpy_rule(flee), push=0.5), tmp_path / "t.json"
    path.write_text(mine.as_tuned({}).text())
    assert swarm_agents.load("chase", "prey", path).act(batch("chase")).tolist() == [[[0.5, 0.5]]]
    path.write_text(path.read_text().replace(__name__, "elsewhere"))
    with pytest.raises(UsageError, match="elsewhere:"):
        swarm_agents.load("chase", "prey", path)


def test_rules_that_share_a_name_are_two_policies():
    first, second = (
        numpy_rule(lambda seen, s=sign: s[0] + 0 * seen["centre"]) for sign in ([1], [-1])
    )
    worlds = batch("chase")
    assert [
        swarm_agents.load("chase", "prey", r).act(worlds)[0, 0, 0] for r in (first, second)
    ] == [1, -1]
    documented = rules.rules_for(find_model("chase"), "prey")["scripted"]
    twin = dataclasses.replace(documented, decide=rules.RANDOM.decide)
    assert len({swarm_agents.load("chase", "prey", r).key for r in (documented, twin)}) == 2


def test_registered_rules_join_the_documented_ones(monkeypatch):
    monkeypatch.setattr(rules, "_registered", {})
    before = rules.rules_for(find_model("chase"), "prey")
    swarm_agents.register_rules("chase", {"prey": [weave]})
    assert rules.rules_for(find_model("chase"), "prey") == {**before, "weave": weave}
    assert swarm_agents.load("chase", "predator").rule.module is None
    with pytest.raises(UsageError, match="already has a policy called flee"):
        swarm_agents.register_rules(
            "chase", {"prey": [dataclasses.replace(rules.RANDOM, name="flee")]}
        )


def test_the_names_of_the_first_release_still_work():
    rule = swarm_agents.Rule(name="a", doc="", mind=swarm_agents.Mind, decide=rules.RANDOM.decide)
    assert rule.mind is rule.state is swarm_agents.RuleState
    assert (kit.Pen, kit.Settings) == (kit.Observation, kit.BaseParams)
    with pytest.raises(UsageError, match="params is given twice"):
        swarm_agents.record("chase", settings={}, params={})


def test_params_are_the_worlds_and_the_rules():
    timid = swarm_agents.load("hunt", "prey", flight=1)
    np.testing.assert_equal(
        swarm_agents.play("hunt", {}, 3, params={"n_prey": 9, "prey.flight": 1}),
        swarm_agents.play("hunt", {"prey": timid}, 3, params={"n_prey": 9}),
    )


def test_an_object_with_predict_gets_each_agents_state_back():
    class Counter:
        def predict(self, observation, state=None, episode_start=None, deterministic=False):
            count = np.zeros((1, len(observation), 2)) if state is None else state[0] + 0.25
            return count[0], (count,)

    worlds, policy, counts = (
        batch("chase", 2, max_cycles=3),
        swarm_agents.load("chase", "predator", Counter()),
        [],
    )
    worlds.memory["tick"][1] = 1
    for _ in range(4):
        counts.append(policy.act(worlds)[:, 0, 0].tolist())
        worlds.step(still(worlds))
    assert counts == [[0, 0], [0.25, 0.25], [0.5, 0], [0, 0.25]]


def test_an_sb3_model_plays_as_it_was_trained_or_is_refused(tmp_path):
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

    env = VecNormalize(DummyVecEnv([lambda: gymnasium.make("swarm/chase-prey-v0", interval=3)]))
    model, worlds = (
        PPO("MlpPolicy", env, n_steps=8, batch_size=8, n_epochs=1).learn(8),
        batch("chase"),
    )
    policy, wanted = swarm_agents.load("chase", "prey", model), []
    for tick in range(4):
        wanted.append(
            model.predict(env.normalize_obs(worlds.observe("prey")[0]), deterministic=True)[0]
        )
        np.testing.assert_array_equal(policy.act(worlds)[0], wanted[tick // 3 * 3])
        worlds.step({"prey": [[[1, 0]]], "predator": np.ones((1, 3, 2))})
    with pytest.raises(UsageError, match="trained as chase_v0 prey"):
        swarm_agents.load("chase", "predator", model).act(worlds)
    model.save(tmp_path / "model")
    with pytest.raises(UsageError, match="VecNormalize"):
        swarm_agents.load("chase", "prey", PPO.load(tmp_path / "model"))


def test_act_refuses_a_wrapper_that_changes_actions():
    env, policy = gymnasium.make("swarm/chase-prey-v0"), swarm_agents.load("chase", "prey")
    env.reset(seed=0)
    np.testing.assert_array_equal(policy.act(gymnasium.wrappers.ClipAction(env)), policy.act(env))
    with pytest.raises(UsageError, match="RescaleAction changes actions"):
        policy.act(gymnasium.wrappers.RescaleAction(env, np.float32(-2), np.float32(2)))


def test_a_linear_layer_gives_each_row_the_same_wherever_it_lies():
    rng = np.random.default_rng(0)
    for inputs, outputs in ((1, 1), (40, 64), (7, 19)):
        x, weight, bias = (
            rng.normal(size=s).astype(np.float32)
            for s in ((11, inputs), (inputs, outputs), outputs)
        )
        layer = Dense(len(weight)).add(weight, bias)
        np.testing.assert_allclose(layer(x), x @ weight + bias, atol=1e-4)
        np.testing.assert_array_equal(layer(x), np.vstack([layer(row[None]) for row in x]))


@pytest.mark.parametrize("threads", ["1", "3"])
def test_a_run_of_layers_gives_what_each_gives_in_turn(threads, monkeypatch):
    monkeypatch.setenv("SWARM_ENVS_THREADS", threads)
    rng = np.random.default_rng(0)
    x, mean, scale, *weights = (
        rng.normal(size=shape).astype(np.float32)
        for shape in ((1001, 13), 13, 13, (13, 70), 70, (70, 33), 33, (33, 2), 2)
    )
    whole, expected = Dense(13, mean, scale, 2), ((x - mean) / scale).clip(-2, 2)
    for weight, bias, relu in zip(weights[::2], weights[1::2], (True, False, True)):
        whole.add(weight, bias, relu)
        expected = Dense(len(weight)).add(weight, bias)(expected).clip(0 if relu else -np.inf)
    np.testing.assert_array_equal(whole(x), expected)
    assert whole(x[:0]).shape == (0, 2)


def constant_policy(path, bias, **kind):
    """A chaser's policy file whose outputs are `bias`."""
    model, bias = find_model("chase"), np.float32(bias)
    more = {"discrete": False, "interval": 1, "layers": ["linear"], "training": {}, **kind}
    about = files.About.of(model, "predator", model.params(), **more)
    weight = np.zeros((*bias.shape[:-1], 40, bias.shape[-1]), np.float32)
    path.write_bytes(
        files.encode_policy(about, Network(["linear"], {"0.weight": weight, "0.bias": bias}))
    )
    return swarm_agents.load("chase", "predator", path)


def test_each_member_can_have_a_network(tmp_path):
    roles = [[1, 0], [0, 1], [-1, 0]]
    policy = constant_policy(tmp_path / "p", roles, members=3)
    assert policy.about.format == 2 and policy.act(batch("chase", 2)).tolist() == [roles] * 2
    with pytest.raises(UsageError, match="3 members"):
        policy.act(batch("chase", n_predators=4))


def test_a_mixture_is_sampled_by_episode(tmp_path):
    outputs = [*np.log([0.25, 0.75]), -0.5, 0, 0.5, 0, *np.log([0.01, 0.1] * 2)]
    policy = constant_policy(tmp_path / "p", outputs, mixture=2)
    actions = policy.act(batch("chase", 1000))
    np.testing.assert_allclose(
        [(actions[..., 0] > 0).mean(), actions[..., 1].std()], [0.75, 0.1], rtol=0.05
    )
    np.testing.assert_array_equal(policy.act(batch("chase", 2)), actions[:2])


@pytest.mark.parametrize("episodes", ["20", ["2"], [0.5], [-1], range(-1, 2)])
def test_episodes_are_never_misread(episodes):
    with pytest.raises(UsageError, match="whole number"):
        swarm_agents.play("chase", episodes=episodes)


@pytest.mark.parametrize("name", ["continuous_actions", "fixed_roster"])
def test_a_flag_is_never_text(name):
    with pytest.raises(UsageError, match=f"{name} must be True or False"):
        parallel_env("chase", **{name: "False"})


def test_a_batchs_spaces_keep_their_seed():
    first, second = batch("chase"), batch("chase")
    for worlds in (first, second):
        worlds.action_space("prey").seed(7)
    np.testing.assert_array_equal(
        first.action_space("prey").sample(), second.action_space("prey").sample()
    )


def test_copies_of_an_env_without_a_seed_differ():
    pickled = cloudpickle.dumps(parallel_env("chase"))
    assert len({cloudpickle.loads(pickled).reset()[0]["prey_0"].tobytes() for _ in range(3)}) == 3


def test_a_time_limit_that_cannot_be_reached_is_warned_of():
    with pytest.warns(UserWarning, match="max_cycles=22"):
        gymnasium.make("swarm/chase-prey-v0", max_episode_steps=11, max_cycles=20, interval=2)
    with warnings.catch_warnings(action="error"):
        gymnasium.make("swarm/chase-prey-v0", max_episode_steps=10, max_cycles=20, interval=2)


def test_a_death_in_the_last_tick_terminates_and_everyone_is_truncated():
    game = parallel_env("chase", n_prey=2, max_cycles=1)
    game.reset(seed=0, options={"positions": {"prey_0": [0, 0], "predator_0": [0, 0]}})
    _, _, terminated, truncated, _ = game.step(dict.fromkeys(game.agents, (0, 0)))
    assert [agent for agent in terminated if terminated[agent]] == ["prey_0"]
    assert all(truncated.values())
