"""Sightings from a table: long, with a row for each animal in each frame, or wide, with one a frame."""

import contextlib
import dataclasses
import re
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from swarm_agents.recording import csv_format
from swarm_agents.recording.delimited import DelimitedFile
from swarm_envs.errors import UsageError, unknown
from swarm_train.tracks import measures
from swarm_train.tracks.measures import Array
from swarm_train.tracks.reading import unnamed
from swarm_train.tracks.reading.headers import ROLES, Header, Point
from swarm_train.tracks.reading.hints import Hints, listed
from swarm_train.tracks.reading.identities import identities, labels
from swarm_train.tracks.reading.sightings import DEGREES, Sightings
from swarm_train.tracks.reading.stamps import assembled_times, read_times
from swarm_train.tracks.trajectories import require_size

Roles = dict[str, list[int]]  # the columns that could have each of `ROLES`

_NAMING_NOBODY = "frame", "time", "date", "alive", "width", "height"
_SECOND = re.compile("sec(onds)?", re.I)  # it may be only a piece of the time
_LANDMARKS = "single"  # DeepLabCut's name for whatever is not an animal
_STILL = 0.02  # a landmark's range, beside that of the body part that ranges most


def from_table(table: DelimitedFile, hints: Hints, one_animal: bool = False) -> Sightings:
    """With `one_animal`, the file is known to be one animal's, so every point is a body part."""
    header = Header(table.header, table.cells.shape[1], hints.source)
    given = _given_columns(hints.take("columns") or {}, header)
    points = [] if "x" in given else header.points()
    guessed = {} if points or "x" in given else unnamed.position_columns(table, header)
    given = guessed | given
    points = points or [Point("", "", tuple(given[axis] for axis in "xyz" if axis in given))]
    roles = _roles(header, given, points)
    table = _one_episode(table, roles, hints)

    is_wide = not (one_animal or _is_pose(header, points, hints))
    is_wide = is_wide and _is_wide(table, points, roles["id"])
    placed = {column for point in points for column in point.columns}
    spare = [column for column in range(len(header.names)) if column not in placed]
    if not (roles["frame"] or roles["time"]):
        roles["time"] = roles["date"] or unnamed.stamp_columns(table, spare)
    clocks = [c for c in roles["time"] if "time" in given or not _SECOND.fullmatch(header.names[c])]
    assembled = None if roles["frame"] or clocks else assembled_times(table)
    if not (is_wide or one_animal or roles["frame"] or roles["time"]) and assembled is None:
        roles["frame"] = unnamed.frame_column(table, spare, header)
        guessed |= dict(zip(["frame"], roles["frame"]))
    if guessed:
        found = guessed | given
        hints.note(f"Read as --columns {','.join(f'{r}={c + 1}' for r, c in found.items())}.")

    chosen = _chosen(table, points, is_wide, hints)
    require_size(hints.source, len(table.cells), len(chosen))
    frames = _frames(table, roles)
    times, seconds = _times(table, header, roles, hints) if assembled is None else (assembled, 1)
    seen = Sightings(
        _positions(table, header, chosen, roles, hints),
        [point.animal for point in chosen] if is_wide else ["1"],
        frames=frames,
        times=times,
        seconds=seconds,
        unit=header.unit(chosen[0].columns[0]),
        period=max((float(table.numbers(c).max()) for c in roles["period"]), default=0),
        exact=csv_format.is_recording(table),
        guessed=bool(guessed),
    )
    if is_wide:
        return seen
    clock = next(c for c in (frames, times, np.arange(len(table.cells))) if c is not None)
    taken = {column for role in _NAMING_NOBODY for column in roles[role]}
    titles = {column: header.names[column] for column in spare if column not in taken}
    whose = identities(table, clock, seen.points[:, 0], roles, titles, hints)
    return dataclasses.replace(seen, names=whose.names, animals=whose.codes)


def animals_in_a_row(table: DelimitedFile) -> int:
    """As far as its header alone can tell."""
    header = Header(table.header, max(map(len, table.header), default=0), str(table.path))
    with contextlib.suppress(UsageError):
        if not header.with_role("id") and _is_wide(table, points := header.points(), []):
            return len({point.animal for point in points} - {"", _LANDMARKS})
    return 1


def _given_columns(given: Mapping[str, object], header: Header) -> dict[str, int]:
    for role in given:
        if role not in (choices := ("x", "y", "z", *ROLES)):
            raise unknown("role in --columns:", role, choices)
    found = {role: header.find(column) for role, column in given.items()}
    if found.keys() & {"x", "y", "z"} and not found.keys() >= {"x", "y"}:
        raise UsageError("--columns needs x and y together.")
    if ("width" in found) != ("height" in found):
        raise UsageError("--columns needs width and height together.")
    if len(set(found.values())) < len(found):
        raise UsageError("--columns gives one column two roles.")
    return found


def _roles(header: Header, given: Mapping[str, int], points: Sequence[Point]) -> Roles:
    roles = {
        role: [given[role]]
        if role in given
        else [column for column in header.with_role(role) if column not in given.values()]
        for role in ROLES
    }
    for role, other in (("time", "frame"), ("frame", "time")):
        if role in given and other not in given:
            roles[other] = []
    if "width" not in given and not header.is_corner(points[0].columns[0]):
        roles["width"] = roles["height"] = []
    return roles


def _one_episode(table: DelimitedFile, roles: Roles, hints: Hints) -> DelimitedFile:
    """The rows of one episode, and of one body part if a column names those."""
    for role, choose in (("episode", hints.episode), ("part", hints.part)):
        for column in roles[role][:1]:
            if (found := labels(table, column)).names:
                kept = found.codes == choose(found.names)
                table = dataclasses.replace(table, cells=table.cells[kept])
                if blank := (found.codes < 0).sum():
                    hints.note(f"{blank:,} rows name no {role}, and are left out.")
    return table


def _is_pose(header: Header, points: Sequence[Point], hints: Hints) -> bool:
    """Whether beak_x and crown_x are of one animal, as --part or a column of likelihoods suggests."""
    if any(point.part for point in points):
        return False
    scored = any("likelihood" in name.lower() for name in header.names)
    numbered = len({re.sub(r"\d+", "", point.animal) for point in points}) == 1
    return bool(hints.given["part"] or (scored and not numbered))


def _is_wide(table: DelimitedFile, points: Sequence[Point], ids: Sequence[int]) -> bool:
    """Beside a column of identities, the names of points are those of body parts. So they are
    beside a point that is nobody's, such as head_x, unless they are numbered as fish1 and fish2."""
    animals = {point.animal for point in points}
    numbered = len({re.sub(r"\d+", "", name) for name in animals - {""}}) == 1
    if "" in animals and (ids or not numbered):
        return False
    return len(animals - {""}) > 1 and not any(table.cells[c].nunique() > 1 for c in ids)


def _chosen(
    table: DelimitedFile, points: Sequence[Point], is_wide: bool, hints: Hints
) -> list[Point]:
    """For each animal that a row holds, the point that stands for it."""
    if not is_wide:
        points = [Point("1", f"{p.animal} {p.part}".strip(), p.columns) for p in points]
        if len(points) == 1 and hints.was_taken("part") and not points[0].part:
            return list(points)  # a column names the parts
    animals = [point for point in points if point.animal]
    parts = list(dict.fromkeys(point.part for point in animals))
    likely = [point for point in animals if point.animal.lower() != _LANDMARKS]
    if len(parts) > 1 and len(table.header) > 1:  # only then are all surely in one unit
        ranges = [_range(table, point) for point in likely]
        likely = [point for point, size in zip(likely, ranges) if size >= _STILL * max(ranges)]
    owners = Counter(point.part for point in likely)
    shared = [part for part in owners if owners[part] == max(owners.values())]
    part = parts[hints.part(parts, shared)]
    chosen = {point.animal: point for point in animals if point.part == part}
    if left_out := sorted({point.animal or point.part for point in points} - set(chosen)):
        hints.note(
            f"Left out, since they lack the others' columns: {listed(left_out)}. --part picks others."
        )
    return list(chosen.values())


def _range(table: DelimitedFile, point: Point) -> float:
    """How far it moves, but for a tracker's errors."""
    columns = (table.numbers_or_none(column) for column in point.columns)
    known = (measures.known(values) for values in columns if values is not None)
    return sum(float(np.ptp(np.quantile(values, [0.05, 0.95]))) for values in known if len(values))


def _positions(
    table: DelimitedFile, header: Header, points: Sequence[Point], roles: Roles, hints: Hints
) -> Array:
    """[row, point, axis]."""
    dim = min(len(point.columns) for point in points)
    positions = np.empty((len(table.cells), len(points), dim))
    for place, point in enumerate(points):
        columns = point.columns[:dim]
        if header.is_latitude(columns[0]):
            columns = columns[1], columns[0], *columns[2:]
        for axis, column in enumerate(columns):
            positions[:, place, axis] = table.numbers(column, missing=True)
    x, y = points[0].columns[:2]
    if header.unit(x) == DEGREES and "x" not in (hints.given["columns"] or {}):
        hints.note(f"Read as --columns x={header.names[x]},y={header.names[y]}.")
    for axis, column in enumerate([*roles["width"][:1], *roles["height"][:1]]):
        positions[..., axis] += table.numbers(column, missing=True)[:, None] / 2
        hints.note("Positions are the boxes' centres; --columns with no width takes x and y as is.")
    if not roles["width"] and header.has_boxes and "x" not in (hints.given["columns"] or {}):
        hints.note(
            "It has boxes' sizes, and x and y are taken for their centres. If they are corners, "
            "give --columns width=COLUMN,height=COLUMN."
        )
    for column in roles["alive"]:
        hidden = table.numbers(column, missing=True) == 0
        positions[hidden] = np.nan
        if hidden.any() and not csv_format.is_recording(table):
            hints.note(f"{hidden.sum():,} rows count as missing by column {header.names[column]}.")
    if table.decimal == ",":
        hints.note("A comma is read as the decimal mark; --decimal sets it.")
    return positions


def _frames(table: DelimitedFile, roles: Roles) -> Array | None:
    """Each row's frame, or NaN."""
    for column in roles["frame"][:1]:
        values = table.numbers(column, missing=True)
        whole = np.isnan(values) | ((values % 1 == 0) & (np.abs(values) < 2**53))
        table.require(column, whole, "a whole number, or else named by --columns time=COLUMN")
        return values
    return None


def _times(
    table: DelimitedFile, header: Header, roles: Roles, hints: Hints
) -> tuple[Array | None, float | None]:
    """Each row's time, and the seconds in one unit of that, if known."""
    for column in roles["time"][:1]:
        date = next((other for other in roles["date"] if other != column), None)
        try:
            times, in_seconds = read_times(table, column, date, hints)
        except UsageError:
            if not roles["frame"] or hints.given["time_format"]:
                raise
            break  # the frames are enough
        if not roles["frame"] and len(roles["time"]) > 1:
            name = header.names[column] or column + 1
            hints.note(f"Times are those of column {name}; --columns time=COLUMN picks another.")
        return times, 1 if in_seconds else header.seconds(column)
    lines = table.cells.index
    if not roles["frame"] and (empty := lines[-1] - lines[0] + 1 - len(lines)):
        hints.note(f"It numbers no frames, and {empty:,} empty rows were not counted as frames.")
    return None, None
