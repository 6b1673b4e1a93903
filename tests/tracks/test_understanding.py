"""What the reader makes of names, times, places and HDF5 files, and what it says about that."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

from support import refusal, swarm
from swarm_envs import UsageError
from swarm_train import read_tracks
from swarm_train.tracks.trajectories import Tracks
from tracks import films

FILM = films.with_gaps(films.wandering())
TABLE = films.long_table(FILM)
MEASURES = Tracks(FILM, tuple("abcd")).measures
SAMPLES = Path(__file__).with_name("samples")


@pytest.fixture
def read(tmp_path):
    def read(table, **arguments):
        table.to_csv(tmp_path / "tracks.csv", index=False)
        return read_tracks(tmp_path / "tracks.csv", **arguments)

    return read


@pytest.fixture
def fixes(tmp_path):
    films.movebank(FILM, tmp_path / "collars.csv")
    return pd.read_csv(tmp_path / "collars.csv", parse_dates=["timestamp"])


def said(tracks):
    return " ".join(tracks.understood())


def named(names):
    return TABLE.assign(id=np.array(names)[TABLE.id])


@pytest.mark.parametrize(
    "names",
    [
        ["01", "02", "03", "pike"],
        ["001", "002", "003", "010"],
        ["1.1", "1.2", "1.10", "2"],
        ["1e3", "2e3", "1000", "2000"],
        [str(982_000_123_456_789_010 + n) for n in range(4)],
    ],
)
def test_an_identity_is_kept_as_written(names, read):
    tracks = read(named(names))
    assert tracks.names == tuple(names)
    np.testing.assert_array_equal(tracks.positions, FILM)


@pytest.mark.parametrize("nobody", ["", "NA", "-", "-1", "None", "unknown"])
def test_a_placeholder_is_no_animal(nobody, read):
    tracks = read(named(["a", "b", "c", nobody]))
    assert tracks.names == tuple("abc") and "60 rows name no animal" in said(tracks)


@pytest.mark.parametrize(
    ("spelling", "warning"),
    [("ADA", "'ADA' and 'ada'"), ("a da", "'a da' and 'ada'"), ("adda", "'adda' count as")],
)
def test_a_misspelt_name_is_warned_of(spelling, warning, read):
    table = named(["ada", "b", "c", "d"])
    table.loc[8, "id"] = spelling
    assert warning in said(read(table))


@pytest.mark.parametrize("mark", [0, -1, -9999, "-", "#N/A"])
def test_a_mark_for_a_lost_animal_is_no_position(mark, read):
    np.testing.assert_array_equal(read(TABLE.astype(object).fillna(mark)).positions, FILM)


def test_a_path_through_the_origin_is_kept(read):
    film = FILM - FILM[30, 2]
    np.testing.assert_allclose(read(films.long_table(film)).positions, film)
    assert np.isfinite(read(TABLE.fillna(0), missing="none").positions).all()


@pytest.mark.parametrize(
    "pattern",
    [
        "%Y-%m-%d %H:%M:%S.000",
        "%Y-%m-%dT%H:%M:%S+02:00",
        "%d/%m/%Y %H:%M:%S",
        "%m/%d/%y %I:%M %p",
        "%d-%b-%Y %H:%M:%S",
        "%Y%m%d%H%M%S",
        "%Y:%m:%d %H:%M:%S",
        "%H:%M:%S",
    ],
)
def test_late_fixes_in_degrees_become_frames_in_metres(pattern, fixes, read):
    tracks = read(fixes.assign(timestamp=fixes.timestamp.dt.strftime(pattern)))
    assert tracks.measures == pytest.approx(MEASURES, 1e-3)
    assert (tracks.frames, tracks.frame_seconds, tracks.unit) == (60, 600, "m")
    assert tracks.names == ("Deer A", "Deer B", "Deer C", "Deer D")


def test_a_time_may_be_in_pieces(fixes, read):
    when = fixes.timestamp.dt
    pieces = {name: getattr(when, name) for name in ("year", "month", "day", "hour")}
    split = {"UTC_Date": when.strftime("%d.%m.%Y"), "UTC_Time": when.strftime("%H:%M:%S")}
    for table in (
        fixes.drop(columns="timestamp").assign(**pieces, min=when.minute, sec=when.second),
        fixes.drop(columns="timestamp").assign(**split),
        fixes.assign(**pieces),  # they are coarser than the stamp
    ):
        assert read(table).measures == pytest.approx(MEASURES, 1e-3)


def test_an_animal_may_wear_two_tags(fixes, read):
    fixes["tag-local-identifier"] += 100 * (fixes.timestamp > fixes.timestamp.median())
    assert read(fixes).animals == 4


def test_degrees_under_other_names_are_warned_of(fixes, read):
    table = fixes.rename(columns={"location-long": "x", "location-lat": "y"})
    assert "--units degrees" in said(read(table))
    assert read(table, units="degrees").measures == pytest.approx(MEASURES, 1e-3)


def test_times_with_no_schedule_need_an_interval(read):
    times = np.random.default_rng(0).uniform(0.2, 2, (60, 4)).cumsum(axis=0).ravel()
    table = TABLE.drop(columns="frame").assign(time=times)
    with pytest.raises(UsageError, match="--interval"):
        read(table)
    assert read(table, interval=5).frames == pytest.approx(times.max() / 5, abs=1.5)


def test_sampled_frames_may_change_phase(read):
    tracks = read(TABLE.assign(frame=10 * TABLE.frame + 23 * (TABLE.frame >= 30)))
    steps = np.delete(tracks.step_lengths, np.s_[29:32], axis=0)
    whole = np.linalg.norm(np.diff(FILM, axis=0), axis=2)
    np.testing.assert_allclose(steps, np.delete(whole, 29, axis=0))
    assert tracks.stride == 10


def test_a_folders_files_may_start_late_or_be_empty(tmp_path):
    for animal, rows in TABLE.assign(time=TABLE.frame / 25).groupby("id"):
        rows[["time", "x", "y"]][5 * animal :].to_csv(tmp_path / f"fish_{animal}.csv", index=False)
    (tmp_path / "fish_4.csv").write_text("time,x,y\n")
    tracks = read_tracks(tmp_path)
    np.testing.assert_array_equal(tracks.positions[15:], FILM[15:])
    assert np.isnan(tracks.positions[:15, 3]).all() and "fish_4.csv has no rows" in said(tracks)


def test_a_box_is_not_a_position(read, tmp_path):
    boxes = films.mot_boxes(FILM).rename(columns={"left": "x", "top": "y"})
    assert "If they are corners" in said(read(boxes))
    centres = read(boxes, columns={"width": "width", "height": "height"}).positions
    np.testing.assert_allclose(centres, FILM)
    films.mot_boxes(FILM).assign(id=-1, conf=0.9, x=-1, y=-1, z=-1).to_csv(
        tmp_path / "det.txt", header=False, index=False
    )
    with pytest.raises(UsageError, match="no column seems to name them"):
        read_tracks(tmp_path / "det.txt")


def test_body_parts_of_any_name_are_not_animals(read):
    table = films.wide_table(FILM[:, :2]).set_axis(["beak_x", "beak_y", "paw_x", "paw_y"], axis=1)
    assert read(table).names == ("beak", "paw")
    with pytest.raises(UsageError, match="--part"):
        read(table.assign(beak_likelihood=0.9, paw_likelihood=0.8))
    np.testing.assert_array_equal(read(table, part="paw").positions, FILM[:, [1]])


def test_a_lone_animal_needs_no_name(tmp_path):
    films.sleap_csv(FILM[:, [2]], path := tmp_path / "a.csv")
    path.write_text(path.read_text().replace("track_0", ""))
    np.testing.assert_array_equal(read_tracks(path).positions, FILM[:, [2]])


def test_columns_are_known_by_any_row_of_the_header(tmp_path):
    films.ethovision(FILM, tmp_path / "trial")
    columns = {"time": "Recording time", "x": "X nose", "y": "y nose"}
    tracks = read_tracks(tmp_path / "trial", columns=columns)
    np.testing.assert_allclose(tracks.positions, 2 * FILM)
    assert tracks.unit == "mm" and tracks.frame_seconds == pytest.approx(1 / 29.97, 1e-3)


@pytest.mark.parametrize("layout", ["fixed", "table"])
def test_pandas_hdf5_is_read_without_pandas(layout, tmp_path):
    """The samples hold `deeplabcut` and `trackpy` tables of FILM[:12], by `DataFrame.to_hdf`."""
    path = shutil.copy(SAMPLES / f"pandas_{layout}.h5", tmp_path)
    with pytest.raises(UsageError, match="--dataset"):
        read_tracks(path)
    for dataset, name in {"deeplabcut": "mouse0", "trackpy": "a"}.items():
        tracks = read_tracks(path, dataset=dataset)
        np.testing.assert_allclose(tracks.positions, FILM[:12])
        assert tracks.names[0] == name


def test_an_hdf5_table_is_read_and_its_links_are_not_followed(tmp_path):
    types = {"id": "S3"}
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["run/rows"] = named(["ada", "b", "c", "d"]).to_records(False, types)
        file["video"] = h5py.ExternalLink("left_at_the_lab.h5", "/frames")
    tracks = read_tracks(tmp_path / "a.h5")
    np.testing.assert_array_equal(tracks.positions, FILM)
    assert tracks.names[0] == "ada"


def test_what_was_understood_comes_first_with_a_flag_for_each_guess(tmp_path, capsys):
    films.ethovision(FILM, tmp_path / "trial")
    text = " ".join(swarm(capsys, "tracks", tmp_path / "trial")[1].split())
    first, _, _ = text.partition("polarisation")
    for fact in ("4 animals", "60 frames", "2.1% of the positions", " mm.", "--fps 29.9", "--part"):
        assert fact in first
    assert str(tmp_path) not in text
    for write, flags in {films.toxtrac: "--columns x=4,y=5", films.npy_by_animal: "--axes"}.items():
        write(FILM, tmp_path / "a")
        assert flags in said(read_tracks(tmp_path / "a"))
    (tmp_path / "a").write_text("x;y\n1,234;2,345\n1,236;2,350\n")
    assert "--decimal" in said(read_tracks(tmp_path / "a"))
    (tmp_path / "a").write_bytes(b"\x1f\x8b\x08\x00")
    assert "Unpack it" in refusal(capsys, "tracks", tmp_path / "a")
