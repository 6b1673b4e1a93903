"""Finds columns by their contents, where their names do not say what they are."""

from collections.abc import Sequence

import numpy as np

from swarm_agents.recording.delimited import DelimitedFile
from swarm_envs.errors import UsageError
from swarm_train.tracks import measures
from swarm_train.tracks.measures import Array
from swarm_train.tracks.reading.headers import Header
from swarm_train.tracks.reading.hints import listed

FLAG = "--columns frame=COLUMN,id=COLUMN,x=COLUMN,y=COLUMN, by name or by number from 1"
_MOT = "frame", "id", "x", "y", "width", "height"
_STAMP = r"\s*\d+[-/.]\w+[-/.]\d+[T ]+\d+:\d\d"


def position_columns(table: DelimitedFile, header: Header) -> dict[str, int]:
    """With no header, x and y are where MOTChallenge has its boxes, or else the only two columns
    with fractions, if no other two could be whole pixels."""
    if not table.header:
        columns = [table.numbers_or_none(column) for column in range(len(header.names))]
        values = [np.zeros(0) if found is None else measures.known(found) for found in columns]
        while values and not len(values[-1]):  # a separator at the end of each row
            values.pop()
        if _is_mot(values):
            return dict(zip(_MOT, range(len(_MOT))))
        fractions = [c for c, found in enumerate(values) if (found % 1).any()]
        wandering = [
            c not in fractions and len(np.unique(found)) > 10 and c > 1
            for c, found in enumerate(values)
        ]
        if len(fractions) == 2 and not any(map(min, wandering, wandering[1:])):
            return dict(zip("xy", fractions))
    reason = f"its columns are {listed(header.names)}" if table.header else "it has no header"
    raise UsageError(
        f"Cannot tell which columns of {header.source} are x and y: {reason}. Give {FLAG}. If they "
        "are a box's corner, add width=COLUMN,height=COLUMN. If each animal has its own columns, "
        "name them x1, y1, x2, y2 and so on."
    )


def _is_mot(values: Sequence[Array]) -> bool:
    """Frame, id, left, top, width, height and confidence; then class and visibility, or a place in
    the world, whose z is -1 or 0."""
    if len(values) not in (9, 10) or not all(map(len, values)):
        return False
    counts = np.concatenate([values[0], values[1], values[7 if len(values) == 9 else 9]])
    sized = (np.concatenate(values[4:6]) > 0).mean() > 0.99
    return bool(sized and not (counts % 1).any() and (np.abs(values[-1]) <= 1).all())


def stamp_columns(table: DelimitedFile, spare: Sequence[int]) -> list[int]:
    """Those that hold a date and a time of day, which change."""
    tops = {column: table.cells[column].dropna().head(200) for column in spare}
    return [
        column
        for column, top in tops.items()
        if top.nunique() > 1 and top.astype(str).str.match(_STAMP).mean() > 0.5
    ]


def frame_column(table: DelimitedFile, spare: Sequence[int], header: Header) -> list[int]:
    """The column of whole numbers with the most values, but for a count of rows. Else none."""
    counts = {column: table.cells[column].nunique() for column in spare}
    repeating = [column for column, count in counts.items() if 1 < count <= 0.75 * len(table.cells)]
    for column in sorted(repeating, key=lambda column: -counts[column]):
        values = table.numbers_or_none(column)
        if values is not None and (values % 1 == 0).all() and len(repeating) > 1:
            return [column]
    if any(table.numbers_or_none(c) is None or c in header.with_role("id") for c in repeating):
        raise UsageError(f"Cannot tell which column of {header.source} is the frame. Give {FLAG}.")
    return []


def is_continuous(positions: Array) -> bool:
    """Whether a step is far shorter than the way between two positions taken at random."""
    sample = positions[:1000, :1000]
    shuffled = np.random.default_rng(0).permutation(sample[np.isfinite(sample[..., 0])])
    apart = measures.median(measures.lengths(np.diff(shuffled, axis=0)))
    return measures.median(measures.lengths(np.diff(sample, axis=0))) < apart / 3
