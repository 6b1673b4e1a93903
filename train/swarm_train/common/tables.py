"""Tables as CSV and Markdown. Users' text stays text in both."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    title: str = ""

    def markdown(self) -> str:
        lines = [map(_escaped, self.header), ["---"] * len(self.header)]
        lines += [map(_escaped, row) for row in self.rows]
        return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _escaped(cell: Any) -> str:
    """Brackets alone are harmless, and intervals are full of them: only a link needs breaking."""
    text = re.sub(r"[\\|*`<>&~$]|(?<![^\W_])_|_(?![^\W_])|(?<=\])[(\[]", r"\\\g<0>", str(cell))
    return " ".join(text.split())


def to_csv(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    """UTF-8. A number that is not defined is empty."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_inert, header))
    writer.writerows(map(_inert, row) for row in rows)
    return text.getvalue().encode()


def _inert(cell: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    if isinstance(cell, str):
        return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell
    return "" if isinstance(cell, float) and math.isnan(cell) else cell
