"""HTML with everything inside it, so that it works offline, can be mailed, and fits a notebook."""

import base64
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import jinja2
import pandas as pd
from PIL import Image

from swarm_envs.errors import UsageError
from swarm_envs.version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from swarm_agents.playing.matchup import Matchup

# Of a plot's own width. A phone scrolls one that would be less legible, and at the most its
# lettering is as large as the page's.
_SMALLEST, _LARGEST = 0.33, 0.72
_CLIP_WIDTH = 440  # two abreast fill a report


class Headline(str):
    """A paragraph that says what was found. A report opens with it."""


@dataclass(frozen=True)
class Heading:
    """The title of a page's section."""

    text: str


@dataclass(frozen=True)
class Picture:
    """A plot's PNG `data`, with its `caption`, and its `svg` for slides and papers."""

    data: bytes
    caption: str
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
        return _uri("image/png", self.data)


@dataclass(frozen=True)
class Video:
    """`{title: file}` of one media `kind`, over a `caption`. They play, pause and seek together.

    The titles are the page's own text, and on a phone each clip has the whole width.
    """

    clips: Mapping[str, bytes]
    caption: str
    kind: str = "video/mp4"

    @classmethod
    def of(
        cls,
        matchups: Mapping[str, "Matchup"],
        caption: str,
        seed: int,
        episode: int = 0,
        seconds: float = 7,
    ) -> "Video":
        """That `episode` of `seed` for each `{title: matchup}`, sped up to fit in `seconds`."""
        from swarm_agents.recording.video import matchup_clips  # pygame is slow to import

        def filmed(kind: str) -> "Video":
            ending = kind.partition("/")[2]
            clips = matchup_clips(matchups.values(), episode, seed, _CLIP_WIDTH, seconds, ending)
            return cls(dict(zip(matchups, clips)), caption, kind)

        try:
            return filmed("video/mp4")
        except (UsageError, OSError):  # there is no ffmpeg that works
            return filmed("image/webp")

    @property
    def uris(self) -> dict[str, str]:
        return {title: _uri(self.kind, clip) for title, clip in self.clips.items()}


def _uri(kind: str, data: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(data).decode()}"


Part = str | Heading | pd.DataFrame | Picture | Video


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
