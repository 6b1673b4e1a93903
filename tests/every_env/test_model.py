"""What each model declares: its metrics' bounds, its arena, and how it takes placed animals."""

import numpy as np
import pytest

import swarm_agents
from support import batch, every_env, random_actions, read, settled, small, still, unit
from swarm_envs.engine.program import Program, plain
from swarm_envs.engine.registry import find_model, team_names
from swarm_envs.engine.schedule import schedule
from swarm_envs.jit.structs import as_bytes


def adjust(worlds):
    Program(worlds.memory, plain(*schedule(worlds.model).placed)).run()


@every_env
@pytest.mark.parametrize("spec", ["scripted", "random"])
@pytest.mark.parametrize("ticks", [1, 60])
def test_metrics_stay_within_their_bounds(env, spec, ticks):
    model, params = find_model(env), small(env, max_cycles=ticks)
    played = swarm_agents.play(env, dict.fromkeys(model.teams, spec), episodes=8, params=params)
    for metric in model.metrics:
        low, high = metric.limits(model.params(**params))
        assert low > -np.inf or metric.name == "signed_angular_momentum"
        assert low - 1e-6 <= played[metric.name].min(), metric.name
        assert played[metric.name].max() <= high + 1e-6, metric.name


@every_env
def test_every_start_is_in_the_arena(env):
    worlds = batch(env, 20, **small(env))
    arena = worlds.model.arena_for(worlds.params)
    positions = worlds.memory["bodies"]["position"][..., : worlds.dim]
    assert arena.contains(positions).shape == positions.shape[:2]
    assert arena.contains(positions).all()
    assert not arena.contains(np.full((3, worlds.dim), [[np.nan], [np.inf], [1e20]])).any()


@pytest.mark.parametrize(
    ("env", "inside", "outside"),
    [
        ("chase", [150, 0], [110, 110]),
        ("forage", [-100, 100], [0, 101]),
        ("hunt", [0, 1], [-0.1, 0.5]),
        ("vicsek", [5, 0], [5.1, 0]),
        ("ring", [200], [201]),
        ("shepherd", [-500, 500], [0, 1e12]),
    ],
)
def test_the_arenas_edge(env, inside, outside):
    model = find_model(env)
    arena = model.arena_for(model.params())
    assert arena.contains(np.array([inside, outside])).tolist() == [True, False]


@every_env
def test_placing_nobody_changes_nothing(env):
    worlds = batch(env, 8, **small(env))
    before = as_bytes(worlds.memory).copy()
    adjust(worlds)
    np.testing.assert_array_equal(as_bytes(worlds.memory), before)


@every_env
def test_a_given_velocity_is_the_way_that_an_animal_goes(env):
    quiet = {"n_passive": 0, "n_dancers": 1} if env == "moshpit_v0" else {}
    quiet |= {name: 0 for name in find_model(env).params.model_fields if name.endswith("noise")}
    worlds = batch(env, **settled(env, **quiet))
    way = unit([-3, 4, 12][: worlds.dim])
    bodies = worlds.memory["bodies"][0]
    bodies["velocity"][:, : worlds.dim], bodies["facing"][:, : worlds.dim] = 2 * way, way
    adjust(worlds)
    given = read(worlds, "velocity")
    np.testing.assert_allclose(unit(given) - way, 0, atol=1e-6)
    worlds.step(still(worlds))
    after = read(worlds, "heading" if env == "shepherd_v0" else "velocity")  # these stand still
    np.testing.assert_allclose(unit(after) - way, 0, atol=1e-5)
    if env in ("couzin_v0", "hunt_v0", "leaders_v0", "vicsek_v0"):  # at the model's own speed
        np.testing.assert_allclose(after, given, atol=1e-5)


@pytest.mark.parametrize(("env", "params"), [("shepherd", {}), ("chase", {"delay": 3})])
def test_nothing_is_left_of_the_start_that_was_replaced(env, params):
    worlds, twin = (batch(env, **small(env, **params)) for _ in range(2))
    positions = read(worlds, "position")
    twin.memory["bodies"]["position"] *= 0.5
    adjust(twin)
    twin.memory["bodies"]["position"][0, :, :2] = positions
    adjust(twin)
    for _ in range(5):
        actions = random_actions(worlds, np.random.default_rng(0))
        np.testing.assert_equal(worlds.step(actions).observations, twin.step(actions).observations)


def test_a_placed_flock_is_measured_anew():
    worlds = batch("shepherd", n_sheep=2)
    worlds.memory["bodies"]["position"][0, 1:, :2] = [[30, 39], [30, 41]]
    adjust(worlds)
    assert (worlds.metrics()["remaining"], worlds.metrics()["spread"]) == (50, 1)


@every_env
def test_teams_are_known_without_importing_the_env(env):
    assert team_names(env) == list(find_model(env).teams)
