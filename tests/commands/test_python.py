"""The experiments as functions, with what a user defines in a notebook, a script or a module."""

import errno
import json
import os
import subprocess
import sys

import filelock
import numpy as np
import pandas as pd
import pytest

import swarm_agents
import swarm_envs
import swarm_train
from support import python, refusal, swarm, swarm_json
from swarm_envs import UsageError
from swarm_envs.jit.kernel import cache_folder
from swarm_train.benchmarking import charts, pairings
from swarm_train.common import statistics

WORLD = {"n_prey": 6, "max_cycles": 20, "size": 0.5}
SETS = [f"--set={key}={value}" for key, value in WORLD.items()]
STUDY = """
import numpy as np
import swarm_agents, swarm_envs

SIGN = {sign}
swarm_envs.variant(
    "hunt", "cramped", params={{"n_prey": 6, "max_cycles": 20, "size": 0.5}},
    metrics={{"east": lambda bodies: SIGN * bodies.positions["prey"][..., 0].mean(axis=1)}},
)

@swarm_agents.numpy_rule(tunable={{"fear": (-1, 1)}}, memory=1)
def wary(seen, memory, rng, fear=-0.5):
    memory += rng.normal(size=memory.shape)
    return -SIGN * fear * seen["predator_0.direction"] + 0.01 * memory
"""


def towards(sign):
    @swarm_agents.numpy_rule(tunable={"pull": (-1, 1)})
    def react(seen, pull=0.5):
        return sign * pull * seen["predator_0.direction"]

    return react


def eaten(prey, episodes):
    return swarm_agents.play("hunt", {"prey": prey}, episodes, 0, WORLD)["eaten"]


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_each_function_gives_its_commands_figures_and_writes_nothing(tmp_path, capsys):
    given = {"episodes": 3, "settings": WORLD}
    results = {
        "bench --policy=prey=evade,boids": swarm_train.bench(
            "hunt", {"prey": ["evade", "boids"]}, **given
        ),
        "sweep --vary=prey.flight=0,1": swarm_train.sweep(
            "hunt", {"prey.flight": np.arange(2)}, **given
        ),
        "tune --team=prey --generations=1": swarm_train.tune(
            "hunt", "prey", generations=1, **given
        ),
    }
    for result in results.values():
        assert "<table>" in (shown := result._repr_html_()) and "data:image/png" in shown
        assert "eaten" in repr(result) and "eaten" in result.table
    assert not list(tmp_path.iterdir())
    for line, result in results.items():
        printed = swarm_json(capsys, *line.split(), "hunt", "--episodes=3", *SETS)
        assert printed | {"out": None} == json.loads(json.dumps(result.as_json()))


def test_rules_of_one_name_are_scored_apart():
    rules = [
        towards(1),
        towards(-1),
        lambda seen: 0 * seen[:, :2],
        lambda seen: 1 + 0 * seen[:, :2],
    ]
    result = swarm_train.bench("hunt", {"prey": rules}, episodes=6, settings=WORLD)
    alone = [eaten(rule, 6) for rule in rules]
    assert result.table["prey"].tolist() == ["react", "react (2)", "<lambda>", "<lambda> (2)"]
    assert result.table["eaten"].tolist() == [own.mean() for own in alone]
    assert result.table["eaten"].is_unique
    np.testing.assert_array_equal(result.episodes["eaten"], np.concatenate(alone))


def test_a_numpy_rule_is_tuned_and_its_result_and_folder_play():
    rule = towards(1)
    tuned = swarm_train.tune(
        "hunt", "prey", {"prey": rule}, generations=4, episodes=6, settings=WORLD, out="a"
    )
    assert tuned.params["pull"] < 0
    policies = {"start": rule, "result": tuned, "folder": "a"}
    start, result, folder = swarm_train.bench(
        "hunt", {"prey": policies}, episodes=20, settings=WORLD
    ).table["eaten"]
    assert result == folder < 0.7 * start
    with pytest.raises(UsageError, match="has been edited"):
        swarm_train.tune(
            "hunt", "prey", {"prey": towards(-1)}, episodes=6, settings=WORLD, out="a", resume=True
        )


def test_a_resumed_benchmark_plays_an_edited_rule_again():
    given = {"episodes": 4, "settings": WORLD, "out": "a"}
    for sign in 1, -1:
        result = swarm_train.sweep(
            "hunt", {"prey.pull": [0.5]}, {"prey": towards(sign)}, resume=True, **given
        )
        assert result.table["eaten"].item() == eaten(towards(sign), 4).mean()


def test_workers_play_what_a_script_defines_now(tmp_path):
    """The second round redefines the variant and the rule, under the same names and workers."""
    program = f"""
        import json, swarm_train
        for sign in 1, -1:
            exec({STUDY!r}.format(sign=sign))
            for jobs in 1, 2:
                given = dict(policies=dict(prey=wary), episodes=2, jobs=jobs)
                swept = swarm_train.sweep("cramped", {{"prey.fear": [0, 1]}}, **given)
                tuned = swarm_train.tune("cramped", "prey", generations=1, **given)
                print(json.dumps([swept.episodes.to_dict("list"), tuned.history.to_dict("list")]))
    """
    first, in_workers, edited, edited_in_workers = python(program, tmp_path).splitlines()
    assert first == in_workers != edited == edited_in_workers


def test_commands_reach_a_modules_variant_and_rule(tmp_path, monkeypatch, capsys):
    (tmp_path / "a_study.py").write_text(STUDY.format(sign=1))
    monkeypatch.syspath_prepend(tmp_path)
    own = "a_study:cramped", "--policy=prey=a_study:wary", "--episodes=3"
    code, _, advice = swarm(capsys, "tune", *own, "--team=prey", "--generations=1", "--out=t")
    assert code == 0 and "prey=a_study:t" in advice
    fear = json.loads((tmp_path / "t" / "tuned.json").read_text())["params"]["fear"]
    (by_hand,) = swarm_json(capsys, "bench", *own, f"--set=prey.fear={fear}")["rows"]
    (stored,) = swarm_json(capsys, "bench", own[0], "--policy=prey=a_study:t", own[2])["rows"]
    assert fear != -0.5 and "east" in stored["mean"] and stored["mean"] == by_hand["mean"]


def test_an_edited_variant_does_not_resume():
    def sweep(scale):
        metrics = {"late": lambda bodies: scale * bodies.time}
        env = swarm_envs.variant("hunt", "timed", params=WORLD, metrics=metrics)
        return swarm_train.sweep(env, {"prey_noise": [0]}, episodes=2, out="a", resume=True).table

    pd.testing.assert_frame_equal(sweep(1), sweep(1))
    with pytest.raises(UsageError, match="has been edited"):
        sweep(2)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"episodes": "20"}, "episodes"),
        ({"suite": "False"}, "suite"),
        ({"resume": "False", "out": "a"}, "resume"),
        ({"seed": 1.5}, "seed"),
        ({"jobs": "2"}, "jobs"),
        ({"policies": "evade"}, "policies must be a dict"),
        ({"policies": {"prey": []}}, "No policy"),
        ({"settings": ["n_prey=3"]}, "params must be a dict"),
        ({"vary": {"n_prey": []}}, "No values"),
        ({"progress": True}, "progress"),
        ({"out": 3}, "not a path"),
        ({"vary": {"size": "1:2:100", "prey_noise": "0:1:100"}, "episodes": 10**9}, "the limit is"),
    ],
)
def test_a_wrong_argument_is_refused_by_name_before_any_work(arguments, complaint, tmp_path):
    with pytest.raises(UsageError, match=complaint):
        swarm_train.bench("hunt", **arguments)
    assert not list(tmp_path.iterdir())


def test_intervals_stay_in_range_and_zero_is_zero():
    with pytest.warns(UserWarning, match="n_prey=6 is not used"):
        vary = {"n_prey": [3], "prey.pull": "-0.1:0.2:4"}
        table = swarm_train.sweep(
            "hunt", vary, {"prey": towards(1)}, episodes=2, settings=WORLD
        ).table
    assert table["prey.pull"][1] == 0
    ends = table[["polarisation_low", "polarisation_high", "coverage_low", "coverage_high"]]
    assert (ends.min(axis=None), ends.max(axis=None)) == (0, 1)
    assert statistics.estimate(-2.33e-16, (-0.0, 1e-17), "+") == "0 [0, 0]"


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP])
def test_a_disk_without_locks_only_warns(code, monkeypatch):
    def refuse(*_, **__):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(filelock.FileLock, "acquire", refuse)
    with pytest.warns(UserWarning, match="cannot be locked"):
        swarm_train.tune("hunt", "prey", generations=1, episodes=1, settings=WORLD, out="a")
    assert swarm_agents.load("hunt", "prey", "a").rule_params()


def test_figures_outlive_a_failed_plot(tmp_path, monkeypatch):
    monkeypatch.setattr(charts, "chart", lambda *_: 1 / 0)
    with pytest.warns(UserWarning, match="division by zero"):
        result = swarm_train.sweep("hunt", {"prey_noise": [0]}, episodes=2, settings=WORLD, out="a")
    assert pd.read_csv("a/episodes.csv")["eaten"].mean() == result.table["eaten"].item()
    assert "The plots could not be drawn" in (tmp_path / "a" / "report.html").read_text("utf-8")


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "line", ["sweep --vary=prey_noise=0,1", "tune --team=prey --generations=1"]
)
def test_figures_are_printed_though_the_disk_fills(line, monkeypatch, capsys):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    def play_and_fill(*job, play=pairings.Matchup.play):
        monkeypatch.setattr(os, "fsync", full)
        return play(*job)

    monkeypatch.setattr(pairings.Matchup, "play", play_and_fill)
    code, out, err = swarm(capsys, *line.split(), "hunt", "--episodes=2", *SETS)
    assert code == 2 and "eaten" in out and "No space left" in err


@pytest.mark.parametrize(
    "line", ["sweep --vary=prey_noise=0,1", "tune --team=prey --generations=1"]
)
def test_an_interrupted_command_has_named_the_folder_to_resume(line, monkeypatch, capsys):
    def interrupt(*job):
        raise KeyboardInterrupt

    command = *line.split(), "hunt", "--episodes=2", *SETS
    with monkeypatch.context() as patch:
        patch.setattr(pairings.Matchup, "play", interrupt)
        folder = swarm(capsys, *command)[2].splitlines()[0].removeprefix("Working in ")
    assert "already holds a run" in refusal(capsys, *command, "--out", folder)
    assert swarm_json(capsys, *command, "--out", folder, "--resume")["out"] == folder


def test_a_command_under_windows_code_page_a_strangers_backend_and_a_tilde(tmp_path):
    cache = cache_folder()
    line = "bench hunt --policy=prey=evade --episodes=2 --out=~/a"
    given = {"PYTHONIOENCODING": "cp1252", "MPLBACKEND": "absent", "SWARM_ENVS_CACHE": str(cache)}
    given |= dict.fromkeys(("HOME", "USERPROFILE"), str(tmp_path / "home"))
    command = [sys.executable, "-m", "swarm_train", *line.split(), *SETS]
    printed = subprocess.check_output(command, env=os.environ | given).decode("cp1252")
    assert "Delta eaten" in printed
    assert (tmp_path / "home" / "a" / "plot.png").exists()
