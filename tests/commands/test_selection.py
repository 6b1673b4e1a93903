"""`swarm evolve`: what is selected, what only drifts, and what a run leaves behind."""

import numpy as np
import pandas as pd
import pytest

import swarm_agents
import swarm_envs
import swarm_train
from support import every_team, refusal, small, swarm, swarm_json
from swarm_agents.playing.matchup import Matchup
from swarm_agents.policies.population import PopulationPolicy
from swarm_envs.engine.registry import find_model
from swarm_envs.errors import UsageError
from swarm_train.evolution.evolve_result import EvolveResult
from swarm_train.evolution.selection import fitness, lives, parents

HUNT = {"n_prey": 20, "n_predators": 2, "max_cycles": 30}
TINY = {"generations": 2, "seeds": 1, "worlds": 2, "episodes": 2}
COMMAND = "evolve", "hunt", "--set=n_prey=6", "--set=max_cycles=5", "--worlds=2", "--episodes=2"
FLIGHT = *COMMAND, "--team=prey", "--trait=flight=0..1"


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def undrawn(monkeypatch):
    monkeypatch.setattr(EvolveResult, "write_report", lambda *_: None)


@pytest.fixture(scope="module")
def paced():
    """`pace` sets a prey's speed, and `colour` does nothing."""
    return swarm_envs.variant(
        "hunt",
        "paced_for_selection",
        params=HUNT | {"prey_speed": 0.02, "speed_ratio": 0.75},
        traits={"prey": {"pace": 1.0, "colour": 0.0}},
        speed={"prey": lambda bodies: bodies.traits["prey"]["pace"]},
    )


def test_a_trait_that_sets_speed_is_selected(paced):
    options = {"generations": 15, "seeds": 3, "worlds": 10, "episodes": 10}
    result = swarm_train.evolve(paced, "prey", {"pace": (0, 1)}, {"prey": "evade"}, **options)
    pace = result.traits["pace"]
    assert pace["selected"]
    assert pace["start"] == pytest.approx(0.5, abs=0.05)
    assert pace["drift"] < 0.65 < pace["end"]
    assert result.metrics["eaten"]["end"] < result.metrics["eaten"]["start"]


def test_a_trait_that_does_nothing_is_selected_in_at_most_one_run_of_ten():
    """Each idle trait is one trial. They hitchhike on `skill`, so they stray more than the twin's."""
    idle = dict.fromkeys((f"idle_{number}" for number in range(100)), 0.0)
    model = swarm_envs.variant(
        "hunt",
        "idle_for_selection",
        params={"n_prey": 20, "max_cycles": 1},
        traits={"prey": {"skill": 0.0, **idle}},
        reward={"prey": lambda bodies: bodies.traits["prey"]["skill"]},
    )
    ranges = dict.fromkeys(["skill", *idle], (0, 1))
    found = swarm_train.evolve(model, "prey", ranges, generations=10, seeds=3, worlds=3).traits
    assert found.pop("skill")["selected"]
    assert sum(own["selected"] for own in found.values()) <= 10
    assert np.std([own["end"] for own in found.values()]) > 0.02


def test_networks_evolve_to_earn_their_own_reward():
    model = swarm_envs.variant(
        "hunt",
        "leftward_for_selection",
        params={"n_prey": 20, "max_cycles": 4},
        reward={"prey": lambda bodies: bodies.actions["prey"][..., 1]},
        metrics={"left": lambda bodies: bodies.actions["prey"][..., 1].mean(axis=1)},
    )
    result = swarm_train.evolve(model, "prey", "network", generations=12, seeds=3, worlds=5)
    left = result.metrics["left"]
    assert left["selected"]
    assert left["end"] > 0.6 > abs(left["drift"])
    assert "The networks differ from drift's in " in repr(result)
    played = swarm_agents.play(model, {"prey": result}, 5)
    assert played["left"].mean() > 0.6


def test_the_better_policy_spreads_and_invades(capsys, undrawn):
    world = [f"--set={key}={value}" for key, value in HUNT.items()]
    sizes = "--generations=20", "--seeds=3", "--worlds=10", "--episodes=1000"
    given = "hunt", "--team=prey", "--policy=prey=independent,evade", *world, *sizes
    found = swarm_json(capsys, "evolve", *given)
    evade = found["traits"]["evade"]
    assert set(evade) == {"start", "end", "interval", "drift", "drift_interval", "selected"}
    assert evade["start"] == 0.5
    assert evade["end"] > 0.9
    assert evade["end"] + found["traits"]["independent"]["end"] == pytest.approx(1)
    assert found["invasion"]["independent"]["evade"]["interval"][0] > 0
    assert found["invasion"]["evade"]["independent"]["interval"][1] < 0


def test_a_mutant_that_shares_its_reward_or_plays_alone_has_an_advantage_too():
    policies, params = {"predator": ["random", "scripted"]}, HUNT | {"n_predators": 1}
    options = TINY | {"episodes": 50, "params": params}
    result = swarm_train.evolve("hunt", "predator", None, policies, **options)
    random, scripted = (
        swarm_agents.play("hunt", {"predator": spec}, 50, 0, params)["eaten"].mean()
        for spec in policies["predator"]
    )
    assert result.invasion["random"]["scripted"]["advantage"] == pytest.approx(scripted - random)
    assert "random is invaded by scripted. scripted is stable against random." in repr(result)


def test_a_copy_of_the_resident_does_not_invade_by_missing_a_rare_death():
    policies = {"prey": {"one": "evade", "other": "evade"}}
    for seed in range(5):
        options = TINY | {"episodes": 5, "seed": seed}
        found = swarm_train.evolve("hunt", "prey", None, policies, **options).invasion
        low, high = found["one"]["other"]["interval"]
        assert low < 0 < high


def test_both_teams_evolve_at_once():
    traits = {"predator.prediction": (0, 5), "flight": (0, 1)}
    result = swarm_train.evolve("hunt", ["predator", "prey"], traits, params=HUNT, **TINY)
    assert list(result.table["trait"]) == ["predator.prediction", "prey.flight"]
    assert (result.table["start"] != result.table["end"]).all()
    assert {team: own.size for team, (own,) in result.populations.items()} == {
        "predator": 4,
        "prey": 40,
    }
    assert "There is no verdict" in repr(result)


@every_team
def test_any_team_can_inherit_a_network_or_a_policy(env, team):
    params = small(env, max_cycles=3)
    if not find_model(env).params.parse(params).population()[team]:
        params[f"n_{team}s"] = 1
    for traits, policies in (("network", None), (None, {team: ["scripted", "random"]})):
        result = swarm_train.evolve(env, team, traits, policies, params=params, **TINY)
        assert np.isfinite(result.table["end"]).all()
        assert bool(result.invasion) == bool(policies)


def test_each_animal_plays_its_own_genome():
    model, flights = find_model("hunt"), np.random.default_rng(0).random((3, 20))
    rule = swarm_agents.load(model, "prey", "scripted")
    population = PopulationPolicy(model, "prey", "", {"rule/flight": flights.ravel()}, [rule])
    played = swarm_agents.play(model, {"prey": population}, 4, 0, HUNT)["polarisation"]
    for episode in range(4):
        listed = swarm_agents.load(model, "prey", "scripted", flight=flights[episode % 3])
        alone = swarm_agents.play(model, {"prey": listed}, [episode], 0, HUNT)["polarisation"]
        assert played[episode] == alone[0]


def test_a_founders_reward_is_its_own_children():
    params = {"n_predators": 4, "n_prey": 20, "size": 15, "max_cycles": 60}
    rewards, metrics = lives(Matchup.of(find_model("ecosystem"), params), range(8), 0)
    assert np.isnan(rewards["prey"][:, 20:]).all()
    assert 0 < np.nansum(rewards["prey"]) < metrics["prey_births"].sum()
    brief = Matchup.of(find_model("ecosystem"), params | {"max_cycles": 1, "prey_fertility": 0.5})
    rewards, metrics = lives(brief, range(8), 0)
    np.testing.assert_array_equal(np.nansum(rewards["prey"], axis=1), metrics["prey_births"])


def test_each_parent_has_its_share_of_children_to_within_one():
    rng = np.random.default_rng(0)
    rewards = np.r_[rng.normal(size=200), np.nan]
    shares = fitness(rewards)
    children = np.bincount(parents(shares, rng), minlength=201)
    assert abs(children - 201 * shares / shares.sum()).max() < 1
    assert children[-1] == 0
    np.testing.assert_allclose(fitness(1000 * rewards - 7), shares, atol=1e-9)


def test_extinction_is_a_result_with_its_tick():
    params = {"n_predators": 3, "n_prey": 1, "predator_gain": 1, "max_cycles": 10}
    result = swarm_train.evolve("ecosystem", "predator", "network", params=params, **TINY)
    assert result.as_json()["extinctions"]["predator"] == {"share": 1, "tick": 2}
    assert "the predator team dies out in 100% of episodes, on average at tick 2." in repr(result)


def test_resuming_and_jobs_change_nothing(capsys, tmp_path, undrawn):
    def run(out, *flags):
        found = swarm_json(capsys, *FLIGHT, "--seeds=2", "--out", out, *flags)
        return found | {"out": (tmp_path / out / "history.csv").read_text()}

    whole = run("whole", "--generations=13")
    run("parts", "--generations=4")
    assert run("parts", "--generations=13", "--resume") == whole
    assert run("parts", "--resume") == whole
    assert run("jobs", "--generations=13", "--jobs=2") == whole
    again = *FLIGHT, "--seeds=2", "--out=parts", "--resume"
    assert "already has 13 generations" in refusal(capsys, *again, "--generations=5")
    assert "mutation" in refusal(capsys, *again, "--mutation=0.2")


def test_a_run_leaves_a_report_and_a_population_for_each_seed(capsys, tmp_path):
    assert swarm(capsys, *FLIGHT, "--seeds=3", "--generations=2", "--out=a")[0] == 0
    report = (tmp_path / "a" / "report.html").read_text("utf-8")
    for words in ("The mean flight, by generation", "first generation", "last generation"):
        assert words in report
    assert "could not be drawn" not in report
    (end,) = pd.read_csv("a/traits.csv")["end"]
    stored = [swarm_agents.load("hunt", "prey", f"a/seed-{seed}") for seed in range(3)]
    assert np.mean([own.genomes["rule/flight"] for own in stored]) == pytest.approx(end)
    world = "--set=n_prey=30", "--set=max_cycles=20", "--episodes=4"
    (row,) = swarm_json(capsys, "bench", "hunt", "--policy=prey=a", *world)["rows"]
    params = {"n_prey": 30, "max_cycles": 20}
    played = [swarm_agents.play("hunt", {"prey": own}, 4, 0, params) for own in stored]
    assert row["mean"]["coverage"] == pytest.approx(np.mean([own["coverage"] for own in played]))


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ("--trait=fligth=0..1", "Did you mean 'flight'"),
        ("--trait=flight=1..1", "is empty"),
        ("--trait=flight=1..0", "is empty"),
        ("--trait=flight=0..inf", "finite"),
        ("--trait=flight=0.5", "Give flight a range"),
        ("--trait=flight=-1..1", "flight cannot be -1"),
        ("--trait=flight=0..1 --set=prey.flight=1", "cannot also be set"),
        ("--trait=flight=0..1 --hidden=3", "only with the trait network"),
        ("--trait=flight=0..1 --mutation=2", "from 0 to 1"),
        ("--trait=flight=0..1 --policy=predator=random,scripted", "must be a team that evolves"),
        ("--trait=predator.prediction=0..1", "evolving team"),
        ("--trait=network=0..1", "takes no range"),
        ("--trait=network --trait=flight=0..1", "follows no rule"),
        ("--trait=network --policy=prey=evade", "follows no other policy"),
        ("--trait=network --hidden=64 --worlds=100000", "fewer worlds or a smaller network"),
        ("--policy=prey=evade,evade", "one name"),
        ("", "Say what prey inherits"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_written(flags, complaint, capsys, tmp_path):
    assert complaint in refusal(capsys, *COMMAND, "--team=prey", *flags.split(), "--out=a")
    assert not (tmp_path / "a").exists()


@pytest.mark.parametrize(
    ("genomes", "players", "complaint"),
    [
        ({"policy": [0, 2]}, ["evade", "boids"], "damaged"),
        ({"rule/flight": [0.5, np.nan]}, ["evade"], "damaged"),
        ({"rule/flight": [0.5, 1], "rule/cohesion": [1]}, ["evade"], "damaged"),
        ({"layer/0": np.ones((2, 3, 4)), "layer/1": np.ones((2, 4, 2))}, [], "damaged"),
        ({"rule/flight": [0.5, -1]}, ["evade"], "flight cannot be -1"),
        ({"rule/fligth": [0.5, 1]}, ["evade"], "flight"),
    ],
)
def test_a_damaged_population_is_refused(genomes, players, complaint, tmp_path):
    players = [swarm_agents.load("hunt", "prey", spec) for spec in players]
    arrays = {key: np.asarray(values) for key, values in genomes.items()}
    population = PopulationPolicy(find_model("hunt"), "prey", "", arrays, players)
    (tmp_path / "a.safetensors").write_bytes(population.content())
    with pytest.raises(UsageError, match=complaint):
        swarm_agents.load("hunt", "prey", tmp_path / "a.safetensors")
