"""Variants, `bodies` and placing animals."""

import copy
import pickle

import gymnasium
import numpy as np
import pettingzoo
import pytest

import swarm_agents
import swarm_envs
from support import batch, every_env, random_actions, small, still
from swarm_agents.playing.gymnasium_env import SingleAgentEnv
from swarm_envs import UsageError, parallel_env, variant
from swarm_envs.engine.registry import find_model


def effort(team):
    return lambda bodies: (bodies.actions[team] ** 2).sum(axis=-1)


def clock(team):
    return lambda bodies: (bodies.tick[:, None] / 100 + 0 * bodies.alive[team])[..., None]


def changed(env):
    """A variant that uses everything, and the team and field that it changes."""
    model = find_model(env)
    team = next(iter(model.teams))
    dropped = model.fields(team, model.params())[0]
    made = variant(
        env,
        "changed",
        params=small(env, max_cycles=4),
        add_reward={team: effort(team)},
        drop_fields={team: [dropped.name]},
        add_fields={team: {"stopwatch": clock(team)}},
        metrics={"ticks": lambda bodies: bodies.tick},
    )
    return made, team, dropped.size


@every_env
def test_a_variant_is_its_base_with_the_changes(env):
    _, team, dropped = changed(env)
    ours, base, rng = (
        batch("changed", 3),
        batch(env, 3, **small(env, max_cycles=4)),
        np.random.default_rng(0),
    )
    for tick in (1, 2, 3, 4, 1):
        actions, alive = random_actions(base, rng), base.living(team)
        got, plain = ours.step(actions), base.step(actions)
        cost = (actions[team] ** 2).sum(axis=-1) * alive * plain.alive[team]
        np.testing.assert_allclose(got.rewards[team], plain.rewards[team] + cost, atol=1e-5)
        np.testing.assert_array_equal(
            got.observations[team][..., :-1], plain.observations[team][..., dropped:]
        )
        np.testing.assert_allclose(got.observations[team][base.living(team), -1], tick % 4 / 100)
        np.testing.assert_allclose(got.final_observations[team][plain.alive[team], -1], tick / 100)
        assert got.metrics == {w: {**found, "ticks": 2.5} for w, found in plain.metrics.items()}
    assert ours.observation_space(team).contains(got.observations[team][0, 0])


@every_env
def test_the_documented_rules_play_a_variant_unchanged(env):
    changed(env)
    played = swarm_agents.play("changed", episodes=3)
    assert played.pop("ticks").tolist() == [2.5] * 3
    np.testing.assert_equal(
        played, swarm_agents.play(env, episodes=3, params=small(env, max_cycles=4))
    )


@every_env
def test_animals_can_be_placed_in_every_env(env):
    game = parallel_env(env, **small(env))
    game.reset(seed=1)
    team = next(iter(game.worlds.teams))
    spot, heading = game.bodies().positions[team][0], -np.eye(game.worlds.dim)[0]
    game.reset(seed=0)
    others = game.bodies().positions[team][1:]
    game.reset(
        seed=0, options={"positions": {f"{team}_0": spot}, "velocities": {f"{team}_0": heading}}
    )
    bodies = game.bodies()
    np.testing.assert_array_equal(bodies.positions[team], [spot, *others])
    velocity = bodies.velocities[team][0]
    np.testing.assert_allclose(velocity / np.linalg.norm(velocity), heading, atol=1e-6)


def test_every_view_places_animals_and_gives_a_copy_of_the_bodies():
    options = {"positions": {"prey_0": [3, 4], "predator": [[0, 0], [50, 0], [0, 50]]}}
    views = [pettingzoo.make(api, "swarm/chase-v0") for api in ("parallel", "aec")]
    for view in (*views, SingleAgentEnv("chase", "predator")):
        view.reset(seed=0, options=options)
        view.bodies().positions["prey"][:] = 9
        assert view.bodies().positions["prey"].tolist() == [[3, 4]] and view.bodies().time == 0
    worlds = swarm_envs.make_batch("chase", 2, 0)
    seen = worlds.reset(options={"positions": {**options["positions"], "prey_0": [[3, 4], [6, 8]]}})
    before = worlds.bodies()
    worlds.step(still(worlds))
    distance = [f.name for f in worlds.fields["predator"] for _ in range(f.size)].index(
        "prey_0.distance"
    )
    np.testing.assert_allclose(seen["predator"][:, 0, distance], [5 / 300, 10 / 300], rtol=1e-5)
    assert before.time.tolist() == [0, 0] and worlds.bodies().time.tolist() == [0.1, 0.1]


def test_an_action_that_is_only_chosen_is_not_in_the_bodies():
    worlds = batch("chase")
    assert swarm_agents.load("chase", "predator").act(worlds).any()
    assert not worlds.bodies().actions["predator"].any()


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"positions": {"prey_0": [500, 0]}}, "prey_0 is outside the arena"),
        ({"positions": {"pray_0": [0, 0]}}, "Did you mean 'prey_0'"),
        ({"positions": {"prey_1": [0, 0]}}, "Did you mean 'prey_0'"),
        ({"positions": {"prey_0": [0, 0, 0]}}, r"shape \(2,\)"),
        ({"velocities": {"prey_0": [np.nan, 0]}}, "velocity of prey_0 must be finite"),
        ({"positions": [[0, 0]]}, "agent's or team's name"),
    ],
)
def test_a_bad_placement_is_refused_and_changes_nothing(options, complaint):
    game = parallel_env("chase")
    game.reset(seed=0)
    before = pickle.dumps(game.snapshot())
    with pytest.raises(UsageError, match=complaint):
        game.reset(seed=1, options=options)
    assert pickle.dumps(game.snapshot()) == before


def test_an_unknown_option_is_warned_of():
    for view in (parallel_env("chase"), SingleAgentEnv("chase", "prey"), batch("chase")):
        with pytest.warns(UserWarning, match="max_cycles.*when you make"):
            view.reset(seed=0, options={"max_cycles": 3})


def test_a_start_follows_the_episode():
    variant(
        "chase",
        "scattered",
        params={"max_cycles": 1},
        start=lambda rng, p: {"prey": rng.uniform(-9, 9, (p.n_prey, 2))},
    )
    four, two = batch("scattered", 4), batch("scattered", 2)
    two.step(still(two))
    starts = four.bodies().positions["prey"]
    assert np.abs(starts).max() < 9 and len(np.unique(starts)) == 8
    np.testing.assert_array_equal(two.bodies().positions["prey"], starts[2:])


def test_a_reward_is_replaced_summed_over_held_ticks_and_ends_at_death():
    one = lambda bodies: np.ones(bodies.alive["prey"].shape)  # noqa: E731
    variant("chase", "alive", params={"n_prey": 2, "n_predators": 1}, reward={"prey": one})
    env = gymnasium.make("swarm/alive-prey-v0", interval=70)
    env.reset(seed=0, options={"positions": {"predator_0": [140, 0], "prey": [[-140, 0]] * 2}})
    assert env.step([0, 0])[1] == 70
    env.reset(seed=0, options={"positions": {"predator_0": [0, 0], "prey": [[0, 0], [-140, 0]]}})
    _, reward, terminated, _, info = env.step([0, 0])
    assert (reward, terminated, info["metrics"]["caught"]) == (1, True, 1)


def test_a_replaced_reward_keeps_the_shaping():
    variant("chase", "shaped", reward={"prey": lambda bodies: 0 * bodies.alive["prey"]})
    ours, base = batch("shaped", shaping=100), batch("chase", shaping=100)
    actions = random_actions(base, np.random.default_rng(0))
    np.testing.assert_allclose(
        ours.step(actions).rewards["prey"] + 0.001, base.step(actions).rewards["prey"], atol=1e-5
    )


def late(wrong):
    """A function that is right at first, and then gives `wrong(right)`."""

    def mine(bodies):
        right = np.zeros((*bodies.alive["prey"].shape, 1))
        return wrong(right) if bodies.tick.any() else right

    return mine


@pytest.mark.parametrize(
    "make", [parallel_env, swarm_envs.make_batch, lambda env: SingleAgentEnv(env, "prey")]
)
@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        (
            {"add_fields": {"prey": {"x": late(lambda x: x + 2)}}},
            r"field x for prey .*mine.* -1 to 1, not 2",
        ),
        (
            {"add_fields": {"prey": {"x": late(lambda x: x[5])}}},
            "field x .* failed at .*IndexError",
        ),
        (
            {"add_reward": {"prey": late(lambda x: x)}},
            r"add_reward for prey .*\[world, agent\], here \(1, 1\)",
        ),
        (
            {"reward": {"prey": late(lambda x: x[..., 0] * np.nan)}},
            "reward for prey .* finite numbers, not nan",
        ),
        ({"metrics": {"m": late(lambda x: None)}}, "metric m .* must give numbers, not None"),
        ({"metrics": {"m": lambda b: b.positions["pray"]}}, "Did you mean 'prey'"),
    ],
)
def test_a_function_that_fails_is_named_and_the_world_is_left(make, changes, complaint):
    view = make(variant("chase", "faulty", **changes))
    view.reset(seed=0)
    worlds = getattr(view, "worlds", view)
    actions = still(worlds) if view is worlds else [1, 0]
    before = worlds.snapshot().memory
    with pytest.raises(UsageError, match=complaint):
        view.step(dict.fromkeys(view.agents, actions) if hasattr(view, "agents") else actions)
    np.testing.assert_array_equal(worlds.snapshot().memory, before)


@pytest.mark.parametrize(
    ("name", "changes", "complaint"),
    [
        ("chase", {}, "another name"),
        ("hunt", {}, "built in"),
        ("a b", {}, "lower-case"),
        ("v", {"params": {"n_preys": 2}}, "Did you mean 'n_prey'"),
        ("v", {"reward": {"pray": len}}, "Did you mean 'prey'"),
        ("v", {"reward": len}, "dict by team"),
        ("v", {"reward": {"prey": 1}}, "takes a function"),
        ("v", {"drop_fields": {"prey": ["predators.center"]}}, "Did you mean 'predators.centre'"),
        ("v", {"add_fields": {"prey": {"radius": clock("prey")}}}, "already has a field"),
        ("v", {"add_fields": {"prey": {"x": effort("prey")}}}, r"\[world, agent, size\]"),
        ("v", {"metrics": {"time": len}}, "already means"),
        ("v", {"start": lambda rng, p: {"prey": [[999, 0]]}}, "start of v .*outside the arena"),
    ],
)
def test_a_bad_variant_is_refused(name, changes, complaint):
    with pytest.raises(UsageError, match=complaint):
        batch(variant("chase", name, **changes))


def test_a_variant_of_a_variant_has_both_changes():
    changed("chase")
    variant(
        "changed",
        "twice",
        drop_fields={"predator": ["stopwatch", "prey_1"]},
        metrics={"one": lambda b: b.tick * 0 + 1},
    )
    assert batch("twice").sizes["predator"] == batch("chase").sizes["predator"] - 2 - 6
    played = swarm_agents.play("twice", episodes=1)
    assert (played["ticks"], played["one"]) == (2.5, 1)


def test_a_copy_keeps_its_own_functions_when_the_name_is_reused():
    changed("chase")
    worlds = batch("changed", 2)
    worlds.step(still(worlds))
    twins = copy.deepcopy(worlds), pickle.loads(pickle.dumps(worlds))
    variant("chase", "changed")
    for each in (worlds, *twins):
        steps = [each.step(still(each)) for _ in range(3)]
        assert steps[-1].metrics[1]["ticks"] == 2.5


def test_a_policy_plays_a_variant_with_its_layout_and_no_other():
    variant(
        "chase", "costly", params={"max_cycles": 300}, add_reward={"predator": effort("predator")}
    )
    changed("chase")
    for policy in ("pretrained", swarm_agents.load("chase", "predator", "pretrained")):
        np.testing.assert_equal(
            swarm_agents.play("costly", {"predator": policy}, 4),
            swarm_agents.play("chase", {"predator": policy}, 4, params={"max_cycles": 300}),
        )
        with pytest.raises(UsageError, match=r"pretrained .* velocity .* changed_v0 has centre"):
            swarm_agents.play("changed", {"predator": policy}, 1)
