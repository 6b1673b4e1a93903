"""Turns frames into pictures, for every model."""

import numpy as np
import pygame
from numpy.typing import ArrayLike, NDArray

from swarm_envs.drawing import bodies, labels, palette, shapes
from swarm_envs.drawing.camera import Camera, Perspective, Ring, point
from swarm_envs.drawing.canvas import Canvas, to_array
from swarm_envs.drawing.frame import Array, Frame, WorldInfo
from swarm_envs.drawing.history import History
from swarm_envs.drawing.marks import Marks
from swarm_envs.drawing.overlays import Overlays
from swarm_envs.drawing.spacetime import SpaceTime
from swarm_envs.engine.scenery import Box, Shape
from swarm_envs.errors import whole_number

SIZE = 640
TRAIL_FRAMES = 4  # when sped up, it is worth observing so many frames for each picture
_CUBE_ROOM = 1.62  # a cube looks this much wider than the ball inside it


class Renderer:
    """Show it an episode's frames in order, and `reset` it before another episode.

    A picture is `size` wide, rounded up to an even number, with a bar of words above and below.
    """

    def __init__(
        self,
        info: WorldInfo,
        size: int = SIZE,
        title: str | None = None,
        marks: Marks | None = None,
    ) -> None:
        self.info = info
        self.title = info.env if title is None else title
        self.marks = marks or Marks()
        self.size = (whole_number("size", size, 64, 2160) + 1) // 2 * 2
        self.top = labels.bar_height(self.size)  # where the world's square begins
        self.height = self.size + 2 * self.top
        self.overlays = Overlays()
        self._canvas = Canvas(self.size)
        self._history: History | None = None

    def reset(self) -> None:
        """Forget the trails and captures."""
        self._history = None

    def observe(self, frame: Frame) -> History:
        """Take in a frame without drawing it, which keeps trails true in a video that is sped up."""
        frame = self.marks.coloured(frame)
        if self._history is not None and self._history.leads_to(frame):
            self._history.add(frame)
        else:
            self._history = History(self.info, frame)
            self._drawn_tick = frame.tick
            self._plot = SpaceTime(self.size, self.info.max_cycles)
        if isinstance(camera := self.camera, Ring):
            self._plot.add(camera, frame, palette.body_colours(self.info, frame.scenery.tint))
        return self._history

    def draw(self, frame: Frame, linger: bool = False) -> NDArray[np.uint8]:
        """uint8[height, width, 3]. With `linger`, flashes fade though the world stands still."""
        history = self.observe(frame)
        camera = self.camera
        if linger or frame.tick != self._drawn_tick:
            history.age_flashes()
        self._drawn_tick = frame.tick
        self._draw_world(camera, history)
        world = self._canvas.shrunk()
        if isinstance(camera, Ring):
            self._plot.draw(world, frame.tick, labels.text_height(self.size) - 2)
        elif self._following(frame):
            labels.draw_scale(world, camera)
        if frame.signals:
            self.marks.draw_key(world, frame)
        picture = pygame.Surface((self.size, self.height), depth=32)
        picture.fill(palette.NIGHT)
        picture.blit(world, (0, self.top))
        labels.draw_header(picture, self.title, frame)
        labels.draw_footer(picture, self.info, history.frame)
        return to_array(picture)

    def pixels(self, positions: ArrayLike) -> Array:
        """Where positions lie in the last picture, as (column, row)."""
        return np.asarray(self.camera.pixels(positions) + np.array([0, self.top]))

    @property
    def camera(self) -> Camera:
        """As of the last frame."""
        assert self._history is not None
        centre, half = self._history.centre, self._history.half
        if self.info.dim < 3:
            return (Ring if self.info.dim == 1 else Camera)(centre, half, self.size)
        boxed = self._arena_box(self._history.frame) is not None
        return Perspective(centre, half * (_CUBE_ROOM if boxed else 1), self.size)

    def _following(self, frame: Frame) -> bool:
        return frame.scenery.view is None and not self.info.period

    def _shapes(self, frame: Frame) -> list[Shape]:
        """The scenery's, and an arena for a periodic world or a ring that names none."""
        given = list(frame.scenery.shapes)
        if any(getattr(shape, "role", None) == "arena" for shape in given):
            return given
        if self.info.dim == 1 and self._history:
            centre, half = self._history.centre, self._history.half
            return [Box(centre - half, centre + half, "arena"), *given]
        return [Box(0, self.info.period, "arena"), *given] if self.info.period else given

    def _arena_box(self, frame: Frame) -> Box | None:
        boxes = (shape for shape in self._shapes(frame) if isinstance(shape, Box))
        return next((box for box in boxes if box.role == "arena"), None)

    def _draw_world(self, camera: Camera, history: History) -> None:
        canvas, info = self._canvas, self.info
        frame = history.frame
        following = self._following(frame) and info.dim > 1
        canvas.clear(palette.FLOOR if following else palette.NIGHT)
        if following:
            shapes.draw_grid(canvas, camera)
        shapes.draw_shapes(canvas, camera, self._shapes(frame))
        if info.dim == 3 and (box := self._arena_box(frame)):
            bodies.draw_shadows(canvas, camera, frame, point(box.low, 3)[2])
        elif info.dim == 3 and following:
            bodies.draw_shadows(canvas, camera, frame, shapes.floor_height(camera))
        elif info.dim == 2 and info.period:
            canvas.clip(camera.pixels([[0.0, 0.0], [info.period, info.period]]))
        colours = palette.body_colours(info, frame.scenery.tint)
        if history.trail and info.dim > 1:
            with canvas.glass():
                bodies.draw_trails(canvas, camera, history, colours)
        if frame.signals:
            with canvas.glass():
                self.marks.draw_signal(canvas, camera, frame)
        bodies.draw_bodies(canvas, camera, info, frame, colours)
        if history.flashes or self.overlays.shown or self.overlays.focus is not None:
            with canvas.glass():
                bodies.draw_captures(canvas, camera, history)
                self.overlays.draw(canvas, camera, history)
