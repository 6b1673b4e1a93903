import numpy as np
import pytest
from numpy.testing import assert_allclose

from models import pack_oracle as oracle
from support import batch, in_world_axes, place, random_actions, read, still


def test_ticks_match_the_oracle():
    worlds = batch("pack", n_predators=3, capture_distance=1e-4)
    rng = np.random.default_rng(0)
    for _ in range(10):
        actions = random_actions(worlds, rng)
        state = read(worlds, "position"), read(worlds, "velocity"), in_world_axes(worlds, actions)
        expected = oracle.tick(worlds.params, *state)
        worlds.step(actions)
        assert_allclose([read(worlds, "position"), read(worlds, "velocity")], expected, atol=1e-5)


@pytest.mark.parametrize(("shared", "paid"), [(True, [1, 1]), (False, [0, 1])])
def test_a_capture_in_passing_pays_the_captor_or_all(shared, paid):
    worlds = batch("pack", shared_reward=shared)
    place(worlds, position=[[0.5, 0.5], [-0.15, 0], [0, 0]], velocity=[[0, 0], [4, 0], [0, 0]])
    step = worlds.step(still(worlds))
    assert (step.rewards["predator"].tolist(), step.rewards["prey"].tolist()) == ([paid], [[-1]])
    assert step.terminated[0] and step.metrics[0]["caught"] == 1


@pytest.mark.parametrize(("leaver", "success"), [(0, 0), (2, 1)])
def test_leaving_ends_the_episode_and_counts_against_the_leaver(leaver, success):
    worlds, leaves = batch("pack"), np.eye(3)[leaver]
    place(
        worlds, position=[[0.99, 0.5], [0.99, 0], [0.99, -0.5]], velocity=np.outer(leaves, [1, 0])
    )
    step = worlds.step(still(worlds))
    assert_allclose(np.r_[step.rewards["predator"][0], step.rewards["prey"][0]], -leaves)
    assert (step.metrics[0]["success"], step.metrics[0]["caught"]) == (success, 0)
