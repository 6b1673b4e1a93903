"""What every reader gives: positions, with whose they are and when, before they are lined up."""

from dataclasses import dataclass

from swarm_train.tracks.measures import Array

DEGREES = "degrees"  # the unit of longitude and latitude


@dataclass(frozen=True)
class Sightings:
    """`points` are [row, animal, axis]. If each row is of one animal, that axis has length 1, and
    `animals` gives each row's place among the `names`, or -1 for nobody.

    Each row is in one of `frames`, or at one of `times`, or both; either is NaN where a row lacks
    it. A unit of the times is so many `seconds`, if that is known. `unit` is that of the points,
    if the file says, and `period` is the side of a space that wraps, or 0.
    """

    points: Array
    names: list[str]
    animals: Array | None = None
    frames: Array | None = None
    times: Array | None = None
    seconds: float | None = None
    unit: str = ""
    period: float = 0.0
    exact: bool = False  # swarm-envs wrote it, so no number is a mark for something else
    guessed: bool = False  # its columns were found by their contents
