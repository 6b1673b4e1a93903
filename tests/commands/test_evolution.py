import json

import numpy as np
import pytest

import swarm_agents
from support import killed, refusal, swarm_json
from swarm_agents.playing.evaluation import VALIDATION_EPISODES
from swarm_envs.hunt_v0 import MODEL
from swarm_train.coevolution import exploitability, metagame
from swarm_train.coevolution.league import League
from swarm_train.common import folders
from swarm_train.common.cma_search import Search
from training import tiny

WORLD = {"n_prey": 6, "max_cycles": 30, "size": 0.5}
SETS = [f"--set={key}={value}" for key, value in WORLD.items()]
HYPER = [f"--hyper={key}={value}" for key, value in {**tiny.HYPER, **tiny.OWN["ppo"]}.items()]
COEVOLVE = ["coevolve", "hunt", *SETS, *HYPER, "--generations=2", "--steps=96", "--episodes=8"]


def test_the_search_finds_a_known_optimum_within_its_bounds():
    search = Search({"a": (0, 10), "b": (-4, 4), "n": (1, 9)}, ["n"], {"a": 1, "b": 0, "n": 2}, 0)
    for _ in range(60):
        points = search.ask()
        tried = map(search.values, points)
        search.tell(points, [(v["a"] - 7) ** 2 - v["b"] + (v["n"] - 6) ** 2 for v in tried])
    assert search.values(search.centre()) == pytest.approx({"a": 7, "b": 4, "n": 6}, abs=0.2)


def test_tuned_prey_learn_to_flee_and_a_killed_run_ends_the_same(tmp_path, capsys):
    tune = "tune", "hunt", "--team=prey", *SETS, "--episodes=40"
    whole = swarm_json(capsys, *tune, "--generations=120", "--out", tmp_path / "whole")
    tuned, scripted = (
        swarm_agents.play("hunt", {"prey": spec}, 100, 0, WORLD)["eaten"].mean()
        for spec in (tmp_path / "whole", "scripted")
    )
    assert tuned < 0.6 * scripted

    out, progress = ("--out", tmp_path / "broken"), tmp_path / "broken" / "progress.json"
    killed(
        [*tune, "--generations=120", *out],
        lambda: progress.exists() and "points" in progress.read_text(),
    )
    assert "--resume" in refusal(capsys, *tune, *out)
    assert swarm_json(capsys, *tune, *out, "--resume") | {"out": 0} == whole | {"out": 0}


@pytest.mark.parametrize(
    ("solver", "rows", "columns"),
    [
        ("nash", [0.25, 0.5, 0.25, 0], [0.25, 0.5, 0.25]),
        ("uniform", [0.25] * 4, [1 / 3] * 3),
        ("latest", [0, 0, 0, 1], [0, 0, 1]),
    ],
)
def test_mixtures_of_a_known_game(solver, rows, columns):
    """Rock, paper, scissors with a double stake between rock and scissors, and a bad fourth row."""
    game = np.array([[0, -1, 2], [1, 0, -1], [-2, 1, 0], [-1, -1, -1]])
    margin = metagame.margin(game + 10, -3 * game)
    assert metagame.solve(solver, margin) == pytest.approx(rows)
    assert metagame.solve(solver, -margin.T) == pytest.approx(columns)


def test_exploitability_is_the_loss_to_the_worst_opponent():
    league = League(MODEL, WORLD, {}, "uniform")
    hunter, sharp, blunt = (swarm_agents.load(MODEL, "predator", prediction=n) for n in (0, 1, 2))
    naive, wary = (swarm_agents.load(MODEL, "prey", spec) for spec in ("vicsek", "evade"))
    league.pools, league.founders = (
        {"predator": [hunter], "prey": [naive, wary]},
        {"predator": 1, "prey": 1},
    )
    league.mixture = {"predator": [(hunter, 1)], "prey": [(naive, 0.25), (wary, 0.75)]}.get
    eaten = {(hunter, naive): 8, (hunter, wary): 4, (sharp, naive): 12, (sharp, wary): 4}
    eaten |= {(blunt, naive): 0, (blunt, wary): 7}

    def play(matchups):
        return [{"eaten": np.full(2, eaten[tuple(m.policies.values())])} for m in matchups]

    found = exploitability.assess(league, "prey", {"mixture": sharp, "control": blunt}, play)
    assert found["value"]["mean"] == 5
    assert [found[name]["exploitability"]["mean"] for name in ("mixture", "control")] == [1, 2]
    assert found["mixture_minus_control"]["mean"] == -1


def test_coevolution_reports_what_its_policies_score_and_survives_a_kill(tmp_path, capsys):
    out = tmp_path / "a run"
    killed([*COEVOLVE, "--jobs=2", "--out", out], (out / "prey-2" / "config.json").exists)
    kept = folders.contents(out / "predator-1")
    found = swarm_json(capsys, *COEVOLVE, "--jobs=1", "--out", out, "--resume")
    assert folders.contents(out / "predator-1") == kept
    assert found["generations"] == 2 and found["metric"] == "eaten"
    predators, prey = found["policies"].values()
    assert prey[:5] == ["scripted", "independent", "evade", "boids", "couzin"] and len(prey) == 7

    episodes = range(VALIDATION_EPISODES, VALIDATION_EPISODES + 8)

    def eaten(predator, prey):
        policies = {"predator": predator, "prey": prey}
        return swarm_agents.play("hunt", policies, episodes, 0, WORLD)["eaten"].mean()

    matrix = np.array([[eaten(a, b) for b in prey] for a in predators])
    np.testing.assert_array_equal(found["crossplay"], matrix)
    rows, columns = found["mixture"].values()
    assert (rows @ matrix).min() == pytest.approx((matrix @ columns).max())

    met = json.loads((out / "predator-2" / "config.json").read_text())["config"]["opponents"][
        "prey"
    ]
    answer = 0.8 * metagame.maximin(-matrix[:2, :6].T) + 0.2 * np.eye(6)[0]
    assert sorted(rival["weight"] for rival in met) == pytest.approx(sorted(answer[answer > 0]))
    assert "Exploitability" in (out / "report.html").read_text("utf-8")
    assert "--resume" in refusal(capsys, *COEVOLVE, "--out", out)
