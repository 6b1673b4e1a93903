import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import swarm_agents
from models import herd_oracle as oracle
from support import batch, place, random_actions, read


def state(worlds):
    return read(worlds, "position") @ [1, 1j], read(worlds, "facing") @ [1, 1j]


def standing(worlds):
    return {t: np.tile([-1, 0], (worlds.n_worlds, n, 1)) for t, n in worlds.counts.items()}


@pytest.mark.parametrize(
    "params", [{"start_share": 1, "n_predators": 3, "prey_speed": 20}, {"preset": "selfish"}]
)
def test_steps_and_retinas_match_the_oracle(params):
    worlds, rng = batch("herd", **params), np.random.default_rng(0)
    for _ in range(3):
        actions = random_actions(worlds, rng)
        own = np.concatenate([actions[team][0] for team in worlds.teams])
        expected = oracle.tick(worlds.params, *state(worlds), own)
        seen = worlds.step(actions).observations
        assert_allclose(state(worlds), expected, atol=1e-3)
    rows = np.concatenate([seen[team][0] for team in worlds.teams])
    retinas = [oracle.retina(worlds.params, *state(worlds), me) for me in range(len(rows))]
    assert 0.02 < rows.mean() < 0.98
    assert_array_equal(rows, retinas)


@pytest.mark.parametrize(("confusion", "chance"), [(True, 1 / 3), (False, 1)])
def test_only_the_crowd_in_view_confuses_and_then_the_predator_waits(confusion, chance):
    worlds = batch("herd", 600, n_prey=5, confusion=confusion, spared=0)
    spots = [[100, 100], [103, 100], [120, 105], [120, 95], [90, 100], [200, 100]]
    worlds.reset(options={"positions": {"predator": spots[:1], "prey": spots[1:]}})
    worlds.memory["bodies"]["facing"][..., :2] = [1, 0]
    eaten = [5 - worlds.step(standing(worlds)).alive["prey"].sum(axis=1).mean() for _ in range(19)]
    assert eaten[8] == 0
    assert eaten[9] == eaten[18] == pytest.approx(chance, abs=0.06)


def test_a_raid_from_outside_takes_the_prey_nearest_the_circle():
    worlds = batch("herd", preset="selfish", n_prey=3, raid_start=0, raid_interval=1, spared=1)
    place(worlds, position=[[379, 379], [379, 700], [60, 379]])
    worlds.step(standing(worlds))
    point = worlds.memory["raid"][0, :2]
    nearest = np.linalg.norm((read(worlds, "position") - point + 379) % 758 - 379, axis=1).argmin()
    assert np.linalg.norm(point - 379) == pytest.approx(379, abs=0.01)
    assert worlds.living("prey")[0].tolist() == [n != nearest for n in range(3)]


def test_swarming_pays_only_against_a_predator_that_it_confuses():
    def gain(confusion):
        swarm, apart = (
            swarm_agents.play("herd", {"prey": prey}, 8, 0, {"confusion": confusion})["lifetime"]
            for prey in ("scripted", "dispersed")
        )
        return (swarm - apart).mean()

    assert gain(True) > 0 > gain(False)
