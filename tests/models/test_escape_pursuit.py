import numpy as np
import pytest

import swarm_agents
from models.escape_pursuit_oracle import offsets, social_force, step
from reproducing import verdicts
from support import batch, frames, in_world_axes, place, read
from swarm_agents import play
from swarm_envs import UsageError
from swarm_envs.escape_pursuit_v0 import MODEL
from swarm_train.reproduction.claims import escape_pursuit as claims
from swarm_train.reproduction.experiment import Conditions

ENV = "escape_pursuit"
SLIPPERY = {"noise": 0, "friction": 1e-6, "friction_exponent": 1}


def jostling(n, **params):
    worlds, rng = batch(ENV, n_particles=n, density=2, **params), np.random.default_rng(0)
    nudged = (read(worlds, "position") + rng.uniform(-0.6, 0.6, (n, 2))) % worlds.params.size
    place(worlds, position=nudged, velocity=rng.normal(0, 0.4, (n, 2)))
    return worlds


def coast(worlds, ticks=1):
    """Each particle's total reward."""
    idle = {"particle": np.zeros((1, worlds.counts["particle"], 2))}
    return sum(worlds.step(idle).rewards["particle"][0] for _ in range(ticks))


@pytest.mark.parametrize(("n", "exponent"), [(30, 3), (150, 1), (30, 2.5)])
def test_world_and_rule_follow_the_equations(n, exponent):
    worlds = jostling(n, noise=0, friction_exponent=exponent, friction=1.5)
    rule = swarm_agents.load(ENV, "particle", escape=7, pursuit=3)
    assert (worlds.memory["bodies"]["partner"] >= 0).any()
    for _ in range(4):
        p, x, v = worlds.params, read(worlds, "position"), read(worlds, "velocity")
        force, actions = social_force(p, x, v, 7, 3), {"particle": rule.act(worlds)}
        np.testing.assert_allclose(in_world_axes(worlds, actions) * p.max_force, force, atol=1e-3)
        worlds.step(actions)
        position, velocity = step(p, x, v, force)
        np.testing.assert_allclose(read(worlds, "position"), position, atol=1e-4)
        np.testing.assert_allclose(read(worlds, "velocity"), velocity, atol=1e-4)


def test_the_observation_holds_the_rule():
    worlds = jostling(40)
    observed = worlds.observe("particle")[0] * worlds.params.sprint
    action = swarm_agents.load(ENV, "particle").act(worlds)[0] * worlds.params.max_force
    np.testing.assert_allclose(10 * (observed[:, 2:4] + observed[:, 4:6]), action, atol=1e-3)


def test_the_rule_is_not_clipped():
    worlds, rule = batch(ENV, 4, density=2), swarm_agents.load(ENV, "particle")
    for _ in range(2000):
        action = rule.act(worlds)
        assert np.linalg.norm(action, axis=-1).max() < 1
        worlds.step({"particle": action})


def test_a_crush_conserves_energy_and_momentum():
    worlds = jostling(100, **SLIPPERY)
    before = read(worlds, "velocity")
    coast(worlds, 300)
    after = read(worlds, "velocity")
    assert np.abs(after - before).mean() > 0.2
    assert (after**2).sum() == pytest.approx((before**2).sum(), rel=1e-3)
    np.testing.assert_allclose(after.sum(axis=0), before.sum(axis=0), atol=1e-3)


@pytest.mark.parametrize(
    ("xs", "speeds", "rewards", "after"),
    [
        pytest.param([5, 7.05], [2, 1], [1, -2], [1, 2], id="from behind"),
        pytest.param([5, 7.05], [-1, -2], [-2, 1], [-2, -1], id="the other way"),
        pytest.param([19, 1.05], [2, 1], [1, -2], [1, 2], id="across the edge"),
        pytest.param([5, 7.05], [1, -1], [0, 0], [-1, 1], id="head on"),
        pytest.param([5, 7.05], [100, -100], [0, 0], [-100, 100], id="at top speed"),
        pytest.param([5, 6.9], [1, 2], [0, 0], [1, 2], id="parting"),
    ],
)
def test_bites(xs, speeds, rewards, after):
    worlds = batch(ENV, n_particles=2, density=0.08, **SLIPPERY)
    place(worlds, position=np.c_[xs, [5, 5]], velocity=np.c_[speeds, [0, 0]])
    assert coast(worlds, 8).tolist() == rewards
    np.testing.assert_allclose(read(worlds, "velocity")[:, 0], after, rtol=1e-4)


@pytest.mark.parametrize(("chewing", "bites"), [(1, 1), (0, 2)])
def test_nobody_bites_while_chewing(chewing, bites):
    worlds = batch(ENV, n_particles=2, density=0.08, chewing=chewing, wound=3, n_focal=1)
    earned = 0
    for _ in range(2):
        place(worlds, position=[[5, 5], [6.95, 5]], velocity=[[2, 0], [1, 0]])
        earned += coast(worlds)
    assert earned.tolist() == [bites, -3 * bites]
    assert worlds.metrics()["payoff"] == pytest.approx(bites / 0.02)
    assert worlds.metrics()["bites"] == pytest.approx(bites / 2 / 0.02)


def test_pushing_does_not_get_through_a_core():
    worlds = batch(ENV, n_particles=2, density=0.08, noise=0)
    place(worlds, position=[[5, 5], [8, 5]])
    for _ in range(300):
        inward = np.einsum("bad,bd->ba", frames(worlds), [[1, 0], [-1, 0]])
        worlds.step({"particle": inward[None]})
        assert np.diff(read(worlds, "position")[:, 0]) > 1.9


@pytest.mark.parametrize("n", [2, 50, 101])
def test_nobody_starts_in_contact(n):
    worlds = batch(ENV, 5, n_particles=n, density=1.9)
    for world in range(5):
        distance = np.linalg.norm(offsets(worlds.params, read(worlds, "position", world)), axis=-1)
        assert distance[~np.eye(n, dtype=bool)].min() > 2


def test_a_density_with_no_room_is_refused():
    with pytest.raises(UsageError, match="density must be below"):
        batch(ENV, density=5)


def test_payoff_tells_tactics_apart_in_a_mixed_team():
    def sprint(observations):
        return np.broadcast_to([1.0, 0.0], (*observations.shape[:-1], 2))

    def payoff(first):
        parts = [swarm_agents.load(ENV, "particle", spec) for spec in (first, "scripted")]
        team = swarm_agents.policies.mixed.MixedPolicy("mixed", list(zip(parts, (5, None))))
        return play(ENV, {"particle": team}, 8, params={"max_cycles": 4000})["payoff"].mean()

    assert payoff("random") < payoff("scripted") < payoff(sprint)


@pytest.mark.parametrize(
    ("experiment", "settings"),
    [(claims.lone_particle, {"noise": 0.07}), (claims.pairs, {"particle.escape": 0})],
)
def test_claims_fail_when_the_model_is_broken(experiment, settings):
    assert set(verdicts(experiment, Conditions(MODEL, settings=settings)).values()) == {
        "not reproduced"
    }


def test_collective_claims_fail_without_the_social_force():
    idle = {"particle.escape": 0, "particle.pursuit": 0, "n_particles": 9}
    found = verdicts(claims.densities, Conditions(MODEL, settings={**idle, "max_cycles": 120_000}))
    held = [claim for claim, verdict in found.items() if verdict == "reproduced"]
    assert held == ["Escape alone stays homogeneous"]
