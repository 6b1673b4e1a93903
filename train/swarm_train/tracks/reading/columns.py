"""Tracks from a table: long, with a row for each animal in each frame, or wide, with one a frame."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from swarm_agents.recording.delimited import DelimitedFile
from swarm_envs.errors import UsageError, unknown
from swarm_train.tracks import measures
from swarm_train.tracks.measures import Array
from swarm_train.tracks.reading.headers import ROLES, Point, parse_header, with_role
from swarm_train.tracks.reading.hints import Hints, listed, natural
from swarm_train.tracks.trajectories import Tracks, require_size

_FLAG = "--columns frame=COLUMN,id=COLUMN,x=COLUMN,y=COLUMN, by name or by number from 1"


@dataclass(frozen=True)
class _Labels:
    """A column of names, as the distinct `names` and each row's place among them, or -1."""

    codes: Array
    names: list[str]


def from_table(table: DelimitedFile, hints: Hints, one_animal: bool = False) -> Tracks:
    """With `one_animal`, the file is known to be one animal's, so every point is a body part."""
    names, points = (
        parse_header(table.header, hints.source) if not _picks_x(hints) else (table.names, [])
    )
    names = [*names, *[""] * (table.cells.shape[1] - len(names))]
    roles = {role: with_role(role, names) for role in ROLES}
    given = _given_columns(hints.take("columns") or {}, names, hints.source)
    if "x" in given:
        points = [Point("", "", tuple(given[axis] for axis in "xyz" if axis in given))]
    for role, found in roles.items():
        free = [column for column in found if column not in given.values()]
        roles[role] = [given[role]] if role in given else free
    if "time" in given and "frame" not in given:
        roles["frame"] = []
    guessed = not points
    points = points or [_unnamed_point(table, names, hints.source)]

    table = _one_episode(table, roles, hints)
    is_wide = not one_animal and _is_wide(table, points, roles["id"])
    spare = [c for c in range(len(names)) if not any(c in point.columns for point in points)]
    if not (is_wide or one_animal or roles["frame"] or roles["time"]):
        roles["frame"] = _unnamed_frame(table, spare, names, hints.source)
        guessed |= bool(roles["frame"])
    frames = _frames(table, roles, hints)
    if is_wide:
        animals, positions = _wide(table, [point for point in points if point.animal], hints)
        labels = _Labels(np.tile(np.arange(len(animals)), (len(frames), 1)), animals)
    else:
        parts = [f"{point.animal} {point.part}".strip() for point in points]
        point = points[hints.part(parts)]
        positions = _positions(table, point)[:, None]
        labels = _identities(table, frames, roles, spare, names, hints)
    for column in roles["alive"]:
        positions[table.numbers(column) == 0] = np.nan
    period = max((float(table.numbers(column).max()) for column in roles["period"]), default=0)
    tracks = on_grid(
        frames[:, None],
        labels.codes.reshape(len(frames), -1),
        labels.names,
        positions,
        hints,
        period,
    )
    if guessed:
        _require_plausible(tracks, roles["frame"], points[0], hints)
    return tracks


def on_grid(
    frames: Array, animals: Array, names: Sequence[str], points: Array, hints: Hints, period: float
) -> Tracks:
    """Each of `points`[..., axis] is in one of `frames`, of one of `animals`, a place in `names`."""
    frames, animals = (array.ravel() for array in np.broadcast_arrays(frames, animals))
    points, numbers = points.reshape(len(frames), -1), np.sort(pd.unique(frames))
    # A recording that keeps one tick in N also keeps its last tick.
    stride = int(np.gcd.reduce(np.diff(numbers[:-1] if len(numbers) > 4 else numbers))) or 1
    if len(numbers) < 3 or (stride > 1 and np.median(np.diff(numbers)) > stride):
        stride = 1
    rows, off_stride = np.divmod(frames - numbers[0], stride)
    if stride > 1:
        hints.note(f"It has one frame in {stride}, so a speed is a step's length over {stride}.")
    if (unnamed := animals < 0).any():
        hints.note(f"{unnamed.sum():,} rows name no animal, and are left out.")
    if not (kept := ~unnamed & (off_stride == 0)).all():
        rows, animals, points = rows[kept], animals[kept], points[kept]
    if not len(rows):
        raise UsageError(f"No row of {hints.source} names an animal.")
    require_size(hints.source, int(rows.max()) + 1, len(names))
    positions = np.full((rows.max() + 1, len(names), points.shape[1]), np.nan)
    positions[rows, animals] = points
    lost = (positions[rows, animals] != points).any(axis=1) & np.isfinite(points).all(axis=1)
    if lost.any():
        row = lost.argmax()
        raise UsageError(
            f"{hints.source} gives animal {names[animals[row]]} two positions in frame "
            f"{numbers[0] + stride * rows[row]}. If a column tells animals or trials apart, name it "
            "with --columns id=COLUMN or --columns episode=COLUMN."
        )
    return Tracks(positions, tuple(names), hints.source, int(numbers[0]), stride, period)


def _picks_x(hints: Hints) -> bool:
    return "x" in (hints.given.get("columns") or {})


def _given_columns(
    given: Mapping[str, object], names: Sequence[str], source: str
) -> dict[str, int]:
    found = {}
    for role, column in given.items():
        text = str(column).strip().lower()
        if role not in (choices := ("x", "y", "z", *ROLES)):
            raise unknown("role in --columns:", role, choices)
        if names.count(text) == 1:
            found[role] = names.index(text)
        elif text.isdecimal() and 1 <= int(text) <= len(names):
            found[role] = int(text) - 1
        else:
            raise UsageError(
                f"{source} has no single column {column!r}. Give one of its names "
                f"({listed([*filter(None, names)])}) or a number from 1 to {len(names)}."
            )
    if found.keys() & {"x", "y", "z"} and not found.keys() >= {"x", "y"}:
        raise UsageError("--columns needs x and y together.")
    if len(set(found.values())) < len(found):
        raise UsageError("--columns gives one column two roles.")
    return found


def _numbers_or_none(table: DelimitedFile, column: int) -> Array | None:
    with contextlib.suppress(UsageError):
        return table.numbers(column, missing=True)
    return None


def _unnamed_point(table: DelimitedFile, names: Sequence[str], source: str) -> Point:
    """With no header, x and y are the only two columns with fractions."""
    if not table.header:
        numbers = {column: _numbers_or_none(table, column) for column in range(len(names))}
        found = [
            c for c, values in numbers.items() if values is not None and (values % 1 > 0).any()
        ]
        if len(found) == 2:
            return Point("", "", tuple(found))
    reason = f"its columns are {listed(names)}" if table.header else "it has no header"
    raise UsageError(
        f"Cannot tell which columns of {source} are x and y: {reason}. Give {_FLAG}. If each "
        "animal has its own columns, name them x1, y1, x2, y2 and so on."
    )


def _unnamed_frame(
    table: DelimitedFile, spare: Sequence[int], names: Sequence[str], source: str
) -> list[int]:
    """The column of whole numbers with the most values, but for a count of rows. Else none."""
    counts = {column: table.cells[column].nunique() for column in spare}
    repeating = [column for column, count in counts.items() if 1 < count <= 0.75 * len(table.cells)]
    for column in sorted(repeating, key=lambda column: -counts[column]):
        values = _numbers_or_none(table, column)
        if values is not None and (values % 1 == 0).all() and len(repeating) > 1:
            return [column]
    if any(_numbers_or_none(table, c) is None or with_role("id", [names[c]]) for c in repeating):
        raise UsageError(f"Cannot tell which column of {source} is the frame. Give {_FLAG}.")
    return []


def _require_plausible(tracks: Tracks, frame: Sequence[int], point: Point, hints: Hints) -> None:
    """Columns were found by their contents, which is trusted only if the paths are continuous."""
    if not is_continuous(tracks.positions):
        raise UsageError(f"Cannot tell what the columns of {hints.source} mean. Give {_FLAG}.")
    found = {**dict(zip(["frame"], frame)), **dict(zip("xyz", point.columns))}
    hints.note(f"Read as --columns {','.join(f'{role}={c + 1}' for role, c in found.items())}.")


def is_continuous(positions: Array) -> bool:
    """Whether a step is far shorter than the way between two positions taken at random."""
    sample = positions[:1000, :1000]
    shuffled = np.random.default_rng(0).permutation(sample.reshape(-1, sample.shape[2]))
    apart = measures.median(measures.lengths(np.diff(shuffled, axis=0)))
    return measures.median(measures.lengths(np.diff(sample, axis=0))) < apart / 3


def _labels(table: DelimitedFile, column: int) -> _Labels:
    """In natural order. 3.0 is named 3."""
    codes, values = pd.factorize(table.cells[column])
    texts = [str(value).strip().removesuffix(".0") for value in values]
    names = sorted(set(texts), key=lambda name: (natural(name), name))
    places = {name: place for place, name in enumerate(names)}
    return _Labels(np.array([*map(places.get, texts), -1])[codes], names)


def _one_episode(
    table: DelimitedFile, roles: Mapping[str, list[int]], hints: Hints
) -> DelimitedFile:
    """The rows of one episode, and of one body part if a column names those."""
    for role, choose in (("episode", hints.episode), ("part", hints.part)):
        for column in roles[role][:1]:
            if (labels := _labels(table, column)).names:
                kept = labels.codes == choose(labels.names)
                table = DelimitedFile(table.path, table.header, table.cells[kept], table.decimal)
    if roles["part"]:
        hints.given["part"] = None
    return table


def _frames(table: DelimitedFile, roles: Mapping[str, list[int]], hints: Hints) -> Array:
    """Each row's frame: from its column, else from the time, else from the order of the rows."""
    for column in roles["frame"][:1]:
        values = table.numbers(column)
        whole = (values % 1 == 0) & (np.abs(values) < 2**53)
        table.require(column, whole, "a whole number, or else named by --columns time=COLUMN")
        return values.astype(np.int64)
    for column in roles["time"][:1]:
        times, rows = np.unique(_times(table, column), return_inverse=True)
        if not len(gaps := np.diff(times)):
            return rows
        typical = np.quantile(gaps, 0.5, method="lower")
        interval = gaps[gaps < 1.6 * typical].mean()  # finer than times that were rounded
        if gaps.min() < 0.4 * interval:
            raise UsageError(
                f"The times in {hints.source} are not evenly spaced: most are {interval:.3g} apart, "
                f"and some {gaps.min():.3g}. Add a column of frames, or name it with --columns "
                "frame=COLUMN."
            )
        counts = np.clip(np.round(gaps / interval), 1, 1e12).astype(np.int64)
        return np.concatenate([[0], np.cumsum(counts)])[rows]
    lines = table.cells.index
    if empty := lines[-1] - lines[0] + 1 - len(lines):
        hints.note(f"It numbers no frames, and {empty:,} empty rows were not counted as frames.")
    return np.arange(len(lines))


def _times(table: DelimitedFile, column: int) -> Array:
    """Numbers, or seconds from ISO dates and times."""
    if _numbers_or_none(table, column) is None:
        dates = pd.to_datetime(table.cells[column], format="ISO8601", errors="coerce", utc=True)
        if dates.notna().all():
            return np.asarray((dates - dates.min()).dt.total_seconds())
    return table.numbers(column)


def _positions(table: DelimitedFile, point: Point) -> Array:
    return np.column_stack([table.numbers(column, missing=True) for column in point.columns])


def _wide(table: DelimitedFile, points: Sequence[Point], hints: Hints) -> tuple[list[str], Array]:
    """The animals' names, and [row, animal, axis]."""
    parts = list(dict.fromkeys(point.part for point in points))
    part = parts[hints.part(parts)]
    chosen = {point.animal: point for point in points if point.part == part}
    if left_out := sorted({point.animal for point in points} - set(chosen)):
        hints.note(f"Left out, since they have no such columns as the others: {listed(left_out)}.")
    require_size(hints.source, len(table.cells), len(chosen))
    dim = min(len(point.columns) for point in chosen.values())
    return list(chosen), np.stack([_positions(table, p)[:, :dim] for p in chosen.values()], axis=1)


def _is_wide(table: DelimitedFile, points: Sequence[Point], ids: Sequence[int]) -> bool:
    """Beside a column of identities, the names of points are those of body parts."""
    animals = {point.animal for point in points}
    identified = ids and ("" in animals or any(table.cells[c].nunique() > 1 for c in ids))
    return len(animals - {""}) > 1 and not identified


def _identities(
    table: DelimitedFile,
    frames: Array,
    roles: Mapping[str, list[int]],
    spare: Sequence[int],
    names: Sequence[str],
    hints: Hints,
) -> _Labels:
    """Each row's animal, from the one column that tells apart the rows of a frame."""
    moments = pd.factorize(frames)[0]
    n_frames, alone = moments.max() + 1, _Labels(np.zeros(len(frames), int), ["1"])
    groups = [found for c in roles["group"] if len((found := _labels(table, c)).names) > 1]
    options = {column: _joined([*groups, _labels(table, column)]) for column in roles["id"]}
    if len(options) == 1 or (not options and (groups or n_frames == len(frames))):
        return next(iter(options.values()), _joined(groups or [alone]))
    if not options:
        few = (c for c in spare if table.cells[c].nunique() <= len(frames) / 2)
        options = {column: _labels(table, column) for column in few if column not in roles["frame"]}
    fitting: dict[bytes, int] = {}  # columns that sort the rows alike count as one
    for column, labels in options.items():
        distinct = pd.Index(labels.codes * n_frames + moments).is_unique
        if distinct and len(labels.names) < len(frames):
            fitting.setdefault(pd.factorize(labels.codes)[0].tobytes(), column)
    titles = [names[column] or str(column + 1) for column in fitting.values()]
    if len(fitting) != 1:
        raise UsageError(
            f"{hints.source} has several rows for a frame, and "
            + (f"any of {listed(titles)} could" if fitting else "no column seems to")
            + " name their animals. Give --columns id=COLUMN, by name or by number from 1."
        )
    hints.note(f"Animals are named by column {titles[0]}; --columns id=COLUMN picks another.")
    return options[next(iter(fitting.values()))]


def _joined(columns: Sequence[_Labels]) -> _Labels:
    """Names such as prey_3, from a column of teams and one of numbers."""
    first, *others = columns
    for other in others:
        named, width = (first.codes >= 0) & (other.codes >= 0), len(other.names)
        codes = np.full(len(named), -1)
        pairs, codes[named] = np.unique(
            (first.codes * width + other.codes)[named], return_inverse=True
        )
        first = _Labels(
            codes, [f"{first.names[p // width]}_{other.names[p % width]}" for p in pairs]
        )
    return first
