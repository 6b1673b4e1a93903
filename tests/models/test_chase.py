import numpy as np
import pytest

import swarm_agents
from models import chase_oracle as oracle
from reproducing import verdicts
from support import batch, in_world_axes, observed, place, random_actions, read, still
from swarm_agents.playing.game import start_game
from swarm_envs import UsageError, chase_v0
from swarm_train.reproduction.claims import chase as claims
from swarm_train.reproduction.experiment import Conditions


@pytest.mark.parametrize("dim", [2, 3])
def test_motion_follows_the_oracle(dim):
    worlds = batch("chase", dim=dim, arena_radius=12, capture_distance=1e-3, n_prey=2)
    p, rng, radii = worlds.params, np.random.default_rng(0), []
    for tick in range(150):
        if tick % 50 == 0:
            actions = random_actions(worlds, rng)
        before = zip(
            read(worlds, "position"),
            read(worlds, "velocity"),
            in_world_axes(worlds, actions),
            [6] * 3 + [8] * 2,
        )
        expected = np.array([oracle.moved(p, *body) for body in before])
        worlds.step(actions)
        np.testing.assert_allclose(read(worlds, "position"), expected[:, 0], atol=1e-4)
        np.testing.assert_allclose(read(worlds, "velocity"), expected[:, 1], atol=1e-4)
        radii.append(np.linalg.norm(expected[:, 0], axis=1).max())
    assert (
        14 < max(radii) < 12 + 5 + 8**2 / (2 * 6)
    )  # into the wall, and no farther than it can brake


@pytest.mark.parametrize(
    ("dim", "predator", "prey", "branches"),
    [
        (2, "scripted", "scripted", {"flee", "zigzag", "slip", "run"}),
        (3, "scripted", "flee", {"flee", "slip", "run"}),
        (2, "direct", "printed", {"flee", "zigzag", "slip"}),
    ],
)
def test_rules_follow_the_oracle(dim, predator, prey, branches):
    worlds = batch("chase", dim=dim, n_prey=2)
    policies = {
        team: swarm_agents.load("chase", team, spec)
        for team, spec in zip(worlds.teams, (predator, prey))
    }
    p, rng, seen = worlds.params, np.random.default_rng(0), set()
    for _ in range(150):
        worlds.reset()
        x, v = read(worlds, "position") * 1.04, rng.uniform(-4, 4, (5, dim))
        x[[1, 4]] = x[[0, 3]] + rng.normal(0, rng.choice([0.4, 60]), (2, dim))  # some collide
        x[2] = x[3] + rng.normal(0, 40, dim)
        place(worlds, position=x, velocity=v)
        x, v = read(worlds, "position"), read(worlds, "velocity")
        ours = in_world_axes(
            worlds, {team: policy.act(worlds) for team, policy in policies.items()}
        )
        for i in range(3):
            others = np.arange(3) != i
            expected = oracle.chaser(
                p,
                policies["predator"].params,
                x[i],
                v[i],
                x[:3][others],
                v[:3][others],
                x[3:],
                v[3:],
            )
            np.testing.assert_allclose(ours[i], expected, atol=2e-3)
        rule = policies["prey"].params
        (controller,) = policies["prey"].control_team(worlds)
        for i, leg in zip((3, 4), controller.state["memory"][0]):
            offsets = x[:3] - x[i]
            threat = offsets[np.linalg.norm(offsets, axis=1).argmin()]
            zigzags = (
                oracle.panic(p, np.linalg.norm(threat)) > rule.panic_threshold
                and 150 - np.linalg.norm(x[i]) > 40
            )
            way = leg["direction"][:dim] if zigzags else None
            if zigzags:
                assert 40 / 8 <= leg["until"] * p.dt <= 150 / 8 + p.dt
                assert rule.legs == "anywhere" or way @ threat <= 0
            expected, branch = oracle.escaper(p, rule, x[i], v[i], x[[7 - i]], x[:3], v[:3], way)
            np.testing.assert_allclose(ours[i], expected, atol=2e-3)
            seen.add(branch)
    assert seen == branches


@pytest.mark.parametrize(("miss", "caught"), [(0.9, True), (1.1, False)])
def test_a_pair_that_passes_within_a_tick_is_a_capture(miss, caught):
    worlds = batch("chase", n_predators=1, dt=1, max_acceleration=1e-3)
    place(worlds, position=[[-3, 0], [4, miss]], velocity=[[6, 0], [-8, 0]])
    assert worlds.step(still(worlds)).terminated[0] == caught


def test_a_contested_prey_is_caught_once_and_the_team_shares_it():
    worlds = batch("chase", n_prey=2)
    place(worlds, position=[[-0.5, 0], [0.5, 0], [50, 0], [0, 0], [0, 90]])
    step = worlds.step(still(worlds))
    np.testing.assert_allclose(step.rewards["predator"][0], [0.999] * 3)
    np.testing.assert_allclose(step.rewards["prey"][0], [-1, 0.001])
    assert step.alive["prey"][0].tolist() == [False, True] and not step.terminated[0]
    assert worlds.step(still(worlds)).rewards["prey"][0, 0] == 0
    assert worlds.metrics()["caught"] == 1


def test_no_episode_starts_with_a_capture():
    game = start_game(
        "chase", {"arena_radius": 4, "n_predators": 5, "n_prey": 5}, episodes=range(300)
    )
    game.advance(1)
    assert not game.worlds.metrics()["caught"].any()
    with pytest.raises(UsageError, match="arena_radius"):
        chase_v0.parallel_env(arena_radius=1)


def test_a_placed_view():
    worlds = batch("chase", n_predators=2)
    place(worlds, position=[[0, 0], [-30, 0], [0, 60]], velocity=[[0, 3], [6, 0], [-8, 0]])
    view = observed(worlds, "predator")  # it faces north, toward the prey, so west is left
    expected = {
        "velocity": [0.5, 0],
        "predator_0.direction": [0, 1],
        "predator_0.distance": [0.1],
        "predator_0.velocity": [0, -1],
        "predator_1.present": [0],
        "predators.centre": [0, 0.1],
        "prey_0.direction": [1, 0],
        "prey_0.distance": [0.2],
        "prey_0.velocity": [0, 1],
    }
    for name, values in expected.items():
        np.testing.assert_allclose(view[name], values, atol=1e-6, err_msg=name)


def test_delay_shows_where_others_were():
    worlds = batch("chase", n_predators=1, delay=3)
    history = [read(worlds, "position")]
    for _ in range(8):
        worlds.step({"predator": [[[0, 0]]], "prey": [[[1, 1]]]})
        history.append(read(worlds, "position"))
        then = history[max(len(history) - 4, 0)]
        distance = observed(worlds, "predator")["prey_0.distance"][0] * 300
        assert distance == pytest.approx(np.linalg.norm(then[1] - history[-1][0]), abs=1e-3)


@pytest.mark.parametrize("dt", [0.1, 0.025])
def test_acceleration_noise_adds_its_deviation_in_a_second(dt):
    worlds = batch("chase", 500, acceleration_noise=0.5, max_acceleration=1e-6, dt=dt)
    for _ in range(round(1 / dt)):
        worlds.step(still(worlds))
    assert worlds.memory["bodies"]["velocity"][..., :2].std() == pytest.approx(0.5, rel=0.05)


@pytest.mark.parametrize(("chasers", "low", "high"), [(1, 0, 0), (2, 0.02, 0.4), (3, 0.97, 1)])
def test_it_takes_three_chasers(chasers, low, high):
    params = {"n_predators": chasers, "max_cycles": 50_000}
    assert (
        low <= swarm_agents.play("chase", episodes=100, params=params)["all_caught"].mean() <= high
    )


@pytest.mark.parametrize(
    ("experiment", "fault"),
    [
        (claims.lone_chaser, {"prey.wall": "printed"}),
        (claims.cooperation, {"predator.interaction_range": 0}),
    ],
)
def test_a_broken_rule_fails_its_claim(experiment, fault):
    short = {"max_cycles": 8000}
    assert (
        "not reproduced"
        not in verdicts(experiment, Conditions(chase_v0.MODEL, settings=short)).values()
    )
    assert (
        "not reproduced"
        in verdicts(experiment, Conditions(chase_v0.MODEL, settings=short | fault)).values()
    )


@pytest.mark.parametrize(("second", "share"), [([90, 0], 1), ([0, 90], 0.5**0.5), ([-90, 0], 0)])
def test_chasers_pay_the_formation_cost_as_far_as_they_are_on_one_side(second, share):
    worlds = batch("chase", n_predators=2, formation_cost=3)
    worlds.reset(options={"positions": {"predator": [[50, 0], second], "prey": [[0, 0]]}})
    rewards = worlds.step(still(worlds)).rewards
    np.testing.assert_allclose(rewards["predator"], -0.1 * (0.01 + 3 * share), rtol=1e-4)
    np.testing.assert_allclose(rewards["prey"], 0.001, rtol=1e-4)
