"""Looks at games while they are played, and changes nothing in them."""

from collections.abc import Sequence
from typing import Protocol

from swarm_agents.playing.game import Game
from swarm_envs.engine.worlds import Worlds


class Tap(Protocol):
    def look(self, worlds: Worlds) -> int | None:
        """Take what is due now. Returns the ticks until it next wants to look, if ever."""


class TappedGame(Game):
    """A game that stops whenever a tap wants to look."""

    def __init__(self, game: Game, taps: Sequence[Tap]) -> None:
        self.worlds, self._game, self._taps = game.worlds, game, taps
        self._waits = self._look()

    def advance(self, ticks: int) -> None:
        while ticks > 0 and not self.worlds.finished().all():
            stride = min([ticks, *self._waits])
            self._game.advance(stride)
            self._waits = self._look()
            ticks -= stride

    def _look(self) -> list[int]:
        return [wait for tap in self._taps if (wait := tap.look(self.worlds))]
