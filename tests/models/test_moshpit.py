import numpy as np
import pytest

import swarm_agents
from models import moshpit_oracle as oracle
from reproducing import verdicts
from support import batch, in_world_axes, place, read
from swarm_agents import play
from swarm_envs.moshpit_v0 import MODEL
from swarm_envs.moshpit_v0.params import MAX_FORCE
from swarm_train.reproduction.claims import moshpit as claims
from swarm_train.reproduction.experiment import Conditions

ENV = "moshpit"
SMALL = {"n_dancers": 32, "n_passive": 168}


def coast(worlds):
    return worlds.step({"dancer": np.zeros((worlds.n_worlds, worlds.counts["dancer"], 2))})


@pytest.mark.parametrize(
    "params",
    [
        {},
        {"n_dancers": 20, "n_passive": 30, "start": "mixed", "propulsion": 0.3, "speed": 2},
        {**SMALL, "stiffness": 10, "sense_range": 6, "room": 1.2, "dt": 0.05},
    ],
)
def test_world_rule_and_metrics_follow_the_equations(params):
    worlds = batch(ENV, noise=0, **params)
    p, rule = worlds.params, swarm_agents.load(ENV, "dancer", flocking=0.7)
    for tick in range(3):
        x, v, actions = (
            read(worlds, "position"),
            read(worlds, "velocity"),
            {"dancer": rule.act(worlds)},
        )
        chosen = oracle.flocking(p, x, v, 0.7)
        np.testing.assert_allclose(in_world_axes(worlds, actions) * MAX_FORCE, chosen, atol=1e-4)
        worlds.step(actions)
        x, v = oracle.step(p, x, v, chosen)
        np.testing.assert_allclose(read(worlds, "position"), x, atol=1e-4)
        np.testing.assert_allclose(read(worlds, "velocity"), v, atol=1e-3)
        if tick == 0:
            metrics, momentum = worlds.metrics(), oracle.angular_momentum(p, x, v)
            assert metrics["signed_angular_momentum"] == pytest.approx(momentum, abs=1e-3)
            assert metrics["angular_momentum"] == pytest.approx(abs(momentum), abs=1e-3)
            assert metrics["segregation"] == pytest.approx(oracle.segregation(p, x), abs=1e-3)


def test_noise_shakes_only_the_dancers():
    worlds = batch(ENV, 10, noise=3, stiffness=0)
    before = worlds.memory["bodies"]["velocity"].copy()
    coast(worlds)
    kicks = (worlds.memory["bodies"]["velocity"] - before)[..., :2]
    assert kicks[:, :160].std() == pytest.approx(0.3, rel=0.05)
    assert not kicks[:, 160:].any()


@pytest.mark.parametrize(("start", "share"), [("disc", 1), ("mixed", 0.16)])
def test_starts(start, share):
    worlds = batch(ENV, start=start)
    size = worlds.params.size
    inside = np.linalg.norm(read(worlds, "position") - size / 2, axis=1) < size * np.sqrt(
        0.16 / np.pi
    )
    assert inside[:160].mean() == pytest.approx(share, abs=0.08)
    assert inside[160:].mean() == pytest.approx(0 if start == "disc" else share, abs=0.04)


@pytest.mark.parametrize("centre", [20, 0], ids=["in the middle", "across the corner"])
@pytest.mark.parametrize("way", [1, -1])
def test_a_ring_mills_and_pays_all_but_the_one_against_it(centre, way):
    worlds = batch(ENV, n_dancers=10, n_passive=0, room=8, noise=0, dt=1e-3)
    arm = 4 * np.exp(2j * np.pi * np.arange(10) / 10)
    heading = way * 1j * arm / 4 * np.r_[-1, np.ones(9)]
    position = (centre + np.c_[arm.real, arm.imag]) % worlds.params.size
    place(worlds, position=position, velocity=np.c_[heading.real, heading.imag])
    np.testing.assert_allclose(coast(worlds).rewards["dancer"][0], [-0.1] + [0.1] * 9, atol=1e-4)
    assert worlds.metrics()["milling"] == pytest.approx(0.8, abs=1e-3)
    assert worlds.metrics()["signed_angular_momentum"] == pytest.approx(3.2 * way, abs=1e-3)


def test_the_tint_is_the_vorticity_of_a_rigid_rotation():
    worlds = batch(ENV)
    x, y = (read(worlds, "position") - worlds.params.size / 2).T
    place(worlds, velocity=0.1 * np.c_[-y, x])
    tint = MODEL.scenery(worlds.memory[0], worlds.params).tint.values
    np.testing.assert_allclose(tint[:160], 0.2, atol=1e-4)
    assert np.isnan(tint[160:]).all()


def test_milling_tells_tactics_apart():
    random, scripted, circle = (
        play(ENV, {"dancer": spec}, 3, params={"max_cycles": 2000})["milling"].mean()
        for spec in ("random", "scripted", "circle")
    )
    assert random < scripted < circle


@pytest.mark.parametrize(
    ("experiment", "broken"),
    [
        (claims.gas, {"noise": 0, "stiffness": 0}),
        (claims.phases, {"dancer.flocking": 0}),
        (claims.handedness, {"dancer.flocking": 0}),
        (claims.mixed_start, {"dancer.flocking": 0, "stiffness": 0}),
    ],
)
def test_claims_fail_when_the_model_is_broken(experiment, broken):
    conditions = Conditions(MODEL, settings={"n_dancers": 24, "n_passive": 40, **broken})
    assert set(verdicts(experiment, conditions).values()) == {"not reproduced"}
