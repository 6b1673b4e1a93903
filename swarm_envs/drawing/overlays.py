"""What a watcher can ask to see on top of the animals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from swarm_envs.drawing import palette
from swarm_envs.drawing.camera import Camera
from swarm_envs.drawing.canvas import Canvas
from swarm_envs.drawing.frame import Array, Frame, WorldInfo, lengths, own_axes
from swarm_envs.drawing.history import History
from swarm_envs.drawing.shapes import draw_arrows, draw_range

NAMES = ("range", "zones", "targets", "actions")
# More would hide the animals.
_MOST_RINGS, _MOST_LINES, _MOST_ARROWS = 5, 60, 500


@dataclass
class Overlays:
    shown: set[str] = field(default_factory=set)
    zones: Mapping[str, Sequence[float]] = field(default_factory=dict)  # in place of the scenery's
    focus: int | None = None  # a body that is ringed, and always has its overlays

    def draw(self, canvas: Canvas, camera: Camera, history: History) -> None:
        """On glass."""
        info, frame = history.info, history.frame
        for team in info.teams:
            colour = palette.group_colours(info)[team]
            members = self._members(info, frame, team)
            few = frame.position[members[: _MOST_RINGS if len(members) <= _MOST_RINGS else 1]]
            centres = info.images(few).reshape(-1, info.dim)  # a range reaches in over an edge
            if "range" in self.shown and team in info.sight:
                draw_range(canvas, camera, centres, info.sight[team], (*colour, 190))
            if "zones" in self.shown:
                for radius in {**frame.scenery.zones, **self.zones}.get(team, ()):
                    draw_range(canvas, camera, centres, radius, (*palette.TEXT, 150))
            if "targets" in self.shown:
                seekers = members[:_MOST_LINES]
                starts = frame.position[seekers]
                ends = starts + target_offsets(info, frame, team, seekers)
                canvas.lines(camera.pixels(np.stack([starts, ends], 1)), (*colour, 150))
            if "actions" in self.shown:
                _actions(canvas, camera, history, members[:_MOST_ARROWS])
        if self.focus is not None and frame.alive[self.focus]:
            at = camera.pixels(frame.position[self.focus])
            canvas.circles(at, camera.size / 36, (*palette.WHITE, 230), 1.5)

    def _members(self, info: WorldInfo, frame: Frame, team: str) -> Array:
        """The living, with the focus first."""
        group = info.groups[team]
        living = group.start + np.flatnonzero(frame.alive[group])
        return np.asarray(living[np.argsort(living != self.focus, kind="stable")])


def target_offsets(info: WorldInfo, frame: Frame, team: str, seekers: Array) -> Array:
    """To each one's nearest opponent in sight, or nearest neighbour if no team opposes it; or NaN."""
    acting = sum(info.teams.values())
    candidates = frame.alive & (np.arange(info.n_bodies) < acting)
    if info.teams[team] < acting:
        candidates[info.groups[team]] = False
    others = np.flatnonzero(candidates)
    found = np.full((len(seekers), info.dim), np.nan)
    for row, seeker in enumerate(seekers):
        offsets = info.shortest(frame.position[others[others != seeker]] - frame.position[seeker])
        distances = lengths(offsets)
        if len(distances) and distances.min() <= info.sight.get(team, np.inf):
            found[row] = offsets[distances.argmin()]
    return found


def _actions(canvas: Canvas, camera: Camera, history: History, members: Array) -> None:
    """An action is in the axes that its animal had a tick ago, so it needs that frame."""
    frame, before = history.frame, history.previous
    if before is None or before.tick != frame.tick - 1:
        return
    chosen = np.einsum("ba,bad->bd", frame.action[members], own_axes(before.facing[members]))
    starts = frame.position[members]
    full = camera.size / (14 if len(members) <= 30 else 28) / camera.scale
    ends = camera.pixels(np.stack([starts, starts + full * chosen], 1))
    draw_arrows(canvas, ends, (*palette.WHITE, 210), 1.2)
