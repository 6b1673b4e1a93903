"""`render()`, for any view of a batch."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from swarm_envs.drawing import RENDER_FPS
from swarm_envs.drawing.frame import Frame, WorldInfo
from swarm_envs.engine.worlds import Worlds
from swarm_envs.errors import UsageError, unknown

if TYPE_CHECKING:
    from swarm_envs.drawing.renderer import Renderer
    from swarm_envs.drawing.window import Window

RENDER_MODES = ["human", "rgb_array"]


class Screen:
    """Draws one world on demand. pygame is imported then, and a copy opens its own window.

    In `human` mode, closing the window ends the drawing and lets the world run on.
    """

    def __init__(
        self,
        worlds: Worlds,
        mode: str | None,
        world: int = 0,
        *,
        colour_by: str | None = None,
        signal: str | None = None,
    ) -> None:
        if mode is not None and mode not in RENDER_MODES:
            raise unknown("render_mode", mode, RENDER_MODES)
        if mode is None and (colour_by or signal):
            raise UsageError("colour_by and signal need a render_mode.")
        self._worlds, self._mode, self._world = worlds, mode, world
        self._colour_by, self._signal = colour_by, signal
        self.renderer: Renderer | None = None
        self._window: Window | None = None

    def render(self) -> NDArray[np.uint8] | None:
        if self._mode is None:
            return None
        self._worlds.require_started()
        renderer = self.renderer or self._open()
        if self._mode == "rgb_array":
            return self._draw(renderer)
        if self._window:
            self._window.show(self._draw(renderer), RENDER_FPS)
            if self._window.close_requested():
                self._window.close()
                self._window = None
        return None

    def _open(self) -> "Renderer":
        from swarm_envs.drawing import marks, renderer, window

        if self._mode == "human" and window.has_display():
            self._window = window.Window(self._worlds.model.id)
        elif self._mode == "human":
            warnings.warn('There is no display to draw on. Use "rgb_array".', stacklevel=2)
        shown = marks.Marks(self._colour_by, self._signal)
        self.renderer = renderer.Renderer(WorldInfo.of(self._worlds), marks=shown)
        return self.renderer

    def _draw(self, renderer: "Renderer") -> NDArray[np.uint8]:
        # A reset changes the serial number, and a restore empties `programs`.
        worlds = self._worlds
        key = ("drawn", id(self))
        if worlds.programs.get(key) != (serial := int(worlds.memory["serial"][self._world])):
            worlds.programs[key] = serial
            renderer.reset()
        return renderer.draw(Frame.of(worlds, self._world))

    def refresh(self) -> None:
        """After a reset or step: a window shows it unasked."""
        if self._mode == "human":
            self.render()

    def close(self) -> None:
        if self._window:
            self._window.close()
        self.renderer = self._window = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "renderer": None, "_window": None}
