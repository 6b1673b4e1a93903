"""pandas tables as CSV and Markdown. Users' text stays text in both."""

import re
from collections.abc import Sequence
from typing import Any

import pandas as pd
from pandas.api.types import is_numeric_dtype


def text_table(rows: Any, columns: Any = None, title: str = "") -> pd.DataFrame:
    """A table for people: each cell is shown as `str` gives it, under `title`, with no index."""
    table = pd.DataFrame(rows, columns=columns, dtype=object)
    table.attrs["title"] = title
    return table


def as_markdown(parts: Sequence[object]) -> str:
    """Tables, under their titles, and paragraphs."""
    return "\n".join(
        _markdown(part) if isinstance(part, pd.DataFrame) else f"{_escaped(part)}\n"
        for part in parts
    )


def _markdown(table: pd.DataFrame) -> str:
    lines = [map(_escaped, table.columns), ["---"] * table.shape[1]]
    lines += [map(_escaped, row) for row in table.to_numpy(object)]
    title = f"{_escaped(title)}\n\n" if (title := table.attrs.get("title")) else ""
    return title + "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _escaped(cell: Any) -> str:
    """Brackets alone are harmless, and intervals are full of them: only a link needs breaking."""
    text = re.sub(r"[\\|*`<>&~$]|(?<![^\W_])_|_(?![^\W_])|(?<=\])[(\[]", r"\\\g<0>", str(cell))
    return " ".join(text.split())


def as_csv(table: pd.DataFrame) -> bytes:
    """UTF-8, with no index. A number that is not defined is empty."""
    columns = [
        column if is_numeric_dtype(column) else pd.Series(map(_inert, column), column.index, object)
        for _, column in table.items()
    ]
    header = [_inert(str(name)) for name in table.columns]
    text = pd.concat(columns, axis=1).to_csv(index=False, header=header, lineterminator="\r\n")
    return text.encode()


def _inert(cell: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if formula else cell
