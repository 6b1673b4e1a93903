"""Kernels that are tailored to a tiny population, eight worlds at once, change no result."""

import numpy as np
import pytest

from support import batch, random_actions
from swarm_envs.engine.registry import BUILT_IN

#: Any env is tailored once it has few enough bodies. Where they can, some die and others play on.
TINY = {
    "chase_v0": {"n_prey": 2, "capture_distance": 40},
    "couzin_v0": {"n_prey": 2},
    "ecosystem_v0": {"n_predators": 1, "n_prey": 1, "room": 2, "size": 5},
    "escape_pursuit_v0": {"n_particles": 2, "n_focal": 1},
    "forage_v0": {"n_predators": 1, "n_prey": 2},
    "herd_v0": {"n_prey": 2},
    "hunt_v0": {"n_prey": 2},
    "leaders_v0": {"n_particles": 2, "n_informed": 1},
    "moshpit_v0": {"n_dancers": 2, "n_passive": 1},
    "pack_v0": {},
    "ring_v0": {"n_particles": 2},
    "shepherd_v0": {"n_sheep": 2},
    "survival_v0": {"n_predators": 1, "n_prey": 2},
    "tank_v0": {"n_prey": 2},
    "vicsek_v0": {"n_particles": 2},
}


@pytest.mark.parametrize("env", BUILT_IN)
def test_tailored_kernels_agree_with_generic_ones(env):
    tailored, generic = (batch(env, 67, max_cycles=40, **TINY[env]) for _ in range(2))
    rng, lost_a_mate = np.random.default_rng(0), 0
    for tick in range(60):
        actions = random_actions(generic, rng)
        expected, step = generic.step(actions), tailored.step(actions)
        if tick == 0:
            tailored.programs["step"].tailor()
        np.testing.assert_array_equal(tailored.state(), generic.state())
        np.testing.assert_equal(tailored.metrics(), generic.metrics())
        for name in ("observations", "final_observations", "rewards", "alive", "terminated"):
            np.testing.assert_equal(getattr(step, name), getattr(expected, name))
        lost_a_mate += (~generic.memory["intact"]).sum()
    assert tailored.programs["step"]._calls[:, 1].all()
    assert lost_a_mate or env != "chase_v0"
