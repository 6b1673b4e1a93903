"""`record`, the `Recording` that it returns, and the runs behind `--watch`, `--video` and `--record`."""

import base64
import contextlib
import functools
import os
import tempfile
import warnings
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from swarm_agents.playing.evaluation import Metrics, episode_numbers, games, play_out
from swarm_agents.playing.matchup import Matchup
from swarm_agents.recording import csv_format, npz_format
from swarm_agents.recording.callbacks import (
    SMALLER,
    Callback,
    CallbackGame,
    TrajectoryCallback,
    VideoCallback,
)
from swarm_agents.recording.player import Live, Player, Replay, require_display
from swarm_agents.recording.trajectories import MAX_CSV_ROWS, About, Trajectories, rule_zones
from swarm_agents.recording.video import KINDS, encode_video, find_ffmpeg
from swarm_agents.storage import replacing, user_path, write_atomically
from swarm_envs.drawing.frame import WorldInfo, lengths
from swarm_envs.drawing.renderer import SIZE, TRAIL_FRAMES
from swarm_envs.engine.model import Model
from swarm_envs.engine.registry import find_model
from swarm_envs.errors import UsageError, whole_number

PathLike = str | os.PathLike[str]
_FORMATS = {"npz": npz_format, "csv": csv_format}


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
        given = np.asarray(positions, np.float32)
        seen = np.asarray(np.isfinite(given).all(-1))
        if given.ndim != 3 or given.shape[2] > 3 or not seen.any():
            raise UsageError(
                f"positions must be numbers by [frame, animal, dim], not {given.shape}."
            )
        n_frames, n_animals, dim = given.shape
        teams = teams or {"animal": n_animals}
        if sum(teams.values()) != n_animals:
            raise UsageError(f"teams must count {n_animals} animals, not {teams}.")
        about = About.model_validate(
            {"env": name, "every": 1, "dim": dim, "period": period, "dt": dt}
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

    def video(self, episode: int = 0, kind: str = "mp4", size: int = SIZE) -> bytes:
        """The content of a video file.

        Args:
            episode: Which to draw, counting from 0.
            kind: `mp4`, `gif` or `webp`.
            size: Its width in pixels.
        """
        return encode_video({self.about.env: self.episode(episode)}, kind, size)

    def save(self, path: PathLike, episode: int | None = None) -> Path:
        """Write a file, and give its path.

        Args:
            path: An .npz or .csv file for the numbers, or .mp4, .gif or .webp for a video.
            episode: Which a video shows; by default the first. The other formats hold them all.
        """
        path = writable("save", path, [*_FORMATS, *KINDS])
        if (kind := _kind(path)) in KINDS:
            return write_atomically(path, self.video(episode or 0, kind))
        if episode is not None:
            raise UsageError(f"episode is for a video. A .{kind} file holds every episode.")
        _require_room(path, self.arrays["alive"].size)
        with replacing(path) as file:
            _FORMATS[kind].write(file, self)
        return path

    def watch(self, episode: int = 0) -> None:
        """Play the episode of this number in a window."""
        frames = self.episode(episode)
        require_display("Write a video instead, with --video FILE or save().")
        with contextlib.closing(Player(frames.info, frames.zones)) as player:
            player.show(Replay(frames), f"episode {episode}")

    def __repr__(self) -> str:
        episodes, (rows, bodies) = np.unique(self.arrays["episode"]), self.arrays["alive"].shape
        return (
            f"<Recording of {self.about.env}: {len(episodes):,} episode(s), {rows:,} ticks, "
            f"{bodies:,} bodies>"
        )

    def _repr_html_(self) -> str:
        first = {self.about.env: self.episode(self.arrays["episode"][0])}
        try:
            tag = '<video controls autoplay loop muted src="data:video/mp4;base64,{}"></video>'
            content = encode_video(first, "mp4", 480, seconds=12)
        except (UsageError, OSError):  # there is no ffmpeg that works
            tag = '<img alt="An episode" src="data:image/webp;base64,{}">'
            content = encode_video(first, "webp", 480)
        return tag.format(base64.b64encode(content).decode())


def record(
    env: str | Model,
    policies: Mapping[str, Any] | None = None,
    seed: int = 0,
    *,
    episodes: int = 1,
    settings: Mapping[str, Any] | None = None,
    every: int = 1,
    out: PathLike | None = None,
    progress: Callable[[float], None] | None = None,
) -> Recording:
    """Play episodes and keep where everyone was. They are the episodes that `play` plays.

    Args:
        env: An env's name, such as `chase`.
        policies: `{team: spec}`. The teams that it leaves out are `scripted`.
        seed: The same seed gives the same episodes.
        episodes: How many.
        settings: World parameters, and `TEAM.KEY` for a parameter of a team's rule.
        every: Keep one tick in so many, and the last.
        out: A file to write, as `Recording.save` does. Without it nothing is written.
        progress: Is called with the fraction done.
    """
    matchup = Matchup.of(find_model(env), settings, policies)
    path = None if out is None else writable("out", out, [*_FORMATS, *KINDS])
    every = whole_number("every", every, 1)
    csv = path if path and _kind(path) == "csv" else None  # it has a limit of its own
    run = ObservedRun(matchup, episodes, seed, every, record=csv)
    run.play(progress)
    assert run.recording
    try:
        if path:
            run.recording.save(path)
    except OSError as error:
        warnings.warn(f"The recording is not saved ({error}). Call its save().", stacklevel=2)
    return run.recording


def load_recording(path: PathLike) -> Recording:
    """Read the .npz or .csv file at `path`, which `record` or `swarm run --record` wrote."""
    path = user_path(path)
    if not path.is_file():
        raise UsageError(f"{path} is not a file." if path.exists() else f"There is no {path}.")
    kind = "csv" if _kind(path) in ("tsv", "txt") else _kind(path)
    if kind not in _FORMATS:
        raise UsageError(f"A recording ends in .npz or .csv, and {path} does not.")
    return Recording(**vars(_FORMATS[kind].read(path)))


class ObservedRun:
    """Plays the very games that a plain run does. Making one refuses what could not be saved.

    `every` is None unless the ticks are to be kept, as `recording` and in the file `record`.
    """

    def __init__(
        self,
        matchup: Matchup,
        episodes: int,
        seed: int,
        every: int | None,
        *,
        watch: bool = False,
        video: PathLike | None = None,
        record: PathLike | None = None,
    ) -> None:
        self._episodes = episode_numbers(whole_number("episodes", episodes, 1))
        self._matchup, self._seed = matchup, whole_number("seed", seed, 0, 2**64 - 1)
        self._watch = watch
        self._video = writable("--video", video, KINDS) if video else None
        self._record = writable("--record", record, _FORMATS) if record else None
        self._ticks: TrajectoryCallback | None = None
        self.recording: Recording | None = None
        if watch:
            require_display("Use --video FILE instead of --watch.")
        if every is not None:
            self._ticks = TrajectoryCallback(matchup, len(self._episodes), seed, every)
            _require_room(self._record, self._ticks.most_lines)

    def play(self, progress: Callable[[float], None] | None) -> Metrics:
        matchup, results, done = self._matchup, [], 0
        with contextlib.ExitStack() as stack:
            player = None
            for game in games(
                matchup.model, matchup.policies, self._episodes, self._seed, matchup.params
            ):
                callbacks: list[Callback] = [self._ticks] if self._ticks else []
                if self._video and not done:
                    fps, seconds = KINDS[_kind(self._video)]
                    self._frames = VideoCallback(game.worlds, TRAIL_FRAMES * fps * seconds)
                    callbacks.append(self._frames)
                game = CallbackGame(game, callbacks)
                if self._watch and not done:
                    player = Player(WorldInfo.of(game.worlds), rule_zones(matchup))
                    stack.callback(player.close)
                    player.show(Live(game), "episode 0")
                    if player.quitting or len(self._episodes) == 1:
                        stack.close()
                for fraction in play_out(game):
                    if progress:
                        progress((done + fraction * game.worlds.n_worlds) / len(self._episodes))
                done += game.worlds.n_worlds
                results.append(game.worlds.metrics())
            # The rest ran beside the first, so they are played again: last, lest it disturb a policy.
            for episode in self._episodes[1:]:
                if not player or player.quitting:
                    break
                player.show(Live(matchup.start([episode], self._seed)), f"episode {episode}")
        metrics = {name: np.concatenate([each[name] for each in results]) for name in results[0]}
        if self._ticks:
            arrays, sceneries = self._ticks.hand_over()
            self.recording = Recording(self._ticks.about, arrays, metrics, sceneries)
        return metrics

    def save(self, written: Callable[[Path], None]) -> None:
        """Write both files, even if one fails, and only then call `written` with each path."""
        with contextlib.ExitStack() as afterwards:
            try:
                if self._record and self.recording:
                    afterwards.callback(written, self.recording.save(self._record))
            finally:
                if self._video:
                    first = {self._matchup.model.id: self._frames.episode()}
                    write_atomically(self._video, encode_video(first, _kind(self._video)))
                    afterwards.callback(written, self._video)


def _kind(path: Path) -> str:
    return path.suffix.lower().removeprefix(".")


def _require_room(path: Path | None, lines: int) -> None:
    if path and _kind(path) == "csv" and lines > MAX_CSV_ROWS:
        raise UsageError(
            f"This recording could have {lines:,} rows, and the limit for CSV is "
            f"{MAX_CSV_ROWS:,}. {SMALLER}"
        )


def writable(flag: str, path: PathLike, kinds: Collection[str]) -> Path:
    """Refuses, before any work, a file that could not be written after."""
    path = user_path(path)
    if (kind := _kind(path)) not in kinds:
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
