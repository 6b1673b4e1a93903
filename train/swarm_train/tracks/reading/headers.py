"""What a table's columns mean, from their names. No tracker has a parser of its own."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from swarm_envs.errors import UsageError
from swarm_train.tracks.reading.hints import words

Rows = Sequence[Sequence[str]]

_ANIMAL = "animal|individual|ind|track|fish|agent|particle|subject|object|tag|trajectory"
# A role's pattern must match the whole of a name, less its punctuation and its unit in brackets.
_ROLES = {
    "frame": "(frame|image)s?(number|num|nr|no|index|idx|id)?|tick|step|timestep|coords",
    "time": "(t|time|timestamp|datetime)(s|sec|seconds|ms)?|sec|seconds",
    "id": f"({_ANIMAL})s?(id|name|number|no|idx|index)?|ids?|identity|name",
    "group": "team|arena|species",
    "episode": "episode|trial",
    "part": "bodyparts?|keypoints?|nodes?",
    "alive": "alive",
    "period": "period",
}
ROLES = tuple(_ROLES)
_NOT_A_POSITION = re.compile(
    "v|vel|velocity|speed|acc|accel|acceleration|force|facing|heading|dir|direction|delta|"
    "min|max|mean|size|std|sd|err|error"
)
_DERIVATIVES = {"v", "a", "d", "f"}  # as in ax beside x; by themselves they may name animals
_BODY_PART = re.compile(
    "[wp]?centroid|cent(er|re)|com|(left|right|mid)?(body|head|nose|snout|neck|ear|eye|shoulder|"
    "thorax|abdomen|spine|hip|fin|wing|tail)(base|tip|end|cent(er|re))?|midline|pose|"
    "pos|position|coord|px|pixels?|mm|cm"
)


@dataclass(frozen=True)
class Point:
    """The columns of x, y and perhaps z of one `part` of one `animal`. Either name may be empty."""

    animal: str
    part: str
    columns: tuple[int, ...]


def with_role(role: str, names: Sequence[str]) -> list[int]:
    """The columns whose names say that they have this role."""
    bare = ("".join(words(re.sub(r"[(\[].*", "", name))) for name in names)
    return [column for column, name in enumerate(bare) if re.fullmatch(_ROLES[role], name)]


def parse_header(header: Rows, source: str) -> tuple[list[str], list[Point]]:
    """The columns' names and the points among them. Rows above the names say whose each is."""
    for depth in reversed(range(len(header))):
        above = [_carried(row, len(header[depth])) for row in header[:depth]]
        if points := _points(header[depth], above, source):
            return [name.lower() for name in header[depth]], points
    return [name.lower() for name in header[-1]] if header else [], []


def _carried(row: Sequence[str], width: int) -> list[str]:
    """A merged cell has its text only in its first column."""
    cells = [*row, *[""] * width][:width]
    for column in range(1, width):
        cells[column] = cells[column] or cells[column - 1]
    return cells


def _points(names: Sequence[str], above: Rows, source: str) -> list[Point]:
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
            if axes[1] and max(map(len, axes)) > 1:
                raise UsageError(
                    f"{source} has several columns named {name}. Name each animal's, as in x1, y1, "
                    "x2, y2, or pick two by number with --columns x=N,y=N."
                )
            if axes[1]:
                columns = tuple(axis[0] for axis in axes if axis)
                label = names[columns[0]][: x.start()] + " " + names[columns[0]][x.end() :]
                labelled.append((animal, part, label, columns))
                break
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
    """Those that name animals, and the one that names body parts, as DeepLabCut's do."""
    xs = [column for column, name in enumerate(names) if "x" in words(name)]
    parts = [row for row in above if with_role("part", row)]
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
