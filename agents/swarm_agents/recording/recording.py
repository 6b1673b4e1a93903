"""`Recording`: episodes as a table, a video or a file."""

import base64
import contextlib
import functools
import os
import tempfile
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from swarm_agents.recording import csv_format, npz_format
from swarm_agents.recording.callbacks import SMALLER
from swarm_agents.recording.events import event_table
from swarm_agents.recording.player import Player, Replay, require_display
from swarm_agents.recording.trajectories import MAX_CSV_ROWS, About, Trajectories
from swarm_agents.recording.video import KINDS, encode_video, find_ffmpeg
from swarm_agents.storage import replacing, user_path, write_atomically
from swarm_envs.drawing.frame import lengths
from swarm_envs.drawing.marks import Marks
from swarm_envs.drawing.renderer import SIZE
from swarm_envs.errors import UsageError, call_users
from swarm_envs.version import __version__

PathLike = str | os.PathLike[str]
FORMATS = {"npz": npz_format, "csv": csv_format}


class Recording(Trajectories):
    """Where every body was in some episodes. A notebook shows the first as a video.

    Attributes:
        table: A row for each body at each tick, with the columns of the CSV format.
        metrics: `{metric: float64[episode]}`, as `play` gives them. A CSV file holds none.
        arrays: The same numbers as `table`, as the arrays of the .npz format.
        about: The run's `env`, `params`, `policies`, `seed`, `teams`, `dt` and so on.
    """

    @classmethod
    def from_positions(
        cls,
        positions: ArrayLike,
        name: str = "tracks",
        dt: float | None = None,
        period: float = 0,
        teams: Mapping[str, int] | None = None,
    ) -> Self:
        """One episode of animals that were tracked.

        Args:
            positions: [frame, animal, dim], with NaN where an animal was not seen.
            name: The title of its video.
            dt: Seconds between frames. Without it, velocities are per frame.
            period: The side of a space that wraps, or 0.
            teams: `{name: count}` for the animals, in order. By default they are one team.
        """
        given = call_users("Reading positions", np.asarray, positions, np.float32)
        seen = np.asarray(np.isfinite(given).all(-1))
        if given.ndim != 3 or given.shape[2] > 3 or not seen.any():
            raise UsageError(
                f"positions must be numbers by [frame, animal, dim], not {given.shape}."
            )
        if np.abs(given[seen]).max() >= 1e17:
            raise UsageError("positions must be smaller than 1e17. Mark a missing one with NaN.")
        if not (dt is None or 0 < dt < np.inf) or not 0 <= period < np.inf:
            raise UsageError(f"dt must be above 0 and period at least 0, not {dt} and {period}.")
        n_frames, n_animals, dim = given.shape
        teams = teams or {"animal": n_animals}
        if sum(teams.values()) != n_animals:
            raise UsageError(f"teams must count {n_animals} animals, not {teams}.")
        about = About.model_validate(
            {
                "release": __version__,
                "env": name,
                "every": 1,
                "dim": dim,
                "period": period,
                "dt": dt,
            }
            | {"max_cycles": n_frames - 1, "teams": teams, "tracked": True}
        )
        position = np.where(seen[..., None], given, np.nan)
        moves = np.nan_to_num(about.info.shortest(np.diff(position, axis=0, prepend=position[:1])))
        # An animal faces the way that it last moved.
        sizes = lengths(moves)
        last = np.maximum.accumulate((sizes > 0) * np.arange(n_frames)[:, None])
        facing = np.where(
            sizes[..., None] > 0, moves / sizes.clip(1e-30)[..., None], np.eye(dim)[0]
        )
        arrays = {
            "episode": np.zeros(n_frames, np.int64),
            "tick": np.arange(n_frames),
            "alive": seen,
            "position": np.nan_to_num(position),
            "velocity": moves / (dt or 1),
            "facing": facing[last, np.arange(n_animals)].astype(np.float32),
            "action": np.zeros_like(position),
        }
        return cls(about, arrays)

    @functools.cached_property
    def table(self) -> pd.DataFrame:
        return csv_format.to_table(self)

    @functools.cached_property
    def events(self) -> pd.DataFrame:
        """A row for each capture, death and birth, at every tick whatever `every` was.

        The columns are `episode`, `tick`, `kind`, `agent`, `by` (its captor or parent, if any),
        `x`, `y`, `z` as far as the world has them, and the traits that the agent had.
        """
        if not self.event_arrays:
            raise UsageError(
                "This recording holds no events: tracks, CSV files and the files of release 0.1 "
                "keep none. Record the run as .npz, or write its events with swarm run --events."
            )
        return event_table(self.event_arrays, self.about.info)

    def video(
        self,
        episode: int = 0,
        kind: str = "mp4",
        size: int = SIZE,
        *,
        colour_by: str | None = None,
        signal: str | None = None,
    ) -> bytes:
        """The content of a video file.

        Args:
            episode: Which to draw, counting from 0.
            kind: `mp4`, `gif` or `webp`.
            size: Its width in pixels.
            colour_by: A trait that colours the animals.
            signal: Which signal to show as a ring round its sender; by default the first.
        """
        titled = {self.about.env: self.episode(episode)}
        return encode_video(titled, kind, size, marks=Marks(colour_by, signal))

    def save(
        self,
        path: PathLike,
        episode: int | None = None,
        *,
        colour_by: str | None = None,
        signal: str | None = None,
    ) -> Path:
        """Write a file, and give its path.

        Args:
            path: An .npz or .csv file for the numbers, or .mp4, .gif or .webp for a video.
            episode: Which a video shows; by default the first. The other formats hold them all.
            colour_by: A trait that colours the animals in a video.
            signal: Which signal a video shows; by default the first.
        """
        path = writable("save", path, [*FORMATS, *KINDS])
        if (kind := kind_of(path)) in KINDS:
            video = self.video(episode or 0, kind, colour_by=colour_by, signal=signal)
            return write_atomically(path, video)
        for name, value in {"episode": episode, "colour_by": colour_by, "signal": signal}.items():
            if value is not None:
                raise UsageError(f"{name} is for a video. A .{kind} file holds all the numbers.")
        require_room(path, self.arrays["alive"].size)
        with replacing(path) as file:
            FORMATS[kind].write(file, self)
        return path

    def watch(
        self, episode: int = 0, *, colour_by: str | None = None, signal: str | None = None
    ) -> None:
        """Play an episode in a window.

        Args:
            episode: Which to play, counting from 0.
            colour_by: A trait that colours the animals.
            signal: Which signal to show; by default the first.
        """
        frames = self.episode(episode)
        marks = Marks(colour_by, signal)
        marks.preview(frames.frames)
        require_display("Write a video instead, with --video FILE or save().")
        with contextlib.closing(Player(frames.info, frames.zones, marks)) as player:
            player.show(Replay(frames), f"episode {episode}")

    def __repr__(self) -> str:
        episodes = np.unique(self.arrays["episode"])
        (rows, bodies) = self.arrays["alive"].shape
        return (
            f"<Recording of {self.about.env}: {len(episodes):,} episode(s), {rows:,} ticks, "
            f"{bodies:,} bodies>"
        )

    def _repr_html_(self) -> str:
        first = {self.about.env: self.episode(self.arrays["episode"][0])}
        try:
            tag = '<video controls autoplay loop muted aria-label="An episode" '
            tag += 'src="data:video/mp4;base64,{}"></video>'
            content = encode_video(first, "mp4", 480, seconds=12)
        except (UsageError, OSError):  # there is no ffmpeg that works
            tag = '<img alt="An episode" src="data:image/webp;base64,{}">'
            content = encode_video(first, "webp", 480)
        return tag.format(base64.b64encode(content).decode())


def load_recording(path: PathLike) -> Recording:
    """Read the .npz or .csv file at `path`, which `record` or `swarm run --record` wrote."""
    path = user_path(path)
    if not path.is_file():
        raise UsageError(f"{path} is not a file." if path.exists() else f"There is no {path}.")
    kind = "csv" if kind_of(path) in ("tsv", "txt") else kind_of(path)
    if kind not in FORMATS:
        raise UsageError(f"A recording ends in .npz or .csv, and {path} does not.")
    return Recording(**vars(FORMATS[kind].read(path)))


def kind_of(path: Path) -> str:
    return path.suffix.lower().removeprefix(".")


def require_room(path: Path | None, lines: int) -> None:
    if path and kind_of(path) == "csv" and lines > MAX_CSV_ROWS:
        raise UsageError(
            f"This recording could have {lines:,} rows, and the limit for CSV is "
            f"{MAX_CSV_ROWS:,}. {SMALLER}"
        )


def writable(flag: str, path: PathLike, kinds: Collection[str]) -> Path:
    """Refuses, before any work, a file that could not be written after."""
    path = user_path(path)
    if (kind := kind_of(path)) not in kinds:
        choices = " or ".join(f".{kind}" for kind in kinds)
        raise UsageError(f"{flag} writes {choices}, and {path} ends in none of these.")
    if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
        raise UsageError(f"{flag} cannot write {path}: it is not a file that can be replaced.")
    if not path.parent.is_dir():
        raise UsageError(f"{flag} cannot write {path}: there is no folder {path.parent}.")
    try:
        # With a name at least as long as the one that it has while it is being written.
        tempfile.NamedTemporaryFile(dir=path.parent, prefix=f".{path.name}.partial.").close()
    except OSError as error:
        raise UsageError(f"{flag} cannot write {path}: {error.strerror}.") from None
    if kind == "mp4":
        find_ffmpeg()
    return path
