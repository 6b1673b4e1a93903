"""Draws a model's scenery, and the ground that it stands on."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from swarm_envs.drawing import palette
from swarm_envs.drawing.camera import Camera, point
from swarm_envs.drawing.canvas import Canvas
from swarm_envs.drawing.frame import Array, lengths
from swarm_envs.drawing.palette import FLOOR, GRID, ROLES, faded
from swarm_envs.engine.scenery import Arrow, Box, Colour, Disc, Dots, Heatmap, Shape

_CUBE = np.array(list(itertools.product((0, 1), repeat=3)))
_EDGES = np.array([(a, b) for a, b in itertools.combinations(_CUBE, 2) if abs(a - b).sum() == 1])
_SQUARE = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)])
_TURN = np.linspace(0, math.tau, 73)
_CIRCLE = np.stack([np.cos(_TURN), np.sin(_TURN), 0 * _TURN], 1)
_HEAT = palette.GREEN


def draw_shapes(canvas: Canvas, camera: Camera, shapes: Sequence[Shape]) -> None:
    dim = len(camera.centre)
    for shape in sorted(shapes, key=lambda shape: getattr(shape, "role", None) != "arena"):
        match shape:
            case Disc():
                _disc(canvas, camera, point(shape.centre, dim), shape)
            case Box():
                _box(canvas, camera, point(shape.low, dim), point(shape.high, dim), shape.role)
            case Dots() if np.size(shape.centres):
                centres = point(shape.centres, dim).reshape(-1, dim)
                radii = shape.radius * camera.scale * camera.nearness(centres)
                radii = np.maximum(radii, camera.size / 220)
                canvas.circles(camera.pixels(centres), radii, ROLES[shape.role])
            case Arrow():
                ends = camera.pixels([point(shape.tail, dim), point(shape.tip, dim)])
                draw_arrows(canvas, ends[None], ROLES[shape.role], max(1.5, camera.size / 320))
            case Heatmap():
                _heatmap(canvas, camera, point(shape.low, dim), point(shape.high, dim), shape)


def draw_arrows(canvas: Canvas, ends: Array, colours: ArrayLike, width: float) -> None:
    """`ends` is [arrow, tail or tip, 2], in pixels."""
    shafts = ends[:, 1] - ends[:, 0]
    size = lengths(shafts)[:, None]
    head = shafts * np.minimum(5 * width / np.maximum(size, 1e-9), 0.6)
    barb = 0.45 * head[:, ::-1] * [1, -1]
    neck = ends[:, 1] - head
    canvas.lines(np.stack([ends[:, 0], neck], 1), colours, width)
    canvas.polygons(np.stack([ends[:, 1], neck + barb, neck - barb], 1), colours)


def draw_range(
    canvas: Canvas, camera: Camera, centres: Array, radius: float, colour: ArrayLike
) -> None:
    """The outline of all that lies within `radius` of each centre."""
    if centres.shape[1] == 1:
        reach = min(radius, camera.half)
        arcs = camera.pixels(centres[:, None] + np.linspace(-reach, reach, 48)[:, None])
        canvas.lines(camera.size / 2 + 1.04 * (arcs - camera.size / 2), colour, 2)
    else:
        radii = radius * camera.scale * camera.nearness(centres)
        canvas.circles(camera.pixels(centres), radii, colour, 1)


def round_length(about: float) -> float:
    """The largest 1, 2 or 5 times a power of ten that is no more than `about`."""
    power = 10.0 ** math.floor(math.log10(about))
    return power * max(step for step in (1, 2, 5) if step == 1 or step * power <= about)


def draw_grid(canvas: Canvas, camera: Camera) -> None:
    """Marks fixed in open space, which show how a following camera moves. In 3D, a floor."""
    step = round_length(camera.half / 2.5)
    dim = len(camera.centre)
    count = math.ceil(camera.half / step) + 1
    offsets = np.arange(-count, count + 1)
    across = (np.round(camera.centre[:2] / step) + offsets[:, None]) * step
    nodes = np.stack(np.meshgrid(*across.T), -1)
    if dim == 3:
        nodes = np.dstack([nodes, np.full(nodes.shape[:2], floor_height(camera))])
    for grid in (nodes, nodes.swapaxes(0, 1)):
        segments = np.stack([grid[:, :-1], grid[:, 1:]], 2).reshape(-1, 2, dim)
        out = lengths(segments.mean(1)[:, :2] - camera.centre[:2]) / camera.half
        strength = (3 * (1 - out)).clip(0, 1) if dim == 3 else np.full(len(out), 0.6)
        shown = strength > 0
        canvas.lines(camera.pixels(segments[shown]), faded(GRID, strength[shown]))


def floor_height(camera: Camera) -> float:
    return float(camera.centre[2] - 0.7 * camera.half)


def _fill(role: Colour) -> Array:
    return faded(ROLES[role], 0 if role == "arena" else 0.2)


def _disc(canvas: Canvas, camera: Camera, centre: Array, disc: Disc) -> None:
    if len(centre) == 1:
        reach = disc.radius + disc.width
        _box(canvas, camera, centre - reach, centre + reach, disc.role)
        return
    at = camera.pixels(centre)
    colour = ROLES[disc.role]
    scale = camera.scale * float(camera.nearness(centre))
    radius = max(disc.radius * scale, 2)
    if disc.width:
        canvas.circles(at, radius + disc.width * scale, _fill(disc.role), disc.width * scale + 0.5)
    elif disc.role != "marker":
        canvas.circles(at, radius, _fill(disc.role))
    if len(centre) == 3 and not disc.width:
        _globe(canvas, camera, centre, disc.radius, faded(colour, 0.35))
    canvas.circles(at, radius + 0.5, faded(colour, 0.6 if disc.width else 0.9), 1.2)


def _globe(canvas: Canvas, camera: Camera, centre: Array, radius: float, colour: Array) -> None:
    parallels = [math.cos(a) * _CIRCLE + [0, 0, math.sin(a)] for a in (-0.7, 0, 0.7)]
    meridians = [_CIRCLE[:, [0, 2, 1]], _CIRCLE[:, [2, 0, 1]]]
    # A little inside, since perspective makes a ball look wider than its outline is drawn.
    canvas.lines(camera.pixels(centre + 0.98 * radius * np.array(parallels + meridians)), colour)


def _box(canvas: Canvas, camera: Camera, low: Array, high: Array, role: Colour) -> None:
    colour = faded(ROLES[role], 0.9)
    if len(low) == 1:
        band = GRID if role == "arena" else faded(ROLES[role], 0.5)
        canvas.circles(camera.pixels(np.linspace(low, high, 720)), camera.size / 70, band)
        return
    base = camera.pixels(low + (high - low) * point(_SQUARE, len(low)))
    if role != "marker":
        canvas.polygons([base], _fill(role))
    canvas.lines(camera.pixels(low + (high - low) * _EDGES) if len(low) == 3 else [base], colour)


def _heatmap(canvas: Canvas, camera: Camera, low: Array, high: Array, heatmap: Heatmap) -> None:
    values = np.nan_to_num(np.atleast_2d(np.asarray(heatmap.values, float))).clip(0, 1)
    if not values.size:
        return
    if len(low) == 2:
        rgba = np.empty((*values.shape, 4), np.uint8)
        rgba[..., :3] = _HEAT
        rgba[..., 3] = 210 * values[::-1]
        canvas.image(rgba, camera.pixels([low, high]))
        return
    # Along the ring, or on the floor of a volume: a dot for each cell.
    rows, columns = np.nonzero(values > 0.02)
    cells = (np.stack([columns, rows], 1) + 0.5) / values.shape[::-1]
    centres = camera.pixels(low + (high - low) * point(cells, len(low)))
    radius = min(camera.scale * (high - low)[0] / values.shape[1] / 2, camera.size / 70)
    canvas.circles(centres, radius, faded(_HEAT, values[rows, columns], FLOOR))
