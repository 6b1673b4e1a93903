"""Short looping animations of episodes, for reports."""

from collections.abc import Mapping
from typing import Literal

from swarm_agents.playing.matchup import Matchup
from swarm_agents.recording.encoders import ENCODERS
from swarm_agents.recording.film import Film
from swarm_agents.recording.reel import Reel, ReelTap
from swarm_agents.recording.taps import TappedGame

_FPS = 20


def clip(
    matchups: Matchup | Mapping[str, Matchup],
    episode: int = 0,
    seed: int = 0,
    *,
    size: int = 400,
    seconds: float = 7,
    ticks: int | None = None,
    kind: Literal["webp", "gif"] = "webp",
) -> bytes:
    """One episode of a matchup, or of `{label: matchup}` side by side on one clock.

    Each panel is `size` pixels wide. The episode, or its first `ticks`, is sped up to last no more
    than `seconds`. For a page: `Picture(clip(...), caption, "webp")`.
    """
    labelled = {matchups.model.id: matchups} if isinstance(matchups, Matchup) else matchups
    pictures = round(seconds * _FPS)
    reels = [
        (label, _shoot(matchup, episode, seed, ticks, 4 * pictures))
        for label, matchup in labelled.items()
    ]
    return ENCODERS[kind](Film(reels, size, pictures), _FPS)


def _shoot(matchup: Matchup, episode: int, seed: int, ticks: int | None, frames: int) -> Reel:
    game = matchup.start([episode], seed)
    tap = ReelTap(game.worlds, frames)
    TappedGame(game, [tap]).advance(ticks or matchup.params.max_cycles)
    return tap.reel
