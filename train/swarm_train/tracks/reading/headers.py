"""What a table's columns mean, from their names. No tracker has a parser of its own."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from swarm_agents.recording.delimited import UNIT, names_row
from swarm_envs.errors import UsageError
from swarm_train.tracks.reading.hints import listed, words
from swarm_train.tracks.reading.sightings import DEGREES

Rows = Sequence[Sequence[str]]

_ANIMAL = (
    "animal|individual|ind|track|fish|bird|agent|particle|subject|object|trajectory|tag|collar"
)
_CLOCKS = "(trial|recording|video|frame|position|elapsed|acquisition|fix|gps|utc|gmt|local)?"
_SECONDS = {"s|secs?|seconds": 1, "ms|msec|milliseconds": 1e-3, "min|minutes": 60, "h|hours": 3600}
# A role's pattern must match the whole of a name, less its punctuation and its unit in brackets.
_ROLES = {
    "frame": "(frame|image)s?(number|num|nr|no|index|idx|id)?|tick|step|timestep|coords",
    "time": f"{_CLOCKS}(t|time|timestamp|datetime)({'|'.join(_SECONDS)}|utc|gmt|local)?|sec|seconds",
    "date": f"{_CLOCKS}date(utc|gmt|local)?",
    "id": f"({_ANIMAL})s?(id|name|number|no|idx|index|(local)?identifier)?|ids?|identity|name",
    "group": "team|arena|species",
    "episode": "episode|trial",
    "part": "bodyparts?|keypoints?|nodes?",
    "alive": "alive|visible",
    "period": "period",
    "width": "(bb|bbox|box)?(width|w)",
    "height": "(bb|bbox|box)?(height|h)",
}
ROLES = tuple(_ROLES)
_LONGITUDE = "longitude|(?<![a-z])(gps)?(long?|lng)(?![a-z])"
_LATITUDE = "latitude|(?<![a-z])(gps)?lat(?![a-z])"
_NOT_A_POSITION = re.compile(
    "v|vel|velocity|speed|acc|accel|acceleration|force|facing|heading|dir|direction|delta|"
    "min|max|mean|size|std|sd|err|error|gyro|mag|magnetic|activity|rotation|orientation"
)
_DERIVATIVES = {"v", "a", "d", "f"}  # as in ax beside x; by themselves they may name animals
_BODY_PART = re.compile(
    "[wp]?centroid|cent(er|re)|com|(left|right|mid)?(body|head|nose|snout|neck|ear|eye|shoulder|"
    "thorax|abdomen|spine|hip|fin|wing|tail)(base|tip|end|cent(er|re))?|midline|pose|"
    "pos|position|location|coord|px|pixels?|mm|cm"
)


@dataclass(frozen=True)
class Point:
    """The columns of x, y and perhaps z of one `part` of one `animal`. Either name may be empty."""

    animal: str
    part: str
    columns: tuple[int, ...]


class Header:
    """The `rows` above a table that is `width` columns wide, in the file `source`."""

    def __init__(self, rows: Rows, width: int, source: str) -> None:
        self.rows = [[*row, *[""] * width][:width] for row in map(_unnumbered, rows)]
        self.source = source
        self._spelt = [[*row, *[""] * width][:width] for row in rows]
        with_axes = (n for n, row in enumerate(self.rows) if _points(_as_axes(row), [], None))
        self._depth = max(with_axes, default=names_row(rows))
        #: Each column's name: in the row that names x and y, or else in the lowest that has one.
        self.names = [
            next((cell for cell in self._cells(column) if cell), "") for column in range(width)
        ]
        self.has_boxes = _has_boxes(self.names)

    def points(self) -> list[Point]:
        """Every set of columns whose names say that they hold a position."""
        above = [_carried(row) for row in self.rows[: self._depth]]
        return _points(_as_axes(self.rows[self._depth]), above, self.source) if self.rows else []

    def with_role(self, role: str) -> list[int]:
        """The columns whose names say that they have this role, one of `ROLES`."""
        return _with_role(role, self.names)

    def find(self, name: object) -> int:
        """The column that a user means: by its cell in any row, by several of them, or by number."""
        text = str(name).strip()
        columns = [[row[c] for row in self._spelt] for c in range(len(self.names))]
        exact = [c for c, cells in enumerate(columns) if text.lower() in map(str.lower, cells)]
        if len(exact) != 1 and text.isdecimal() and 1 <= int(text) <= len(columns):
            return int(text) - 1
        loose = [
            column
            for column, cells in enumerate(columns)
            if _bare(text) in map(_bare, filter(None, cells))
            or _bare(text) in ("".join(map(_bare, cells[n:])) for n in range(len(cells)))
        ]
        if len(found := exact or loose) != 1:
            raise UsageError(
                f"{self.source} has no single column {name!r}. Give one of its names "
                f"({listed([*filter(None, self.names)])}) or a number from 1 to {len(columns)}."
            )
        return found[0]

    def unit(self, column: int) -> str:
        """As its name or a row of units gives it, or else empty."""
        name = self.names[column].lower()
        if re.search(f"{_LONGITUDE}|{_LATITUDE}", name):
            return DEGREES
        below = [row[column] for row in self.rows[self._depth + 1 :]]
        found = [*re.findall(r"[(\[].*?[)\]]", name), *below, *words(name)[-1:]]
        units = (cell.strip("()[] ") for cell in found if UNIT.fullmatch(cell))
        return next((unit for unit in units if unit != "-"), "")

    def seconds(self, column: int) -> float | None:
        """How many there are in one unit of a column of times, if the header says."""
        unit = self.unit(column) or "".join(words(self.names[column])[-1:])
        return next((n for name, n in _SECONDS.items() if re.fullmatch(name, unit)), None)

    def is_latitude(self, column: int) -> bool:
        return bool(re.search(_LATITUDE, self.names[column].lower()))

    def is_corner(self, column: int) -> bool:
        """Whether it holds the left side of a box around the animal."""
        return "left" in words(self.names[column]) and self.has_boxes

    def _cells(self, column: int) -> list[str]:
        return [row[column] for row in [*self.rows[self._depth :][:1], *self.rows[::-1]]]


def _bare(name: str) -> str:
    """Without its case, its punctuation and its unit in brackets."""
    return "".join(words(re.sub(r"[(\[].*", "", name)))


def _with_role(role: str, names: Sequence[str]) -> list[int]:
    return [column for column, name in enumerate(names) if re.fullmatch(_ROLES[role], _bare(name))]


def _has_boxes(names: Sequence[str]) -> bool:
    return bool(_with_role("width", names) and _with_role("height", names))


def _unnumbered(row: Sequence[str]) -> list[str]:
    """pandas renames repeated names to net, net.1, net.2, and empty ones to Unnamed: 3."""
    cells = ["" if re.fullmatch(r"(?i)unnamed: \d+.*", cell) else cell for cell in row]
    written = set(cells)
    stems = (re.sub(r"(?<=\S)\.\d+$", "", cell) for cell in cells)
    return [stem if stem in written else cell for stem, cell in zip(stems, cells)]


def _carried(row: Sequence[str]) -> list[str]:
    """A merged cell has its text only in its first column."""
    cells = list(row)
    for column in range(1, len(cells)):
        cells[column] = cells[column] or cells[column - 1]
    return cells


def _as_axes(names: Sequence[str]) -> Sequence[str]:
    """With x and y for other words that mean them. Beside a latitude or a box's left side, a plain
    x is something else, such as a collar's acceleration."""
    spellings = [(_LONGITUDE, _LATITUDE)]
    spellings += [("left", "top")] * _has_boxes(names)
    spellings += [("easting", "northing")] * (not _points(names, [], None))
    for spelling in spellings:
        renamed = [""] * len(names)
        for axis, word in zip("xy", spelling):
            for column, name in enumerate(names):
                if re.search(word, name, re.I):
                    renamed[column] = re.sub(word, f" {axis} ", name.split("(")[0], flags=re.I)
        if _points(renamed, [], None):
            return renamed
    return names


def _points(names: Sequence[str], above: Rows, source: str | None) -> list[Point]:
    """Rows `above` the `names` may say whose each is. Without a `source`, nothing is refused."""
    animal_rows, part_rows = _upper_rows(names, above)
    places: dict[tuple[str, str, str], list[int]] = {}
    for column, name in enumerate(names):
        animal, part = (" ".join(row[column] for row in rows) for rows in (animal_rows, part_rows))
        places.setdefault((animal, part, name.lower()), []).append(column)

    labelled = []
    for animal, part, name in places:
        for x in re.finditer(r"(?<![a-z])x|x(?![a-z])", name):
            before, after = name[: x.start()], name[x.end() :]
            axes = [places.get((animal, part, before + axis + after), []) for axis in "xyz"]
            if source and axes[1] and max(map(len, axes)) > 1:
                raise UsageError(
                    f"{source} has several columns named {name}. Name each animal's, as in x1, y1, "
                    "x2, y2, or pick two by number with --columns x=N,y=N."
                )
            if axes[1]:
                columns = tuple(axis[0] for axis in axes if axis)
                label = names[columns[0]][: x.start()] + " " + names[columns[0]][x.end() :]
                labelled.append((animal, part, label, columns))
                break
    if source:
        _require_pairs(names, {column for *_, columns in labelled for column in columns}, source)
    labels = {tuple(words(label)) for _, _, label, _ in labelled}
    labelled = [found for found in labelled if _is_position(words(found[2]), labels)]
    one_animal = any(
        not animal and not _animal_and_part(label)[0] for animal, _, label, _ in labelled
    )
    points = []
    for animal, part, label, columns in labelled:
        own_animal, own_part = _animal_and_part(label, one_animal)
        points.append(Point(animal or own_animal, part or own_part, columns))
    return points


def _upper_rows(names: Sequence[str], above: Rows) -> tuple[Rows, Rows]:
    """Those that name animals, and the one that names body parts, as DeepLabCut's do.

    Such a row says the same above an x and its y, which a title does not.
    """
    xs, ys = ([c for c, name in enumerate(names) if axis in words(name)] for axis in "xy")
    if len({names[column] for column in xs}) == len(xs):
        return [], []
    above = [row for row in above if all(row[x] == row[y] for x, y in zip(xs, ys))]
    parts = [row for row in above if _with_role("part", row)]
    varying = [row for row in above if row not in parts and len({row[c] for c in xs}) > 1]
    if varying and not parts:
        anatomical = any(_animal_and_part(varying[-1][column])[1] for column in xs)
        parts = [varying.pop()] if anatomical or len(varying) > 1 else []
    return varying, parts


def _require_pairs(names: Sequence[str], paired: set[int], source: str) -> None:
    """An x3 with no y3 would lose an animal in silence."""
    shapes = [re.sub(r"\d+", "0", name.lower()) for name in names]
    known = {shapes[column] for column in paired}
    for column, shape in enumerate(shapes):
        if shape in known and column not in paired:
            raise UsageError(
                f"{source} has {names[column]} in column {column + 1}, without the other of x and y."
            )


def _is_position(label: Sequence[str], labels: set[tuple[str, ...]]) -> bool:
    rest = tuple(word for word in label if word not in _DERIVATIVES)
    derived = len(rest) < len(label) and rest in labels
    return not derived and not any(_NOT_A_POSITION.fullmatch(word) for word in label)


def _animal_and_part(label: str, one_animal: bool = False) -> tuple[str, str]:
    """In `mouse1_spine2` the last number is the part's. In `head2` it is the animal's, unless the
    table is known to have `one_animal` in a row."""
    animal, part, in_part = "", "", False
    for piece in re.findall(r"[^\W\d_]+|\d+|.", label, re.DOTALL):
        if piece.isalnum():
            numbers_it = piece.isdecimal() and in_part and (one_animal or bool(words(animal)))
            in_part = numbers_it or bool(_BODY_PART.fullmatch(piece.lower()))
        if in_part and piece.isalnum():
            part += piece.lower() if piece.isdecimal() else f" {piece.lower()}"
        else:
            animal += piece
    animal = re.sub(r"\(\s*\)|\[\s*\]", "", animal).strip(" _.-#:/")
    return re.sub(r"([ _.])[ _.]+", r"\1", animal), part.strip()
