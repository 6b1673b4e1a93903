"""A window that plays episodes, with keys to pause, step, change speed and show overlays."""

from collections.abc import Mapping, Sequence

import numpy as np
import pygame

from swarm_agents.playing.game import Game
from swarm_agents.recording.trajectories import Episode
from swarm_envs.drawing import labels, overlays
from swarm_envs.drawing.canvas import to_array
from swarm_envs.drawing.frame import Array, Frame, WorldInfo
from swarm_envs.drawing.marks import Marks
from swarm_envs.drawing.palette import MUTED, NIGHT, TEXT, YELLOW
from swarm_envs.drawing.renderer import TRAIL_FRAMES, Renderer
from swarm_envs.drawing.window import Window, has_display
from swarm_envs.errors import UsageError

FPS = 30
_SIZE = 580  # the whole window fits a small laptop's screen
_END_PICTURES = 45
_SLOWEST, _FASTEST = 1 / 16, 256
_OVERLAY_KEYS = {str(number): name for number, name in enumerate(overlays.NAMES, 1)}


def require_display(instead: str = "") -> None:
    """Refuses if no window could open, and says what to do `instead`."""
    if not has_display():
        raise UsageError(f"There is no display to open a window on. {instead}".strip())


class Live:
    """The first world of a game."""

    stride = 1  # ticks in a step

    def __init__(self, game: Game) -> None:
        self._game = game

    def frame(self) -> Frame:
        return Frame.of(self._game.worlds)

    def finished(self) -> bool:
        return bool(self._game.worlds.finished()[0])

    def advance(self, steps: int) -> None:
        self._game.advance(steps)


class Replay:
    """An episode of a recording."""

    def __init__(self, episode: Episode) -> None:
        self._frames = episode.frames
        self.stride = episode.stride
        self._index = 0

    def frame(self) -> Frame:
        return self._frames[self._index]

    def finished(self) -> bool:
        return self._index == len(self._frames) - 1

    def advance(self, steps: int) -> None:
        self._index = min(self._index + steps, len(self._frames) - 1)


def ticks_a_second(dt: float | None) -> float:
    """At ×1: 30, or real time if ticks of `dt` seconds make that faster."""
    return max(FPS, 1 / (dt or 1))


def advance_watched(source: Live | Replay, steps: int, renderer: Renderer) -> None:
    """Show `renderer` a few frames on the way, and the last but one, from which actions are drawn."""
    looks = min(steps - 1, TRAIL_FRAMES)
    for look in range(looks):
        source.advance((steps - 1 + look) // looks)
        renderer.observe(source.frame())
    source.advance(1)


class Player:
    """Plays episodes in a window."""

    lead_in = 0  # pictures for which an episode's first moment is held

    def __init__(
        self, info: WorldInfo, zones: Mapping[str, Sequence[float]], marks: Marks | None = None
    ) -> None:
        self.renderer = Renderer(info, _SIZE, marks=marks)
        self.renderer.overlays.zones = zones
        self.speed = 1.0
        self.paused = self.quitting = self._skipping = False
        self._owed = 0.0  # steps that are due, and the fraction of one that is carried over
        self._bar = labels.bar_height(_SIZE)
        self.window = Window(info.env)

    def close(self) -> None:
        self.window.close()

    def show(self, source: Live | Replay, label: str) -> None:
        """Until the episode has ended and been held a moment, or the watcher leaves it."""
        self._owed = 0.0
        self._skipping = False
        self.renderer.reset()
        frame = source.frame()
        waiting = self.lead_in
        ending = _END_PICTURES
        while ending > 0 and not (self.quitting or self._skipping):
            picture = self.renderer.draw(frame, linger=not self.paused)
            controls = self._controls(f"{label}, ended" if source.finished() else label)
            self.window.show(np.vstack([picture, controls]), FPS)
            for event in pygame.event.get():
                self.handle(event)
            if self.paused:
                pass
            elif source.finished():
                ending -= 1
            elif waiting:
                waiting -= 1
            else:
                self._owed += self.speed * ticks_a_second(frame.scenery.dt) / FPS / source.stride
            steps, self._owed = divmod(self._owed, 1)
            if steps:
                advance_watched(source, int(steps), self.renderer)
                frame = source.frame()

    def handle(self, event: pygame.Event) -> None:
        if event.type in (pygame.QUIT, pygame.WINDOWCLOSE):
            self.quitting = True
        elif event.type == pygame.KEYDOWN:
            self._press(event.key, event.unicode.lower())

    def _press(self, key: int, letter: str) -> None:
        if key == pygame.K_ESCAPE or letter == "q":
            self.quitting = True
        elif letter == " ":
            self.paused = not self.paused
        elif letter == ".":
            self.paused = True
            self._owed = int(self._owed) + 1
        elif letter in ("+", "="):
            self.speed = min(2 * self.speed, _FASTEST)
        elif letter == "-":
            self.speed = max(self.speed / 2, _SLOWEST)
        elif letter == "n":
            self._skipping = True
        elif letter in _OVERLAY_KEYS:
            self.renderer.overlays.shown ^= {_OVERLAY_KEYS[letter]}

    def _controls(self, label: str) -> Array:
        surface = pygame.Surface((_SIZE, 2 * self._bar), depth=32)
        surface.fill(NIGHT)
        first, second = labels.Line(surface, 0), labels.Line(surface, self._bar)
        for key, name in _OVERLAY_KEYS.items():
            first.write(f"{key} {name}", YELLOW if name in self.renderer.overlays.shown else MUTED)
        first.write(label, TEXT, "right")
        second.write(
            "space resume" if self.paused else "space pause", YELLOW if self.paused else MUTED
        )
        for hint in (". step", f"+ − speed ×{self.speed:g}", "n next", "q quit"):
            second.write(hint, MUTED)
        return to_array(surface)
