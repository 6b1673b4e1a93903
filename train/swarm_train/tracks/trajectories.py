"""Tracks in memory: where each animal was in each frame, and what that comes to."""

import io
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from swarm_agents.recording.recording import Recording
from swarm_envs.errors import UsageError
from swarm_envs.version import __version__
from swarm_train.common.page import Headline, Part, Picture
from swarm_train.common.result import Result
from swarm_train.common.tables import text_table
from swarm_train.tracks import measures
from swarm_train.tracks.measures import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_POSITIONS = 30_000_000  # frames × animals
VERSION = 1  # of the .npz that `Tracks.as_npz` gives
_POINTS_DRAWN = 20_000
_ANIMALS_LISTED = 20


@dataclass(eq=False, repr=False)
class Tracks(Result):
    """What `read_tracks` gives.

    `positions` is [frame, animal, axis] in the file's units, with NaN where an animal is missing.
    Row i is frame `first_frame + i * stride` of the file `source`, and `names` are the animals'.
    `period` is the side of a space that wraps, or 0. `fps` and `scale` convert the `measures`, and
    a step longer than `jump` is counted as a jump. `notes` say what the reader chose.

    If the file says so, `unit` is that of the positions and a frame lasts `frame_seconds`. `y_up`
    is for maps, as against films. `files` are the names of those that were read.
    """

    positions: Array
    names: tuple[str, ...]
    source: str = ""
    first_frame: int = 0
    stride: float = 1
    period: float = 0.0
    fps: float | None = None
    scale: float | None = None
    jump: float | None = None
    notes: tuple[str, ...] = ()
    unit: str = ""
    frame_seconds: float | None = None
    y_up: bool = False
    files: tuple[str, ...] = ()

    @property
    def frames(self) -> int:
        """From the first to the last, with those in which nobody was seen."""
        return len(self.positions)

    @property
    def animals(self) -> int:
        """How many identities there are."""
        return len(self.names)

    @property
    def file_names(self) -> str:
        """Without their folders, since reports get passed on."""
        return listed(self.files or [Path(self.source).name or "tracks"], 8)

    @property
    def frame_numbers(self) -> Array:
        """The file's number for each row of `positions`."""
        return self.first_frame + np.round(self.stride * np.arange(self.frames)).astype(np.int64)

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each animal in each frame: `frame`, `animal`, `x`, `y` and perhaps `z`."""
        animal = pd.Categorical.from_codes(
            np.tile(np.arange(self.animals), self.frames), pd.Index(self.names)
        )
        axes = dict(zip("xyz", self.positions.reshape(len(animal), -1).T))
        frame = np.repeat(self.frame_numbers, self.animals)
        return pd.DataFrame({"frame": frame, "animal": animal, **axes})

    @cached_property
    def step_lengths(self) -> Array:
        """[frame, animal], to the next frame."""
        return measures.lengths(measures.steps(self.positions, self.period))

    @cached_property
    def series(self) -> dict[str, Array]:
        """The three measures at every frame, and the last two for every animal."""
        scale, directions = self.scale or 1, measures.steps(self.positions, self.period)
        return {
            "polarisation": measures.polarisation(measures.headings(directions)),
            "nearest_neighbour": scale
            * measures.nearest_neighbours(self.positions, self.period)[0],
            "speed": scale * (self.fps or 1) / self.stride * self.step_lengths,
        }

    @cached_property
    def measures(self) -> dict[str, float]:
        """The mean `polarisation`, and the median `nearest_neighbour` distance and `speed`."""
        return {
            name: (measures.mean if name == "polarisation" else measures.median)(values)
            for name, values in self.series.items()
        }

    @property
    def units(self) -> dict[str, str]:
        """Of the `measures`."""
        length = "scaled units" if self.scale else self.unit or "file's units"
        speed = f"{length} a {'second' if self.fps else 'frame'}"
        return {"polarisation": "0 to 1", "nearest_neighbour": length, "speed": speed}

    @cached_property
    def jump_threshold(self) -> float:
        """A longer step, in the file's units, is counted as an identity jump."""
        return self.jump or measures.jump_threshold(self.step_lengths)

    @cached_property
    def faults(self) -> pd.DataFrame:
        """For each `animal`, its `missing` positions, the `gaps` that they form, and its `jumps`."""
        missing = np.isnan(self.positions[..., 0])
        return pd.DataFrame(
            {
                "animal": self.names,
                "missing": missing.sum(axis=0),
                "gaps": missing[0] + (missing[1:] & ~missing[:-1]).sum(axis=0),
                "jumps": (self.step_lengths > self.jump_threshold).sum(axis=0),
            }
        )

    def without_jumps(self, keep_strays: bool = False) -> Array:
        """`positions`, less each one that a jump arrives at.

        Brief ones far outside the arena go too, unless you `keep_strays`.
        """
        positions = self.positions.copy()
        positions[1:][self.step_lengths > self.jump_threshold] = np.nan
        if not keep_strays:
            positions[self._strays] = np.nan
        return positions

    @cached_property
    def _strays(self) -> Array:
        return measures.strays(self.positions, math.inf if self.period else self.jump_threshold)

    @cached_property
    def extent(self) -> Array:
        """[lowest and highest, axis]: the arena, as far as the tracks show it."""
        inside = self.positions[~self._strays]
        return np.array([np.nanmin(inside, axis=0), np.nanmax(inside, axis=0)])

    def understood(self) -> list[str]:
        """What was read, and each choice that the reader made. It names no folder."""
        unit = self.unit or "in the file's units, which it does not name (--units)"
        sides = " by ".join(map(figure, np.ptp(self.extent, axis=0)))
        rate = "The frame rate is not known (--fps), so speeds are per frame."
        if self.fps:
            rate = f"There are {self.fps:g} frames a second."
        elif self.frame_seconds:
            rate = (
                f"By its times a frame lasts {self.frame_seconds:.4g} s. Speeds are per frame; "
                f"--fps {1 / self.frame_seconds:.5g} makes them per second."
            )
        missing = np.isnan(self.positions[..., 0])
        strays = int(self._strays.sum())
        return [
            f"Read {self.file_names}: "
            f"{self.animals:,} animals ({listed(self.names, 6)}) in {self.frames:,} frames, of "
            f"which {(~missing).all(axis=1).sum():,} show them all. {missing.mean():.1%} of the "
            f"positions are missing. The tracks span {sides} {unit}"
            + f", but for {strays:,} brief positions far outside that" * bool(strays)
            + f". {rate}",
            *self.notes,
        ]

    def as_json(self) -> dict[str, Any]:
        """What `swarm tracks --json` prints."""
        return {
            "file": self.source,
            "animals": self.animals,
            "frames": self.frames,
            **self.measures,
            "complete_frames": int(np.isfinite(self.positions[..., 0]).all(axis=1).sum()),
            **{name: int(self.faults[name].sum()) for name in ("missing", "gaps", "jumps")},
            "jump_threshold": self.jump_threshold,
            "fps": self.fps,
            "scale": self.scale,
            "unit": self.unit or None,
            "frame_seconds": self.frame_seconds,
            "extent": self.extent.tolist(),
            "files": list(self.files),
            "names": list(self.names),
            "notes": list(self.notes),
        }

    def as_npz(self) -> bytes:
        """A file that `read_tracks` and NumPy read."""
        file = io.BytesIO()
        np.savez(
            file,
            tracks_version=VERSION,
            release=__version__,
            positions=self.positions,
            frame=self.frame_numbers,
            names=self.names,
            period=self.period,
        )
        return file.getvalue()

    def recording(self) -> Recording:
        """What `swarm replay` plays. It starts at the origin, and a film's y is down."""
        positions = self.positions * [1, 1 if self.y_up else -1, 1][: self.positions.shape[2]]
        positions[self._strays] = np.nan  # or they would set the picture's scale
        positions = (
            positions % self.period if self.period else positions - np.nanmin(positions, (0, 1))
        )
        seconds = self.stride / self.fps if self.fps else None
        return Recording.from_positions(positions, Path(self.source).stem, seconds, self.period)

    def summary(self) -> list[Part]:
        found = self.as_json()
        kinds = {"polarisation": "mean", "nearest_neighbour": "median", "speed": "median"}
        rows = [
            [f"{name} ({kinds[name]})", figure(value), self.units[name]]
            for name, value in self.measures.items()
        ]
        faulty = self.faults[self.faults[["missing", "jumps"]].any(axis=1)]
        worst = faulty.sort_values(["jumps", "missing"], ascending=False).head(_ANIMALS_LISTED)
        order, distance, speed = map(figure, self.measures.values())
        return [
            *self.understood(),
            Headline(
                f"The group's polarisation is {order}, where 1 means that all go the same way. An "
                f"animal is typically {distance} {self.units['nearest_neighbour']} from its nearest "
                f"neighbour, and moves {speed} a {'second' if self.fps else 'frame'}."
            ),
            text_table(rows, ["measure", "value", "unit"]),
            f"Missing positions: {found['missing']:,}, in {found['gaps']:,} gaps. Identity jumps "
            f"(steps over {figure(self.jump_threshold)} of the file's units; --jump): {found['jumps']:,}. "
            "Nothing is filled in or mended.",
            *([text_table(worst.sort_index(), title="The most faults")] if len(worst) else []),
        ]

    @property
    def paths_caption(self) -> str:
        """For a plot by `draw_paths`."""
        way = "north up" if self.y_up else "y down as in a video"
        return f"Paths from the first frames, with {way}."

    def plots(self) -> list[Picture]:
        from swarm_train.common.plots import WIDE, panels  # matplotlib takes a second

        paths, (ax,) = panels(size=(WIDE[0], 4.4))
        draw_paths(ax, self.without_jumps(), self.period)
        ax.yaxis.set_inverted(self.positions.shape[2] > 1 and not self.y_up)
        pictures = [Picture.of(paths, self.paths_caption)]
        for name, values in self.series.items():
            if not np.isfinite(values).any():
                continue
            plot, (spread, course) = panels(rows=2, size=(WIDE[0], 2))
            label = f"{name.replace('_', ' ')} ({self.units[name]})"
            top = np.quantile(measures.known(values), 0.995) or 1
            spread.hist(measures.known(values), 60, range=(0, top), density=True)
            spread.set(xlabel=label, ylabel="density")
            periods = np.array_split(np.arange(len(values)), min(len(values), 200))
            middles = [self.frame_numbers[rows].mean() for rows in periods]
            course.plot(middles, [measures.median(values[rows]) for rows in periods])
            course.set(xlabel="frame", ylabel="median", ylim=(0, None))
            pictures.append(
                Picture.of(
                    plot,
                    f"The {name.replace('_', ' ')}: its distribution, and its median over time.",
                )
            )
        return pictures


def figure(value: float) -> str:
    """Four significant digits."""
    return f"{value:.4g}" if math.isfinite(value) else "–"


def listed(names: Sequence[str], most: int = 14) -> str:
    """The first few, with commas between them."""
    shown = ", ".join(name[:80] for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def draw_paths(ax: "Axes", positions: Array, period: float) -> None:
    """As many of the first frames as can be told apart. A line's positions go against time."""
    shown = positions[: max(2, min(1000, _POINTS_DRAWN // positions.shape[1]))].copy()
    if period:
        shown[1:][measures.lengths(np.diff(shown, axis=0)) > period / 2] = np.nan
    if shown.shape[2] == 1:
        ax.plot(shown[..., 0], linewidth=0.7)
        ax.set(xlabel="frame", ylabel="x")
        return
    ax.plot(shown[..., 0], shown[..., 1], linewidth=0.7)
    ax.set(xlabel="x", ylabel="y", aspect="equal")


def require_size(source: object, frames: int, animals: int) -> None:
    """Refuse the file `source` if so many `frames` and `animals` are past the limit."""
    if frames * animals > MAX_POSITIONS:
        raise UsageError(
            f"{source} spans {frames:,} frames of {animals:,} animals. The limit is "
            f"{MAX_POSITIONS:,} positions (frames × animals)."
        )
