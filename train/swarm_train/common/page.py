"""One HTML file with everything inside it, so that it works offline and can be mailed."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import metadata

import jinja2
from matplotlib.figure import Figure

from swarm_train.common.tables import Table


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Picture:
    data: bytes
    caption: str
    kind: str = "png"  # or "gif" or "webp"

    @classmethod
    def of(cls, figure: Figure, caption: str) -> "Picture":
        file = io.BytesIO()
        figure.savefig(file, format="png", dpi=160)
        return cls(file.getvalue(), caption)

    @property
    def uri(self) -> str:
        return f"data:image/{self.kind};base64,{base64.b64encode(self.data).decode()}"


Part = str | Heading | Table | Picture


def page(title: str, parts: Sequence[Part]) -> bytes:
    """A string is a paragraph. All text is escaped."""
    templates = jinja2.Environment(loader=jinja2.PackageLoader(__package__, "."), autoescape=True)
    kinds = [(type(part).__name__, part) for part in parts]
    version = metadata.version("swarm-envs")
    return (
        templates.get_template("page.html")
        .render(title=title, parts=kinds, version=version)
        .encode()
    )
