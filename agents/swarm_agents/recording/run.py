"""Plays episodes while they are recorded or shown: `record`, and `swarm run`'s flags for that."""

import contextlib
import warnings
from collections.abc import Callable, Generator, Mapping
from pathlib import Path
from typing import Any

from swarm_agents.playing.evaluation import Metrics, episode_numbers, games, play_games
from swarm_agents.playing.game import Game
from swarm_agents.playing.matchup import Matchup
from swarm_agents.recording.callbacks import (
    Callback,
    CallbackGame,
    TrajectoryCallback,
    VideoCallback,
)
from swarm_agents.recording.events import EventCallback, event_table
from swarm_agents.recording.player import Live, Player, require_display
from swarm_agents.recording.recording import (
    FORMATS,
    PathLike,
    Recording,
    kind_of,
    require_room,
    writable,
)
from swarm_agents.recording.trajectories import rule_zones
from swarm_agents.recording.video import KINDS, encode_video
from swarm_agents.storage import write_atomically
from swarm_envs.aliases import old_spellings
from swarm_envs.drawing.frame import Frame, WorldInfo
from swarm_envs.drawing.marks import Marks
from swarm_envs.drawing.renderer import TRAIL_FRAMES
from swarm_envs.engine.model import Model
from swarm_envs.engine.registry import find_model
from swarm_envs.errors import UsageError, whole_number


@old_spellings
def record(
    env: str | Model,
    policies: Mapping[str, Any] | None = None,
    seed: int = 0,
    *,
    episodes: int = 1,
    params: Mapping[str, Any] | None = None,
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
        params: World parameters, and `TEAM.KEY` for a parameter of a team's rule.
        every: Keep one tick in so many, and the last.
        out: A file to write, as `Recording.save` does. Without it nothing is written.
        progress: Is called with the fraction done.
    """
    matchup = Matchup.of(find_model(env), params, policies)
    path = None if out is None else writable("out", out, [*FORMATS, *KINDS])
    every = whole_number("every", every, 1)
    csv = path if path and kind_of(path) == "csv" else None  # it has a limit of its own
    run = ObservedRun(matchup, episodes, seed, every, record=csv)
    run.play(progress)
    assert run.recording
    try:
        if path:
            run.recording.save(path)
    except (OSError, UsageError) as error:
        warnings.warn(f"The recording is not saved ({error}). Call its save().", stacklevel=2)
    return run.recording


class ObservedRun:
    """Plays the very games that a plain run does. Making one refuses what could not be saved.

    `every` is None unless the ticks are to be kept, as `recording` and in the file `record`.
    `video` and `events` are files too, and `marks` are for the video and the window.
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
        events: PathLike | None = None,
        marks: Marks | None = None,
    ) -> None:
        self._episodes = episode_numbers(whole_number("episodes", episodes, 1))
        self._seed = whole_number("seed", seed, 0, 2**64 - 1)
        self._matchup = matchup
        self._watch = watch
        self._marks = marks or Marks()
        self._video = writable("--video", video, KINDS) if video else None
        self._record = writable("--record", record, FORMATS) if record else None
        self._event_file = writable("--events", events, ["csv"]) if events else None
        if (
            self._record
            and self._event_file
            and self._record.resolve() == self._event_file.resolve()
        ):
            raise UsageError(f"--record and --events would both write {record}. Name two files.")
        sample = matchup.start([0], self._seed).worlds
        self._info = WorldInfo.of(sample)
        self._marks.check(Frame.of(sample))
        if watch:
            require_display("Use --video FILE instead of --watch.")
        self._events = EventCallback() if events or every is not None else None
        self._ticks: TrajectoryCallback | None = None
        self.recording: Recording | None = None
        if every is not None:
            self._ticks = TrajectoryCallback(matchup, sample, len(self._episodes), every)
            require_room(self._record, self._ticks.most_lines)

    def play(self, progress: Callable[[float], None] | None) -> Metrics:
        """Play the episodes, and give their metrics."""
        with contextlib.closing(self._games()) as observed:
            metrics = play_games(observed, len(self._episodes), progress)
        if self._ticks and self._events:
            arrays, sceneries = self._ticks.hand_over()
            happened = self._events.arrays()
            self.recording = Recording(self._ticks.about, arrays, metrics, sceneries, happened)
        return metrics

    def _games(self) -> Generator[Game, None, None]:
        """Each batch of episodes, with its callbacks. The video and the window follow the first."""
        matchup = self._matchup
        batches = games(matchup.model, matchup.policies, self._episodes, self._seed, matchup.params)
        callbacks: list[Callback] = [each for each in (self._ticks, self._events) if each]
        rest = (CallbackGame(game, callbacks) for game in batches)
        first = next(batches)
        filming: list[Callback] = []
        if self._video:
            fps, seconds = KINDS[kind_of(self._video)]
            self._frames = VideoCallback(first.worlds, TRAIL_FRAMES * fps * seconds)
            filming = [self._frames]
        first = CallbackGame(first, callbacks + filming)
        if not self._watch:
            yield first
            yield from rest
            return
        with contextlib.closing(Player(self._info, rule_zones(matchup), self._marks)) as player:
            player.show(Live(first), "episode 0")
            if player.quitting or len(self._episodes) == 1:
                player.close()
            yield first
            yield from rest
            # The rest ran beside the first, so they are played again: last, lest it disturb a policy.
            for episode in self._episodes[1:]:
                if player.quitting:
                    break
                player.show(Live(matchup.start([episode], self._seed)), f"episode {episode}")

    def save(self, tell: Callable[[str], None]) -> None:
        """Write each file and `tell` of it, even if another fails. Then raise the last failure."""
        writers = {
            self._event_file: self._save_events,
            self._record: self._save_recording,
            self._video: self._save_video,
        }
        failures = []
        for path, write in writers.items():
            try:
                if path:
                    tell(f"Wrote {write(path)}")
            except (OSError, UsageError) as error:
                tell(f"{path} was not written.")
                failures.append(error)
        if failures:
            raise failures[-1]

    def _save_events(self, path: Path) -> Path:
        assert self._events
        table = event_table(self._events.arrays(), self._info)
        return write_atomically(path, table.to_csv(index=False, lineterminator="\n"))

    def _save_recording(self, path: Path) -> Path:
        assert self.recording
        return self.recording.save(path)

    def _save_video(self, path: Path) -> Path:
        first = {self._matchup.model.id: self._frames.episode()}
        return write_atomically(path, encode_video(first, kind_of(path), marks=self._marks))
