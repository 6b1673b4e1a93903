"""Rendering, for any view of a batch."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from swarm_envs.engine.worlds import Worlds
from swarm_envs.errors import unknown

if TYPE_CHECKING:
    from swarm_envs.drawing.viewer import Viewer

RENDER_MODES = ["human", "rgb_array"]


class Screen:
    """Draws one world on demand. pygame is imported then, and a copy opens its own window."""

    def __init__(self, worlds: Worlds, mode: str | None, world: int = 0) -> None:
        if mode is not None and mode not in RENDER_MODES:
            raise unknown("render_mode", mode, RENDER_MODES)
        self._worlds, self._mode, self._world = worlds, mode, world
        self._viewer: Viewer | None = None

    def render(self) -> NDArray[np.uint8] | None:
        if self._mode is None:
            return None
        self._worlds.require_started()
        if self._viewer is None:
            from swarm_envs.drawing import viewer

            self._viewer = viewer.Viewer(self._worlds, self._world, self._mode)
        return self._viewer.render()

    def refresh(self) -> None:
        """After a reset or step: a window shows it unasked."""
        if self._mode == "human":
            self.render()

    def close(self) -> None:
        if self._viewer is not None:
            self._viewer.close()
            self._viewer = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_viewer": None}
