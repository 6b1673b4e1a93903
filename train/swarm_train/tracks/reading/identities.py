"""Whose each row of a long table is. An identity is text, and a placeholder is nobody."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from swarm_agents.recording.delimited import DelimitedFile, stands_for_nothing
from swarm_envs.errors import UsageError
from swarm_train.tracks import measures
from swarm_train.tracks.measures import Array
from swarm_train.tracks.reading.hints import Hints, listed, natural

_NOBODY = re.compile(r"-1(\.0+)?|-?inf|unknown|unidentified|untracked|unassigned", re.I)
_SAMPLE = 5000  # rows, by which a column is tried as the animals' names


class Labels(NamedTuple):
    """A column of names, as the distinct `names` and each row's place among them, or -1."""

    codes: Array
    names: list[str]


def labels(table: DelimitedFile, column: int) -> Labels:
    """In natural order. In a column of whole numbers, 3.0 is named 3."""
    codes, values = pd.factorize(table.written(column))
    texts = [str(value).strip() for value in values]
    texts = ["" if stands_for_nothing(text) or _NOBODY.fullmatch(text) else text for text in texts]
    if all(re.fullmatch(r"\d*([.,]0)?", text) for text in texts):
        texts = [re.sub("[.,]0", "", text) for text in texts]
    names = sorted(set(texts) - {""}, key=lambda name: (natural(name), name))
    places = {name: place for place, name in enumerate(names)}
    return Labels(np.array([places.get(text, -1) for text in [*texts, ""]])[codes], names)


def identities(
    table: DelimitedFile,
    clock: Array,
    points: Array,
    roles: Mapping[str, list[int]],
    titles: Mapping[int, str],
    hints: Hints,
) -> Labels:
    """From the one column that tells apart the rows of one moment by the `clock`.

    `titles` are the names of the columns that hold no position or time.
    """
    moments = pd.factorize(clock)[0]
    groups = [found for c in roles["group"] if len((found := labels(table, c)).names) > 1]
    named = {column: labels(table, column) for column in roles["id"]}
    if "id" not in (hints.given["columns"] or {}):  # an empty column, or one that counts the rows
        most = len(clock) - (moments.max() > 0)
        named = {column: found for column, found in named.items() if 0 < len(found.names) <= most}
    options = {column: _joined([*groups, found]) for column, found in named.items()}
    if len(options) == 1 or (groups and not options):
        return _counted(next(iter(options.values()), None) or _joined(groups), points, hints)
    alone = not options and not pd.Index(moments[moments >= 0]).has_duplicates
    if not options:
        few = [c for c in titles if 1 < table.cells[c].nunique() <= len(clock) / 2]
        few = [c for c in few if not alone or _untangles(table.cells[c], clock, points)]
        if alone and not few:
            return Labels(np.zeros(len(clock), int), ["1"])
        options = {column: labels(table, column) for column in few}
    fitting: dict[bytes, int] = {}  # columns that sort the rows alike count as one
    for column in sorted(options, key=lambda column: "tag" in titles[column].lower()):
        codes = options[column].codes
        cells = (codes * (moments.max() + 1) + moments)[(codes >= 0) & (moments >= 0)]
        if column in named or 2 * len(cells) > len(codes):
            repeats = pd.Index(cells).duplicated().mean() if len(cells) else 1
            if repeats < 0.01:  # a collar may send a fix twice
                fitting.setdefault(pd.factorize(codes)[0].tobytes(), column)
    columns = list(fitting.values())
    if any(titles[column].lower().startswith("individual") for column in columns):
        columns = [c for c in columns if "tag" not in titles[c].lower()]  # one may wear several
    choices = [titles[column] or str(column + 1) for column in columns]
    if len(choices) != 1:
        raise UsageError(
            f"{hints.source} has rows of several animals, and "
            + (f"any of {listed(choices)} could" if choices else "no column seems to")
            + " name them. Give --columns id=COLUMN, by name or by number from 1."
        )
    hints.note(f"Animals are named by column {choices[0]}; --columns id=COLUMN picks another.")
    return _counted(options[columns[0]], points, hints)


def _untangles(cells: "pd.Series[str]", clock: Array, points: Array) -> bool:
    """Whether paths are far smoother within each of a column's values. No two collars' fixes need
    share a moment, so only this shows that they are not one animal's."""
    rows = np.argsort(clock, kind="stable")[len(clock) // 2 :][:_SAMPLE]
    apart = rows[np.argsort(pd.factorize(cells.iloc[rows])[0], kind="stable")]
    mixed, sorted_out = (measures.lengths(np.diff(points[r], axis=0)) for r in (rows, apart))
    return measures.mean(sorted_out) < measures.mean(mixed) / 2


def _counted(found: Labels, points: Array, hints: Hints) -> Labels:
    if not found.names:
        raise UsageError(f"No row of {hints.source} names an animal.")
    if unnamed := np.isfinite(points[found.codes < 0]).all(axis=-1).sum():
        hints.note(f"{unnamed:,} rows name no animal, or one such as NA or -1, and are left out.")
    return found


def _joined(columns: Sequence[Labels]) -> Labels:
    """Names such as prey_3, from a column of teams and one of numbers. A team may be left empty."""
    *groups, last = columns
    for group in reversed(groups):
        named = last.codes >= 0
        width = len(last.names)
        codes = np.full(len(named), -1)
        pairs, codes[named] = np.unique(
            ((group.codes + 1) * width + last.codes)[named], return_inverse=True
        )
        prefixes = ["", *(f"{name}_" for name in group.names)]
        last = Labels(codes, [prefixes[pair // width] + last.names[pair % width] for pair in pairs])
    return last
