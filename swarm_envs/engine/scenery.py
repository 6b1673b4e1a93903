"""What a model tells the renderer. Lengths are the world's, and colours are roles."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from numpy.typing import ArrayLike

Colour = Literal["arena", "wall", "shelter", "food", "goal", "marker"]


@dataclass(frozen=True)
class Disc:
    """A sphere in 3D. With `width`, a band of that width outside the radius."""

    centre: ArrayLike
    radius: float
    role: Colour
    width: float = 0.0


@dataclass(frozen=True)
class Box:
    low: ArrayLike
    high: ArrayLike
    role: Colour


@dataclass(frozen=True)
class Dots:
    centres: ArrayLike  # [n, dim]
    radius: float
    role: Colour


@dataclass(frozen=True)
class Arrow:
    tail: ArrayLike
    tip: ArrayLike
    role: Colour


@dataclass(frozen=True)
class Heatmap:
    values: ArrayLike  # [y, x], from 0 to 1
    low: ArrayLike
    high: ArrayLike


@dataclass(frozen=True)
class Tint:
    """Colours bodies by a number instead of by team. NaN keeps the team's colour."""

    values: ArrayLike  # [body]
    label: str
    low: float = 0.0
    high: float = 1.0
    scale: Literal["sequential", "diverging", "cyclic"] = "sequential"


Shape = Disc | Box | Dots | Arrow | Heatmap


@dataclass(frozen=True)
class Scenery:
    """A 1D world is drawn as a ring, with a space-time plot."""

    view: tuple[ArrayLike, float] | None  # centre and half-width; None follows the group
    body_radius: float
    shapes: Sequence[Shape] = ()
    round_bodies: bool = False  # discs of exactly `body_radius`, for bodies that touch
    tint: Tint | None = None
    dt: float | None = None  # seconds in a tick; without it the clock counts ticks
    caption: str = ""  # beside the clock: a score, or what is going on
    zones: Mapping[str, Sequence[float]] = field(default_factory=dict)  # radii by team, an overlay
