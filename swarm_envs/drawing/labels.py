"""The words around a picture: title, clock and caption above; legend and colour key below."""

import numpy as np
import pygame

from swarm_envs.drawing import palette
from swarm_envs.drawing.camera import Camera
from swarm_envs.drawing.canvas import lettering
from swarm_envs.drawing.frame import Frame, WorldInfo
from swarm_envs.drawing.palette import MUTED, TEXT, Colour
from swarm_envs.drawing.shapes import round_length
from swarm_envs.engine.scenery import Tint


def text_height(size: int) -> int:
    return max(10, round(5 + size / 64))


def bar_height(size: int) -> int:
    return 2 * text_height(size)


class Line:
    """A bar that is filled from both ends. Text is cut short where the two would meet."""

    def __init__(self, surface: pygame.Surface, top: int) -> None:
        self.surface = surface
        self.height = text_height(surface.width)
        self.left, self.right = self.height * 2 // 3, surface.width - self.height * 2 // 3
        self.middle = top + bar_height(surface.width) // 2

    def write(self, text: str, colour: Colour, end: str = "left", gap: float = 1) -> None:
        image = lettering(text, self.height, colour)
        while text and image.width > self.right - self.left:
            text = text[: min(len(text), 200) * 9 // 10]
            image = lettering(text and f"{text}…", self.height, colour)
        self.put(image, end, gap)

    def put(self, image: pygame.Surface, end: str = "left", gap: float = 1) -> None:
        if image.width > self.right - self.left:
            return
        room = image.width + round(gap * self.height)
        if end == "left":
            self.surface.blit(image, image.get_rect(midleft=(self.left, self.middle)))
            self.left += room
        else:
            self.surface.blit(image, image.get_rect(midright=(self.right, self.middle)))
            self.right -= room


def clock(frame: Frame) -> str:
    dt = frame.scenery.dt
    return f"{frame.tick * dt:,.1f} s" if dt else f"tick {frame.tick:,}"


def draw_header(surface: pygame.Surface, title: str, frame: Frame) -> None:
    line = Line(surface, 0)
    line.write(clock(frame), TEXT, "right")
    line.write(title, TEXT)
    line.write(frame.scenery.caption, MUTED)


def draw_footer(surface: pygame.Surface, info: WorldInfo, frame: Frame) -> None:
    line = Line(surface, surface.height - bar_height(surface.width))
    tint = frame.scenery.tint
    tinted = np.zeros(info.n_bodies, bool)
    if tint:
        values = np.asarray(tint.values, float)[: info.n_bodies]
        tinted[: len(values)] = np.isfinite(values)
        _colour_key(line, tint)
    for (name, group), colour in zip(info.groups.items(), palette.group_colours(info).values()):
        if group.stop == group.start:
            continue
        if not tinted[group].all():
            line.write("●", colour, gap=0.3)
        line.write(f"{name} {frame.alive[group].sum():,}", MUTED)


def _colour_key(line: Line, tint: Tint) -> None:
    ramp = palette.along(tint.scale, np.linspace(0, 0.999, 4 * line.height))
    line.write(f"{tint.high:.3g}", MUTED, "right", 0.3)
    line.put(pygame.surfarray.make_surface(ramp[:, None].repeat(line.height // 2, 1)), "right", 0.3)
    line.write(f"{tint.low:.3g}", MUTED, "right", 0.6)
    line.write(tint.label, TEXT, "right")


def draw_scale(surface: pygame.Surface, camera: Camera) -> None:
    """A bar of known length, for a camera that zooms."""
    length = round_length(camera.half / 2.5)
    height = text_height(camera.size)
    bar = pygame.Rect(height, camera.size - height, round(length * camera.scale), 2)
    surface.fill(MUTED, bar)
    label = lettering(f"{length:g}", height - 2, MUTED)
    surface.blit(label, label.get_rect(midbottom=bar.midtop))
