"""A batch as one learning team sees it: policies play everyone else."""

import zlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from swarm_agents.playing.game import Game
from swarm_agents.policies.controller import HOLD, Controller, Group
from swarm_agents.policies.policy import Policy
from swarm_agents.policies.sb3 import labelled_space
from swarm_agents.specs import load
from swarm_envs.engine.actions import Floats
from swarm_envs.engine.placement import Placement
from swarm_envs.engine.program import Indices, Program
from swarm_envs.engine.step import Flags, Outcome
from swarm_envs.engine.worlds import Worlds
from swarm_envs.errors import UsageError, unknown, whole_number


def mixture(team: str, given: Any) -> list[tuple[Any, float]]:
    """Specs and their shares, from a spec, `{spec: weight}`, or a list of specs or of such pairs."""
    listed = given if isinstance(given, list | tuple) else [given]
    if isinstance(given, Mapping):
        listed = list(given.items())
    pairs = [item if isinstance(item, list | tuple) else (item, 1) for item in listed]
    try:
        weights = np.array([weight for _, weight in pairs], float)
    except (TypeError, ValueError):
        raise UsageError(
            f"A mixture for {team} gives each policy a weight, as in {{'scripted': 3, 'random': 1}}."
        ) from None
    if not (np.isfinite(weights).all() and (weights >= 0).all() and weights.any()):
        raise UsageError(f"The weights for {team} must be 0 or more and not all 0, not {weights}.")
    return [(spec, float(w / weights.sum())) for (spec, _), w in zip(pairs, weights) if w]


class TeamEnv:
    """The learner plays the first `n_agents` of `team`, and holds each action for `interval` ticks.

    `opponents` gives each team, the rest of the learner's included, a spec or a mixture: a dict
    `{spec: weight}` or a list of specs or such pairs, from which each episode draws one.
    """

    def __init__(
        self,
        worlds: Worlds,
        team: str,
        opponents: Mapping[str, Any] | None = None,
        n_agents: int | None = None,
        interval: int = 1,
    ) -> None:
        worlds.model.team_index(team)
        for name in opponents or {}:
            if name not in worlds.teams:
                raise unknown(f"{worlds.model.name} team", name, worlds.teams)
        count = worlds.counts[team]
        if count == 0:
            raise UsageError(f"The team {team} has no agents with these parameters.")
        self.worlds, self.team = worlds, team
        self.n_agents = whole_number("n_agents", count if n_agents is None else n_agents, 1, count)
        self.interval = whole_number("interval", interval, 1)
        self.observation_space = labelled_space(worlds.model, team, worlds.params, self.interval)
        self._others = {
            name: range(self.n_agents if name == team else 0, n)
            for name, n in worlds.counts.items()
        }
        self._mixtures = {
            name: self._mixture(name, (opponents or {}).get(name, "scripted"))
            for name, agents in self._others.items()
            if agents
        }
        self._players()  # refuses at once a policy that cannot play these worlds

    def _mixture(self, team: str, given: Any) -> tuple[list[Policy], NDArray[np.float64]]:
        specs, weights = zip(*mixture(team, given))
        return [load(self.worlds.model, team, spec) for spec in specs], np.array(weights)

    def _players(self) -> "_Players":
        """Kept with the worlds' programs, so that it is rebuilt after a copy or a restore."""
        if "team_env" not in self.worlds.programs:
            choices = {
                team: [
                    policy.control_team(self.worlds, self._others[team], n)
                    for n, policy in enumerate(policies)
                ]
                for team, (policies, _) in self._mixtures.items()
            }
            self.worlds.programs["team_env"] = _Players(
                Group(self.worlds, self.team, range(self.n_agents)), choices
            )
        return self.worlds.programs["team_env"]  # type: ignore[no-any-return]

    def start(
        self, episodes: Any, which: Indices | None = None, placed: Sequence[Placement] = ()
    ) -> Floats:
        """As `Worlds.start`; then draw the episodes' opponents, and give the learner's observations."""
        self.worlds.start(episodes, which, placed)
        rows = np.arange(self.worlds.n_worlds) if which is None else which
        for team, (policies, weights) in self._mixtures.items():
            if len(policies) > 1:
                key = self.worlds.seed, zlib.crc32(team.encode())
                draws = [
                    np.random.default_rng([*key, int(e)]).random()
                    for e in self.worlds.memory["episode"][rows]
                ]
                chosen = np.searchsorted(weights.cumsum()[:-1], draws, side="right")
                for number, controllers in enumerate(self._players().choices[team]):
                    for controller in controllers:
                        controller.state["resting"][rows] = chosen != number
        return self.worlds.observe(self.team, which)[:, : self.n_agents]

    def step(self, actions: Floats) -> tuple[Floats, Floats, Flags, Flags, Flags]:
        """Observations, summed rewards and lives by [world, agent]; terminated and truncated by [world]."""
        players, observations = (
            self._players(),
            self.worlds.empty_observations(self.team)[self.team],
        )
        np.clip(actions, -1, 1, out=players.actions)
        with self.worlds.undone_on_error():
            players.game.advance(self.interval)
            players.report.bind(0, observations)
            players.report.run()
            observations = self.worlds.sensed(self.team, observations)
        outcome = players.outcome
        return (
            observations[:, : self.n_agents],
            outcome.rewards[:, players.bodies].copy(),
            outcome.alive[:, players.bodies].copy(),
            outcome.terminated.copy(),
            outcome.truncated.copy(),
        )


class _Players:
    """The learner, and each team's choices of opponent."""

    def __init__(self, learner: Group, choices: dict[str, list[list[Controller]]]) -> None:
        worlds, state = learner.worlds, learner.state("learner")
        others = [
            controller
            for options in choices.values()
            for controllers in options
            for controller in controllers
        ]
        self.choices = choices
        self.actions = state["memory"]["action"][..., : worlds.dim]
        self.bodies = slice(int(state["first"][0]), int(state["last"][0]))
        self.game = Game(worlds, [Controller(state, [(HOLD, state)]), *others])
        self.outcome = Outcome(*worlds.memory["bodies"].shape)
        self.report = Program(
            worlds.memory, [worlds.observation_stage(learner.team), self.outcome.stage]
        )
