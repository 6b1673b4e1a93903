"""Results go to standard output and progress to standard error."""

import contextlib
import json
import logging
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table

if TYPE_CHECKING:
    from swarm_train.common.result import Result

_LOG_SECONDS = 60


def print_json(result: Mapping[str, Any]) -> None:
    """Strict JSON: a number that is not defined is null."""
    loose = json.dumps(result, default=lambda v: v.tolist() if hasattr(v, "tolist") else str(v))
    print(json.dumps(json.loads(loose, parse_constant=lambda _: None)))


def _console(stderr: bool = False) -> Console:
    """Users' text is never markup, and a pipe gets lines unwrapped."""
    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 240
    return console


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[Any]], title: str | None = None
) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name in header:
        table.add_column(name, overflow="fold")
    for row in rows:
        table.add_row(*map(str, row))
    console = _console()
    if title:
        console.print(title, style="bold")
    console.print(table)
    console.print()


def print_result(result: "Result", as_json: Mapping[str, Any] | None = None) -> None:
    """Its summary, or `as_json` instead. A file that the disk refused then fails the command."""
    from pandas import DataFrame

    if as_json is not None:
        print_json(as_json)
    for part in result.summary() if as_json is None else ():
        if isinstance(part, DataFrame):
            print_table(
                [str(name) for name in part], part.to_numpy(object), part.attrs.get("title")
            )
        else:
            print(getattr(part, "text", part), end="\n\n")
    if result.write_error:
        raise result.write_error


def tell(message: str) -> None:
    """A remark on standard error. The work goes on if nobody is there to read it."""
    with contextlib.suppress(OSError):
        print(message, file=sys.stderr, flush=True)


class _Remarks(logging.Handler):
    """Tells each message that is logged, once."""

    def __init__(self) -> None:
        super().__init__()
        self._told: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._told:
            self._told.add(message)
            tell(message)


@contextlib.contextmanager
def progress_bar(label: str, out: Path | None = None) -> Iterator[Callable[..., None]]:
    """Gives `update(fraction_done, note="")`. A terminal gets a bar, and a log a line a minute.

    The first update names the folder `out`, which a killed run is resumed from. What the work logs
    is told too.
    """
    console = _console(stderr=True)
    text, note = (
        TextColumn(f"{{task.{name}}}", markup=False) for name in ("description", "fields[note]")
    )
    columns = text, BarColumn(), TaskProgressColumn(), TimeElapsedColumn(), note
    bar = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    task, logged = bar.add_task(label, total=1, note=""), time.monotonic()

    def update(fraction: float, note: str = "") -> None:
        nonlocal out, logged
        if out:
            tell(f"Working in {out}")
            out = None
        bar.update(task, completed=fraction, note=note)
        if console.is_terminal:
            bar.start()  # only now, since its thread would keep kernels from compiling side by side
        elif time.monotonic() - logged >= _LOG_SECONDS:
            tell(f"{label}: {fraction:.0%} {note}".rstrip())
            logged = time.monotonic()

    logger, remarks = logging.getLogger("swarm_train"), _Remarks()
    logger.setLevel(logging.INFO)
    logger.addHandler(remarks)
    try:
        yield update
    finally:
        logger.removeHandler(remarks)
        with contextlib.suppress(OSError):  # the terminal may have gone meanwhile
            bar.live.stop()
