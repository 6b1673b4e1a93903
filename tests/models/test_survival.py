import numpy as np
import pytest
from numpy.testing import assert_allclose

from models import survival_oracle as oracle
from support import batch, random_actions, read


def state(worlds):
    return [read(worlds, field) @ [1, 1j] for field in ("position", "velocity", "facing")]


@pytest.mark.parametrize("n_prey", [30, 150])
def test_ticks_rewards_and_measures_match_the_oracle(n_prey):
    worlds = batch("survival", n_predators=12, n_prey=n_prey)
    rng, measures, contacts = np.random.default_rng(0), [], []
    for _ in range(12):
        actions = random_actions(worlds, rng)
        own = np.concatenate([actions[team][0] for team in worlds.teams])
        *expected, rewards = oracle.tick(worlds.params, *state(worlds), own)
        earned = worlds.step(actions).rewards
        assert_allclose(state(worlds), expected, atol=1e-4)
        assert_allclose(np.r_[earned["predator"][0], earned["prey"][0]], rewards, atol=1e-5)
        measures.append(oracle.measures(worlds.params, expected[0], expected[2]))
        contacts.append((rewards[12:] < -1).mean())
    metrics = worlds.metrics()
    assert_allclose(np.r_[metrics["sparsity"], metrics["alignment"]], np.mean(measures, 0), 1e-3)
    assert 0 < metrics["contacts"][0] == pytest.approx(np.mean(contacts))
