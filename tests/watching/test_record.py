"""`record`, from Python."""

import base64
import errno
import io
import os
import shutil

import imageio_ffmpeg
import numpy as np
import pandas as pd
import pytest
from PIL import Image

import swarm_agents
import swarm_envs
from support import python, swarm
from swarm_agents import Recording, load_recording, record
from swarm_agents.recording import npz_format
from swarm_envs.drawing.renderer import Renderer
from swarm_envs.errors import UsageError

SMALL = {"max_cycles": 4, "n_prey": 3}


@pytest.fixture(scope="module")
def recording():
    return record("hunt", {"prey": "random"}, 3, episodes=2, settings=SMALL)


def assert_same(found, wanted):
    assert found.about.info.counts == wanted.about.info.counts
    for name, values in wanted.arrays.items():
        np.testing.assert_array_equal(found.arrays[name], values, name)


def test_it_is_what_play_plays_and_what_the_command_saves(recording, tmp_path, capsys):
    played = swarm_agents.play("hunt", {"prey": "random"}, 2, 3, SMALL)
    np.testing.assert_equal(recording.metrics, played)
    options = "--policy=prey=random --seed=3 --episodes=2 --set=max_cycles=4 --set=n_prey=3"
    swarm(capsys, "run", "hunt", *options.split(), "--record", tmp_path / "a.npz")
    saved = load_recording(tmp_path / "a.npz")
    pd.testing.assert_frame_equal(saved.table, recording.table)
    np.testing.assert_equal(saved.metrics, played)
    row = recording.table.query("episode == 1 and tick == 2 and team == 'prey' and agent == 1")
    assert row[["x", "y"]].to_numpy().tolist() == [recording.arrays["position"][7, 2].tolist()]


def test_it_writes_only_when_given_out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    page = record("hunt", settings=SMALL)._repr_html_()
    assert page.startswith("<video") and not list(tmp_path.glob("*.*"))
    assert_same(record("hunt", settings=SMALL, out="~/a.csv"), load_recording("~/a.csv"))
    assert (tmp_path / "a.csv").exists()


def test_without_ffmpeg_an_mp4_is_refused_and_a_notebook_shows_a_webp(recording, monkeypatch):
    def missing():
        raise RuntimeError

    monkeypatch.setattr(imageio_ffmpeg, "get_ffmpeg_exe", missing)
    with pytest.raises(UsageError, match="needs ffmpeg"):
        record("hunt", out="a.mp4")
    content = base64.b64decode(recording._repr_html_().split("base64,")[1][:-2])
    assert Image.open(io.BytesIO(content)).n_frames >= 5


@pytest.mark.skipif(not shutil.which("false"), reason="it stands in for an ffmpeg that ends early")
def test_a_failed_video_loses_neither_the_recording_nor_the_numbers(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(imageio_ffmpeg, "get_ffmpeg_exe", lambda: shutil.which("false"))
    files = f"--video={tmp_path / 'a.mp4'}", f"--record={tmp_path / 'a.npz'}"
    code, printed, complaint = swarm(capsys, "run", "hunt", "--set=max_cycles=4", *files)
    assert code == 2 and "eaten" in printed and "ffmpeg" in complaint
    assert load_recording(tmp_path / "a.npz").metrics


def test_a_file_that_cannot_be_written_does_not_lose_the_recording(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.warns(UserWarning, match="not saved"):
        assert len(record("hunt", settings=SMALL, out=tmp_path / "a.npz").table) == 20


@pytest.mark.parametrize(
    "resave",
    [
        lambda table, path: table.to_csv(path),
        lambda table, path: table[::-1].to_csv(path, index=False, encoding="utf-16"),
        lambda table, path: table.sample(frac=1, random_state=0).to_csv(path, sep=";", decimal=","),
        lambda table, path: table[sorted(table)].assign(note="ok").to_csv(path, sep="\t"),
        lambda table, path: table.astype({"episode": float, "alive": int}).to_csv(path),
    ],
)
def test_a_table_is_read_by_what_its_columns_say(resave, recording, tmp_path):
    resave(recording.table, tmp_path / "a.csv")
    assert_same(load_recording(tmp_path / "a.csv"), recording)


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (lambda table: table.assign(y=table.y.mask(table.index == 5)), "line 7, column y"),
        (lambda table: table.assign(tick=table.tick / 2), "line 6, column tick"),
        (lambda table: table.drop(columns="vy"), "no columns named vy"),
        (lambda table: table.drop(index=6), "none for prey 1 at tick 1 of episode 0"),
        (lambda table: pd.concat([table, table[2:3]]), "line 42, column agent"),
        (lambda table: table[:-4], "final tick"),
    ],
)
def test_a_spoilt_table_is_refused_for_the_true_cause(spoil, complaint, recording, tmp_path):
    spoil(recording.table).to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(UsageError, match=complaint):
        load_recording(tmp_path / "a.csv")


@pytest.mark.parametrize("kind", ["npz", "csv"])
def test_a_tracked_animal_that_is_unseen_is_not_captured(kind, tmp_path):
    positions = [[[10, 10], [20, 20]], [[10, 11], [np.nan, np.nan]], [[10, 11], [23, 20]]]
    tracks = Recording.from_positions(positions, dt=0.5)
    assert tracks.table.x.isna().tolist() == [False, False, False, True, False, False]
    assert tracks.arrays["velocity"][1, 0].tolist() == [0, 2]
    assert tracks.arrays["facing"][2, 0].tolist() == [0, 1]
    loaded = load_recording(tracks.save(tmp_path / f"a.{kind}"))
    pd.testing.assert_frame_equal(loaded.table, tracks.table)
    episode = loaded.episode(0)
    renderer = Renderer(episode.info)
    assert not any(renderer.observe(frame).flashes for frame in episode.frames)
    assert renderer.observe(episode.frames[-1]).centre.tolist() == [16.5, 15]


def test_a_name_that_a_spreadsheet_would_misread_stays_text(tmp_path):
    teams = {"=1+1": 1, "01": 1, "fish": 1}
    path = Recording.from_positions(np.ones((1, 3, 2)), teams=teams).save(tmp_path / "a.csv")
    assert pd.read_csv(path).team.tolist() == ["'=1+1", "'01", "fish"]
    assert load_recording(path).about.teams == teams


@pytest.mark.parametrize(
    ("positions", "dt", "complaint"),
    [([[[1e20]]], 1, "smaller than"), ([[[1]], [[1, 2]]], 1, "positions"), ([[[1]]], 0, "dt must")],
)
def test_positions_that_a_file_could_not_give_back_are_refused(positions, dt, complaint):
    with pytest.raises(UsageError, match=complaint):
        Recording.from_positions(positions, dt=dt)


def test_no_file_is_written_that_would_be_too_large_to_read(recording, tmp_path, monkeypatch):
    monkeypatch.setattr(npz_format, "MOST_READ_BYTES", 1000)
    with pytest.raises(UsageError, match="limit"):
        recording.save(tmp_path / "a.npz")
    assert not list(tmp_path.iterdir())


def test_a_run_can_be_repeated_from_what_its_file_says(recording, tmp_path):
    about = load_recording(recording.save(tmp_path / "a.npz")).about
    assert about.release == swarm_envs.__version__
    assert_same(
        record(about.env, about.policies, about.seed, episodes=2, params=about.params), recording
    )


def test_a_variant_replays_in_a_process_that_has_not_defined_it(tmp_path):
    changes = {"params": SMALL, "metrics": {"ticks": lambda bodies: bodies.tick}}
    made = record(swarm_envs.variant("hunt", "brief", **changes), out=tmp_path / "a.npz")
    program = """
        import swarm_agents

        recording = swarm_agents.load_recording("a.npz")
        recording.save("a.gif")
        print(recording.about.env, *recording.metrics["ticks"])
    """
    assert python(program, tmp_path).split() == ["brief_v0", "2.5"]
    assert (tmp_path / "a.gif").read_bytes() == made.video(kind="gif")
