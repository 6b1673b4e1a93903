import csv
import shutil

import numpy as np
import pytest
from scipy import stats

import swarm_agents
import swarm_train
from support import batch, place, refusal, swarm_json
from swarm_agents.playing.game import Game
from swarm_agents.policies import files
from swarm_agents.policies.controller import Controller
from swarm_envs.jit.structs import allocate, block
from swarm_train.benchmarking import behaviour, pairings
from swarm_train.common import statistics
from training import tiny

SHORT = {"max_cycles": 20}


def eaten(prey, episodes=30):
    return swarm_agents.play("hunt", {"prey": prey}, episodes, 0, SHORT)["eaten"]


def bench(capsys, *options):
    return swarm_json(capsys, "bench", "hunt", "--episodes=30", "--set=max_cycles=20", *options)


def test_means_intervals_and_paired_differences_are_scipys(capsys):
    (row,) = bench(capsys, "--policy=prey=evade")["rows"]
    ours, scripted = eaten("evade"), eaten("scripted")
    assert row["mean"]["eaten"] == pytest.approx(ours.mean())
    assert row["interval"]["eaten"] == pytest.approx(
        stats.ttest_1samp(ours, 0).confidence_interval()
    )
    paired = stats.ttest_rel(ours, scripted).confidence_interval()
    assert row["difference"]["prey"]["interval"]["eaten"] == pytest.approx(paired)


@pytest.mark.parametrize("successes", [0, 7, 20])
def test_a_proportion_has_wilsons_interval(successes):
    expected = stats.binomtest(successes, 20).proportion_ci(method="wilson")
    assert statistics.proportion_interval(np.arange(20) < successes) == pytest.approx(expected)


def test_a_run_of_several_seeds_is_judged_by_all_of_them(tmp_path, capsys):
    for seed in range(3):
        (tmp_path / f"seed-{seed}").mkdir()
        tiny.random_policy(tmp_path / f"seed-{seed}" / files.BEST, "hunt", "prey", 1 + 4 * seed)
    shutil.copy(tmp_path / "seed-0" / files.BEST, tmp_path)
    (row,) = bench(capsys, f"--policy=prey={tmp_path}")["rows"]
    means = [eaten(tmp_path / f"seed-{seed}").mean() for seed in range(3)]
    assert row["mean"]["eaten"] == pytest.approx(np.mean(means))
    expected = stats.ttest_1samp(means, 0).confidence_interval()
    assert row["seed_interval"]["eaten"] == pytest.approx(expected)


def test_behaviour_of_placed_animals():
    worlds = batch("chase", n_predators=2)
    place(worlds, position=[[140, 30], [140, -10], [140, 0]], velocity=[[0, 6], [6, 0], [8, 0]])
    log = allocate(block(behaviour._Log, {"teams": 2, "velocities": 3}), 1)
    log["velocities"][0, :, :2], worlds.memory["tick"] = [1, 0], 1
    Game(
        worlds,
        [Controller(log, [(behaviour._watcher(worlds.model), log)])],
    ).advance(1)
    found = {name: values[0] for name, values in behaviour._read(worlds.model, log).items()}
    expected = {"encirclement": 1, "predator.spacing": 40, "predator.turning": 45}
    expected |= {"predator.polarisation": 0.5**0.5, "prey.turning": 0, "prey.at_wall": 1}
    assert {name: found[name] for name in expected} == pytest.approx(expected)


def test_a_name_stays_text_in_every_output(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    name = "=SUM(1)<script>|$x_{$.safetensors"
    tiny.random_policy(tmp_path / name, "hunt", "prey")
    bench(capsys, f"--policy=prey={name}", "--set=n_prey=3", "--out=out")
    for table in ("results.csv", "episodes.csv"):
        with (tmp_path / "out" / table).open(newline="") as file:
            assert {line["prey"] for line in csv.DictReader(file)} == {f"'{name}"}
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "<script>|" not in page and "&lt;script&gt;|" in page and "http" not in page[:2000]
    assert r"\<script\>\|" in (tmp_path / "out" / "results.md").read_text("utf-8")


def test_an_interrupted_sweep_resumes_and_no_other_overwrites_it(tmp_path, monkeypatch, capsys):
    sweep = "sweep", "hunt", "--vary=n_prey=2..6", "--vary=predator.prediction=0,5", "--episodes=3"
    expected, play, played = (
        swarm_json(capsys, *sweep, "--out", tmp_path / "a"),
        pairings.Matchup.play,
        [],
    )

    def counted(*job):
        played.append(job)
        if len(played) == 4:
            raise KeyboardInterrupt
        return play(*job)

    monkeypatch.setattr(pairings.Matchup, "play", counted)
    out = "--out", tmp_path / "b"
    with pytest.raises(AssertionError):
        swarm_json(capsys, *sweep, *out)
    assert "--resume" in refusal(capsys, *sweep, *out)
    assert "seed was 0" in refusal(capsys, *sweep, *out, "--resume", "--seed=1")
    assert swarm_json(capsys, *sweep, *out, "--resume")["rows"] == expected["rows"]
    assert len(played) == 10 + 1


def test_a_limit_and_its_share_do_not_pass_for_the_metric():
    table = swarm_train.sweep(
        "chase", {"n_predators": [2, 3]}, episodes=2, params={"max_cycles": 5}
    )
    means = table.quantities.groupby("metric")["mean"].agg(list)
    assert means[["time", "time_share_ended", "time_limit"]].tolist() == [
        [0.5] * 2,
        [0] * 2,
        [0.5] * 2,
    ]
