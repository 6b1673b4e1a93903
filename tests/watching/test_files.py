import errno
import json
import os

import imageio_ffmpeg
import numpy as np
import pytest
from PIL import Image

from support import refusal, swarm

RUN = "run", "hunt", "--set=max_cycles=7", "--set=n_prey=5"


@pytest.mark.parametrize("kind", ["gif", "webp", "mp4"])
def test_a_video_moves(kind, tmp_path, capsys):
    path = tmp_path / f"-a film.{kind}"
    assert swarm(capsys, *RUN, "--video", path)[0] == 0
    if kind == "mp4":
        _, *frames = imageio_ffmpeg.read_frames(str(path))
        assert len(set(frames)) >= 8
    else:
        assert Image.open(path).n_frames >= 8


@pytest.mark.parametrize(
    ("failure", "code"), [(OSError(errno.ENOSPC, "No space left"), 2), (KeyboardInterrupt(), 130)]
)
def test_a_full_disk_or_an_interrupt_leaves_the_old_files_and_the_numbers(
    failure, code, tmp_path, monkeypatch, capsys
):
    def fail(descriptor):
        raise failure

    files = {"--record": "a.npz", "--events": "a.csv", "--video": "a.gif"}
    for name in files.values():
        (tmp_path / name).write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    flags = (f"{flag}={tmp_path / name}" for flag, name in files.items())
    status, printed, told = swarm(capsys, *RUN, *flags)
    assert status == code and "eaten" in printed and "Wrote" not in told
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"] * 3
    if code == 2:
        assert "No space left" in told and told.count("was not written") == 3


def test_an_npz_is_plain_arrays_and_every_keeps_the_last_tick(tmp_path, capsys):
    swarm(capsys, *RUN, "--episodes=2", "--every=3", "--record", tmp_path / "a.npz")
    with np.load(tmp_path / "a.npz", allow_pickle=False) as stored:
        arrays = dict(stored)
    assert json.loads(arrays["about"].item())["version"] == 1
    assert arrays["tick"].tolist() == [0, 3, 6, 7] * 2
    assert arrays["position"].shape == (8, 6, 2) and arrays["metric_eaten"].shape == (2,)


@pytest.mark.parametrize("kind", ["npz", "csv"])
def test_a_damaged_or_foreign_recording_is_refused(kind, tmp_path, capsys):
    path, replay = tmp_path / f"a.{kind}", ("replay", "--video", tmp_path / "a.gif")
    swarm(capsys, *RUN, "--record", path)
    assert "no episode 1" in refusal(capsys, *replay, path, "--episode=1")
    path.write_bytes(path.read_bytes()[:-150])
    assert "truncated" in refusal(capsys, *replay, path)
    path.write_text("name,age\nAda,36\n")
    assert "not a recording" in refusal(capsys, *replay, path)
    assert not (tmp_path / "a.gif").exists()


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        (["--record=a.txt"], ".npz or .csv"),
        (["--video=missing/a.gif"], "no folder"),
        (["--record=a.npz", "--episodes=9000000"], "limit is 2 GB"),
        (["--record=a.csv", "--episodes=900000"], "limit for CSV"),
        (["--every=2"], "needs --record"),
        (["--events=a.npz"], "--events writes .csv"),
        (["--events=a.csv", "--record=./a.csv"], "Name two files"),
        (["--colour-by=pace"], "need --video"),
    ],
)
def test_what_could_not_be_saved_is_refused_at_once(
    options, complaint, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    assert complaint in refusal(capsys, *RUN, *options)
    assert not list(tmp_path.iterdir())
