"""HTML with everything inside it, so that it works offline, can be mailed, and fits a notebook."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import jinja2
import pandas as pd
from PIL import Image

from swarm_envs.version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Of a picture's own width. A phone scrolls one that would be less legible, and none is blurred.
_SMALLEST, _LARGEST = 0.33, 1.3


class Headline(str):
    """A paragraph that says what was found. A report opens with it."""


@dataclass(frozen=True)
class Heading:
    """The title of a page's section."""

    text: str


@dataclass(frozen=True)
class Picture:
    """An image file's `data`, of the `kind` png, gif or webp, with its `caption`.

    A plot also has its `svg`, for slides and papers.
    """

    data: bytes
    caption: str
    kind: str = "png"
    svg: bytes = b""

    @classmethod
    def of(cls, figure: "Figure", caption: str) -> "Picture":
        png, svg = io.BytesIO(), io.BytesIO()
        figure.savefig(png, format="png", dpi=160)
        figure.set_layout_engine("none")  # it is laid out now, which is half of the work
        figure.savefig(svg, format="svg", metadata={"Date": None})
        return cls(png.getvalue(), caption, svg=svg.getvalue())

    @property
    def widths(self) -> tuple[int, int]:
        """The least and the most on a page, in pixels."""
        width = Image.open(io.BytesIO(self.data)).width
        return round(_SMALLEST * width), round(_LARGEST * width)

    @property
    def uri(self) -> str:
        return f"data:image/{self.kind};base64,{base64.b64encode(self.data).decode()}"


Part = str | Heading | pd.DataFrame | Picture


def page(title: str, parts: Sequence[Part]) -> bytes:
    """A whole file. Among `parts`, a string is a paragraph. All text is escaped."""
    return _render(parts, title=title, version=__version__).encode()


def fragment(parts: Sequence[Part]) -> str:
    """The same `parts`, for a notebook's cell."""
    return _render(parts)


def _render(parts: Sequence[Part], **whole: str) -> str:
    templates = jinja2.Environment(loader=jinja2.PackageLoader(__package__, "."), autoescape=True)
    kinds = [(type(part).__name__, part) for part in parts]
    return templates.get_template("page.html").render(parts=kinds, whole=whole)
