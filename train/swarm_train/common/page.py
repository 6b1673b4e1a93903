"""HTML with everything inside it, so that it works offline, can be mailed, and fits a notebook."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import metadata
from typing import TYPE_CHECKING

import jinja2
import pandas as pd

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Heading:
    """The title of a page's section."""

    text: str


@dataclass(frozen=True)
class Picture:
    """An image file's `data`, of the `kind` png, gif or webp, with its `caption`."""

    data: bytes
    caption: str
    kind: str = "png"

    @classmethod
    def of(cls, figure: "Figure", caption: str) -> "Picture":
        file = io.BytesIO()
        figure.savefig(file, format="png", dpi=160)
        return cls(file.getvalue(), caption)

    @property
    def uri(self) -> str:
        return f"data:image/{self.kind};base64,{base64.b64encode(self.data).decode()}"


Part = str | Heading | pd.DataFrame | Picture


def page(title: str, parts: Sequence[Part]) -> bytes:
    """A whole file. Among `parts`, a string is a paragraph. All text is escaped."""
    return _render(parts, title=title, version=metadata.version("swarm-envs")).encode()


def fragment(parts: Sequence[Part]) -> str:
    """The same `parts`, for a notebook's cell."""
    return _render(parts)


def _render(parts: Sequence[Part], **whole: str) -> str:
    templates = jinja2.Environment(loader=jinja2.PackageLoader(__package__, "."), autoescape=True)
    kinds = [(type(part).__name__, part) for part in parts]
    return templates.get_template("page.html").render(parts=kinds, whole=whole)
