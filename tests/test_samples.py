"""Files that a release wrote. Every later one must open them, so they are never regenerated."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import swarm_agents
import swarm_train
from support import swarm, swarm_json
from swarm_agents.recording.recording import load_recording
from swarm_train.benchmarking import pairings
from training import tiny

SAMPLES = Path(__file__).parent / "samples"
WORLD = "--set=n_prey=3", "--set=max_cycles=5", "--episodes=2"


def load(name):
    return swarm_agents.load("chase", "predator", SAMPLES / name)


def copied(name, tmp_path):
    """A copy of a stored folder, and its config."""
    folder = Path(shutil.copytree(SAMPLES / name, tmp_path / name))
    return folder, json.loads((folder / "config.json").read_text())["config"]


def test_policies_still_act_as_they_did():
    observations = np.linspace(-1, 1, load("train_run").observation_size)
    for name, wanted in json.loads((SAMPLES / "policy_actions.json").read_text()).items():
        np.testing.assert_allclose(load(name).predict(observations)[0], wanted, atol=1e-5)
    assert load("tuned_rule.json").rule_params()["prediction"] == 7


def test_a_training_run_resumes(tmp_path):
    folder, config = copied("train_run", tmp_path)
    given = {"hyper": config["hyper"], "settings": config["training_params"]}
    result = tiny.train(folder, steps=192, resume=True, **given)
    assert [row["steps"] for row in result.curve] == [0, 96, 192]


def test_a_run_of_several_seeds_keeps_its_budget_and_its_policy(tmp_path, capsys):
    folder, config = copied("seeds_run", tmp_path)
    hyper = [f"--hyper={key}={value}" for key, value in config["hyper"].items()]
    command = "train", "hunt", "--team=prey", "--algo=cma", *WORLD[:2], *hyper, "--seeds=2"
    found = swarm_json(capsys, *command, "--jobs=1", "--out", folder, "--resume")
    assert [run["steps"] for run in found["seeds"]] == [60, 60]
    best = "best.safetensors"
    assert (folder / best).read_bytes() == (SAMPLES / folder.name / best).read_bytes()


def test_self_play_goes_on_from_its_learners(tmp_path, capsys):
    folder, config = copied("selfplay_run", tmp_path)
    predator, prey = (team["hyper"] for team in config["training"].values())
    hyper = [f"--hyper={key}={value}" for key, value in prey.items() if value == predator[key]]
    command = "coevolve", "hunt", "--method=selfplay", *WORLD, *hyper, "--steps=1", "--jobs=1"
    swarm_json(capsys, *command, "--hyper=rows=12", "--generations=2", "--out", folder, "--resume")
    first, second = (swarm_agents.load("hunt", "prey", folder / f"prey-{n}") for n in (1, 2))
    assert second.about.training["steps"] == 2 * first.about.training["steps"]


def test_a_tuning_run_resumes(tmp_path, capsys):
    folder, _ = copied("tune_run", tmp_path)
    first = (folder / "history.csv").read_text().splitlines()[1]
    swarm_json(
        capsys,
        "tune",
        "hunt",
        "--team=prey",
        *WORLD,
        "--generations=2",
        "--out",
        folder,
        "--resume",
    )
    assert (folder / "history.csv").read_text().splitlines()[1:-1] == [first]


def test_a_sweep_resumes_without_playing_again(tmp_path, monkeypatch, capsys):
    folder, _ = copied("sweep_run", tmp_path)
    monkeypatch.setattr(pairings.Matchup, "play", None)
    swarm_json(capsys, "sweep", "hunt", "--vary=size=1,2", *WORLD, "--out", folder, "--resume")
    for name, cut in {"episodes.csv": [], "results.csv": ["low", "high"]}.items():
        ours, stored = (pd.read_csv(top / name) for top in (folder, SAMPLES / "sweep_run"))
        pd.testing.assert_frame_equal(ours.drop(columns=cut), stored.drop(columns=cut))


def test_a_coevolution_resumes(tmp_path, capsys):
    folder, config = copied("coevolve_run", tmp_path)
    hyper = [f"--hyper={key}={value}" for key, value in config["training"]["prey"]["hyper"].items()]
    command = (
        "coevolve",
        "hunt",
        *WORLD,
        *hyper,
        "--steps=1",
        "--jobs=1",
        "--out",
        folder,
        "--resume",
    )
    assert swarm_json(capsys, *command)["generations"] == 1
    assert (folder / "crossplay.csv").read_text() == (
        SAMPLES / folder.name / "crossplay.csv"
    ).read_text()


def test_populations_play_as_they_did_and_their_run_resumes(tmp_path):
    world = {"n_prey": 3, "max_cycles": 5}
    folder, _ = copied("evolve_run", tmp_path)
    for policies, wanted in (
        ({"predator": folder, "prey": folder}, 0.52301),
        ({"prey": SAMPLES / "tactics.population.safetensors"}, 0.63639),
    ):
        played = swarm_agents.play("hunt", policies, [1], 0, world)
        assert played["polarisation"] == pytest.approx(wanted, abs=1e-4)
    traits = {"predator.network": None, "prey.flight": (0, 1)}
    given = {"hidden": 1, "worlds": 2, "seeds": 1, "episodes": 2, "params": world, "resume": True}
    result = swarm_train.evolve("hunt", "predator,prey", traits, generations=3, out=folder, **given)
    stored = pd.read_csv(SAMPLES / "evolve_run" / "history.csv")
    both = stored.merge(result.history, on=["seed", "generation", "arm", "kind", "name"])
    np.testing.assert_allclose(both["mean_y"], stored["mean"])
    assert result.as_json()["generations"] == 3


@pytest.mark.parametrize("name", ["recording.npz", "recording.csv"])
def test_a_recording_opens_whole(name, tmp_path, capsys):
    with np.load(SAMPLES / "recording.npz") as stored:
        wanted = stored["position"][stored["episode"] == 1]
    frames = load_recording(SAMPLES / name).episode(1).frames
    assert wanted.shape == (4, 8, 2)
    np.testing.assert_array_equal([frame.position for frame in frames], wanted)
    assert swarm(capsys, "replay", SAMPLES / name, "--video", tmp_path / "a.gif")[0] == 0
