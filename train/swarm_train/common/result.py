"""What every experiment returns: figures for programs, and a report for people."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from pathlib import Path

import pandas as pd

from swarm_agents.storage import write_atomically
from swarm_train.common.page import Heading, Part, Picture, fragment


class Result(ABC):
    """A terminal shows its `summary`, and a notebook its `plots` too."""

    # The first file that the disk refused. The figures are whole all the same.
    write_error: OSError | None = None

    @property
    @abstractmethod
    def table(self) -> pd.DataFrame:
        """The figures, as numbers."""

    @abstractmethod
    def summary(self) -> list[Part]:
        """Paragraphs, headings and tables of text."""

    def plots(self) -> list[Picture]:
        """The figures, drawn."""
        return []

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
        return fragment([*self.summary(), *optional(self.plots, "The plots")])


def optional(make: Callable[[], list[Picture]], what: str) -> list[Part]:
    """The pictures that `make` gives, or else a warning and a line that says why `what` is missing."""
    try:
        return list(make())
    except Exception as error:
        warnings.warn(note := f"{what} could not be drawn: {error}", stacklevel=2)
        return [note]


def _as_text(part: Part) -> str:
    if isinstance(part, pd.DataFrame):
        return f"{part.attrs.get('title', '')}\n{part.map(str).to_string(index=False)}".lstrip("\n")
    return part.text if isinstance(part, Heading) else str(part)
