"""Reads a tracker's file, a folder with a file for each animal, or one of our recordings."""

import contextlib
import csv
import dataclasses
import fnmatch
import math
import numbers
import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from swarm_agents.recording import csv_format, npz_format
from swarm_agents.recording.delimited import read_delimited, read_header
from swarm_agents.recording.recording import load_recording
from swarm_agents.storage import user_path
from swarm_envs.errors import UsageError
from swarm_train.common.arguments import named
from swarm_train.common.tables import as_csv
from swarm_train.tracks.reading import arrays
from swarm_train.tracks.reading.columns import from_table, on_grid
from swarm_train.tracks.reading.hints import Hints, listed, natural
from swarm_train.tracks.trajectories import MAX_POSITIONS, Tracks

PathLike = str | os.PathLike[str]

_SUFFIXES = ".csv", ".tsv", ".txt", ".npy", ".npz", ".h5", ".hdf5"  # of a folder's files
_WRITTEN = "report.html", "animals.csv"
_LARGEST = 1e15  # a coordinate; squares of far larger ones overflow
_CONVERT = {
    b"MATLAB": "a MATLAB file. Save the positions as a table: see examples/convert_sheep.py",
    b"\xd0\xcf\x11\xe0": "a spreadsheet. Save it as CSV",
}


def read_tracks(
    file: PathLike | Sequence[PathLike],
    *,
    fps: float | None = None,
    scale: float | None = None,
    jump: float | None = None,
    animals: str | Sequence[str] | None = None,
    episode: int | str | None = None,
    part: str | None = None,
    columns: Mapping[str, str | int] | None = None,
    axes: str | Sequence[str] | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    out: PathLike | None = None,
) -> Tracks:
    """Read and measure the tracks of a group of animals.

    Args:
        file: A table, .npy, .npz or HDF5 file; or a folder or list of them, one for each animal.
        fps: Frames a second. With it, speeds are per second and not per frame.
        scale: What one unit of the file is in yours, such as 0.05 for 20 pixels to a centimetre.
        jump: The length, in the file's units, above which a step is counted as an identity jump.
            By default, six times the 90th percentile of the steps.
        animals: Which to keep, by name or by a pattern such as `prey*`. By default, all.
        episode: Which episode or trial, if the file has several. By default, the first.
        part: The body part that stands for an animal. By default, its centre.
        columns: A table's columns by role (`x`, `y`, `z`, `frame`, `time`, `id`, `episode`), each
            by name or by number from 1, where their names do not say.
        axes: An array's axes in order, from `frame`, `animal`, `part` and `xy`.
        separator: What separates a table's cells, if it is not found.
        decimal: Its decimal mark, likewise.
        out: A folder for `report.html`, which has the plots, and `animals.csv`.
    """
    for name, value in {"fps": fps, "scale": scale, "jump": jump}.items():
        if value is not None:
            require_positive(name, value)
    separator = {"tab": "\t", "\\t": "\t", "space": " "}.get(separator or "", separator)
    if separator is not None and not (isinstance(separator, str) and len(separator) == 1):
        raise UsageError(f"--separator must be one character, tab or space, not {separator!r}.")
    if decimal not in (None, ".", ","):
        raise UsageError(f"--decimal must be a point or a comma, not {decimal!r}.")
    given = {
        "episode": episode,
        "part": None if part is None else str(part),
        "columns": named("columns", columns) or None,
        "axes": None if axes is None else names_in("axes", axes),
        "separator": separator,
        "decimal": decimal,
    }
    paths = [user_path(each) for each in (file if isinstance(file, list | tuple) else [file])]  # type: ignore[arg-type]
    hints = Hints(
        listed([str(path) for path in paths], 1) if len(paths) != 1 else str(paths[0]), given
    )
    folder = None if out is None else _report_folder(out, paths)
    tracks = _read_all(paths, hints)
    hints.require_all_taken()
    tracks = _checked(tracks, None if animals is None else names_in("animals", animals), hints)
    tracks = dataclasses.replace(tracks, fps=fps, scale=scale, jump=jump, notes=tuple(hints.notes))
    if folder:
        tracks.write(folder, {"animals.csv": lambda: as_csv(tracks.faults)})
        tracks.write_report(folder, f"Tracks of {tracks.animals:,} animals")
    return tracks


def is_recording(path: Path) -> bool:
    """Whether the file at `path` says that it is one of ours, which `load_recording` reads."""
    with contextlib.suppress(OSError, UnicodeError, csv.Error):
        return npz_format.is_recording(path) or csv_format.is_recording(read_header(path))
    return False


def require_positive(name: str, value: object) -> None:
    """Refuse the argument `name` unless its `value` is a finite number above 0."""
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not 0 < float(value) < math.inf
    ):
        raise UsageError(f"--{name} must be a number above 0, not {value!r}.")


def _report_folder(out: PathLike, paths: Sequence[Path]) -> Path:
    if (folder := user_path(out)).is_file():
        raise UsageError(f"{folder} is a file, not a folder.")
    touched = {path.resolve() for path in (folder, *(folder / name for name in _WRITTEN))}
    if any(path.resolve() in touched for path in paths):
        raise UsageError(
            f"The report would be written among the tracks in {folder}. Choose another --out."
        )
    return folder


def names_in(argument: str, value: object) -> list[str]:
    """A list of names, or text with commas between them."""
    names = value.split(",") if isinstance(value, str) else value
    if not isinstance(names, list | tuple) or not names:
        raise UsageError(f"{argument} must be names, not {value!r}.")
    return [str(name).strip() for name in names]


def _read_all(paths: Sequence[Path], hints: Hints) -> Tracks:
    if len(paths) == 1 and paths[0].is_dir():
        found = [
            p for p in paths[0].iterdir() if p.suffix.lower() in _SUFFIXES and p.name[0] != "."
        ]
        if not found:
            raise UsageError(f"The folder {paths[0]} has no {', '.join(_SUFFIXES)} files.")
        ((suffix, _),) = Counter(sorted(path.suffix.lower() for path in found)).most_common(1)
        paths = sorted(
            (p for p in found if p.suffix.lower() == suffix), key=lambda p: natural(p.name)
        )
        hints.note(f"Read {listed([path.name for path in paths], 3)}.")
    if not paths:
        raise UsageError("Give at least one file.")
    for path in paths:
        if not path.is_file():
            raise UsageError(f"{path} is not a file." if path.exists() else f"There is no {path}.")
    arrays.require_bytes(hints.source, sum(path.stat().st_size for path in paths))
    return _read(paths[0], hints) if len(paths) == 1 else _merged(paths, hints)


def _read(path: Path, hints: Hints, one_animal: bool = False) -> Tracks:
    """By what the file holds, whatever it is called."""
    with path.open("rb") as file:
        start = file.read(8)
    for mark, advice in _CONVERT.items():
        if start.startswith(mark):
            raise UsageError(f"{path} is {advice}.")
    if start.startswith(b"\x80"):
        raise arrays.pickled(path)
    if start.startswith(b"\x93NUMPY"):
        return arrays.read_npy(path, hints, one_animal)
    if start.startswith(b"\x89HDF"):
        return arrays.read_hdf5(path, hints, one_animal)
    if start.startswith(b"PK\x03\x04"):
        if path.suffix.lower() in (".xlsx", ".ods"):
            raise UsageError(f"{path} is a spreadsheet. Save it as CSV.")
        if npz_format.is_recording(path):
            return _recorded(path, hints)
        return arrays.read_npz(path, hints, one_animal)
    table = read_delimited(path, MAX_POSITIONS, hints.take("separator"), hints.take("decimal"))
    return from_table(table, hints, one_animal)


def _recorded(path: Path, hints: Hints) -> Tracks:
    recording = load_recording(path)
    stored, about = recording.arrays, recording.about
    episodes = np.unique(stored["episode"])
    rows = stored["episode"] == episodes[hints.episode([str(episode) for episode in episodes])]
    positions = np.where(stored["alive"][rows, :, None], stored["position"][rows], np.nan)
    names = [f"{team}_{n}" for team, count in about.info.counts.items() for n in range(count)]
    ticks = stored["tick"][rows, None]
    return on_grid(ticks, np.arange(len(names)), names, positions, hints, about.period)


def _merged(paths: Sequence[Path], hints: Hints) -> Tracks:
    source, each = hints.source, []
    for path in paths:
        hints.source = str(path)
        each.append(tracks := _read(path, hints, one_animal=True))
        if tracks.animals > 1 or tracks.positions.shape[2] != each[0].positions.shape[2]:
            raise UsageError(
                f"{path} does not hold one animal like {paths[0].name}'s. Give one file, or one "
                "for each animal."
            )
    hints.source = source
    stems = [path.stem for path in paths]
    shared = re.sub(r"[^\W_]*$", "", os.path.commonprefix(stems))  # noqa: RUF071
    names = (
        [s.removeprefix(shared) for s in stems]
        if len(set(stems)) == len(stems)
        else [str(p) for p in paths]
    )
    frames = np.concatenate([tracks.frame_numbers for tracks in each])
    animals = np.repeat(np.arange(len(each)), [tracks.frames for tracks in each])
    points = np.concatenate([tracks.positions for tracks in each])
    return on_grid(frames, animals, names, points, hints, each[0].period)


def _checked(tracks: Tracks, wanted: Sequence[str] | None, hints: Hints) -> Tracks:
    """The `wanted` animals. A position that lacks one coordinate lacks them all."""
    kept = np.full(tracks.animals, wanted is None)
    for pattern in wanted or ():
        found = [
            n == pattern or fnmatch.fnmatchcase(n.lower(), pattern.lower()) for n in tracks.names
        ]
        if not any(found):
            raise UsageError(
                f"{hints.source} has no animal {pattern!r}, but {listed(tracks.names)}."
            )
        kept |= found
    positions = tracks.positions if kept.all() else tracks.positions[:, kept]
    names = tuple(name for name, keep in zip(tracks.names, kept) if keep)
    present = np.isfinite(positions).all(axis=2)
    positions[~present] = np.nan
    if not present.any():
        raise UsageError(f"{hints.source} holds no positions: every one is missing.")
    if max(np.nanmax(positions), -np.nanmin(positions)) > _LARGEST:
        raise UsageError(
            f"{hints.source} has a coordinate beyond {_LARGEST:g}. Leave a missing one empty."
        )
    if (
        len(arenas := {arena[0] for name in names if (arena := re.match(r"(?i)arena.?\d+", name))})
        > 1
    ):
        hints.note(
            f"The animals are in {len(arenas)} arenas, so not one group; --animals picks some."
        )
    for value in (0, -1):
        if (count := (positions == value).all(axis=2).sum()) > 1:
            hints.note(
                f"{count:,} positions are exactly {value} on every axis. If that is the tracker's "
                "mark for a missing animal, empty those cells."
            )
    return dataclasses.replace(tracks, positions=positions, names=names)
