"""What the renderer remembers of an episode: trails, captures, and where the group has been."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from swarm_envs.drawing.camera import point
from swarm_envs.drawing.frame import Array, Frame, WorldInfo, lengths

FLASH_FRAMES = 14
_TRAIL_SEGMENTS = 5000  # in all, which bounds the time that they take to draw
_TRAIL_STEP = 0.022  # of the view's half-width, between the points of a trail
_MOST_FLASHES = 200


@dataclass
class Flash:
    position: Array
    age: int = 0  # in pictures, so that it is seen at any speed
    lasting: bool = False  # a death leaves a mark


class History:
    def __init__(self, info: WorldInfo, first: Frame) -> None:
        self.info, self.frame = info, first
        self.previous: Frame | None = None
        self.flashes: deque[Flash] = deque(maxlen=_MOST_FLASHES)
        #: Past positions, oldest first. NaN where a body has died or jumped since.
        self.trail: deque[Array] = deque(maxlen=_trail_points(info.n_bodies))
        self.centre, self.half = self._wanted_view(first)
        self._breeding = False  # once there are births, deaths are too common to mark
        self._top_speed = float(lengths(first.velocity).max(initial=0))
        self._extend_trail()

    def leads_to(self, frame: Frame) -> bool:
        """Whether `frame` is this moment or a later one."""
        now = self.frame
        if frame.tick == now.tick and not np.array_equal(frame.position, now.position):
            return False
        return frame.tick >= now.tick

    def add(self, frame: Frame) -> None:
        before, self.frame = self.frame, frame
        if frame.tick == before.tick:
            return
        self.previous = before
        moves = self.info.shortest(frame.position - before.position)
        self._top_speed = max(self._top_speed, float(lengths(frame.velocity).max(initial=0)))
        reach = self._top_speed * (frame.scenery.dt or 1) * (frame.tick - before.tick)
        # Only a respawn goes farther than top speed and a shove could carry a body.
        limit = 1.5 * reach + 2 * frame.scenery.body_radius
        stayed = before.alive & frame.alive & (lengths(moves) <= limit)
        self._breeding |= bool((frame.alive & ~before.alive).any())
        captured = before.alive & ~stayed & (not (self.info.tracked or self._breeding))
        for body in np.flatnonzero(captured)[-_MOST_FLASHES:]:
            where = before.position[body] if frame.alive[body] else frame.position[body]
            self.flashes.append(Flash(where.copy(), lasting=not frame.alive[body]))
        if not stayed.all():
            for positions in self.trail:
                positions[~stayed] = np.nan
        if reach > self.half / 2:  # too long a gap to say which way anyone went
            self.trail.clear()
        self._follow(moves[stayed])
        self._extend_trail()

    def age_flashes(self) -> None:
        for flash in self.flashes:
            flash.age += 1

    def _extend_trail(self) -> None:
        frame = self.frame
        if not self.trail.maxlen:
            return
        if self.trail:
            gone = lengths(self.info.shortest(frame.position - self.trail[-1]))
            gone = gone[np.isfinite(gone)]
            if len(gone) and gone.mean() + gone.max() < 2 * _TRAIL_STEP * self.half:
                return
        self.trail.append(np.where(frame.alive[:, None], frame.position, np.nan))

    def _follow(self, moves: Array) -> None:
        """Travel with the group, so as never to lag, and ease into the rest of the change."""
        centre, half = self._wanted_view(self.frame)
        if self.frame.scenery.view or self.info.period:
            self.centre, self.half = centre, half
            return
        carried = self.centre + (moves.mean(0) if len(moves) else 0)
        self.centre = carried + 0.1 * (centre - carried)
        self.half += (0.2 if half > self.half else 0.04) * (half - self.half)
        self.half = min(max(self.half, 0.85 * half), 2.5 * half)

    def _wanted_view(self, frame: Frame) -> tuple[Array, float]:
        dim = self.info.dim
        period = self.info.period
        scenery = frame.scenery
        if scenery.view:
            return point(scenery.view[0], dim), max(float(scenery.view[1]), 1e-9)
        if period:
            return point(period / 2, dim), period / 2
        living = frame.position[frame.alive] if frame.alive.any() else frame.position
        living = living[:: 1 + len(living) // 2000]
        centre = living.mean(0)
        distances = np.sort(lengths(living - centre))
        # A straggler may widen the view, but not shrink the group to a speck.
        spread = min(distances[-1], 2 * distances[int(0.9 * len(distances))])
        return centre, max(1.25 * float(spread), 12 * scenery.body_radius, 1e-6)


def _trail_points(n_bodies: int) -> int:
    """A few animals get long trails, a flock short ones, and a multitude none."""
    wanted = max(5, int(130 / n_bodies**0.62))
    affordable = _TRAIL_SEGMENTS // n_bodies
    return min(wanted, affordable) if affordable >= 3 else 0
