"""What every experiment returns: figures for programs, and a report for people."""

import re
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

import pandas as pd

from swarm_agents.storage import write_atomically
from swarm_train.common.page import Heading, Headline, Part, Picture, Video, fragment, page

Drawn = TypeVar("Drawn", Picture, Video)


class Result(ABC):
    """A terminal shows its `summary`, and a notebook its whole `report`."""

    # The first file that the disk refused. The figures are whole all the same.
    write_error: OSError | None = None

    @property
    @abstractmethod
    def table(self) -> pd.DataFrame:
        """The figures, as numbers."""

    @abstractmethod
    def summary(self) -> list[Part]:
        """Paragraphs, headings and tables of text, after a `Headline` that says what was found."""

    def plots(self) -> list[Picture]:
        """The figures, drawn."""
        return []

    def report(self) -> list[Part]:
        """The headlines, the plots, what a stranger needs to read them, then the other figures."""
        return self._report(self.plots)

    def _report(
        self, plots: Callable[[], list[Picture]], videos: Sequence[Part] = ()
    ) -> list[Part]:
        summary = self.summary()
        headlines = [part for part in summary if isinstance(part, Headline)]
        rest = [part for part in summary if not isinstance(part, Headline)]
        return [*headlines, *optional(plots, "The plots"), *videos, *self._background(), *rest]

    def _background(self) -> list[Part]:
        """What whoever ran the command knows already, such as who the players are."""
        return []

    def write_report(
        self, folder: Path, title: str, parts: Callable[[], Sequence[Part]] | None = None
    ) -> None:
        """Write `parts()`, by default its `report`, as report.html, and each plot as an SVG."""
        drawn: dict[str, Callable[[], bytes]] = {}

        def report() -> bytes:
            shown = list((parts or self.report)())
            plots = [part for part in shown if isinstance(part, Picture) and part.svg]
            drawn.update(_as_svg(plot, number) for number, plot in enumerate(plots, 1))
            note = "For slides and papers, each plot is also an SVG file in the folder plots."
            return page(title, [*shown, note] if plots else shown)

        self.write(folder, {"report.html": report})
        self.write(folder / "plots", drawn)

    def write(self, folder: Path, files: Mapping[str, Callable[[], bytes | str]]) -> bool:
        """Write `{name: what makes its content}`, and say whether all are now in place.

        One that fails only warns, and spares the rest.
        """
        written = 0
        for name, make in files.items():
            try:
                written += write_atomically(folder / name, make()) == folder / name
            except Exception as error:
                warnings.warn(f"{folder / name} was not written: {error}", stacklevel=2)
                if isinstance(error, OSError) and not self.write_error:
                    self.write_error = error
        return written == len(files)

    def __repr__(self) -> str:
        return "\n\n".join(map(_as_text, self.summary()))

    def _repr_html_(self) -> str:
        return fragment(self.report())


def optional(make: Callable[[], Sequence[Drawn]], what: str) -> list[Drawn | str]:
    """The pictures that `make` gives, or else a warning and a line that says why `what` is missing."""
    try:
        return list(make())
    except Exception as error:
        warnings.warn(note := f"{what} could not be drawn: {error}", stacklevel=2)
        return [note]


def _as_svg(plot: Picture, number: int) -> tuple[str, Callable[[], bytes]]:
    """Named by its caption's first words, in letters that every file system takes."""
    words = re.findall("[a-z0-9]+", re.split(r"[.:,] ", plot.caption.lower())[0])[:5]
    return "-".join([f"{number:02}", *words])[:60] + ".svg", lambda: plot.svg


def _as_text(part: Part) -> str:
    if isinstance(part, pd.DataFrame):
        return f"{part.attrs.get('title', '')}\n{part.map(str).to_string(index=False)}".lstrip("\n")
    return part.text if isinstance(part, Heading) else str(part)
