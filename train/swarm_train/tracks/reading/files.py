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
from typing import Any

import numpy as np

from swarm_agents.recording import csv_format, npz_format
from swarm_agents.recording.delimited import EmptyTableError, read_delimited, read_header
from swarm_agents.recording.recording import load_recording
from swarm_agents.storage import user_path
from swarm_envs.errors import UsageError
from swarm_train.common.arguments import named
from swarm_train.common.tables import as_csv
from swarm_train.tracks.measures import known
from swarm_train.tracks.reading import arrays, places, unnamed
from swarm_train.tracks.reading.columns import animals_in_a_row, from_table
from swarm_train.tracks.reading.frames import in_frames
from swarm_train.tracks.reading.hints import Hints, listed, natural
from swarm_train.tracks.reading.sightings import Sightings
from swarm_train.tracks.trajectories import MAX_POSITIONS, Tracks

PathLike = str | os.PathLike[str]

_SUFFIXES = ".csv", ".tsv", ".txt", ".npy", ".npz", ".h5", ".hdf5"  # of a folder's files
_WRITTEN = "report.html", "animals.csv"
_LARGEST = 1e15  # a coordinate; squares of far larger ones overflow
_CONVERT = {
    b"MATLAB": "a MATLAB file. Save the positions as a table: see examples/convert_sheep.py",
    b"\xd0\xcf\x11\xe0": "a spreadsheet. Save it as CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it",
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
    units: str | None = None,
    missing: float | str | Sequence[float] | None = None,
    interval: float | None = None,
    time_format: str | None = None,
    dataset: str | None = None,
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
        columns: A table's columns by role (`x`, `y`, `z`, `frame`, `time`, `date`, `id`,
            `episode`, and a box's `width` and `height`), each by name or by number from 1.
        axes: An array's axes in order, from `frame`, `animal`, `part` and `xy`.
        separator: What separates a table's cells, if it is not found.
        decimal: A table's decimal mark, if it is not found.
        units: Those of the positions, such as `cm`. `degrees` are projected to metres.
        missing: The numbers that stand for a lost animal when x and y are both so, or `none`.
            By default, marks such as 0 and -1 where they lie off the paths.
        interval: The seconds between frames, or the file's units of time if it names none. Each
            animal's nearest position is taken. By default, the usual time between positions.
        time_format: How times are spelt, such as `%d/%m/%Y %H:%M`.
        dataset: Which array or table of an .npz or HDF5 file.
        out: A folder for `report.html`, which has the plots, and `animals.csv`.
    """
    for name, value in {"fps": fps, "scale": scale, "jump": jump, "interval": interval}.items():
        if value is not None:
            require_positive(name, value)
    separator = {"tab": "\t", "\\t": "\t", "space": " "}.get(separator or "", separator)
    if separator is not None and not (isinstance(separator, str) and len(separator) == 1):
        raise UsageError(f"--separator must be one character, tab or space, not {separator!r}.")
    if decimal not in (None, ".", ","):
        raise UsageError(f"--decimal must be a point or a comma, not {decimal!r}.")
    given = {
        "episode": episode,
        "columns": named("columns", columns) or None,
        "axes": None if axes is None else names_in("axes", axes),
        "separator": separator,
        "decimal": decimal,
        "missing": None if missing is None else _marks(missing),
        "interval": interval,
    }
    texts = {"part": part, "units": units, "time_format": time_format, "dataset": dataset}
    given |= {name: None if text is None else str(text) for name, text in texts.items()}
    paths = [user_path(each) for each in (file if isinstance(file, list | tuple) else [file])]  # type: ignore[arg-type]
    source = " and ".join([*map(str, paths[:1]), *[f"{len(paths) - 1:,} more"] * (len(paths) > 1)])
    hints = Hints(source, given)
    folder = None if out is None else _report_folder(out, paths)
    files = _files(paths, hints)
    seen = _read(files[0], hints) if len(files) == 1 else _merged(files, hints)
    tracks = _lined_up(seen, None if animals is None else names_in("animals", animals), hints)
    hints.require_all_taken()
    names = tuple(path.name for path in files)
    tracks = dataclasses.replace(
        tracks, fps=fps, scale=scale, jump=jump, notes=tuple(hints.notes), files=names
    )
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


def _marks(missing: object) -> list[float]:
    given = names_in("missing", missing if isinstance(missing, list | tuple) else str(missing))
    try:
        return [float(mark) for mark in given if mark.lower() != "none"]
    except ValueError:
        raise UsageError(f"--missing must be numbers or none, not {missing!r}.") from None


def _files(paths: Sequence[Path], hints: Hints) -> Sequence[Path]:
    """Of a folder, those of its commonest kind."""
    if len(paths) == 1 and paths[0].is_dir():
        found = [
            p for p in paths[0].iterdir() if p.suffix.lower() in _SUFFIXES and p.name[0] != "."
        ]
        if not found:
            raise UsageError(f"The folder {paths[0]} has no {', '.join(_SUFFIXES)} files.")
        ((suffix, _),) = Counter(sorted(path.suffix.lower() for path in found)).most_common(1)
        found.sort(key=lambda path: natural(path.name))
        paths = [path for path in found if path.suffix.lower() == suffix]
        if others := [path.name for path in found if path.suffix.lower() != suffix]:
            hints.note(f"Passed over {listed(others, 3)}. To choose, give files and not a folder.")
    if not paths:
        raise UsageError("Give at least one file.")
    for path in paths:
        if not path.is_file():
            raise UsageError(f"{path} is not a file." if path.exists() else f"There is no {path}.")
    arrays.require_bytes(hints.source, sum(path.stat().st_size for path in paths))
    return paths


def _read(path: Path, hints: Hints, one_animal: bool = False) -> Sightings:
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
    separator, most_rows = hints.take("separator"), MAX_POSITIONS
    if not one_animal and not hints.given["columns"] and path.stat().st_size > MAX_POSITIONS:
        with contextlib.suppress(csv.Error):
            most_rows //= animals_in_a_row(read_header(path, separator))
    table = read_delimited(path, most_rows, separator, hints.take("decimal"))
    return from_table(table, hints, one_animal)


def _recorded(path: Path, hints: Hints) -> Sightings:
    recording = load_recording(path)
    stored, about = recording.arrays, recording.about
    episodes = np.unique(stored["episode"])
    rows = stored["episode"] == episodes[hints.episode([str(episode) for episode in episodes])]
    positions = np.where(stored["alive"][rows, :, None], stored["position"][rows], np.nan)
    names = [f"{team}_{n}" for team, count in about.info.counts.items() for n in range(count)]
    ticks = stored["tick"][rows].astype(float)
    return Sightings(positions, names, frames=ticks, period=about.period, exact=True)


def _merged(paths: Sequence[Path], hints: Hints) -> Sightings:
    """From a file for each animal, which is named by what sets its file apart."""
    source, each = hints.source, {}
    for path, name in zip(paths, _distinct_parts(paths)):
        hints.source = str(path)
        try:
            each[name] = seen = _read(path, hints, one_animal=True)
        except EmptyTableError:
            hints.note(f"{path.name} has no rows, and is left out.")
            continue
        first = next(iter(each.values()))
        if len(seen.names) > 1:
            raise UsageError(f"{path} holds several animals. Give one file, or one for each.")
        if _kind(seen) != _kind(first):
            raise UsageError(
                f"{path} has {_kind(seen)}, but the files before it have {_kind(first)}. "
                "--columns picks the same from each."
            )
    hints.source = source
    if not each:
        raise UsageError(f"No file of {source} has any rows of data.")

    def joined(field: str) -> Any:
        parts = [getattr(seen, field) for seen in each.values()]
        return None if any(part is None for part in parts) else np.concatenate(parts)

    owners = [
        np.full(len(seen.points), n) if seen.animals is None else np.where(seen.animals, -1, n)
        for n, seen in enumerate(each.values())
    ]
    return dataclasses.replace(
        first,
        names=list(each),
        animals=np.concatenate(owners),
        **{field: joined(field) for field in ("points", "frames", "times")},
    )


def _distinct_parts(paths: Sequence[Path]) -> list[str]:
    stems = [path.stem for path in paths]
    if len(set(stems)) < len(stems):
        stems = [path.resolve().as_posix() for path in paths]
    if len(set(stems)) < len(stems):
        raise UsageError("One of the files is given twice.")
    shared = re.sub(r"[^\W_]*$", "", os.path.commonprefix(stems))  # noqa: RUF071
    return [stem.removeprefix(shared) for stem in stems]


def _kind(seen: Sightings) -> str:
    """What files must have in common, to be lined up."""
    clock = f"times in units of {seen.seconds:g} s" if seen.seconds else "times"
    clock = "frames" if seen.frames is not None else "no times" if seen.times is None else clock
    return f"{seen.points.shape[2]} coordinates in {seen.unit or 'no stated unit'} and {clock}"


def _lined_up(seen: Sightings, wanted: Sequence[str] | None, hints: Hints) -> Tracks:
    """The `wanted` animals, in frames and in units of length."""
    tracks = in_frames(seen if wanted is None else _picked(seen, wanted, hints), hints)
    positions = tracks.positions
    positions[~np.isfinite(positions).all(axis=2)] = np.nan
    if not seen.exact:
        places.empty_marks(positions, hints)
    if np.isnan(positions).all():
        raise UsageError(f"{hints.source} holds no positions: every one is missing.")
    if max(np.nanmax(positions), -np.nanmin(positions)) > _LARGEST:
        raise UsageError(
            f"{hints.source} has a coordinate beyond {_LARGEST:g}. Leave a missing one empty, or "
            "name its mark with --missing NUMBER."
        )
    if seen.guessed and not unnamed.is_continuous(positions):
        raise UsageError(
            f"Cannot tell what the columns of {hints.source} mean. Give {unnamed.FLAG}."
        )
    if not seen.exact and positions.shape[2] == 3 and not np.ptp(known(positions[..., 2])):
        positions = positions[..., :2].copy()
        hints.note("z never changes, so the tracks are in 2D.")
    _note_names(tracks, hints)
    tracks = dataclasses.replace(tracks, positions=positions, period=seen.period)
    return tracks if seen.exact else places.in_lengths(tracks, seen.unit, hints)


def _picked(seen: Sightings, patterns: Sequence[str], hints: Hints) -> Sightings:
    kept = np.zeros(len(seen.names), bool)
    for pattern in patterns:
        found = [n == pattern for n in seen.names]
        if not any(found):
            found = [fnmatch.fnmatchcase(n.lower(), pattern.lower()) for n in seen.names]
        if not any(found):
            raise UsageError(f"{hints.source} has no animal {pattern!r}, but {listed(seen.names)}.")
        kept |= found
    names = [name for name, keep in zip(seen.names, kept) if keep]
    if seen.animals is None:
        return dataclasses.replace(seen, names=names, points=seen.points[:, kept])
    renumbered = np.append(np.where(kept, kept.cumsum() - 1, -1), -1)
    return dataclasses.replace(seen, names=names, animals=renumbered[seen.animals])


def _note_names(tracks: Tracks, hints: Hints) -> None:
    """Those that suggest that an animal is split in two, or that these are not one group."""
    names = tracks.names
    spellings: dict[str, list[str]] = {}
    for name in names:
        plain = re.sub(r"\s|(?<![\d.])0+(?=\d)", "", name.casefold())
        spellings.setdefault(plain, []).append(repr(name))
    if alike := [" and ".join(found) for found in spellings.values() if len(found) > 1]:
        hints.note(
            "Warning: some names differ only by case, spaces or leading zeros, and are read as "
            f"different animals: {listed(alike, 5)}. If they are one, spell them alike in the file."
        )
    counts = np.isfinite(tracks.positions[..., 0]).sum(axis=0)
    if rare := [repr(name) for name, n in zip(names, counts) if n < 2 < counts.max()]:
        hints.note(
            f"Warning: {listed(rare, 5)} count as animals, but have one position or none. "
            "--animals picks which to keep."
        )
    arenas = {arena[0] for name in names if (arena := re.match(r"(?i)arena.?\d+", name))}
    if len(arenas) > 1:
        hints.note(
            f"The animals are in {len(arenas)} arenas, so not one group; --animals picks some."
        )
