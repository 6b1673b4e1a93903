"""Worlds in which every team is a learner."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from swarm_agents.playing.game import Game
from swarm_agents.policies.controller import HOLD, Controller, Group
from swarm_envs.engine.actions import Floats, moves
from swarm_envs.engine.program import Indices, Program
from swarm_envs.engine.step import Outcome
from swarm_envs.engine.worlds import Worlds
from swarm_train.training.vec_env import Transition


class JointEnv:
    """`worlds` that play episodes from `first_episode` on, holding actions for `interval` ticks.

    Each team has rows as in a `SwarmVecEnv`: one for each of its agents in each world.
    """

    def __init__(self, worlds: Worlds, interval: int, first_episode: int) -> None:
        self._worlds, self._interval, self._next_episode = worlds, interval, first_episode
        self._held = {
            team: Group(worlds, team, range(count)).state("learner")
            for team, count in worlds.counts.items()
        }
        self._game = Game(worlds, [Controller(s, [(HOLD, s)]) for s in self._held.values()])
        self._outcome = Outcome(*worlds.memory["bodies"].shape)
        self._collect = Program(worlds.memory, [self._outcome.stage])

    def reset(self) -> dict[str, Floats]:
        """Start new episodes, and give each team's observations."""
        self._start(np.arange(self._worlds.n_worlds))
        return {t: self._worlds.observe(t).reshape(-1, n) for t, n in self._worlds.sizes.items()}

    def advance(self, actions: Mapping[str, NDArray[Any]]) -> dict[str, Transition]:
        """Play each team's `actions`, and restart the worlds whose episodes end."""
        worlds, outcome = self._worlds, self._outcome
        acted = worlds.memory["bodies"]["alive"].copy()
        for team, given in actions.items():
            held = self._held[team]["memory"]["action"][..., : worlds.dim]
            held[:] = (moves(worlds.dim)[given] if given.ndim == 1 else given).reshape(held.shape)
        self._game.advance(self._interval)
        self._collect.run()
        ended = outcome.terminated | outcome.truncated
        by_body = (
            outcome.rewards * acted,
            acted & (ended[:, None] | ~outcome.alive),
            acted & outcome.truncated[:, None] & outcome.alive,
            acted,
        )
        last = {team: worlds.observe(team) for team in self._held}
        if len(which := np.flatnonzero(ended)):
            self._start(which)
        steps = {}
        for team, bodies in worlds.teams.items():
            seen, shape = last[team].copy(), (-1, worlds.sizes[team])
            if len(which):
                seen[which] = worlds.observe(team, which)
            rewards, dones, truncated, own = (flags[:, bodies].ravel() for flags in by_body)
            final = last[team].reshape(shape)
            steps[team] = Transition(seen.reshape(shape), rewards, dones, truncated, final, own)
        return steps

    def _start(self, which: Indices) -> None:
        first, self._next_episode = self._next_episode, self._next_episode + len(which)
        self._worlds.start(np.arange(first, self._next_episode, dtype=np.uint64), which)
