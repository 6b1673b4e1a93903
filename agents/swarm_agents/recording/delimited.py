"""Reads a table of text as spreadsheets, trackers, R and pandas save it."""

import contextlib
import csv
import json
import math
import re
import statistics
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from swarm_envs.errors import UsageError

MAX_BYTES = 2_000_000_000

_SAMPLE_LINES = 200
_SEPARATORS = "\t;|, "  # commas late, since they may be decimal marks
_NOTHING = re.compile(r"[-–—.?]*|nan|na|nat|#?n/a|n\.a\.|<na>|null|none|missing|#[a-z/0]+!", re.I)
_TOTAL = re.compile(r"((grand )?totals?|sum|mean|average):?", re.I)
_FLAGS = {"true": 1.0, "false": 0.0}
#: What a row of units holds.
UNIT = re.compile(
    r"[(\[].*[)\]]|([mcµunk]?m|microns?|m?s|sec|px|pixels?|deg(rees)?|rad|%|°|-)([/²^].*)?", re.I
)


class EmptyTableError(UsageError):
    """A file that has no rows of data."""


@dataclass(frozen=True)
class DelimitedFile:
    """A column is asked for by its position, or by its name in lower case."""

    path: Path
    header: list[list[str]]  # the rows above the data: usually one, and none if it has no names
    cells: pd.DataFrame  # indexed by line of the file and position of the column
    decimal: str = "."
    reread: Callable[[int], "pd.Series[Any]"] | None = None  # gives a column as text

    @property
    def names(self) -> list[str]:
        """Of the columns, in lower case."""
        return [name.lower() for name in self.header[names_row(self.header)]] if self.header else []

    def written(self, column: int) -> "pd.Series[Any]":
        """The cells as the file spells them, so that 01 is not 1."""
        if self.reread is None or pd.api.types.is_string_dtype(self.cells[column].dropna()):
            return self.cells[column]
        return self.reread(column).loc[self.cells.index]

    def text(self, column: str | int) -> NDArray[np.str_]:
        """Stripped. An empty cell is refused."""
        codes, values = pd.factorize(self.written(self._position(column)))
        self.require(column, codes >= 0, "a name")
        return np.array([str(value).strip() for value in values])[codes]

    def numbers(self, column: str | int, missing: Any = False) -> NDArray[np.float64]:
        """An empty or infinite cell is NaN where `missing` allows: in all rows, or by a mask."""
        cells = self.cells[self._position(column)]
        if not pd.api.types.is_numeric_dtype(cells):
            codes, distinct = pd.factorize(cells, use_na_sentinel=False)
            parsed = [_number(c, self.decimal) if isinstance(c, str) else c for c in distinct]
            wanted = "a number" + ", with a decimal comma as the rest have" * (self.decimal == ",")
            self.require(column, np.array([n is not None for n in parsed])[codes], wanted)
            cells = pd.Series(np.array(parsed, float)[codes])
        values = cells.to_numpy(float)
        self.require(column, np.isfinite(values) | missing, "a number")
        return np.where(np.isfinite(values), values, np.nan)

    def numbers_or_none(self, column: int) -> NDArray[np.float64] | None:
        """With NaN for what is missing, or None if the column holds text."""
        with contextlib.suppress(UsageError):
            return self.numbers(column, missing=True)
        return None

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
    _require_size(path, most_rows)
    try:
        try:
            return _read(path, _unicode(path), most_rows, separator, decimal)
        except UnicodeError:
            return _read(path, "cp1252", most_rows, separator, decimal)
    except (UnicodeError, csv.Error, pd.errors.ParserError) as error:
        reason = str(error).rpartition("error: ")[2].strip()
        raise UsageError(f"{path} is not a table of text ({reason}).") from None


def read_header(path: Path, separator: str | None = None) -> DelimitedFile:
    """With no cells, for a quick look at what kind of file this is."""
    with path.open(encoding=_unicode(path), errors="replace") as file:
        lines = [line for _ in range(_SAMPLE_LINES) if (line := file.readline(2**16))]
    return DelimitedFile(path, _header(_split(lines, separator)[1])[0], pd.DataFrame())


def stands_for_nothing(cell: str) -> bool:
    """Whether it is empty, or one of the marks that programs and people write for no value."""
    return bool(_NOTHING.fullmatch(cell.strip()))


def names_row(header: Sequence[Sequence[str]]) -> int:
    """Which row of a `header` names the columns: the last that is not one of units."""
    naming = (n for n, row in enumerate(header) if not all(map(UNIT.fullmatch, filter(None, row))))
    return max(naming, default=0)


def _require_size(path: Path, most_rows: int) -> None:
    """Many times sooner than parsing would."""
    if (size := path.stat().st_size) > MAX_BYTES:
        raise UsageError(
            f"{path} holds {size / 1e9:,.2f} GB. The limit for a table of text is "
            f"{MAX_BYTES / 1e9:g} GB. Save fewer rows or columns."
        )
    lines = 0
    with path.open("rb") as file:
        while size > most_rows and (block := file.read(2**20)):
            if (lines := lines + block.count(b"\n")) > most_rows + _SAMPLE_LINES:
                raise _too_long(path, most_rows)


def _too_long(path: Path, most_rows: int) -> UsageError:
    return UsageError(f"{path} has more than the limit of {most_rows:,} rows.")


def _unicode(path: Path) -> str:
    with path.open("rb") as file:
        return json.detect_encoding(file.read(4))


def _read(
    path: Path, encoding: str, most_rows: int, separator: str | None, decimal: str | None
) -> DelimitedFile:
    with path.open(encoding=encoding) as file:
        lines = [line for _ in range(_SAMPLE_LINES) if (line := file.readline(2**24))]
    separator, rows = _split(lines, separator)
    header, first = _header(rows)
    if not any(map(any, rows[first:])):
        raise EmptyTableError(f"{path} has no rows of data.")
    decimal = decimal or _decimal_mark([cell for row in rows[first:] for cell in row], separator)
    width = max(map(len, [*header, *rows[first:]]))
    if len(header) == 1 and len(header[0]) == width - 1 and lines[first].startswith('"1"'):
        header[0].insert(0, "")  # R's write.table gives its column of row names no name

    def parse(**options: Any) -> pd.DataFrame:
        with (
            path.open(encoding=encoding) as file,  # it turns every kind of line end into one
            warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning),
        ):
            for _ in range(first):
                file.readline()
            cells: pd.DataFrame = pd.read_csv(
                file,
                sep=r"\s+" if separator == " " else separator,
                names=range(width),
                nrows=most_rows + 1,
                keep_default_na=False,
                skipinitialspace=True,
                skip_blank_lines=False,
                **options,
            )
        cells.index += first + 1
        return cells

    def reread(column: int) -> "pd.Series[Any]":
        try:
            return parse(usecols=[column], dtype=str, na_values=[""])[column]
        except pd.errors.ParserError:  # usecols needs a row that is as long as the header
            return parse(dtype={column: str}, na_values=[""])[column]

    # Left as text, one NaN would make a whole column slow to read. But the first column keeps a
    # row of NaNs from being taken for an empty row, and a column of names stays as it is written.
    texts = {n for row in rows[first:] for n, cell in enumerate(row) if _is_text(cell)}
    marks = {
        n: [""] if n in texts or not n else ["", "NaN", "nan", "NA", "-"] for n in range(width)
    }
    cells = parse(decimal=decimal, na_values=marks)
    if len(cells) > most_rows:
        raise _too_long(path, most_rows)
    table = DelimitedFile(path, header, cells.dropna(how="all"), decimal, reread)
    for unnamed in range(max(map(len, header)), cells.shape[1]) if header else ():
        empty = table.cells[unnamed].isna().to_numpy()
        table.require(unnamed, empty, "empty, since the header ends before it")
    _refuse_totals(table)
    return table


def _refuse_totals(table: DelimitedFile) -> None:
    """A spreadsheet's last row of sums would pass for one more animal or frame."""
    for column, cell in enumerate(table.cells.iloc[-1]):
        if _TOTAL.fullmatch(str(cell)) and (totals := table.cells[column] == cell).sum() == 1:
            table.require(column, ~totals.to_numpy(bool), "data: delete a row of totals")


def _split(lines: Sequence[str], separator: str | None) -> tuple[str, list[list[str]]]:
    """By the first separator that cuts most lines in pieces."""
    unquoted = (re.sub(r'"[^"]*"', "_", line).strip() for line in lines if not line.startswith("#"))
    filled = list(filter(None, unquoted))
    cutting = (s for s in _SEPARATORS if 2 * sum(s in line for line in filled) > len(filled))
    separator = separator or next(cutting, ",")
    # NumPy writes a header as a comment.
    lines = [re.sub(r"^#+ *(?=[^\W\d])", "", line) for line in lines]
    stripped = (line.strip() if separator == " " else line for line in lines)
    rows = (next(csv.reader([s], delimiter=separator, skipinitialspace=True)) for s in stripped)
    return separator, [[cell.strip() for cell in row] for row in rows]


def _header(rows: Sequence[list[str]]) -> tuple[list[list[str]], int]:
    """The rows above the data that may name its columns, and where the data begin.

    The columns that hold numbers are found from the last rows. The header ends with the last row
    that has text in most of those, or that has no numbers, before the numbers begin in earnest.
    """
    filled = {n: row for n, row in enumerate(rows) if any(row)}
    texts = {n: {c for c, cell in enumerate(row) if _is_text(cell)} for n, row in filled.items()}
    values = {n: {c for c, cell in enumerate(row) if cell} - texts[n] for n, row in filled.items()}
    last = [n for n in filled if values[n]][-5:]
    numeric = {
        c for n in last for c in values[n] if 2 * sum(c in texts[m] for m in last) < len(last)
    }
    width = statistics.median_high([len(values[n]) for n in last] or [0])

    def is_data(n: int) -> bool:
        return 2 * len(values[n]) > width and 3 * len(texts[n] & numeric) < len(numeric)

    def is_names(n: int) -> bool:
        return not values[n] or 2 * len(texts[n] & numeric) > len(numeric)

    order = list(filled)
    runs = (i for i in range(len(order)) if all(map(is_data, order[i : i + 3])))
    above = order[: next(runs, len(order))]
    naming = [n for n in above if is_names(n) and 2 * len(filled[n]) > len(filled[order[-1]])]
    wide = [n for n in naming if 2 * len(texts[n]) > width]
    if not wide:
        data = (n for n in order if is_data(n) or (values[n] and not texts[n] & numeric))
        return [], next(data, len(rows))
    end = next((n for n in order if n > wide[-1] and _has_number(filled[n])), len(rows))
    header = [n for n in order if n < end and (n >= wide[-1] or sum(map(bool, filled[n])) > 1)]
    return [filled[n] for n in header], end


def _is_text(cell: str) -> bool:
    return all(_number(cell, mark) is None for mark in ".,")


def _has_number(row: Sequence[str]) -> bool:
    """A row of NaNs has, but not a row of units with a dash for none."""
    return any(cell and not _is_text(cell) and (cell != "-" or len(set(row)) == 1) for cell in row)


def _decimal_mark(cells: Sequence[str], separator: str) -> str:
    """1.234 and 1,234 could be thousands, so cells that could not decide it."""
    cells = [cell for cell in cells if not _is_text(cell)]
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
    if text in _FLAGS or stands_for_nothing(text):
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
