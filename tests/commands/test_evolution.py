import json
import math

import numpy as np
import pytest

import swarm_agents
from support import killed, refusal, swarm_json
from swarm_agents.playing.evaluation import VALIDATION_EPISODES
from swarm_agents.specs import shipped_names
from swarm_envs.engine.registry import find_model
from swarm_train.coevolution import exploitability, metagame
from swarm_train.coevolution.league import League
from swarm_train.coevolution.referee import Referee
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


def test_exploitability_is_at_least_the_loss_to_the_worst_shipped_opponent():
    """The fresh response is a feeble one, so it must not hide what a shipped opponent does."""
    league = League(find_model("chase"), {"max_cycles": 1000}, {}, "uniform")
    chaser, feeble = (swarm_agents.load("chase", "predator", s) for s in ("scripted", "direct"))
    plain, tuned = (swarm_agents.load("chase", "prey", spec) for spec in ("scripted", "tuned"))
    league.pools["prey"].append(tuned)
    league.mixture = {"predator": [(chaser, 1)], "prey": [(plain, 0.25), (tuned, 0.75)]}.get
    choosing, unseen = (Referee(league, range(n, n + 20), 0, 1, None) for n in (1000, 0))
    found = exploitability.assess(choosing, unseen, "prey", {"mixture": feeble, "control": feeble})

    def against(predator, metric="time"):
        played = (
            swarm_agents.play("chase", {"predator": predator, "prey": prey}, 20, 0, league.params)
            for prey in (plain, tuned)
        )
        return np.dot([0.25, 0.75], [metrics[metric].mean() for metrics in played])

    own = found["mixture"]
    worst = own["worst_opponent"]
    assert worst in shipped_names(league.model, "predator")
    loss, (least, most) = own["exploitability"].values()
    assert loss == pytest.approx(against("scripted") - against(worst))
    assert 0 < least < loss and most == math.inf
    assert own["against_worst"]["ended"] == pytest.approx(against(worst, "all_caught"))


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
