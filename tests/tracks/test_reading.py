"""`swarm tracks` and `swarm replay`, on made-up files."""

import itertools
import os
import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
from PIL import Image

import swarm_agents
from support import refusal, swarm, swarm_json
from swarm_envs import UsageError
from swarm_train import read_tracks
from tracks import films

FILM = films.with_gaps(films.wandering())


@pytest.fixture
def path(tmp_path):
    return tmp_path / "tracks.csv"


def by_definition(film, period=0):
    """The three measures, an animal and a frame at a time."""

    def between(a, b):
        return b - a - (period * np.round((b - a) / period) if period else 0)

    orders, gaps, speeds = [], [], []
    for now, then in itertools.pairwise(film):
        steps = [step for step in between(now, then) if np.isfinite(step).all()]
        speeds += map(np.linalg.norm, steps)
        if len(headings := [step / np.linalg.norm(step) for step in steps if step.any()]) > 1:
            orders.append(np.linalg.norm(np.mean(headings, axis=0)))
    for frame in film:
        if len(seen := frame[np.isfinite(frame[:, 0])]) > 1:
            gaps += [np.sort(np.linalg.norm(between(me, seen), axis=1))[1] for me in seen]
    return {
        "polarisation": np.mean(orders),
        "nearest_neighbour": np.median(gaps),
        "speed": np.median(speeds),
    }


@pytest.mark.parametrize("write", films.WRITERS)
def test_each_trackers_file_is_read_whatever_it_is_called(write, tmp_path):
    write(FILM, tmp_path / "file")
    np.testing.assert_allclose(read_tracks(tmp_path / "file").positions, FILM)


def test_one_animals_body_parts_are_not_taken_for_animals(tmp_path):
    films.trex(FILM, tmp_path / "trex")
    np.testing.assert_allclose(read_tracks(tmp_path / "trex/video_id1.npz").positions, FILM[:, [1]])


def test_deeplabcuts_rows_of_names_need_no_labels(path):
    films.deeplabcut(FILM, path)
    path.write_text(re.sub(r"(?m)^[^,\n]*,", "", path.read_text()).replace(",,", ",nan,"))
    np.testing.assert_allclose(read_tracks(path).positions, FILM)


def test_the_measures_are_as_defined(path, capsys):
    film = FILM.copy()
    film[31, 2], film[40, 1], film[50, 1:], film[55] = film[30, 2], film[40, 0], np.nan, np.nan
    films.long(film, path)
    found, wanted = swarm_json(capsys, "tracks", path), by_definition(film)
    assert (found["animals"], found["frames"]) == (4, 60)
    assert {name: found[name] for name in wanted} == pytest.approx(wanted)
    scaled = swarm_json(capsys, "tracks", path, "--fps=30", "--scale=0.1")
    assert [scaled[name] / found[name] for name in wanted] == pytest.approx([1, 0.1, 3])


def test_gaps_and_jumps_are_counted_and_not_mended(path):
    film = FILM.copy()
    film[40:, [2, 3]] = film[40:, [3, 2]]
    films.wide(film, path)
    tracks = read_tracks(path)
    counts = {"missing": [1, 4, 0, 0], "gaps": [1, 2, 0, 0], "jumps": [0, 0, 1, 1]}
    assert tracks.faults.to_dict("list") == {"animal": [f"fish{n}" for n in "1234"], **counts}
    np.testing.assert_array_equal(tracks.positions, film)
    assert "Missing positions: 5, in 3 gaps" in repr(tracks)
    assert read_tracks(path, jump=1000).as_json()["jumps"] == 0


@pytest.mark.parametrize("kind", ["npz", "csv"])
def test_our_recordings_are_measured_across_the_wrapped_edge(kind, tmp_path):
    settings = {"n_particles": 6, "size": 2, "speed": 0.2, "max_cycles": 30}
    path = tmp_path / f"a.{kind}"
    recording = swarm_agents.record("vicsek", episodes=2, settings=settings, out=path)
    second = recording.arrays["position"][recording.arrays["episode"] == 1].astype(float)
    assert read_tracks(path, episode=1).measures == pytest.approx(by_definition(second, 2), 1e-4)
    swarm_agents.record("vicsek", settings=settings | {"noise": 0}, every=2, out=path)
    assert read_tracks(path).measures["speed"] == pytest.approx(0.2, 1e-3)


SAVED_ANOTHER_WAY = {
    "semicolons and commas": lambda text: re.sub(
        r"(?<=\d)\.", ",", re.sub("[,\t]", ";", text)
    ).encode(),
    "tabs in UTF-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "capitals and a mark": lambda text: text.upper().encode("utf-8-sig"),
    "blank rows": lambda text: text.replace("\n", "\r\n\r\n").encode(),
    "a title": lambda text: f"Tank 3, müde\n\n{text}".encode("cp1252"),
}


@pytest.mark.parametrize("change", SAVED_ANOTHER_WAY)
@pytest.mark.parametrize("write", films.TABLES)
def test_a_file_saved_another_way_holds_the_same(write, change, path):
    write(FILM, path)
    path.write_bytes(SAVED_ANOTHER_WAY[change](path.read_text()))
    np.testing.assert_allclose(read_tracks(path).positions, FILM)


def two_identities(path):
    table = films.long_table(FILM)
    table.assign(track=(table.id + table.frame) % 4).to_csv(path, index=False)


def other_names(path):
    films.long_table(FILM).set_axis(["bild", "tier", "ost", "nord"], axis=1).to_csv(path)


def two_ends(path):
    table = films.long_table(FILM).rename(columns={"x": "head_x", "y": "head_y"})
    table.assign(tail_x=1.5, tail_y=2.5).to_csv(path, index=False)


@pytest.mark.parametrize(
    ("write", "cause", "flag"),
    [
        (two_identities, "any of id, track", "--columns=id=id"),
        (other_names, "which columns", "--columns=frame=bild,id=3,x=ost,y=nord"),
        (two_ends, "head, tail", "--part=head"),
        (
            lambda path: films.npy(FILM[:, :, None], path),
            "which axis",
            "--axes=frame,animal,part,xy",
        ),
    ],
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(write, cause, flag, path, capsys):
    write(path)
    message = refusal(capsys, "tracks", path)
    assert cause in message and flag.split("=")[0] in message
    found = swarm_json(capsys, "tracks", path, flag)
    assert found["nearest_neighbour"] == pytest.approx(by_definition(FILM)["nearest_neighbour"])


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        ("", [], "no rows"),
        ("frame,id,x,y\n0,a,1,2\n1,a,oops,2\n", [], "line 3, column x"),
        ("frame,id,x,y\n0,a,1,2\n0,a,3,4\n", [], "two positions in frame 0"),
        ("x1,y1,x2,y2,x3\n1,2,3,4,5\n", [], "x3 in column 5"),
        ("frame,id,x,y\n0,a,1,\n1,a,,\n", [], "every one is missing"),
        ("frame,id,x,y\n0,a,1,2\n1,a,1,2\n999999999999,a,1,2\n", [], "limit"),
        ("id,frame,x,y\na,0,1,2\na,1,3,4\nTotal,1,4,6\n", [], "line 4, column id has 'Total'"),
        ("time,x,y\n0.5,1,2\n1.0,3,4\n1.5,4,4\nend,,\n", [], "line 5, column time has 'end'"),
        ("x;y\n1,5;2,5\n1,6;2,4\n1.7;2,3\n", [], "decimal comma"),
        ("0,1,1.5,?x\n0,2,3.5,4.5\n1,1,1.6,2.5\n1,2,3.6,4.5\n", ["--columns=x=3,y=4"], "line 1,"),
        ("frame,id,x,y\n0,a,1,2\n", ["--fps=0"], "--fps"),
        ("frame,id,x,y\n0,a,1,2\n", ["--axes=frame,xy"], "--axes does not apply"),
        ("frame,id,x,y\n0,a,1,2\n", ["--animals=b"], "no animal 'b'"),
    ],
)
def test_bad_input_is_refused_with_its_cause(text, flags, cause, path, capsys):
    path.write_text(text)
    assert cause in refusal(capsys, "tracks", path, *flags)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_a_pickle_is_refused_with_a_conversion_that_works(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("old.npy", {"trajectories": FILM, "trap": Trap(tmp_path / "sprung")})
    message = refusal(capsys, "tracks", "old.npy")
    assert not (tmp_path / "sprung").exists()
    exec(
        "\n".join(re.findall(r"(?:data = )?numpy\.\w+\(.*?\)(?=,? \w{3})", message)), {"numpy": np}
    )
    np.testing.assert_array_equal(read_tracks("tracks.npy").positions, FILM)


def test_a_file_past_the_limit_is_refused_before_it_is_read(tmp_path):
    np.lib.format.open_memmap(tmp_path / "a.npy", "w+", np.uint8, (400_000, 100, 2))
    with pytest.raises(UsageError, match="30,000,000 positions"):
        read_tracks(tmp_path / "a.npy")
    (tmp_path / "a.csv").write_bytes(b"x,y\n1,2\n1,2,3,4\n" + b"\n" * 30_001_000)
    with pytest.raises(UsageError, match="30,000,000 rows"):
        read_tracks(tmp_path / "a.csv")
    os.truncate(tmp_path / "a.csv", 2_100_000_000)
    with pytest.raises(UsageError, match=r"2\.10 GB. The limit for a table of text is 2 GB"):
        read_tracks(tmp_path / "a.csv")


def test_names_stay_text(path, tmp_path, capsys):
    table, names = films.long_table(FILM), ["<script>x</script>", "=1+1", "$a_b^$", "[red]"]
    table.assign(id=[names[n] for n in table.id]).to_csv(path, index=False)
    code, out, _ = swarm(capsys, "tracks", path, "--out", tmp_path / "out")
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert code == 0 and names[0] in out
    assert "&lt;script&gt;x" in page and "<script" not in page and page.count("<img") == 4
    assert "'=1+1" in pd.read_csv(tmp_path / "out/animals.csv").animal.tolist()


def test_the_report_never_replaces_the_tracks(tmp_path, capsys):
    films.wide(FILM, tmp_path / "animals.csv")
    assert "among the tracks" in refusal(
        capsys, "tracks", tmp_path / "animals.csv", "--out", tmp_path
    )


@pytest.mark.parametrize("write", [films.toxtrac, films.trex, films.sleap])
def test_replay_plays_tracks(write, path, tmp_path, capsys):
    write(FILM[:22] + 5e6, path)  # as map coordinates are, which float32 cannot hold
    assert swarm(capsys, "replay", path, "--video", tmp_path / "a.gif")[0] == 0
    assert Image.open(tmp_path / "a.gif").n_frames > 5
    played = read_tracks(path).recording().arrays
    np.testing.assert_array_equal(played["alive"], np.isfinite(FILM[:22, :, 0]))
    steps = np.diff(FILM[:22, 3], axis=0) * [1, -1]
    np.testing.assert_allclose(played["velocity"][1:, 3], steps, atol=1e-3)


def test_the_sheep_script_measures_no_step_between_drives(tmp_path, path, monkeypatch):
    drives = [films.wandering(20, 16, seed) for seed in range(2)]
    joined = np.concatenate(drives).transpose(1, 2, 0)
    arrays = {"events": [8], "ev_st_8": [1, 101], "ev_et_8": [20, 120], "pos_ev_1": joined}
    scipy.io.savemat(tmp_path / "a.mat", arrays)
    with pytest.raises(UsageError, match="convert_sheep"):
        read_tracks(tmp_path / "a.mat")
    monkeypatch.setattr(sys, "argv", ["", str(tmp_path / "a.mat"), str(path)])
    runpy.run_path(str(Path(__file__).parents[2] / "examples/convert_sheep.py"))
    wanted = np.concatenate([drives[0], np.full((1, 16, 2), np.nan), drives[1]])[:, :14]
    np.testing.assert_array_equal(read_tracks(path).positions, wanted)
