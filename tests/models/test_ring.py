import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import swarm_agents
from models import ring_oracle as oracle
from reproducing import verdicts
from support import batch, place, read
from swarm_envs.ring_v0 import MODEL
from swarm_train.reproduction.claims import ring as claims
from swarm_train.reproduction.experiment import Conditions


def placed(x, u, **params):
    worlds = batch("ring", n_particles=len(x), **{"noise": 0, **params})
    x, u = np.c_[x], np.c_[u]
    place(worlds, position=x, velocity=u, facing=np.where(u < 0, -1, 1))
    return worlds


def step(worlds, rule="align", **params):
    policy = swarm_agents.load("ring", "particle", rule, **params)
    return worlds.step({"particle": policy.act(worlds)})


def state(worlds):
    return read(worlds, "position")[:, 0], read(worlds, "velocity")[:, 0] / worlds.params.speed


@pytest.mark.parametrize("n", [20, 300])
@pytest.mark.parametrize("rule", ["walk", "aggregate", "align"])
def test_ticks_match_the_oracle(rule, n):
    worlds = batch("ring", n_particles=n, size=40, radius=2, speed=0.7, noise=0)
    for _ in range(3):
        x, u = oracle.tick(worlds.params, rule, *state(worlds))
        step(worlds, rule)
        assert_allclose(state(worlds), [x, u], atol=1e-4)


def test_noise_is_uniform_and_the_rule_is_never_clipped():
    worlds, errors = batch("ring", noise=6), []
    for _ in range(60):
        _, u = oracle.tick(worlds.params, "align", *state(worlds))
        step(worlds)
        errors.extend(state(worlds)[1] - u)
    assert np.abs(errors).max() < 3.0001
    assert stats.kstest(errors, "uniform", (-3, 6)).pvalue > 0.01


def test_full_drive_approaches_the_top_speed_and_no_more():
    worlds, fastest = batch("ring", n_particles=1000), 0
    for _ in range(30):
        worlds.step({"particle": np.ones((1, 1000, 1))})
        fastest = max(fastest, np.abs(read(worlds, "velocity")).max())
    assert 0.95 < fastest / worlds.params.top_speed <= 1


@pytest.mark.parametrize(
    ("rule", "params", "x", "u", "s"),
    [
        ("aggregate", {}, [0.2, 199.7], [0, 0], [-1, 1]),  # across the edge
        ("aggregate", {"sign": "printed"}, [0.2, 199.7], [0, 0], [1, -1]),
        ("aggregate", {}, [5, 5, 5.5], [0, 0, 0], [0.5, 0.5, -1]),
        ("align", {}, [0.2, 199.7], [0.2, -0.6], [-0.8, 0.6]),  # nobody counts themselves
        ("align", {}, [5, 5], [0.2, 0], [0, 0.6]),
        ("align", {}, [5, 9], [1, -1], [0, 0]),
        ("align", {"persistence": 0.5}, [5, 9], [1, -1], [0.5, -0.5]),
        ("align", {"gain": 0.5}, [5, 5.5], [1, -1], [-0.5, 0.5]),
    ],
)
def test_placed_particles(rule, params, x, u, s):
    worlds = placed(x, u, inertia=0)
    step(worlds, rule, **params)
    assert_allclose(state(worlds)[1], s, atol=1e-6)


def test_a_mirrored_ring_looks_the_same():
    x, u = np.array([5, 5.4, 5.9, 4.7]), np.array([0.5, -0.2, 0.9, -0.8])
    seen = placed(x, u).observe("particle")
    assert_allclose(seen, placed(200 - x, -u).observe("particle"), atol=1e-4)
    assert_allclose(seen[0, 0, :6], [0.5, 3 / 7, 1 / 3, -0.1 / 3, -1, 1 / 3], atol=1e-5)


def test_rewards_and_metrics_match_the_oracle():
    worlds, history = batch("ring", n_particles=7, size=20, speed=2, max_cycles=640), []
    for _ in range(320):
        rewards = step(worlds).rewards["particle"][0]
        history.append(u := state(worlds)[1])
        assert_allclose(rewards, (np.sign(np.outer(u, u)).sum(axis=1) - 1) / 6, atol=1e-6)
    orders, metrics = np.mean(history, axis=1), worlds.metrics()
    assert metrics["reversals"] == oracle.reversals(orders, 0.5) > 0
    assert_allclose(metrics["alignment"], np.abs(orders[160:]).mean(), atol=1e-5)
    assert_allclose(metrics["signed_alignment"], orders[160:].mean(), atol=1e-5)
    assert_allclose(metrics["polarisation"], np.abs(np.sign(history[160:]).mean(axis=1)).mean())


def test_aggregation_is_company_over_chance():
    worlds = placed([0.2, 199.7, 50], [0, 0, 0], max_cycles=18)
    step(worlds, "walk")
    assert worlds.metrics()["aggregation"][0] == pytest.approx((2 / 3) / (2 * 2 / 200))


@pytest.mark.parametrize(
    ("experiment", "breakage", "failures"),
    [
        (claims.walk, {"settings": {"n_particles": 200, "noise": 1.1}}, 1),
        (claims.clusters, {"settings": {"radius": 0.01}}, 1),
        (claims.locusts, {"policies": {"particle": "walk"}}, 2),
    ],
)
def test_claims_fail_when_the_model_is_broken(experiment, breakage, failures):
    found = list(verdicts(experiment, Conditions(MODEL, **breakage)).values())
    assert found.count("not reproduced") == failures
