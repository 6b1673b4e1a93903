"""Plays episodes while they are recorded or shown: `record`, and `swarm run`'s flags for that."""

import contextlib
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from swarm_agents.playing.evaluation import Metrics, episode_numbers, games, play_out
from swarm_agents.playing.matchup import Matchup
from swarm_agents.recording.callbacks import (
    Callback,
    CallbackGame,
    TrajectoryCallback,
    VideoCallback,
)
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
from swarm_envs.drawing.frame import WorldInfo
from swarm_envs.drawing.renderer import TRAIL_FRAMES
from swarm_envs.engine.model import Model
from swarm_envs.engine.registry import find_model
from swarm_envs.errors import whole_number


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
    path = None if out is None else writable("out", out, [*FORMATS, *KINDS])
    every = whole_number("every", every, 1)
    csv = path if path and kind_of(path) == "csv" else None  # it has a limit of its own
    run = ObservedRun(matchup, episodes, seed, every, record=csv)
    run.play(progress)
    assert run.recording
    try:
        if path:
            run.recording.save(path)
    except OSError as error:
        warnings.warn(f"The recording is not saved ({error}). Call its save().", stacklevel=2)
    return run.recording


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
        self._record = writable("--record", record, FORMATS) if record else None
        self._ticks: TrajectoryCallback | None = None
        self.recording: Recording | None = None
        if watch:
            require_display("Use --video FILE instead of --watch.")
        if every is not None:
            self._ticks = TrajectoryCallback(matchup, len(self._episodes), seed, every)
            require_room(self._record, self._ticks.most_lines)

    def play(self, progress: Callable[[float], None] | None) -> Metrics:
        matchup, results, done = self._matchup, [], 0
        with contextlib.ExitStack() as stack:
            player = None
            for game in games(
                matchup.model, matchup.policies, self._episodes, self._seed, matchup.params
            ):
                callbacks: list[Callback] = [self._ticks] if self._ticks else []
                if self._video and not done:
                    fps, seconds = KINDS[kind_of(self._video)]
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
                    write_atomically(self._video, encode_video(first, kind_of(self._video)))
                    afterwards.callback(written, self._video)
