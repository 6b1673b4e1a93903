import numpy as np
import pytest

import swarm_agents
from models.leaders_oracle import social_terms, step
from reproducing import verdicts
from support import batch, in_world_axes, place, read
from swarm_agents import play
from swarm_envs import UsageError
from swarm_envs.leaders_v0 import MODEL
from swarm_train.reproduction.claims import leaders as claims
from swarm_train.reproduction.experiment import Conditions

ENV = "leaders"
PRESETS = ["school", "ants", "bees", "patches"]


def coast(worlds, ticks=1):
    for _ in range(ticks):
        last = worlds.step({"particle": np.zeros((worlds.n_worlds, worlds.counts["particle"], 2))})
    return last


def in_file(xs, **params):
    """Particles on one line, all heading along it."""
    worlds = batch(ENV, n_particles=len(xs), noise=0, **params)
    place(worlds, position=[[x, 10] for x in xs], velocity=[5, 0])
    return worlds


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize(
    ("form", "wrap"), [("printed", False), ("printed", True), ("offset", False)]
)
def test_world_and_rule_follow_the_equations(preset, form, wrap):
    worlds = batch(ENV, preset=preset, wrap_search=wrap)
    rule, bodies = swarm_agents.load(ENV, "particle", form=form), worlds.memory["bodies"][0]
    for _ in range(60):
        worlds.step({"particle": rule.act(worlds)})
    assert bodies["influence"].max() > 0.1
    p, x, v = worlds.params, read(worlds, "position"), read(worlds, "velocity")
    leader, actions = bodies["leader_factor"].astype(float), {"particle": rule.act(worlds)}
    social = social_terms(p, x, v, leader, form)
    asked = in_world_axes(worlds, actions) * p.max_acceleration
    np.testing.assert_allclose(asked, social, rtol=1e-3, atol=0.02)
    worlds.step(actions)
    position, velocity, leader = step(p, x, v, leader, social, read(worlds, "wander"))
    np.testing.assert_allclose(read(worlds, "position"), position, atol=1e-4)
    np.testing.assert_allclose(read(worlds, "velocity"), velocity, atol=1e-3)
    np.testing.assert_allclose(bodies["leader_factor"], leader, atol=1e-4)


@pytest.mark.parametrize("preset", PRESETS)
def test_the_rule_is_not_clipped(preset):
    worlds, rule = batch(ENV, preset=preset), swarm_agents.load(ENV, "particle")
    for _ in range(600):
        action = rule.act(worlds)
        assert np.linalg.norm(action, axis=-1).max() < 1
        worlds.step({"particle": action})


def test_the_noise_is_a_filtered_unit_normal():
    worlds = batch(ENV, 20, preset="patches")
    coast(worlds, 300)
    before = worlds.memory["bodies"]["wander"][..., :2].ravel()
    coast(worlds, 35)
    after = worlds.memory["bodies"]["wander"][..., :2].ravel()
    assert after.var() == pytest.approx(0.02 / 1.98, rel=0.1)
    assert np.corrcoef(before, after)[0, 1] == pytest.approx(0.98**35, abs=0.06)


@pytest.mark.parametrize(
    ("xs", "wrap", "expected"),
    [
        pytest.param([5, 7], False, [0.5, 1], id="the one in front leads"),
        pytest.param([5, 9], False, [0, 0], id="alone"),
        pytest.param([18, 0.1], False, [0, 0], id="unseen across the edge"),
        pytest.param([18, 0.1], True, [0.5, 1], id="seen across the edge"),
    ],
)
def test_leader_factor(xs, wrap, expected):
    worlds = in_file(xs, wrap_search=wrap)
    coast(worlds, 30)
    np.testing.assert_allclose(worlds.memory["bodies"]["leader_factor"][0], expected, atol=1e-3)


def test_turnover_counts_leads_lost_in_a_second_of_leading():
    worlds = in_file([5, 7], leader_rate=100)
    coast(worlds, 10)
    assert worlds.metrics()["leader_turnover"] == 0
    place(worlds, position=[[7, 10], [5, 10]])
    coast(worlds, 11)
    assert worlds.metrics()["leader_turnover"] == pytest.approx(1 / 0.2)


def test_a_preset_gives_defaults_that_can_be_overruled():
    p = MODEL.params.parse({"preset": " Patches", "noise": 1})
    assert (p.n_particles, p.attraction_radius, p.noise) == (50, 1.5, 1)
    assert MODEL.params.parse({"preset": "school"}) == MODEL.params.parse({})


@pytest.mark.parametrize(
    ("params", "cause"),
    [({"preset": "wasps"}, "preset"), ({"repulsion_radius": 2}, "decrease"), ({"size": 5}, "half")],
)
def test_bad_parameters_are_refused(params, cause):
    with pytest.raises(UsageError, match=cause):
        batch(ENV, **params)


def test_only_the_informed_see_the_goal():
    worlds = in_file([5, 7], n_informed=1)
    before = worlds.observe("particle")[0]
    worlds.memory["goal"][0, :2] = 5, 14
    place(worlds)
    after = worlds.observe("particle")[0]
    assert (before[1] == after[1]).all()
    np.testing.assert_allclose(after[0, :4], [0, -1, 1, 0.2], atol=1e-6)


def test_reward_needs_both_company_and_the_goal():
    worlds = in_file([4.95, 6.95, 11.95], n_informed=2)
    worlds.memory["goal"][0, :2] = 7, 10
    np.testing.assert_allclose(coast(worlds).rewards["particle"][0], [0.04, 0.05, 0], atol=1e-6)


def test_guidance_tells_tactics_apart():
    random, scripted, guide = (
        play(
            ENV,
            {"particle": f"{spec}@10+scripted"},
            40,
            params={"n_particles": 30, "n_informed": 10},
        )
        for spec in ("random", "scripted", "guide")
    )
    assert random["guidance"].mean() < scripted["guidance"].mean() < guide["guidance"].mean()


@pytest.mark.parametrize(
    ("experiment", "broken"),
    [
        (claims.school, {"particle.alignment": 0, "n_particles": 30}),
        (claims.ants, {"particle.alignment": 100, "n_particles": 30}),
        (claims.bees, {"particle.cohesion": 0, "n_particles": 30}),
        (claims.patches, {"particle.alignment": 0}),
    ],
)
def test_claims_fail_when_the_rule_is_broken(experiment, broken):
    assert set(verdicts(experiment, Conditions(MODEL, settings=broken)).values()) == {
        "not reproduced"
    }
