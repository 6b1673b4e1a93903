"""One live world, drawn for `render()`."""

import warnings

import numpy as np
from numpy.typing import NDArray

from swarm_envs.drawing import RENDER_FPS
from swarm_envs.drawing.frame import Frame, WorldInfo
from swarm_envs.drawing.renderer import Renderer
from swarm_envs.drawing.window import Window, has_display
from swarm_envs.engine.worlds import Worlds


class Viewer:
    """In `human` mode, closing the window ends the drawing and lets the world run on."""

    def __init__(self, worlds: Worlds, world: int, mode: str) -> None:
        self._worlds, self._world, self._mode = worlds, world, mode
        self.renderer = Renderer(WorldInfo.of(worlds))
        self._window: Window | None = None
        if mode == "human" and has_display():
            self._window = Window(worlds.model.id, self.renderer.size, self.renderer.height)
        elif mode == "human":
            warnings.warn('There is no display to draw on. Use "rgb_array".', stacklevel=2)

    def render(self) -> NDArray[np.uint8] | None:
        if self._mode == "rgb_array":
            return self._draw()
        if self._window:
            self._window.show(self._draw(), RENDER_FPS)
            if self._window.close_requested():
                self.close()
        return None

    def _draw(self) -> NDArray[np.uint8]:
        return self.renderer.draw(Frame.of(self._worlds, self._world))

    def close(self) -> None:
        if self._window:
            self._window.close()
            self._window = None
