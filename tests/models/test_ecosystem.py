import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import swarm_agents
from models import ecosystem_oracle as oracle
from reproducing import verdicts
from support import batch, observed, place, random_actions, read, still
from swarm_envs.engine.registry import find_model
from swarm_train.reproduction.claims import ecosystem
from swarm_train.reproduction.experiment import Conditions

BARREN = {"prey_fertility": 0, "predator_fertility": 0}


def living(worlds, team):
    bodies = worlds.memory["bodies"][0]
    animals = np.zeros(len(bodies), oracle.ANIMAL)
    animals["position"] = read(worlds, "position") @ [1, 1j]
    animals["heading"] = read(worlds, "facing") @ [1, 1j]
    animals["energy"] = bodies["energy"]
    return animals[worlds.teams[team]][worlds.living(team)[0]]


def waits(worlds):
    return (worlds.memory["green_at"][0] - worlds.memory["tick"][0]).clip(0)


def placed(wolves, sheep, energy, **params):
    """One world of green patches. Its animals all face along x."""
    worlds = batch("ecosystem", n_predators=len(wolves), n_prey=len(sheep), room=1, **params)
    worlds.memory["green_at"] = 0
    place(worlds, position=[*wolves, *sheep], facing=[1, 0], velocity=[1, 0], energy=energy)
    return worlds


@pytest.mark.parametrize("grass", [True, False])
def test_ticks_match_the_oracle_wherever_no_meal_is_contested(grass):
    worlds = batch("ecosystem", grass=grass, **BARREN)
    p, rng, compared = worlds.params, np.random.default_rng(0), []
    for _ in range(40):
        actions = random_actions(worlds, rng)
        before = [living(worlds, team) for team in worlds.teams]
        turns = [np.angle(actions[t][0][worlds.living(t)[0]] @ [1, 1j]) for t in worlds.teams]
        *expected, expected_waits = oracle.tick(p, rng, *before, waits(worlds), *turns)
        worlds.step(actions)
        assert_array_equal(waits(worlds), expected_waits)
        for team, old, turn, wanted in zip(worlds.teams, before, turns, expected):
            patches, counts = np.unique(
                oracle.patch(p, oracle.moved(p, old, turn, 0)["position"]), return_counts=True
            )
            ours, theirs = (
                own[np.isin(oracle.patch(p, own["position"]), patches[counts == 1])]
                for own in (living(worlds, team), wanted)
            )
            for field in oracle.ANIMAL.names:
                assert_allclose(ours[field], theirs[field], atol=1e-3)
            compared.append(len(ours))
    assert sum(compared) > 2000
    assert len(living(worlds, "predator")) < 50
    assert len(living(worlds, "prey")) < 100


def test_the_scripted_populations_are_those_of_the_oracle():
    params, rng = {"max_cycles": 32}, np.random.default_rng(0)
    p = find_model("ecosystem").params.parse(params)
    expected = np.array([oracle.numbers(p, rng)[16:].mean(axis=0) for _ in range(64)])
    played = swarm_agents.play("ecosystem", episodes=500, params=params)
    gaps = [played["predators"].mean(), played["prey"].mean()] - expected.mean(axis=0)
    assert (abs(gaps) < 3 * expected.std(axis=0) / np.sqrt(64)).all()


def test_a_contested_meal_is_eaten_once_and_by_either():
    winners = set()
    for seed in range(12):
        wolves, sheep = [[50.5, 5.2], [50.5, 5.8]], [[50.2, 5.5], [9.5, 9.2], [9.5, 9.8]]
        worlds = placed(wolves, sheep, 10, seed=seed, **BARREN)
        worlds.step(still(worlds))  # the wolves and the first sheep cross the edge
        wolves, sheep = (living(worlds, team)["energy"] for team in worlds.teams)
        assert (sorted(wolves), sorted(sheep)) == ([9, 29], [9, 13])
        winners |= {("wolf", wolves.argmax()), ("sheep", sheep.argmax())}
    assert len(winners) == 4


def test_a_birth_halves_the_energy_and_pays_the_parent():
    worlds = batch("ecosystem", n_predators=1, n_prey=1, room=2, prey_fertility=1)
    worlds.memory["green_at"] = 0
    place(worlds, position=[[5, 5], [0, 0], [20.5, 20.5], [0, 0]], facing=[1, 0], energy=7)
    assert_array_equal(worlds.step(still(worlds)).rewards["prey"], [[1, 0]])
    parent, child = living(worlds, "prey")
    assert parent["energy"] == child["energy"] == (7 - 1 + 4) / 2
    assert child["position"] == pytest.approx(parent["position"] + child["heading"])
    with pytest.warns(UserWarning, match="no free slot"):
        worlds.step(still(worlds))
        assert worlds.metrics()["lost_births"] == 2


def test_shaping_pays_for_a_meal_and_takes_an_eaten_sheeps_energy():
    worlds = placed([[5.5, 5.5]], [[5.5, 5.5], [9.5, 9.5]], 8, shaping=1, **BARREN)
    place(worlds, potential=[8 / 20, 8 / 4, 8 / 4])
    rewards = worlds.step(still(worlds)).rewards
    assert_allclose(np.r_[rewards["predator"][0], rewards["prey"][0]], [19 / 20, -2, 3 / 4], 1e-6)


def test_an_animal_senses_its_energy_and_the_grass():
    worlds = placed([[30, 30]], [[10.5, 10.5]], 12)
    worlds.memory["green_at"] = 9
    worlds.memory["green_at"][0, 11 * 51 + 11] = 0  # one step ahead and to the left
    seen = observed(worlds, "prey")
    assert seen["energy"] == pytest.approx(12 / 16)
    assert seen["grass_ahead"] == 0
    assert_allclose(seen["grass"], np.full(2, 1.5 / 4.5 / np.sqrt(2)), atol=1e-6)


def test_extinction_is_a_result_with_its_tick():
    starving = {"n_predators": 2, "n_prey": 1, "predator_gain": 1, "prey_gain": 1, **BARREN}
    played = swarm_agents.play("ecosystem", episodes=20, params=starving | {"regrowth": 400})
    assert set(played["extinction"]) == {1, 2}  # a wolf starts with an energy of 0 or 1
    assert not np.any([played[name] for name in ("coexistence", "predators", "prey")])


def test_the_study_accepts_its_sources_directions_and_refuses_their_opposite():
    def judged(**arms):
        class Given(Conditions):
            def trained(self, run, *params):
                return [{name: np.outer([0.98, 1, 1.02], own) for name, own in arms.items()}]

        return set(verdicts(ecosystem.learning, Given(find_model("ecosystem"))).values())

    fewer, more = [70, 70, 70, 50], [70, 70, 70, 90]
    steadier = {"swing": [0.3, 0.1, 0.3, 0.3], "extinct": [0.1, 0.1, 0.5, 0.1]}
    wilder = {"swing": [0.3, 0.6, 0.3, 0.3], "extinct": [0.1, 0.1, 0, 0.1]}
    assert judged(wolves=fewer, sheep=fewer, **steadier) == {"reproduced"}
    assert judged(wolves=fewer, sheep=more, **wilder) == {"not reproduced"}


def test_the_study_measures_each_kind_of_learner(monkeypatch):
    monkeypatch.setattr(ecosystem, "STEPS", 1)
    monkeypatch.setattr(ecosystem, "EPISODES", 2)
    found = ecosystem._learners({"max_cycles": 10}, 0)
    assert [len(set(found[name])) for name in ("wolves", "sheep", "swing")] == [4, 4, 4]


def test_the_wolves_cycle_behind_the_sheep_unless_they_never_starve():
    class Few(Conditions):
        def size(self, quick, full):
            return 3

    conditions = Few(find_model("ecosystem"))
    assert set(verdicts(ecosystem.cycles, conditions).values()) == {"reproduced"}
    broken = conditions.under(ecosystem.SATED)
    assert set(verdicts(ecosystem.cycles, broken).values()) == {"not reproduced"}
