"""A run that is watched, filmed or recorded. It plays the very games that a plain run does."""

import contextlib
from collections.abc import Callable
from pathlib import Path

import numpy as np

from swarm_agents.playing.evaluation import Metrics, episode_numbers, games, play_out
from swarm_agents.playing.matchup import Matchup
from swarm_agents.recording.player import Live, Player, require_display
from swarm_agents.recording.recorder import Recorder
from swarm_agents.recording.recording import rule_zones
from swarm_agents.recording.reel import ReelTap
from swarm_agents.recording.taps import Tap, TappedGame
from swarm_agents.recording.video import Video
from swarm_envs.drawing.frame import WorldInfo


class ObservedRun:
    """Making one refuses whatever could not be shown or saved."""

    def __init__(
        self,
        matchup: Matchup,
        episodes: int,
        seed: int,
        *,
        watch: bool = False,
        video: Path | None = None,
        record: Path | None = None,
        every: int = 1,
    ) -> None:
        self._matchup, self._episodes, self._seed = matchup, episode_numbers(episodes), seed
        self._watch, self._video = watch, Video(video) if video else None
        if watch:
            require_display("Use --video FILE instead of --watch.")
        self._recorder = Recorder(record, matchup, episodes, seed, every) if record else None

    def play(self, progress: Callable[[float], None]) -> Metrics:
        matchup, results, done = self._matchup, [], 0
        with contextlib.ExitStack() as stack:
            player = None
            for game in games(
                matchup.model, matchup.policies, self._episodes, self._seed, matchup.params
            ):
                taps: list[Tap] = [self._recorder] if self._recorder else []
                if self._video and not done:
                    self._film = ReelTap(game.worlds, 4 * self._video.most_pictures)
                    taps.append(self._film)
                tapped = TappedGame(game, taps)
                if self._watch and not done:
                    player = Player(WorldInfo.of(game.worlds), rule_zones(matchup))
                    stack.callback(player.close)
                    player.show(Live(tapped), "episode 0")
                    if player.quitting or len(self._episodes) == 1:
                        stack.close()
                for fraction in play_out(tapped):
                    progress((done + fraction * game.worlds.n_worlds) / len(self._episodes))
                done += game.worlds.n_worlds
                results.append(game.worlds.metrics())
            if player:
                self._show_the_rest(player)
        return {name: np.concatenate([result[name] for result in results]) for name in results[0]}

    def _show_the_rest(self, player: Player) -> None:
        """They ran beside the first, so they are played again: last, lest it disturb a policy."""
        for episode in self._episodes[1:]:
            if player.quitting:
                return
            player.show(Live(self._matchup.start([episode], self._seed)), f"episode {episode}")

    def save(self, metrics: Metrics, tell: Callable[[str], None]) -> None:
        if self._recorder:
            self._recorder.save(metrics)
            tell(f"Wrote {self._recorder.path}")
        if self._video:
            self._video.save(self._film.reel)
            tell(f"Wrote {self._video.path}")
