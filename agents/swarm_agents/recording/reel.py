"""An episode's frames, ready to be drawn."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from swarm_envs.drawing.frame import Frame, WorldInfo
from swarm_envs.engine.worlds import Worlds

_MOST_BODY_FRAMES = 12_000_000  # about 500 MB


@dataclass(frozen=True)
class Reel:
    cast: WorldInfo
    frames: Sequence[Frame]  # from tick 0 and `stride` ticks apart, then the last
    stride: int = 1
    zones: Mapping[str, Sequence[float]] = field(default_factory=dict)  # of the teams' rules


class ReelTap:
    """Films the first world. The end cannot be foreseen, so a full reel drops every other frame."""

    def __init__(self, worlds: Worlds, most_frames: int) -> None:
        self._cast = WorldInfo.of(worlds)
        self._most = max(16, min(most_frames, _MOST_BODY_FRAMES // self._cast.n_bodies))
        self._frames: list[Frame] = []
        self._stride, self._taken = 1, -1

    def look(self, worlds: Worlds) -> int | None:
        tick, finished = int(worlds.memory["tick"][0]), worlds.finished()[0]
        if (finished or tick % self._stride == 0) and tick != self._taken:
            self._frames.append(Frame.of(worlds))
            self._taken = tick
        if len(self._frames) > self._most and not finished:
            self._frames, self._stride = self._frames[::2], 2 * self._stride
        return None if finished else self._stride - tick % self._stride

    @property
    def reel(self) -> Reel:
        return Reel(self._cast, self._frames, self._stride)
