"""Animals that differ: a variant's traits, updates, speeds, removals and signals."""

import copy
import pickle
import sys

import numpy as np
import pytest
from pettingzoo import test as zoo_tests

import swarm_agents
import swarm_envs
import swarm_train
from support import batch, every_env, place, random_actions, read, settled, still
from swarm_agents.playing.gymnasium_env import SingleAgentEnv
from swarm_envs import UsageError, parallel_env, variant
from swarm_envs.engine.registry import find_model
from training import tiny

BUSY = {"max_cycles": 12, "n_prey": 8, "n_predators": 2, "size": 0.4}


def trait(name, team="prey"):
    return lambda bodies: bodies.traits[team][name]


def loudness(bodies):
    return np.abs(bodies.signals["prey"]["call"]).sum(axis=2)


def tiring(bodies):
    return bodies.traits["prey"]["stamina"] - 0.05 - 0.1 * loudness(bodies)


@pytest.fixture(scope="module")
def inner():
    """All five arguments, in a world where prey are eaten, reborn and starved."""
    return variant(
        "hunt",
        "inner",
        params=BUSY,
        traits={"prey": {"stamina": lambda rng, n: rng.random(n), "pace": [0.5, 2] * 4}},
        update={"prey": {"stamina": tiring}},
        speed={"prey": trait("pace")},
        add_actions={"prey": {"call": 2}},
        remove={"prey": lambda bodies: bodies.traits["prey"]["stamina"] <= 0},
        add_fields={"prey": {"stamina": lambda bodies: trait("stamina")(bodies)[..., None]}},
        metrics={
            "living": lambda bodies: bodies.alive["prey"].sum(axis=1),
            "loudness": lambda bodies: loudness(bodies).sum(axis=1),
        },
    )


@swarm_agents.numpy_rule(interval=2)
def caller(seen, rng):
    return np.hstack([rng.uniform(-1, 1, (len(seen["stamina"]), 3)), seen["stamina"]])


def scripted(worlds):
    return {team: swarm_agents.load(worlds.model, team).act(worlds) for team in worlds.teams}


def last_team(env):
    return list(find_model(env).teams)[-1]


def test_episodes_are_the_same_in_any_batch_and_in_workers(inner):
    together = swarm_agents.play(inner, {"prey": caller}, 12)
    assert together["eaten"].any() and together["loudness"].all() and (together["living"] < 8).any()
    for episodes in [0], [11], [3, 7, 8]:
        apart = swarm_agents.play(inner, {"prey": caller}, episodes)
        np.testing.assert_equal(apart, {name: own[episodes] for name, own in together.items()})
    shared = swarm_train.bench(inner, {"prey": [caller, "evade"]}, episodes=12, jobs=2).episodes
    for name, values in together.items():
        np.testing.assert_array_equal(shared[name][:12], values)


def test_stepping_gives_the_episodes_of_play_and_goes_on_from_a_snapshot(inner):
    prey = swarm_agents.load(inner, "prey", caller)

    def finish(worlds):
        ended = {}
        while len(ended) < 3:
            ended = worlds.step(scripted(worlds) | {"prey": prey.act(worlds)}).metrics | ended
        return {name: np.array([ended[w][name] for w in range(3)]) for name in ended[0]}

    worlds, other = batch(inner, 3), batch(inner, 3, seed=5)
    for _ in range(3):
        worlds.step(scripted(worlds) | {"prey": prey.act(worlds)})
    other.restore(worlds.snapshot())
    for twin in other, copy.deepcopy(worlds), pickle.loads(pickle.dumps(worlds)), worlds:
        np.testing.assert_equal(finish(twin), swarm_agents.play(inner, {"prey": caller}, 3))


def test_a_trait_is_drawn_at_each_birth_updated_in_between_and_observed(inner):
    worlds, reborn, starved = batch(inner, 6), 0, 0
    assert len(np.unique(trait("stamina")(worlds.bodies()))) == 6 * 8
    for tick in range(1, 10):
        before = worlds.bodies()
        step = worlds.step(scripted(worlds))
        after, eaten = worlds.bodies(), step.rewards["prey"] < 0
        old, new = trait("stamina")(before), trait("stamina")(after)
        lasting = before.alive["prey"] & ~eaten
        np.testing.assert_allclose(new[lasting], old[lasting] - 0.05)
        assert not np.isclose(new[eaten], old[eaten] - 0.05).any() and (new[eaten] > 0).all()
        np.testing.assert_array_equal(step.alive["prey"], new > 0)
        np.testing.assert_allclose(step.observations["prey"][..., -1], new * (new > 0), 1e-6)
        speeds = np.linalg.norm(after.velocities["prey"], axis=2)
        np.testing.assert_allclose(speeds[new > 0], 0.01 * trait("pace")(after)[new > 0], 1e-5)
        assert (after.tick == tick).all()
        reborn += eaten.sum()
        starved += (before.alive["prey"] & ~step.alive["prey"]).sum()
    assert reborn and starved


def test_updates_all_see_the_last_ticks_values():
    swap = {"a": trait("b"), "b": trait("a")}
    worlds = batch(
        variant("chase", "swap", traits={"prey": {"a": 1, "b": 2}}, update={"prey": swap})
    )
    worlds.step(still(worlds))
    assert dict(worlds.bodies(0).traits["prey"]) == {"a": [2], "b": [1]}


def test_a_models_own_fields_are_traits_too():
    worlds = batch("couzin", 2, n_prey=5, speed_spread=0.5)
    bodies = worlds.bodies()
    speeds = np.linalg.norm(bodies.velocities["prey"], axis=2)
    np.testing.assert_allclose(bodies.traits["prey"]["speed"], speeds, 1e-5)
    assert bodies.traits["prey"]["heading"].shape == (2, 5, worlds.dim)


@every_env
def test_speed_scales_every_step_and_velocity(env):
    """For one tick of the same actions. No wall is in the way of a step that is shorter."""
    team, params = last_team(env), settled(env)
    factors = np.resize([0.5, 0, 1], batch(env, **params).counts[team])
    made = variant(env, "paced", traits={team: {"f": factors}}, speed={team: trait("f", team)})
    base, paced = batch(env, 4, **params), batch(made, 4, **params)
    actions, period = random_actions(base, np.random.default_rng(0)), base.memory["period"][0]
    steps, velocities = [], []
    for worlds in base, paced:
        before = worlds.bodies().positions[team]
        worlds.step(actions)
        step = worlds.bodies().positions[team] - before
        steps.append(step - period * np.rint(step / period) if period else step)
        velocities.append(worlds.bodies().velocities[team])
    assert steps[0].any()
    np.testing.assert_allclose(steps[1], factors[:, None] * steps[0], 1e-3, 1e-4)
    np.testing.assert_allclose(velocities[1], factors[:, None] * velocities[0], 1e-5)


@every_env
def test_a_speed_of_one_and_no_removal_leave_the_episodes_as_they_were(env):
    team = last_team(env)
    made = variant(
        env,
        "idle",
        speed={team: lambda bodies: np.ones(bodies.alive[team].shape)},
        remove={team: lambda bodies: np.zeros(bodies.alive[team].shape, bool)},
    )
    params = settled(env, max_cycles=8)
    base, idle = batch(env, 2, **params), batch(made, 2, **params)
    for _ in range(10):
        expected, step = base.step(scripted(base)), idle.step(scripted(idle))
        np.testing.assert_allclose(idle.state(), base.state(), atol=1e-4)
        np.testing.assert_allclose(step.rewards[team], expected.rewards[team], atol=1e-4)


@pytest.mark.parametrize(
    ("env", "metric"),
    [("vicsek", "local_alignment"), ("leaders", "local_alignment"), ("hunt", "polarisation")],
)
def test_headings_count_alike_at_any_speed(env, metric):
    """Animals that barely move, at unequal speeds, align as they would at equal ones."""
    team, found = last_team(env), []
    for factors in [1e-4] * 12, [1e-4, 1e-5] * 6:
        made = variant(env, "crawl", traits={team: {"f": factors}}, speed={team: trait("f", team)})
        params = settled(env, max_cycles=1 if env == "leaders" else 5)
        found.append(swarm_agents.play(made, episodes=4, params=params)[metric])
    assert np.abs(found[0]).max() > 0.05
    np.testing.assert_allclose(*found, atol=0.02)


@pytest.mark.parametrize(
    ("env", "params"),
    [
        ("herd", {"walls": True, "size": 60}),
        ("forage", {}),
        ("vicsek", {"walls": True}),
        ("tank", {}),
    ],
)
def test_a_fast_animal_passes_no_wall(env, params):
    team = last_team(env)
    made = variant(env, "fast", speed={team: lambda bodies: np.full(bodies.alive[team].shape, 30)})
    worlds = batch(made, 4, **settled(env, max_cycles=100, **params))
    ahead = {name: zero + np.array([1, 0]) for name, zero in still(worlds).items()}
    arena = worlds.model.arena_for(worlds.params)
    for _ in range(40):
        worlds.step(ahead)
        assert arena.contains(worlds.bodies().positions[team]).all()


def first_of(team, at):
    """Flags the first member of `team` at tick `at`."""
    return lambda b: (b.tick == at)[:, None] & (np.arange(b.alive[team].shape[1]) == 0)


@every_env
def test_a_removed_animal_changes_nothing_from_then_on(env):
    """In one twin its body is put beside a team-mate's, going the other way."""
    counts = batch(env, **settled(env)).counts
    for team in (team for team, count in counts.items() if count):
        made = variant(env, "culled", remove={team: first_of(team, 1)})
        worlds, twin = (batch(made, **settled(env, max_cycles=30)) for _ in range(2))
        first, _ = (one.step(scripted(one)) for one in (worlds, twin))
        assert not first.alive[team][0, 0]
        if counts[team] == 1 and first.terminated[0]:
            continue
        slot, bodies = twin.teams[team].start, twin.memory["bodies"][0]
        for name in ("position", "velocity", "facing"):
            bodies[name][slot] = bodies[name][slot - 1] * (1 if name == "position" else -1)
        for _ in range(29):
            expected, step = worlds.step(scripted(worlds)), twin.step(scripted(twin))
            for name in ("final_observations", "rewards", "terminated", "metrics"):
                np.testing.assert_equal(getattr(step, name), getattr(expected, name))
            assert step.rewards[team][0, 0] == 0
            if step.metrics:
                assert np.isfinite(list(step.metrics[0].values())).all()
                break


@every_env
def test_an_episode_ends_when_nobody_is_left(env):
    teams = find_model(env).teams
    everyone = {t: lambda b, t=t: b.alive[t] & (b.tick == 2)[:, None] for t in teams}
    worlds = batch(variant(env, "plague", remove=everyone), **settled(env))
    first, second = (worlds.step(still(worlds)) for _ in range(2))
    assert second.terminated[0] and not first.terminated[0]
    assert np.isfinite(list(second.metrics[0].values())).all()


def test_a_removal_is_no_capture():
    played = swarm_agents.play(variant("chase", "starved", remove={"prey": first_of("prey", 3)}))
    assert not played["caught"].any() and not played["all_caught"].any()
    np.testing.assert_allclose(played["time"], 0.3)


def test_offsets_go_the_short_way_round():
    worlds = batch("hunt", n_prey=2)
    place(worlds, position=[[0.05, 0.5], [0.95, 0.5], [0.25, 0.9]])
    offsets = worlds.bodies().offsets("prey", "predator")
    np.testing.assert_allclose(offsets, [[[[0.1, 0]], [[-0.2, -0.4]]]], atol=1e-6)
    np.testing.assert_array_equal(worlds.bodies(0).offsets("predator", "prey"), -offsets[:, :, 0])
    walled = batch("chase")
    positions = read(walled, "position")
    found = walled.bodies(0).offsets("prey", "predator")[0]
    np.testing.assert_allclose(found, positions[:-1] - positions[-1], 1e-5)


# Signals


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("options", [{}, {"continuous_actions": False, "fixed_roster": True}])
def test_pettingzoos_own_tests_pass(inner, options):
    zoo_tests.api_test(swarm_envs.aec_env(inner, **options), num_cycles=20)
    zoo_tests.parallel_api_test(parallel_env(inner, **options), num_cycles=20)


def test_every_view_sends_signals_and_keeps_them_apart_from_the_move(inner):
    action, sent = np.array([0.5, 0, 0.25, -3], np.float32), [0.25, -1]
    zoo, solo, worlds = parallel_env(inner), SingleAgentEnv(inner, "prey"), batch(inner)
    vector = swarm_train.make_vec_env(inner, "prey", n_worlds=1, seed=0)
    zoo.reset(seed=0)
    solo.reset(seed=0)
    vector.reset()
    zoo.step({agent: action[: zoo.action_space(agent).shape[0]] for agent in zoo.agents})
    solo.step(action)
    worlds.step(still(worlds) | {"prey": np.tile(action, (1, 8, 1))})
    vector.step(np.tile(action, (8, 1)))
    for bodies in zoo.bodies(), solo.bodies(), worlds.bodies(), vector.bodies():
        assert bodies.signals["prey"]["call"].reshape(8, 2)[0].tolist() == sent
        assert bodies.actions["prey"].reshape(8, 2)[0].tolist() == [0.5, 0]
    assert not solo.bodies().signals["prey"]["call"][1:].any()  # its team-mates follow a rule


def test_a_numbered_action_holds_a_move_and_a_signal(inner):
    worlds = batch(inner, continuous_actions=False)
    assert worlds.action_space("prey").n == 9 * 3 * 3 and worlds.action_space("predator").n == 9
    worlds.step({"predator": [[0, 0]], "prey": np.full((1, 8), 1 + 9 * 2)})
    bodies = worlds.bodies(0)
    alive = bodies.alive["prey"]
    assert set(map(tuple, bodies.actions["prey"][alive].tolist())) == {(1, 0)}
    assert set(map(tuple, bodies.signals["prey"]["call"][alive].tolist())) == {(0, -1)}


def test_documented_rules_and_bare_moves_send_nothing(inner):
    for policy in "scripted", "tuned", lambda seen: np.ones((len(seen), 2)):
        assert not swarm_agents.play(inner, {"prey": policy}, 2)["loudness"].any()


def test_trained_and_coevolved_policy_files_send_signals(inner, tmp_path):
    hyper = tiny.HYPER | {"n_steps": 8}
    trained = swarm_train.train(inner, "prey", steps=1, hyper=hyper, out=tmp_path / "a")
    swarm_train.coevolve(
        inner, generations=1, steps=150, episodes=2, hyper=hyper, jobs=1, out=tmp_path / "b"
    )
    for spec in str(tmp_path / "a"), str(tmp_path / "b" / "prey-1"):
        assert swarm_agents.play(inner, {"prey": spec}, 2)["loudness"].all()
    played = (swarm_agents.play(inner, {"prey": p}, 2) for p in (trained, str(tmp_path / "a")))
    np.testing.assert_equal(*played)
    stamina = {"stamina": lambda bodies: bodies.alive["prey"][..., None]}
    mute = variant("hunt", "mute", add_fields={"prey": stamina})
    with pytest.raises(UsageError, match="call"):
        swarm_agents.play(mute, {"prey": str(tmp_path / "a")}, 1)


# A rule's parameter for each agent


@swarm_agents.numpy_rule
def veer(seen, left=0.0):
    return np.ones((len(seen["prey.heading"]), 1)) * [1, 0] + left * np.array([0, 1])


@pytest.mark.parametrize(
    ("env", "spec", "name", "values"),
    [
        ("couzin", "scripted", "orientation_width", [0, 14, 14, 0, 5]),
        ("chase", "scripted", "panic_threshold", [0, 1, 1, 0, 0.5]),
        ("hunt", veer, "left", [0, 1, 1, 0, -0.5]),
        ("hunt", veer, "left", np.linspace(-1, 1, 20)),
    ],
)
def test_each_agent_acts_on_its_own_value(env, spec, name, values):
    worlds = batch(env, 3, n_prey=len(values))
    actions = swarm_agents.load(env, "prey", spec, **{name: values}).act(worlds)
    alike = [swarm_agents.load(env, "prey", spec, **{name: v}).act(worlds) for v in values]
    assert not np.array_equal(alike[0], alike[1])
    for agent, expected in enumerate(alike):
        np.testing.assert_array_equal(actions[:, agent], expected[:, agent])


@swarm_agents.numpy_rule
def bend(seen, share=0.0):
    return share * seen["prey.heading"] + (1 - share) * seen["prey.centre"]


def test_many_values_at_once_round_as_they_do_one_by_one(monkeypatch):
    """Which way a rule is called depends on how many values are alive in the batch."""
    policy = swarm_agents.load("hunt", "prey", bend, share=np.linspace(0, 1, 50))
    at_once = policy.act(batch("hunt"))
    monkeypatch.setattr(sys.modules[type(bend).__module__], "_MOST_CALLS", 50)
    np.testing.assert_array_equal(policy.act(batch("hunt")), at_once)


def test_a_list_is_checked_and_may_be_text():
    params = {"n_prey": 3, "max_cycles": 5}
    listed, text = (
        swarm_agents.play("couzin", episodes=2, params=params | {"prey.orientation_width": given})
        for given in ([0, 9, 9], "[0, 9, 9]")
    )
    np.testing.assert_equal(listed, text)
    for given, complaint in ([1, 2], "lists 2 values.* has 3 agents"), ([1, 2, -1], "cannot be -1"):
        with pytest.raises(UsageError, match=complaint):
            swarm_agents.play("couzin", params=params | {"prey.orientation_width": given})


# Bad input


def from_tick_1(wrong):
    """A function that gives zeros at the start, and then `wrong(zeros)`."""

    def mine(bodies):
        zeros = np.zeros(bodies.alive["prey"].shape)
        return wrong(zeros) if bodies.tick.any() else zeros

    return mine


@pytest.mark.parametrize("argument", ["update", "speed", "remove"])
@pytest.mark.parametrize(
    ("wrong", "complaint"),
    [
        (lambda x: x[9], "failed at .*IndexError"),
        (lambda x: x[:, 0], r"must give \[world, agent\], here \(3, 1\), not \(3,\)"),
        (lambda x: x * np.nan, "must give .*, not nan"),
        (lambda x: x + (len(x) > 1), "asked about one world alone"),
        (lambda x: x + (np.random.random() > 2), "global random"),  # noqa: NPY002
    ],
)
def test_a_faulty_function_is_named_and_the_world_is_left(argument, wrong, complaint):
    function = from_tick_1(wrong)
    changes = {argument: {"prey": {"t": function} if argument == "update" else function}}
    worlds = batch(variant("chase", "faulty", traits={"prey": {"t": 0}}, **changes), 3)
    before = worlds.snapshot().memory
    with pytest.raises(
        UsageError, match=rf"The {argument} .*prey in faulty \(mine\).* {complaint}"
    ):
        worlds.step(still(worlds))
    np.testing.assert_array_equal(worlds.snapshot().memory, before)


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"speed": {"prey": from_tick_1(lambda x: x - 1)}}, "speed .* from 0 to 1000, not -1"),
        ({"remove": {"prey": from_tick_1(lambda x: x + 0.5)}}, "True or False, not 0.5"),
        ({"traits": {"pray": {"t": 1}}}, "Did you mean 'prey'"),
        ({"traits": {"prey": {"t": [1, 2, 3]}}}, "trait t .* or 50: one for each animal. It has 3"),
        ({"traits": {"prey": {"t": lambda rng, n: rng.random(3)}}}, "or 50: .* It has 3"),
        ({"traits": {"prey": {"t": lambda rng, n: 1 / 0}}}, "trait t .*ZeroDivisionError"),
        ({"traits": {"prey": {"t": np.nan}}}, "trait t .* finite numbers, not nan"),
        ({"traits": {"prey": {"t": "bold"}}}, "must give numbers, not 'bold'"),
        ({"traits": {"prey": {"t": lambda rng, n: np.random.random(n)}}}, "global random"),  # noqa: NPY002
        ({"traits": {"prey": {"victim": 1}}}, "hunt keeps a field 'victim'"),
        ({"traits": {"prey": {"a b": 1}}}, "letters, digits and _"),
        ({"traits": {"prey": {"pace": 1}}, "update": {"prey": {"pase": len}}}, "mean 'pace'"),
        ({"traits": {"prey": {"pace": 1}}, "speed": {"prey": trait("pase")}}, "mean 'pace'"),
        ({"speed": {"prey": trait("pace", "pray")}}, "Did you mean 'prey'"),
        ({"speed": {"prey": 0.5}}, "takes a function"),
        ({"add_actions": {"prey": {"call": 0}}}, "size of call .* from 1 to 64"),
        ({"add_actions": {"prey": {"cal": 1}}, "speed": {"prey": loudness}}, "mean 'cal'"),
    ],
)
def test_a_bad_argument_is_refused(changes, complaint):
    with pytest.raises(UsageError, match=complaint):
        worlds = batch(variant("hunt", "bad", **changes))
        worlds.step(still(worlds))
