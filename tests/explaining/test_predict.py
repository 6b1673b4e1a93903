"""Asking any policy about animals that the user has placed."""

from pathlib import Path

import numpy as np
import pytest

from swarm_agents import load, numpy_rule, place
from swarm_envs import UsageError
from training import tiny

FORMULA = Path(__file__).parents[1] / "samples" / "formula_run"
CHASERS = [[0, 0], [-100, 50], [-100, -50]]


def chase(prey_velocity):
    """The prey is 50 east of the first chaser, which runs at it."""
    positions = {"predator": CHASERS, "prey_0": [50, 0]}
    return place("chase", positions, {"predator_0": [6, 0], "prey_0": prey_velocity})


@pytest.mark.parametrize("spec", ["scripted", "champion", FORMULA], ids=str)
def test_a_chaser_of_any_kind_leads_its_prey_to_either_side(spec):
    actions, state = load("chase", "predator", spec).predict(chase([[0, 8], [0, -8]]))
    forward, left = actions[:, 0].T
    assert (actions.shape, state) == ((2, 3, 2), None)
    assert min(forward) > 0
    assert left[0] > 0.1 > -0.1 > left[1]


@pytest.mark.parametrize(
    ("neighbour", "wanted"),
    [([0, 0.5], [0, -1]), ([3, 0], [0, -1]), ([0, 10], [0, 1]), ([0, 25], None)],
    ids=["repels", "aligns", "attracts", "unseen"],
)
def test_couzins_zones_answer_a_neighbour_that_heads_south(neighbour, wanted):
    world = {"n_prey": 2, "n_predators": 0, "dim": 2}
    scene = place("couzin", {"prey": [[0, 0], neighbour]}, {"prey": [[3, 0], [0, -3]]}, **world)
    action = load("couzin", "prey").predict(scene)[0][0, 0]
    if wanted is None:
        assert action[1] == 0
    else:
        np.testing.assert_allclose(action / np.linalg.norm(action), wanted, atol=1e-5)


@pytest.mark.parametrize("spec", ["champion", FORMULA], ids=str)
def test_placed_animals_and_their_observations_get_one_answer(spec):
    scene, policy = chase([3, 4]), load("chase", "predator", spec)
    observed = policy.predict(scene.observe("predator"))[0]
    np.testing.assert_allclose(policy.predict(scene)[0], observed, atol=1e-6)


def test_a_rule_says_that_it_needs_the_animals():
    with pytest.raises(UsageError, match=r"swarm_agents\.place"):
        load("chase", "predator").predict(chase([0, 0]).observe("predator"))


def test_a_policy_with_a_memory_says_that_it_is_empty(tmp_path):
    @numpy_rule(memory=1)
    def counting(seen, memory):
        memory += 1
        return seen["prey_0.direction"] / memory

    for spec in (counting, tiny.random_policy(tmp_path / "a.safetensors", recurrent=True)):
        with pytest.warns(UserWarning, match="has a memory, which is empty"):
            load("chase", "predator", spec).predict(chase([0, 0]))
