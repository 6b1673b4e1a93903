"""Reels as moving pictures, side by side on one clock."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from swarm_agents.recording.reel import Reel
from swarm_envs.drawing.frame import Array
from swarm_envs.drawing.renderer import Renderer

_END_PICTURES = 20  # the last moment is held, so that its capture is seen before the loop
_MOST_LOOKS = 4  # frames taken in for each picture; they only smooth its trails


class Panel:
    def __init__(self, title: str, reel: Reel, size: int) -> None:
        self.reel, self.renderer = reel, Renderer(reel.cast, size, title)
        self.interval = reel.stride * (reel.frames[0].scenery.dt or 1)  # of time, between frames
        self.duration = self.interval * (len(reel.frames) - 1)
        self._shown = 0

    def at(self, time: float) -> Array:
        frames, last = self.reel.frames, len(self.reel.frames) - 1
        wanted = min(int(time / self.interval + 1e-6), last)
        skip = max(1, math.ceil((wanted - self._shown) / _MOST_LOOKS))
        for index in range(self._shown + skip, wanted, skip):
            self.renderer.observe(frames[index])
        self._shown = wanted
        return self.renderer.draw(frames[wanted], linger=True)


class Film:
    """uint8[height, width, 3] pictures: one a frame, or fewer if that would pass `most`."""

    def __init__(self, reels: Sequence[tuple[str, Reel]], size: int, most: int) -> None:
        self._panels = [Panel(title, reel, size) for title, reel in reels]
        longest = max(self._panels, key=lambda panel: panel.duration)
        gaps = len(longest.reel.frames) - 1
        speed = max(1, math.ceil(gaps / max(1, most - _END_PICTURES)))
        self._times = longest.interval * speed * np.arange(math.ceil(gaps / speed) + _END_PICTURES)

    def __len__(self) -> int:
        return len(self._times)

    def __iter__(self) -> Iterator[Array]:
        for time in self._times.tolist():
            yield np.hstack([panel.at(time) for panel in self._panels])
