"""Shows what is inside the animals: a trait as their colour, and a signal as a ring round them."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pygame

from swarm_envs.drawing.bodies import MOST_SHAPES
from swarm_envs.drawing.camera import Camera
from swarm_envs.drawing.canvas import Canvas
from swarm_envs.drawing.frame import Frame
from swarm_envs.drawing.labels import Line
from swarm_envs.drawing.palette import GREEN, MUTED, TEXT
from swarm_envs.engine.scenery import Tint
from swarm_envs.errors import unknown

_POSITIVE, _NEGATIVE = TEXT, GREEN
_PREVIEWED_FRAMES = 100


@dataclass
class Marks:
    """The trait to `colour_by`, if any, and the `signal` to show: by default the first.

    The colours run from `low` to `high`, which widen to hold every value that is met.
    """

    colour_by: str | None = None
    signal: str | None = None
    low: float = math.inf
    high: float = -math.inf

    def check(self, frame: Frame) -> None:
        """Refuse a name that `frame` does not have."""
        if self.colour_by not in (None, *frame.traits):
            raise unknown("trait", self.colour_by, frame.traits)
        if self.signal not in (None, *frame.signals):
            raise unknown("signal", self.signal, frame.signals)

    def preview(self, frames: Sequence[Frame]) -> None:
        """Meet a whole episode's values beforehand, so that a colour keeps its meaning."""
        for frame in frames[:: -1 - len(frames) // _PREVIEWED_FRAMES] if self.colour_by else ():
            self.coloured(frame)

    def coloured(self, frame: Frame) -> Frame:
        """`frame`, with the trait in place of its model's own tint."""
        self.check(frame)
        if self.colour_by is None:
            return frame
        values = frame.traits[self.colour_by]
        shown = frame.alive & np.isfinite(values)
        self.low = float(values.min(initial=self.low, where=shown))
        self.high = float(values.max(initial=self.high, where=shown))
        low, high = (self.low, self.high) if self.low <= self.high else (0, 0)
        tint = Tint(values, self.colour_by, low, high, "violet")
        return dataclasses.replace(frame, scenery=dataclasses.replace(frame.scenery, tint=tint))

    def draw_signal(self, canvas: Canvas, camera: Camera, frame: Frame) -> None:
        """On glass. A stronger signal has a wider and brighter ring; the largest number counts."""
        numbers = np.nan_to_num(frame.signals[self._signal_name(frame)])
        signal = np.take_along_axis(numbers, np.abs(numbers).argmax(1)[:, None], 1)[:, 0]
        senders = np.flatnonzero(frame.alive & (signal != 0))[:MOST_SHAPES]
        strength = np.abs(signal[senders]).clip(max=1)
        colours = np.where(signal[senders, None] > 0, _POSITIVE, _NEGATIVE)
        rgba = np.column_stack([colours, 230 * strength]).astype(np.uint8)
        radii = camera.size / 90 * (1 + 1.5 * strength)
        canvas.circles(camera.pixels(frame.position[senders]), radii, rgba, 1.2)

    def draw_key(self, surface: pygame.Surface, frame: Frame) -> None:
        """What the rings mean, at the top of the world's square."""
        line = Line(surface, 0)
        line.write(self._signal_name(frame), MUTED, gap=0.6)
        line.write("○ above 0", _POSITIVE, gap=0.6)
        line.write("○ below 0", _NEGATIVE)

    def _signal_name(self, frame: Frame) -> str:
        return self.signal or next(iter(frame.signals))
