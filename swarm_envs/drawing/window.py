"""A window that shows pictures."""

import os
import sys
import threading
import weakref

import pygame

from swarm_envs.drawing.frame import Array

_WAYS_TO_A_SCREEN = "DISPLAY", "WAYLAND_DISPLAY", "SDL_VIDEODRIVER"

# SDL would swallow SIGTERM, here and in every later fork, so that closing a pool of workers hangs.
os.environ.setdefault("SDL_NO_SIGNAL_HANDLERS", "1")


_windows: weakref.WeakSet["Window"] = weakref.WeakSet()


def _close_all() -> None:
    """Shutting pygame down frees every window, and a new one may then take an old one's place."""
    for window in _windows:
        window.close()


def _start_display() -> None:
    if not pygame.display.get_init():
        _close_all()
        pygame.display.init()


def has_display() -> bool:
    """With no screen, SDL quietly picks a driver that shows nothing. One asked for by name counts."""
    if sys.platform == "linux" and not any(map(os.environ.get, _WAYS_TO_A_SCREEN)):
        return False  # without asking SDL, which would print its own complaint
    if sys.platform == "darwin" and threading.current_thread() is not threading.main_thread():
        return False  # macOS ends a process that opens a window from another thread
    try:
        _start_display()
    except pygame.error:
        return False
    driver = pygame.display.get_driver()
    return driver not in ("offscreen", "dummy") or driver == os.environ.get("SDL_VIDEODRIVER")


class Window:
    """It opens when it is first shown a picture, and again if someone else shuts pygame down."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._clock = pygame.time.Clock()
        self._window: pygame.Window | None = None
        _windows.add(self)

    def show(self, picture: Array, fps: float) -> None:
        """No sooner than `fps` allows."""
        image = pygame.image.frombuffer(picture.data, picture.shape[1::-1], "RGB")
        self._clock.tick(fps)
        try:
            self._flip(image)
        except pygame.error:  # pygame was shut down and started again
            self.close()
            self._flip(image)

    def _flip(self, image: pygame.Surface) -> None:
        _start_display()
        if not self._window:
            self._window = pygame.Window(self._title, image.size)
            pygame.register_quit(_close_all)  # which pygame forgets at each quit
        self._window.get_surface().blit(image)
        self._window.flip()

    def close_requested(self) -> bool:
        """Whether its close button was pressed. Input is dropped; other windows keep their button."""
        closing = pygame.event.get(pygame.WINDOWCLOSE)
        pygame.event.clear()
        for event in closing:
            if event.window not in (None, self._window):
                pygame.event.post(event)
        return any(event.window is self._window for event in closing)

    def close(self) -> None:
        if self._window:
            self._window.destroy()
            self._window = None
            if pygame.display.get_init():
                pygame.event.pump()  # macOS leaves it on the screen until then
