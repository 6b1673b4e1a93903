"""What a model tells the renderer. Lengths are the world's, and colours are roles."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from numpy.typing import ArrayLike

Colour = Literal["arena", "wall", "shelter", "food", "goal", "marker"]


@dataclass(frozen=True)
class Disc:
    """A disc or ball at `centre` with this `radius`, in the colour of its `role`.

    With a `width`, it is a band of that width outside the radius.
    """

    centre: ArrayLike
    radius: float
    role: Colour
    width: float = 0.0


@dataclass(frozen=True)
class Box:
    """A box from the corner `low` to the corner `high`, in the colour of its `role`."""

    low: ArrayLike
    high: ArrayLike
    role: Colour


@dataclass(frozen=True)
class Dots:
    """Discs of one `radius` at `centres`[n, dim], in the colour of their `role`."""

    centres: ArrayLike
    radius: float
    role: Colour


@dataclass(frozen=True)
class Arrow:
    """An arrow from `tail` to `tip`, in the colour of its `role`."""

    tail: ArrayLike
    tip: ArrayLike
    role: Colour


@dataclass(frozen=True)
class Heatmap:
    """`values`[y, x] from 0 to 1, over the box from the corner `low` to the corner `high`."""

    values: ArrayLike
    low: ArrayLike
    high: ArrayLike


@dataclass(frozen=True)
class Tint:
    """Colours bodies by `values`[body] instead of by team. NaN keeps the team's colour.

    The legend has this `label`, and its `scale` of colours runs from `low` to `high`.
    """

    values: ArrayLike
    label: str
    low: float = 0.0
    high: float = 1.0
    scale: Literal["sequential", "diverging", "cyclic", "violet"] = "sequential"


Shape = Disc | Box | Dots | Arrow | Heatmap


@dataclass(frozen=True)
class Scenery:
    """How to draw one world. A 1D world is drawn as a ring, with a space-time plot.

    - `view`: the centre and half-width of the picture. None follows the group.
    - `body_radius`: the size of an animal.
    - `shapes`: what lies under the animals. A shape's role is "arena", "wall", "shelter", "food",
      "goal" or "marker".
    - `round_bodies`: draw discs of exactly `body_radius`, for bodies that touch.
    - `tint`: colour the animals by a number.
    - `dt`: seconds in a tick. Without it the clock counts ticks.
    - `caption`: text beside the clock, such as a score.
    - `zones`: by team, the radii that an overlay draws round an animal.
    """

    view: tuple[ArrayLike, float] | None
    body_radius: float
    shapes: Sequence[Shape] = ()
    round_bodies: bool = False
    tint: Tint | None = None
    dt: float | None = None
    caption: str = ""
    zones: Mapping[str, Sequence[float]] = field(default_factory=dict)
