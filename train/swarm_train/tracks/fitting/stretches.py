"""Divides a film into stretches: to fit on, to choose among fits on, and to score on."""

from dataclasses import dataclass

import numpy as np

from swarm_train.tracks.measures import Array

TRAINING, VALIDATION, TEST = "training", "validation", "test"
MIN_FRAMES = 100

# Short stretches in turn, so that each role gets its share of the film's slow changes.
_TURNS = [TRAINING, TRAINING, TEST, TRAINING, VALIDATION, TEST, TRAINING, TRAINING, TEST, TRAINING]
_CLIP_FRAMES, _MOST_CLIPS = 50, 6  # in a stretch
_STRETCHES_WANTED = 30
_MOST_POSITIONS = 600_000  # of a larger film, evenly spaced stretches are used


@dataclass(frozen=True)
class Stretches:
    """Each is `length` frames from one of `starts`, and is cut into clips of `clip` frames."""

    starts: Array
    roles: Array
    length: int
    clip: int

    @classmethod
    def of(cls, frames: int, animals: int) -> "Stretches":
        """For a film of so many `frames` and `animals`."""
        clip = min(_CLIP_FRAMES, frames // len(_TURNS))
        room = _MOST_POSITIONS // (len(_TURNS) * clip * animals)
        length = clip * max(min(frames // (_STRETCHES_WANTED * clip), room, _MOST_CLIPS), 1)
        count = min(frames // length, max(len(_TURNS), _MOST_POSITIONS // (length * animals)))
        starts = np.arange(count) * (frames // count)
        return cls(starts, np.resize(_TURNS, count), length, clip)

    def of_role(self, *roles: str) -> Array:
        """Which stretches have one of these `roles`."""
        return np.flatnonzero(np.isin(self.roles, roles))

    def cut(self, film: Array) -> Array:
        """From film[frame, ...] to [stretch, frame, ...]."""
        return np.asarray(film[self.starts[:, None] + np.arange(self.length)])
