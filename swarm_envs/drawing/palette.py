"""Colours. Those that carry meaning are Okabe and Ito's, which colour-blind viewers can tell apart."""

import numpy as np
from numpy.typing import ArrayLike

from swarm_envs.drawing.frame import Array, WorldInfo
from swarm_envs.engine.scenery import Tint

Colour = tuple[int, ...]

NIGHT, FLOOR, GRID, LINE = (13, 17, 26), (23, 30, 44), (38, 48, 67), (84, 99, 126)
TEXT, MUTED, WHITE = (230, 235, 243), (150, 162, 183), (255, 255, 255)
ORANGE, SKY, GREEN = (230, 159, 0), (86, 180, 233), (0, 158, 115)
PINK, YELLOW, VERMILION = (204, 121, 167), (240, 228, 66), (213, 94, 0)
CROWD = (78, 88, 108)

ROLES = {
    "arena": LINE,
    "wall": MUTED,
    "shelter": PINK,
    "food": GREEN,
    "goal": YELLOW,
    "marker": TEXT,
}
# No scale goes dark, where it would be lost against the floor.
_SCALES = {
    "sequential": [(72, 104, 190), SKY, (190, 220, 190), YELLOW],
    "diverging": [SKY, (215, 218, 224), ORANGE],
    "cyclic": [SKY, (235, 238, 242), ORANGE, (150, 88, 160), SKY],
    "violet": [(124, 82, 214), (222, 120, 190), (255, 238, 232)],  # like neither of two teams
}


def group_colours(info: WorldInfo) -> dict[str, Colour]:
    """Of two teams the first, which hunts or herds, is the warm one."""
    order = [SKY] if len(info.teams) == 1 else [ORANGE, SKY, PINK, YELLOW, GREEN, VERMILION]
    teams = {team: order[i % len(order)] for i, team in enumerate(info.teams)}
    return {**teams, **dict.fromkeys(info.crowd, CROWD)}


def along(scale: str, fractions: Array) -> Array:
    """[n, 3]: the colours at these fractions of a scale."""
    stops = np.array(_SCALES[scale])
    knots, levels = np.linspace(0, 1, len(stops)), np.linspace(0, 1, 256)
    table = np.stack([np.interp(levels, knots, channel) for channel in stops.T], 1)
    fractions = fractions % 1 if scale == "cyclic" else fractions.clip(0, 1)
    return np.asarray(table.astype(np.uint8)[(255 * fractions).astype(np.intp)])


def body_colours(info: WorldInfo, tint: Tint | None) -> Array:
    """uint8[body, 3]."""
    counts = list(info.counts.values())
    colours = np.repeat(np.array(list(group_colours(info).values()), np.uint8), counts, 0)
    if tint:
        values = np.asarray(tint.values, float)[: len(colours)]
        tinted = np.flatnonzero(np.isfinite(values))
        span = tint.high - tint.low or 1.0
        colours[tinted] = along(tint.scale, (values[tinted] - tint.low) / span)
    return colours


def faded(colour: ArrayLike, strength: ArrayLike, ground: Colour = FLOOR) -> Array:
    """`colour` as it looks at this opacity over `ground`."""
    mixed = ground + (np.asarray(colour, float) - ground) * np.asarray(strength)[..., None]
    return np.asarray(mixed, np.uint8)
