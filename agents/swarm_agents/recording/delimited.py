"""Reads a table of text as spreadsheets, trackers, R and pandas save it."""

import codecs
import contextlib
import csv
import itertools
import math
import re
import statistics
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from swarm_envs.errors import UsageError

_SAMPLE_LINES = 200
_SEPARATORS = "\t;|, "  # commas late, since they may be decimal marks
_MISSING = {"", "nan", "na", "n/a", "#n/a", "<na>", "null", "none"}
_FLAGS = {"true": 1.0, "false": 0.0}


@dataclass(frozen=True)
class DelimitedFile:
    """A column is asked for by its position, or by its name in lower case."""

    path: Path
    header: list[list[str]]  # the rows above the data: usually one, and none if it has no names
    cells: pd.DataFrame  # indexed by line of the file and position of the column
    decimal: str

    @property
    def names(self) -> list[str]:
        """Of the columns, from the header's last row."""
        return [name.lower() for name in self.header[-1]] if self.header else []

    def text(self, column: str | int) -> NDArray[np.str_]:
        """Stripped. An empty cell is refused."""
        codes, values = pd.factorize(self.cells[self._position(column)])
        self.require(column, codes >= 0, "a name")
        return np.array([str(value).strip() for value in values])[codes]

    def numbers(self, column: str | int, missing: Any = False) -> NDArray[np.float64]:
        """A cell that is empty, NA or infinite is NaN where `missing` allows: all rows, or a mask."""
        cells = self.cells[self._position(column)]
        if not pd.api.types.is_numeric_dtype(cells):
            codes, distinct = pd.factorize(cells, use_na_sentinel=False)
            parsed = [_number(c, self.decimal) if isinstance(c, str) else c for c in distinct]
            self.require(column, np.array([n is not None for n in parsed])[codes], "a number")
            cells = pd.Series(np.array(parsed, float)[codes])
        values = cells.to_numpy(float)
        self.require(column, np.isfinite(values) | missing, "a number")
        return np.where(np.isfinite(values), values, np.nan)

    def counts(self, column: str | int, most: int = 2**53) -> NDArray[np.int64]:
        """Whole numbers from 0 to `most`: 3.0 is one."""
        values = self.numbers(column)
        wanted = "a whole number of at least 0" if most == 2**53 else f"from 0 to {most}"
        self.require(column, (values % 1 == 0) & (values >= 0) & (values <= most), wanted)
        return values.astype(np.int64)

    def require(self, column: str | int, good: NDArray[np.bool_], wanted: str) -> None:
        """Refuse the first row that is not `good`, by line and column."""
        if good.all():
            return
        row, position = int(good.argmin()), self._position(column)
        cell = self.cells[position].iloc[row]
        name = "".join(self.names[position : position + 1]) or position + 1
        found = "has no value" if pd.isna(cell) else f"has {str(cell)[:40]!r}"
        raise UsageError(
            f"{self.path}, line {self.cells.index[row]}, column {name} {found}. It must be {wanted}."
        )

    def _position(self, column: str | int) -> int:
        if isinstance(column, int):
            return column
        if (count := self.names.count(column)) != 1:
            raise UsageError(f"{self.path} has {count or 'no'} columns named {column}.")
        return self.names.index(column)


def read_delimited(
    path: Path, most_rows: int, separator: str | None = None, decimal: str | None = None
) -> DelimitedFile:
    """Finds the encoding and what is not given. Skips titles above the table, and empty rows."""
    if path.stat().st_size > most_rows and _count_lines(path) > most_rows + _SAMPLE_LINES:
        raise _too_long(path, most_rows)  # many times sooner than parsing would
    try:
        try:
            return _read(path, _unicode(path), most_rows, separator, decimal)
        except UnicodeError:
            return _read(path, "cp1252", most_rows, separator, decimal)
    except (UnicodeError, csv.Error, pd.errors.ParserError) as error:
        reason = str(error).rpartition("error: ")[2].strip()
        raise UsageError(f"{path} is not a table of text ({reason}).") from None


def read_header(path: Path) -> DelimitedFile:
    """With no cells, for a quick look at what kind of file this is."""
    with path.open(encoding=_unicode(path), errors="replace") as file:
        lines = [line for _ in range(_SAMPLE_LINES) if (line := file.readline(2**16))]
    return DelimitedFile(path, _header(_split(lines, None)[1])[0], pd.DataFrame(), ".")


def _count_lines(path: Path) -> int:
    with path.open("rb") as file:
        return sum(block.count(b"\n") for block in iter(lambda: file.read(2**20), b""))


def _too_long(path: Path, most_rows: int) -> UsageError:
    return UsageError(f"{path} has more than the limit of {most_rows:,} rows.")


def _unicode(path: Path) -> str:
    with path.open("rb") as file:
        start = file.read(4)
    if start in (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE):
        return "utf-32"
    if start[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        return "utf-16"
    return {0: "utf-16-be", 1: "utf-16-le"}.get(start.find(0), "utf-8-sig")


def _read(
    path: Path, encoding: str, most_rows: int, separator: str | None, decimal: str | None
) -> DelimitedFile:
    with path.open(encoding=encoding) as file:  # it turns every kind of line end into one
        lines = [file.readline(2**24) for _ in range(_SAMPLE_LINES)]
        separator, rows = _split([line for line in lines if line], separator)
        header, first = _header(rows)
        if not any(map(any, rows[first:])):
            raise UsageError(f"{path} has no rows of data.")
        decimal = decimal or _decimal_mark(
            [cell for row in rows[first:] for cell in row], separator
        )
        width = max(map(len, [*header, *rows[first:]]))
        file.seek(0)
        for _ in range(first):
            file.readline()
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            cells = pd.read_csv(
                file,
                sep=r"\s+" if separator == " " else separator,
                decimal=decimal,
                names=range(width),
                nrows=most_rows + 1,
                keep_default_na=False,
                na_values=_missing_marks(rows[first:], width, decimal),
                skipinitialspace=True,
                skip_blank_lines=False,
            )
    if len(cells) > most_rows:
        raise _too_long(path, most_rows)
    cells.index += first + 1
    table = DelimitedFile(path, header, cells.dropna(how="all"), decimal)
    for unnamed in range(len(table.names), cells.shape[1]) if header else ():
        empty = table.cells[unnamed].isna().to_numpy()
        table.require(unnamed, empty, "empty, since the header ends before it")
    return table


def _missing_marks(rows: Sequence[list[str]], width: int, decimal: str) -> dict[Any, list[str]]:
    """For each column. Left as text, one NaN would make a whole column slow to read. But NA may be
    a name, and the first column keeps a row of NaNs from being taken for an empty row."""
    text = {n for row in rows for n, cell in enumerate(row) if _number(cell, decimal) is None}
    return {n: [""] if n in text or not n else ["", "NaN", "nan", "NA"] for n in range(width)}


def _split(lines: Sequence[str], separator: str | None) -> tuple[str, list[list[str]]]:
    """By the first separator that cuts most lines in pieces."""
    filled = [line.strip() for line in lines if line.strip() and not line.startswith("#")]
    cutting = (s for s in _SEPARATORS if 2 * sum(s in line for line in filled) > len(filled))
    separator = separator or next(cutting, ",")
    stripped = (line.strip() if separator == " " else line for line in lines)
    rows = (next(csv.reader([s], delimiter=separator, skipinitialspace=True)) for s in stripped)
    return separator, [[cell.strip() for cell in row] for row in rows]


def _header(rows: Sequence[list[str]]) -> tuple[list[list[str]], int]:
    """The rows that name the columns, and where the data begin. A title fills few of its cells."""
    filled = [[cell for cell in row if cell] for row in rows]
    width = statistics.median_high([len(row) for row in filled if row] or [0])
    top = next((n for n, row in enumerate(filled) if 2 * len(row) > width), 0)
    while top < len(rows) - 1 and rows[top][0].startswith("#") and len(filled[top]) < width:
        top += 1

    def is_header(row: Sequence[str]) -> bool:
        return all(_number(cell, mark) is None for cell in row for mark in ".,")

    first = top + len(list(itertools.takewhile(is_header, filled[top:])))
    return [row for row in rows[top:first] if any(row)], first


def _decimal_mark(cells: Sequence[str], separator: str) -> str:
    """1.234 and 1,234 could be thousands, so cells that could not decide it."""
    marks = [found[1] for cell in cells if (found := re.search(r"([.,])\d+(e.*)?$", cell, re.I))]
    doubtful = (c[-4] for c in cells if re.fullmatch(r"[-+]?[1-9]\d{0,2}([.,]\d{3})+", c))
    votes = {mark: marks.count(mark) for mark in ".,"}
    for mark in doubtful:
        votes[mark] -= 1
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    return "," if "," in marks and separator != "," else "."


def _number(cell: str, decimal: str) -> float | None:
    """NaN if it is missing, and None if it is not a number."""
    if decimal == "." and "_" not in cell:
        with contextlib.suppress(ValueError):  # most cells need no more
            return float(cell)
    text = cell.strip().lower().replace("−", "-").removeprefix("'")
    if text in _MISSING or text in _FLAGS:
        return _FLAGS.get(text, math.nan)
    thousands = r"[.'’\s]" if decimal == "," else r"[,'’\s]"
    if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}({thousands}\d{{3}})+(\{decimal}\d*)?", text):
        text = re.sub(thousands, "", text)
    if "_" in text or (decimal == "," and "." in text):
        return None
    try:
        return float(text.replace(decimal, "."))
    except ValueError:
        return None
