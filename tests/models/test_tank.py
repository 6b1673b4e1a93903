import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import swarm_agents
from models import tank_oracle as oracle
from support import batch, in_world_axes, observed, place, random_actions, read, still, unit
from swarm_envs import UsageError

ARENAS = [
    {"arena": "box", "width": 90, "height": 60},
    {"arena": "disc", "width": 80, "height": 80},
    {"arena": "periodic", "width": 80, "height": 80},
]


@pytest.mark.parametrize("arena", ARENAS, ids=lambda arena: arena["arena"])
def test_ticks_match_the_oracle(arena):
    worlds = batch(
        "tank", n_prey=20, n_predators=3, start_radius=20, capture_distance=1e-5, **arena
    )
    rng, steps = np.random.default_rng(0), []
    for _ in range(40):
        actions = random_actions(worlds, rng)
        state = read(worlds, "position"), read(worlds, "velocity"), in_world_axes(worlds, actions)
        position, velocity = oracle.tick(worlds.params, *state)
        worlds.step(actions)
        assert_allclose(read(worlds, "position"), position, atol=1e-3)
        assert_allclose(read(worlds, "velocity"), velocity, atol=1e-3)
        steps.insert(0, velocity[3])
    forward = unit(steps[0])
    own = np.array(steps[:8]) @ np.array([forward, [-forward[1], forward[0]]]).T
    seen = observed(worlds, "prey")
    assert_allclose(np.r_[seen["velocity"], seen["past"]], own.ravel() / 6, atol=1e-3)


def scattered(arena, n_prey=30):
    worlds, rng = batch("tank", n_prey=n_prey, n_predators=0, **arena), np.random.default_rng(0)
    heading = unit(rng.normal(size=(n_prey, 2)))
    place(worlds, position=rng.uniform(20, 55, (n_prey, 2)), velocity=heading, facing=heading)
    return worlds


@pytest.mark.parametrize("arena", ARENAS[::2], ids=lambda arena: arena["arena"])
@pytest.mark.parametrize(
    ("rule", "values"),
    [
        ("vicsek", {"radius": 9}),
        (
            "couzin",
            {"repulsion_radius": 3, "orientation_width": 5, "attraction_width": 6, "max_turn": 1},
        ),
    ],
)
def test_the_rules_match_the_oracle(rule, values, arena):
    worlds = scattered(arena)
    policy = swarm_agents.load("tank", "prey", rule, noise=0, speed=2, **values)
    for _ in range(2):
        state = read(worlds, "position"), read(worlds, "facing")
        heading = getattr(oracle, rule)(worlds.params, policy.params, *state)
        worlds.step({**still(worlds), "prey": policy.act(worlds)})
        assert_allclose(read(worlds, "velocity"), 2 * heading, atol=1e-3)


@pytest.mark.parametrize(
    ("rule", "values", "law"),
    [
        ("vicsek", {"radius": 0}, stats.uniform(-0.25, 0.5)),
        (
            "couzin",
            {"repulsion_radius": 0, "orientation_width": 0, "attraction_width": 0, "max_turn": 4},
            stats.norm(0, 0.5),
        ),
    ],
)
def test_a_lone_animal_turns_by_its_rules_noise(rule, values, law):
    worlds = scattered(ARENAS[2], 500)
    before = read(worlds, "facing") @ [1, 1j]
    policy = swarm_agents.load("tank", "prey", rule, noise=0.5, **values)
    worlds.step({**still(worlds), "prey": policy.act(worlds)})
    assert stats.kstest(np.angle(read(worlds, "facing") @ [1, 1j] / before), law.cdf).pvalue > 0.01


def test_a_prey_that_is_passed_at_speed_is_eaten_once():
    worlds = batch("tank", n_predators=2, n_prey=2, predator_speed=100, capture_distance=5)
    place(worlds, position=[[100, 100], [100, 104], [150, 102], [400, 400]])
    for _ in range(10):
        worlds.step(still(worlds))
    place(worlds, velocity=[[100, 0], [100, 0], [0, 0], [0, 0]])
    step = worlds.step(still(worlds))
    assert step.alive["prey"].tolist() == [[False, True]]
    assert_allclose(step.rewards["predator"], [[0.999, 0.999]], atol=1e-6)
    assert_allclose(step.rewards["prey"], [[-1, 0.001]], atol=1e-6)


def test_an_animal_senses_where_it_is():
    worlds = batch("tank", n_predators=0, n_prey=1, width=400, height=300)
    place(worlds, position=[[300, 15]], facing=[[0, 1]])
    seen = observed(worlds, "prey")
    wanted = {"x": [0.5], "y": [-0.9], "x_axis": [0, -1], "y_axis": [1, 0]}
    for name, values in (wanted | {"wall.direction": [-1, 0], "wall.closeness": [0.5]}).items():
        assert_allclose(seen[name], values, atol=1e-6, err_msg=name)


def test_only_a_box_may_be_oblong():
    with pytest.raises(UsageError, match="same width and height"):
        batch("tank", arena="disc", width=300)
