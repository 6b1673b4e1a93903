"""pygame's drawing, antialiased. None of it needs a display."""

import contextlib
import functools
import importlib.util
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pygame
from numpy.typing import ArrayLike

from swarm_envs.drawing.frame import Array
from swarm_envs.drawing.palette import Colour

_FINE = 2  # samples along each side of a pixel
_FAR = 1e4  # pixels; pygame walks the whole of a shape, however little of it shows


class Canvas:
    """A square that is drawn finely and then shrunk. Each method draws many shapes.

    Colours and radii are one for all or one for each. Shapes with a NaN are left out.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        self._surface = pygame.Surface((_FINE * size, _FINE * size), depth=32)
        self._glass = pygame.Surface(self._surface.size, pygame.SRCALPHA, 32)

    def clear(self, colour: Colour) -> None:
        self._surface.set_clip(None)
        self._surface.fill(colour)

    def clip(self, corners: Array) -> None:
        """Until the next `clear`, draw only between these two corners."""
        self._surface.set_clip(_rectangle(corners))

    @contextlib.contextmanager
    def glass(self) -> Iterator[None]:
        """Meanwhile, colours may have a fourth number: their opacity."""
        solid, self._surface = self._surface, self._glass
        self._glass.fill((0, 0, 0, 0))
        try:
            yield
        finally:
            self._surface = solid
        solid.blit(self._glass)

    def lines(self, paths: ArrayLike, colours: ArrayLike, width: float = 1) -> None:
        """`paths` is [path, point, 2]."""
        thickness = max(1, round(_FINE * width))
        for path, colour in _each(paths, colours):
            pygame.draw.lines(self._surface, colour, False, path, thickness)

    def polygons(self, outlines: ArrayLike, colours: ArrayLike, edge: Colour | None = None) -> None:
        for outline, colour in _each(outlines, colours):
            if edge:
                pygame.draw.polygon(self._surface, edge, outline, _FINE + 1)
            pygame.draw.polygon(self._surface, colour, outline)

    def circles(
        self, centres: ArrayLike, radii: ArrayLike, colours: ArrayLike, width: float = 0
    ) -> None:
        """Filled, or with a line of `width` inside the radius."""
        centres = np.asarray(centres).reshape(-1, 2)
        circles = np.column_stack([centres, np.broadcast_to(radii, len(centres))])
        thickness = max(1, round(_FINE * min(width, _FAR))) if width else 0
        for ((x, y, radius),), colour in _each(circles[:, None], colours):
            pygame.draw.circle(self._surface, colour, (x, y), max(radius, 1), thickness)

    def points(self, centres: Array, colours: Array, width: float) -> None:
        """Small squares, far quicker than any other shape."""
        side = max(1, round(_FINE * width))
        area = self._surface.get_clip()
        x, y = (_FINE * centres - (side - 1) / 2).clip(-_FAR, _FAR).astype(np.intp).T
        shown = (x >= area.left) & (x <= area.right - side)
        shown &= (y >= area.top) & (y <= area.bottom - side)
        x, y = x[shown], y[shown]
        packed = colours[shown].astype(np.uint32) @ (
            1 << np.array(self._surface.get_shifts()[:3], np.uint32)
        )
        pixels = pygame.surfarray.pixels2d(self._surface)
        for right, down in np.ndindex(side, side):
            pixels[x + right, y + down] = packed

    def image(self, rgba: Array, corners: Array) -> None:
        """uint8[y, x, 4], stretched between two corners."""
        area = _rectangle(corners)
        if max(area.size) < _FAR:
            source = pygame.image.frombytes(rgba.tobytes(), rgba.shape[1::-1], "RGBA")
            self._surface.blit(pygame.transform.smoothscale(source, area.size), area)

    def shrunk(self) -> pygame.Surface:
        return pygame.transform.smoothscale(self._surface, (self.size, self.size))


def _each(shapes: ArrayLike, colours: ArrayLike) -> Iterator[tuple[Any, Any]]:
    shapes, colours = np.asarray(shapes, float), np.asarray(colours)
    if not shapes.size:
        return iter(())
    colours = np.broadcast_to(colours, (len(shapes), colours.shape[-1]))
    shown = (np.abs(shapes) < _FAR).all((1, 2))
    return zip((_FINE * shapes[shown]).tolist(), colours[shown].tolist())


def _rectangle(corners: Array) -> pygame.Rect:
    low, high = np.sort((_FINE * corners).clip(-_FAR, _FAR).round(), 0).tolist()
    return pygame.Rect(low, (high[0] - low[0], high[1] - low[1]))


@functools.lru_cache(maxsize=256)
def lettering(text: str, height: int, colour: Colour) -> pygame.Surface:
    """The font is opened each time, since anyone's `pygame.quit()` would close one that was kept."""
    pygame.font.init()
    printable = "".join(c if c.isprintable() else " " for c in text[:200])
    return pygame.font.Font(_font_file(), height).render(printable, True, colour)


@functools.cache
def _font_file() -> Path | None:
    """The plots' typeface, which has Greek letters, without the wait to import matplotlib."""
    package = importlib.util.find_spec("matplotlib")
    if package is None or package.origin is None:
        return None
    file = Path(package.origin).parent / "mpl-data/fonts/ttf/DejaVuSans.ttf"
    return file if file.exists() else None


def to_array(surface: pygame.Surface) -> Array:
    """uint8[height, width, 3]."""
    pixels = np.frombuffer(bytearray(pygame.image.tobytes(surface, "RGB")), np.uint8)
    return pixels.reshape(surface.height, surface.width, 3)
