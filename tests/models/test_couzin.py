import numpy as np
import pytest

import swarm_agents
from models.couzin_oracle import order, social, turn
from reproducing import verdicts
from support import batch, frames, in_world_axes, place, random_actions, read, unit
from swarm_agents import play
from swarm_envs.couzin_v0 import MODEL
from swarm_train.reproduction.claims import couzin as claims
from swarm_train.reproduction.experiment import Conditions

EAST, WEST = [1, 0], [-1, 0]


def placed(n_predators, positions, headings, **params):
    n_prey = len(positions) - n_predators
    worlds = batch("couzin", n_predators=n_predators, n_prey=n_prey, dim=2, noise=0, **params)
    velocity = worlds.memory["bodies"]["speed"][0, :, None] * headings
    place(worlds, position=positions, heading=headings, velocity=velocity)
    return worlds


def coast(worlds):
    return worlds.step({team: np.zeros((1, n, worlds.dim)) for team, n in worlds.counts.items()})


def choices(worlds, team, spec="scripted", **params):
    actions = swarm_agents.load("couzin", team, spec, **params).act(worlds)[0]
    return np.einsum("ba,bad->bd", actions, frames(worlds)[worlds.teams[team]])


def observed(worlds, team):
    ends = np.cumsum([field.size for field in worlds.fields[team]])
    parts = np.split(worlds.observe(team)[0], ends[:-1], axis=1)
    return {field.name: part for field, part in zip(worlds.fields[team], parts, strict=True)}


@pytest.mark.parametrize("dim", [2, 3])
def test_each_animal_turns_at_its_own_rate_and_keeps_its_own_speed(dim):
    worlds = batch(
        "couzin",
        dim=dim,
        n_prey=30,
        noise=0,
        speed_spread=0.2,
        turning_spread=0.5,
        turning_rate=400,
    )
    bodies, rng = worlds.memory["bodies"][0], np.random.default_rng(0)
    for field, mean, spread in (("speed", 3, 0.2), ("max_turn", np.radians(40), 0.5)):
        assert 0.7 * spread < abs(bodies[field][1:] / mean - 1).max() <= spread
    for _ in range(5):
        actions = random_actions(worlds, rng)
        wishes = in_world_axes(worlds, actions)
        headings = np.array([*map(turn, read(worlds, "heading"), wishes, bodies["max_turn"])])
        expected = read(worlds, "position") + 0.1 * bodies["speed"][:, None] * headings
        worlds.step(actions)
        np.testing.assert_allclose(read(worlds, "heading"), headings, atol=1e-4)
        np.testing.assert_allclose(read(worlds, "position"), expected, atol=1e-4)


@pytest.mark.parametrize("dim", [2, 3])
def test_the_error_has_each_animals_deviation(dim):
    worlds = batch("couzin", dim=dim, n_prey=4000, turning_rate=1800, noise_spread=0.9)
    before = read(worlds, "heading")
    coast(worlds)
    angles = np.linalg.norm(read(worlds, "heading") - before, axis=1)
    noise = worlds.memory["bodies"]["noise"][0]
    assert noise.mean() == pytest.approx(0.05, rel=0.05) and noise.std() > 0.02
    assert np.sqrt(np.mean((angles / noise) ** 2)) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(("dim", "n_prey", "view"), [(3, 60, 270), (2, 400, 120), (2, 40, 360)])
@pytest.mark.parametrize("form", ["summed", "equal", "normalised", "two_zones"])
def test_rules_match_the_oracle(dim, n_prey, view, form):
    world = {"dim": dim, "n_prey": n_prey, "view": view, "prey_range": 6}
    worlds = batch("couzin", n_predators=0, informed_fraction=0.25, **world)
    bodies, goal = worlds.memory["bodies"][0], worlds.memory["goal"][0, :dim]
    assert bodies["informed"].sum() == n_prey / 4
    positions, headings = read(worlds, "position"), read(worlds, "heading")
    expected = [
        social(i, positions, headings, (1 + 0.3 * quirk) * np.array([1, 3, 6]), view, form)
        for i, quirk in enumerate(bodies["quirk"])
    ]
    expected = unit(expected + 0.5 * bodies["informed"][:, None] * goal)
    rule = {"orientation_width": 2, "attraction_width": 3, "weighting": form}
    rule = {"spec": form} if form == "two_zones" else rule
    np.testing.assert_allclose(
        choices(worlds, "prey", zone_spread=0.3, **rule), expected, atol=1e-3
    )


def test_order_parameters_match_the_oracle():
    worlds = batch("couzin", n_predators=0, n_prey=9)
    coast(worlds)
    headings, metrics = read(worlds, "heading"), worlds.metrics()
    accuracy = unit(headings.sum(axis=0)) @ worlds.memory["goal"][0, :3]
    np.testing.assert_allclose(
        [metrics[name][0] for name in ("polarisation", "milling", "accuracy")],
        [*order(read(worlds, "position"), headings), accuracy],
        atol=1e-5,
    )


def test_the_default_rule_can_be_read_off_the_observation():
    worlds = batch("couzin", n_predators=0)
    seen = observed(worlds, "prey")
    assert 0 < seen["inner.present"].mean() < 1
    wanted = np.where(seen["inner.present"], seen["inner.away"], seen["social"])
    wanted[~wanted.any(axis=1), 0] = 1
    np.testing.assert_allclose(
        swarm_agents.load("couzin", "prey").act(worlds)[0], wanted, atol=1e-4
    )


@pytest.mark.parametrize(
    ("predator", "noticed", "way"),
    [([0, 5], 1, [0, -1]), ([0, 15], 1, EAST), ([-5, 1], 0, EAST), ([0, 21], 0, EAST)],
)
def test_prey_flee_only_a_close_predator_that_they_see(predator, noticed, way):
    worlds = placed(1, [predator, [0, 0]], [EAST, EAST])
    assert observed(worlds, "prey")["predator_0.present"] == noticed
    np.testing.assert_allclose(choices(worlds, "prey"), [way], atol=1e-6)


def test_predators_head_for_the_nearest_prey_or_ahead_of_it():
    worlds = placed(1, [[0, 0], [0, 4], [9, 0]], [EAST] * 3)
    np.testing.assert_allclose(choices(worlds, "predator"), [[0, 1]], atol=1e-6)
    np.testing.assert_allclose(choices(worlds, "predator", "intercept"), [[0.6, 0.8]], atol=1e-6)


@pytest.mark.parametrize(
    ("n_predators", "positions", "headings", "alive"),
    [
        (1, [[0, 0], [3.5, 0.4]], [EAST, WEST], [False]),  # they pass within the tick
        (1, [[0, 0], [3.5, 0.6]], [EAST, WEST], [True]),
        (1, [[0, 0], [3.5, 0.4], [3.5, 0.1]], [EAST, WEST, WEST], [True, False]),  # one at a time
        (2, [[0, 0], [0, 0.1], [3.5, 0], [50, 0]], [EAST, EAST, WEST, WEST], [False, True]),
    ],
)
def test_capture(n_predators, positions, headings, alive):
    worlds = placed(n_predators, positions, headings, dt=1)
    step = coast(worlds)
    assert step.alive["prey"][0].tolist() == alive
    assert step.terminated[0] == (not any(alive))
    assert (step.rewards["predator"] == alive.count(False)).all()
    np.testing.assert_allclose(step.rewards["prey"][0], np.where(alive, 0.01, -1))


def test_only_the_closest_striker_spends_the_handling_time():
    worlds = placed(2, [[0, 0.3], [0, 0.1], [0.3, 0], [50, 0]], [EAST] * 4)
    coast(worlds)
    assert observed(worlds, "predator")["handling"].tolist() == [[0], [1]]


def test_a_predator_eats_again_after_the_handling_time():
    worlds = placed(1, [[0, 0]] * 4, [EAST] * 4, predator_speed=3, handling_time=0.2)
    assert [coast(worlds).rewards["predator"][0, 0] for _ in range(5)] == [1, 0, 0, 1, 0]


def test_the_default_game_is_one_for_both_sides():
    def eaten(**policies):
        return play("couzin", policies, 6, params={"n_prey": 50})["eaten"].mean()

    assert eaten(predator="random") < 2 < eaten() < eaten(prey="oblivious") < 25


def test_the_states_fail_without_an_orientation_zone():
    broken = Conditions(MODEL, settings={"prey.orientation_width": 0, "max_cycles": 200})
    assert list(verdicts(claims.four_states, broken).values()) == [
        "reproduced",
        *["not reproduced"] * 3,
    ]


def test_guidance_fails_without_the_preference():
    broken = Conditions(MODEL, settings={"prey.preference": 0, "max_cycles": 50})
    assert list(verdicts(claims.informed, broken).values()) == ["not reproduced"]
