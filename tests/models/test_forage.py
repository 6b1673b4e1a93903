import numpy as np
import pytest
from numpy.testing import assert_allclose

import swarm_agents
from models import forage_oracle as oracle
from reproducing import verdicts
from support import batch, in_world_axes, place, random_actions, read, still
from swarm_agents.playing.game import start_game
from swarm_envs.forage_v0 import MODEL
from swarm_train.reproduction.claims import forage as claims
from swarm_train.reproduction.experiment import Conditions

POLICIES = [swarm_agents.load("forage", team) for team in ("predator", "prey")]


def scripted(worlds):
    return {policy.team: policy.act(worlds) for policy in POLICIES}


def arranged(positions, food, n_predators=1, **params):
    """At rest, with the nest at the origin."""
    counts = {"n_predators": n_predators, "n_prey": len(positions) - n_predators}
    worlds = batch("forage", **counts, n_food_groups=1, food_per_group=len(food), **params)
    worlds.memory["nest"] = 0
    worlds.memory["items"]["position"][0, :, :2] = food
    place(worlds, position=positions)
    return worlds


def test_motion_fatigue_and_walls_follow_the_oracle():
    params = {"half_size": 8, "nest_radius": 1e-3, "food_radius": 1, "prey_fatigue": 30}
    worlds = batch("forage", **params, capture_distance=1e-4, pickup_distance=1e-4)
    p, rng, turned = worlds.params, np.random.default_rng(0), 0
    for tick in range(100):
        if tick % 25 == 0:
            actions = random_actions(worlds, rng)
        speeds = [oracle.top_speed(p.predator_speed, 1500, tick * p.dt)] * 3
        speeds += [oracle.top_speed(3, 30, tick * p.dt)] * 5
        state = read(worlds, "position"), read(worlds, "velocity"), in_world_axes(worlds, actions)
        expected = np.array([oracle.moved(p, *body) for body in zip(*state, speeds)])
        worlds.step(actions)
        assert_allclose(read(worlds, "position"), expected[:, 0], atol=1e-3)
        assert_allclose(read(worlds, "velocity"), expected[:, 1], atol=1e-3)
        turned += (expected[:, 1] == 0).sum()
    assert turned > 10


@pytest.mark.parametrize("seed", range(3))
def test_rules_follow_the_oracle_until_the_first_event(seed):
    worlds = batch("forage", seed=seed, prey_range=120)
    food, start = (
        worlds.memory["items"]["position"][0, :, :2].astype(float),
        read(worlds, "position"),
    )
    quarry = np.add(oracle.distinct_targets(start[:3], start[3:]), 3)
    items, fear = oracle.distinct_targets(start[3:], food), POLICIES[1].params.fear
    while not worlds.memory["events"] and worlds.memory["tick"] < 60:
        x, v, actions = read(worlds, "position"), read(worlds, "velocity"), scripted(worlds)
        expected = [oracle.hunting(x[j] - x[i], v[j] - v[i]) for i, j in enumerate(quarry)]
        expected += [
            oracle.foraging(worlds.params, fear, food[item] - x[i], x[:3] - x[i], v[:3] - v[i])
            for i, item in enumerate(items, 3)
        ]
        assert_allclose(in_world_axes(worlds, actions), expected, atol=1e-3)
        worlds.step(actions)
    assert worlds.memory["tick"] > 3


def test_predators_never_enter_the_nest_and_nobody_leaves_the_box():
    game, nearest = start_game("forage", {"n_prey": 20}, episodes=range(50)), np.inf
    for _ in range(600):
        game.advance(1)
        memory = game.worlds.memory
        position = memory["bodies"]["position"]
        gaps = np.linalg.norm(position[:, :3] - memory["nest"][:, None], axis=-1)
        nearest = min(nearest, gaps.min())
        assert np.abs(position).max() <= 100.001
    assert 9.99 < nearest < 10.5


@pytest.mark.parametrize(("prey", "caught"), [(9.8, 0), (10.9, 1)])
def test_the_nest_shelters(prey, caught):
    worlds = arranged([[10.3, 0], [prey, 0], [-50, 0]], [[50, 50]])
    worlds.step(still(worlds))
    assert worlds.metrics()["caught"] == caught


def test_a_contested_item_is_collected_once():
    worlds = arranged([[-90, 0], [50, 49], [50, 51]], [[50, 50], [0, 80]])
    step = worlds.step(still(worlds))
    assert worlds.metrics()["food"] == 1
    assert step.rewards["prey"].tolist() == [[0.5, 0.5]]


def test_a_dead_preys_item_is_fetched_by_another():
    worlds = arranged([[40, 20.5], [40, 20], [0, 0]], [[45, 0]], predator_speed=1e-3, prey_range=1)
    for _ in range(200):
        if (step := worlds.step(scripted(worlds))).terminated[0]:
            break
    assert (step.metrics[0]["caught"], step.metrics[0]["prey_win"]) == (1, 1)


def test_carried_food_counts_only_at_the_nest():
    times = {}
    for counts in ("pickup", "nest"):
        worlds = arranged([[33, 0]], [[60, 0]], n_predators=0, food_counts=counts)
        while not (step := worlds.step(scripted(worlds))).terminated[0]:
            pass
        times[counts] = step.metrics[0]["time"]
    assert times["pickup"] == pytest.approx(24 / 3, abs=1)
    assert times["nest"] - times["pickup"] == pytest.approx(47 / 3 + 2, abs=1.5)


@pytest.mark.parametrize(("speed", "low", "high"), [(3, 0, 0.05), (3.225, 0.3, 0.7), (3.5, 0.8, 1)])
def test_the_calibration(speed, low, high):
    wins = swarm_agents.play("forage", episodes=400, params={"predator_speed": speed})
    assert low <= wins["predator_win"].mean() <= high


def test_predators_that_ignore_prey_fail_the_claims():
    conditions = Conditions(MODEL, settings={"max_cycles": 300}, policies={"predator": "random"})
    assert verdicts(claims.speeds, conditions)["At a speed ratio of 1.075, predators win half"] == (
        "not reproduced"
    )
