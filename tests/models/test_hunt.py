import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import swarm_agents
from models import hunt_oracle as oracle
from reproducing import verdicts
from support import batch, observed, place, read, still
from swarm_envs.hunt_v0 import MODEL
from swarm_train.reproduction.claims import hunt as claims
from swarm_train.reproduction.experiment import Conditions

QUIET = {"predator_noise": 0, "prey_noise": 0}


def angles(worlds):
    return np.arctan2(*read(worlds, "facing").T[::-1])


def arranged(positions, n_predators=1, n_worlds=1, **params):
    """Everyone heads east, slowly."""
    params = {**QUIET, "prey_speed": 1e-4, "n_prey": len(positions) - n_predators, **params}
    worlds = batch("hunt", n_worlds, n_predators=n_predators, **params)
    for world in range(n_worlds):
        place(worlds, world, position=positions, facing=np.eye(worlds.dim)[0])
    return worlds


@pytest.mark.parametrize(
    ("rule", "params"),
    [
        ("vicsek", {}),
        ("vicsek", {"prey_step": "printed"}),
        ("independent", {"predator_range": 0.06}),
        ("evade", {"n_prey": 200, "n_predators": 3}),
        ("boids", {"turning_speed": 0.5}),
    ],
)
def test_ticks_match_the_oracle(rule, params):
    worlds = batch("hunt", **QUIET, eat_radius=1e-6, **params)
    policies = swarm_agents.load("hunt", "predator"), swarm_agents.load("hunt", "prey", rule)
    for _ in range(10):
        position, angle = oracle.tick(worlds.params, rule, read(worlds, "position"), angles(worlds))
        worlds.step({policy.team: policy.act(worlds) for policy in policies})
        assert_allclose(
            oracle.offsets(worlds.params, position, read(worlds, "position")), 0, atol=1e-5
        )
        assert_allclose(np.exp(1j * angles(worlds)), np.exp(1j * angle), atol=1e-3)


def test_noise_is_eta_times_a_uniform_angle():
    worlds = batch("hunt", n_predators=0, n_prey=3000, prey_noise=0.3)
    before = angles(worlds)
    worlds.step(still(worlds))
    turns = np.angle(np.exp(1j * (angles(worlds) - before))) / np.pi
    assert stats.kstest(turns, "uniform", (-0.3, 0.6)).pvalue > 0.01


def test_a_predator_eats_only_the_nearest_even_across_the_edge():
    worlds = arranged([[0.01, 0.5], [0.05, 0.5], [0.99, 0.5], [0.5, 0.5]], respawn=False)
    step = worlds.step(still(worlds))
    assert step.alive["prey"].tolist() == [[True, False, True]]
    assert step.rewards["predator"].tolist() == [[1]]
    assert step.rewards["prey"].tolist() == [[0, -1, 0]]


def test_a_contested_prey_is_eaten_once_and_reappears():
    worlds = arranged([[0.48, 0.5], [0.53, 0.5], [0.5, 0.5]], n_predators=2)
    step = worlds.step(still(worlds))
    assert step.rewards["predator"].tolist() == [[0.5, 0.5]]
    assert worlds.metrics()["eaten"] == 1 and step.alive["prey"].all()
    assert np.abs(read(worlds, "position")[2] - 0.5).max() > 0.01


@pytest.mark.parametrize(("contact", "eaten"), [("end", 0), ("path", 1)])
def test_a_fast_predator_overshoots_unless_contact_is_along_the_path(contact, eaten):
    worlds = arranged([[0.4, 0.5], [0.5, 0.5]], prey_speed=0.01, speed_ratio=20, contact=contact)
    worlds.step(still(worlds))
    assert worlds.metrics()["eaten"] == eaten


def test_an_attack_on_one_of_four_succeeds_once_in_four():
    huddle = [[0.5, 0.5], [0.52, 0.5], [0.58, 0.5], [0.52, 0.56], [0.52, 0.44], [0.35, 0.5]]
    worlds = arranged(huddle, n_worlds=600, confusion=True)
    worlds.step(still(worlds))
    assert worlds.metrics()["eaten"].mean() == pytest.approx(0.25, abs=0.05)


@pytest.mark.parametrize(("offset", "seen"), [([0.1, 0.1, 0.05], 1), ([0.05, 0.1, 0.05], 0)])
def test_in_3d_a_predator_sees_a_cone(offset, seen):
    worlds = arranged([[0.5] * 3, np.add(0.5, offset)], dim=3)
    assert observed(worlds, "predator")["prey_0.present"] == seen


@pytest.mark.parametrize(
    ("experiment", "fault"),
    [(claims.clumping, {"prey": "independent"}), (claims.evasion, {"prey": "vicsek"})],
)
def test_a_broken_rule_fails_its_claim(experiment, fault):
    assert set(verdicts(experiment, Conditions(MODEL)).values()) <= {"reproduced", "fitted"}
    assert "not reproduced" in verdicts(experiment, Conditions(MODEL, policies=fault)).values()
