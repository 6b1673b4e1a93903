"""Draws the animals, their trails and their captures."""

import numpy as np

from swarm_envs.drawing.camera import Camera
from swarm_envs.drawing.canvas import Canvas
from swarm_envs.drawing.frame import Array, Frame, WorldInfo, lengths
from swarm_envs.drawing.history import FLASH_FRAMES, History
from swarm_envs.drawing.palette import MUTED, NIGHT, WHITE, YELLOW, faded

MOST_SHAPES = 5000  # a group with more members is drawn as points
_DART = np.array([(1.25, 0), (-0.95, 0.72), (-0.5, 0), (-0.95, -0.72)])
_CROSS = np.array([[(-1, -1), (1, 1)], [(-1, 1), (1, -1)]])


def draw_bodies(
    canvas: Canvas, camera: Camera, info: WorldInfo, frame: Frame, colours: Array
) -> None:
    """Far ones first, smaller and dimmer; in a plane, the small teams on top."""
    radii = np.empty(info.n_bodies)
    many = np.zeros(info.n_bodies, bool)
    for group in info.groups.values():
        count = group.stop - group.start
        radii[group] = _radius(camera, frame, count)
        many[group] = count > MOST_SHAPES
    nearness = camera.nearness(frame.position)
    if info.dim == 3:
        colours = faded(colours, (0.82 + 2.2 * (nearness - 1)).clip(0.4, 1))
    if len(dust := np.flatnonzero(frame.alive & many)):
        dust = dust[np.argsort(nearness[dust])] if info.dim == 3 else dust
        width = np.clip(0.6 * camera.size / len(dust) ** 0.5, 1, 3)
        canvas.points(camera.pixels(frame.position[dust]), colours[dust], width)

    shown = np.flatnonzero(frame.alive & ~many)[::-1]
    shown = shown[np.argsort(nearness[shown], kind="stable")]
    shown, positions = _with_copies(info, frame, shown)
    centres = camera.pixels(positions)
    radii = (radii * nearness**2)[shown]
    nudge = camera.half / 50
    ahead = camera.pixels(positions + nudge * frame.heading[shown]) - centres
    seen_length = np.maximum(lengths(ahead), 1e-6)[:, None]
    forward = np.where(seen_length > 1e-6, ahead / seen_length, [1, 0]) * radii[:, None]
    if frame.scenery.round_bodies:
        canvas.circles(centres, radii, colours[shown])
        acting = (shown < sum(info.teams.values())) & (radii > 3)
        noses = np.stack([centres + 0.35 * forward, centres + forward], 1)
        canvas.lines(noses[acting], NIGHT, 1)
        return
    left = forward[:, ::-1] * [1, -1]
    forward *= (seen_length / (nudge * camera.scale)).clip(0.55, 1)  # foreshortened
    darts = centres[:, None] + _DART[:, :1] * forward[:, None] + _DART[:, 1:] * left[:, None]
    canvas.polygons(darts, colours[shown], NIGHT if len(shown) <= 1000 else None)


def _radius(camera: Camera, frame: Frame, count: int) -> float:
    """In pixels. A dart is never too small to see, and the fewer there are the larger it is."""
    true = min(frame.scenery.body_radius * camera.scale, camera.size)
    if frame.scenery.round_bodies:
        return max(true, 1.5)
    share = min(max(0.095 / max(count, 1) ** 0.5, 1 / 190), 1 / 68)
    return float(max(min(true, camera.size / 40), share * camera.size, 2.5))


def _with_copies(info: WorldInfo, frame: Frame, shown: Array) -> tuple[Array, Array]:
    """A disc that crosses a periodic edge shows on both sides."""
    positions = frame.position[shown]
    if not (info.period and info.dim == 2 and frame.scenery.round_bodies):
        return shown, positions
    copies = info.images(positions)
    reach = info.period / 2 + frame.scenery.body_radius
    rows, shifts = np.nonzero((np.abs(copies - info.period / 2) <= reach).all(-1))
    return shown[rows], copies[rows, shifts]


def draw_shadows(canvas: Canvas, camera: Camera, frame: Frame, height: float) -> None:
    """On the floor of a volume, straight below each body."""
    below = frame.position[frame.alive][:MOST_SHAPES].copy()
    below[:, 2] = height
    canvas.circles(camera.pixels(below), camera.size / 280, faded(MUTED, 0.22))


def trail_segments(history: History) -> Array:
    """[age, body, 2, dim], oldest first; NaN across a periodic edge, a death or a respawn."""
    frame, info = history.frame, history.info
    path = np.stack([*history.trail, np.where(frame.alive[:, None], frame.position, np.nan)])
    segments = np.stack([path[:-1], path[1:]], 2)
    if info.period:
        segments[(np.abs(path[1:] - path[:-1]) > info.period / 2).any(-1)] = np.nan
    return segments


def draw_trails(canvas: Canvas, camera: Camera, history: History, colours: Array) -> None:
    """On glass. The crowd leaves none."""
    acting = sum(history.info.teams.values())
    segments = camera.pixels(trail_segments(history)[:, :acting])
    full = history.trail.maxlen or 1
    few = acting <= 30
    freshness = np.arange(full - len(segments) + 1, full + 1) / full
    rgba = np.empty((*segments.shape[:2], 4), np.uint8)
    rgba[..., :3] = colours[:acting]
    rgba[..., 3] = (190 if few else 110) * freshness[:, None] ** 1.4
    width = max(1, camera.size / (340 if few else 600))
    canvas.lines(segments.reshape(-1, 2, 2), rgba.reshape(-1, 4), width)


def draw_captures(canvas: Canvas, camera: Camera, history: History) -> None:
    """On glass: a ring that spreads and fades, and a cross that stays where an animal died."""
    unit = camera.size / 130
    for flash in history.flashes:
        at = camera.pixels(flash.position)
        age = flash.age / FLASH_FRAMES
        if age < 1:
            radius = unit * (2.5 + 4.5 * age**0.6)
            canvas.circles(at, radius, (*YELLOW, int(70 * (1 - age) ** 2)))
            canvas.circles(at, radius, (*YELLOW, int(255 * (1 - age))), unit / 2.5)
        if flash.lasting:
            canvas.lines(at + 0.8 * unit * _CROSS, (*WHITE, 170), max(1, unit / 3))
