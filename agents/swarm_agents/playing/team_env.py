"""A batch as a learning team sees it, or two that meet: policies play everyone else."""

import functools
import zlib
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from swarm_agents.playing.evaluation import TRAINING_EPISODES
from swarm_agents.playing.game import Game
from swarm_agents.policies.controller import Controller, Group, Holder
from swarm_agents.policies.policy import Policy
from swarm_agents.policies.sb3 import labelled_space
from swarm_agents.specs import load
from swarm_envs.engine.actions import Floats
from swarm_envs.engine.placement import Placement
from swarm_envs.engine.program import Indices, Program
from swarm_envs.engine.step import Flags, Outcome
from swarm_envs.engine.worlds import Worlds
from swarm_envs.errors import UsageError, unknown, whole_number

Actions = Mapping[str, NDArray[Any]]  # for each team, [row, number], or [row] if they are numbered
OnEnd = Callable[["TeamEnv", Indices], None]


class Transition(NamedTuple):
    """What one step did to a team. Each array has a row for each of its learners in each world."""

    observations: Floats  # of the next episode, where one ended
    rewards: Floats
    dones: Flags  # a life ended
    truncated: Flags  # and it was the time limit that ended it
    final_observations: Floats  # before any new episode began
    acted: Flags  # the row's action was played


def episodes_from(first: int) -> Iterator[int]:
    """Episode numbers for ever. Envs that share this never play the same one."""
    return iter(range(first, 2**63 - 1))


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
    `{spec: weight}` or a list of specs or such pairs, from which each episode draws one. A `rival` is
    a second team that learns, whole. `restart` and `advance` play `episodes` in turn.
    """

    def __init__(
        self,
        worlds: Worlds,
        team: str,
        opponents: Mapping[str, Any] | None = None,
        n_agents: int | None = None,
        interval: int = 1,
        *,
        rival: str | None = None,
        episodes: Iterator[int] | None = None,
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
        self.episodes = episodes or episodes_from(TRAINING_EPISODES)
        #: How many agents of each team learn.
        self.learners = {team: self.n_agents, **({rival: worlds.counts[rival]} if rival else {})}
        self._others = {
            name: range(self.learners.get(name, 0), count) for name, count in worlds.counts.items()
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
            self.worlds.programs["team_env"] = _Players(self.worlds, self.learners, choices)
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
        return self._observe(self.team, which)

    def step(self, actions: Floats) -> tuple[Floats, Floats, Flags, Flags, Flags]:
        """Observations, summed rewards and lives by [world, agent]; terminated and truncated by [world]."""
        observations = self._play({self.team: actions})
        outcome, bodies = self._players().outcome, self._bodies(self.team)
        return (
            observations[self.team],
            outcome.rewards[:, bodies].copy(),
            outcome.alive[:, bodies].copy(),
            outcome.terminated.copy(),
            outcome.truncated.copy(),
        )

    def restart(
        self, which: Indices | None = None, placed: Sequence[Placement] = ()
    ) -> dict[str, Floats]:
        """`start` the next episodes, and give each learning team's observations."""
        count = self.worlds.n_worlds if which is None else len(which)
        own = self.start(np.fromiter(self.episodes, np.uint64, count), which, placed)
        return {t: own if t == self.team else self._observe(t, which) for t in self.learners}

    def advance(self, actions: Actions, on_end: OnEnd | None = None) -> dict[str, Transition]:
        """Play each team's `actions`, and restart the worlds whose episodes end.

        `on_end(self, worlds)` sees those worlds before they restart.
        """
        acted = self.worlds.memory["bodies"]["alive"].copy()
        layouts = self.worlds.actions
        final = self._play(
            {t: layouts[t].numbered[a] if a.ndim == 1 else a for t, a in actions.items()}
        )
        outcome = self._players().outcome
        ended = outcome.terminated | outcome.truncated
        rewards = outcome.rewards * acted
        dones = acted & (ended[:, None] | ~outcome.alive)
        truncated = acted & outcome.truncated[:, None] & outcome.alive
        observations = dict(final)
        if len(which := np.flatnonzero(ended)):
            if on_end:
                on_end(self, which)
            for team, first in self.restart(which).items():
                observations[team] = final[team].copy()
                observations[team][which] = first
        steps = {}
        for team in self.learners:
            own = np.s_[:, self._bodies(team)]
            arrays = observations[team], rewards[own], dones[own], truncated[own], final[team]
            steps[team] = Transition(*map(as_rows, (*arrays, acted[own])))
        return steps

    def members(self, team: str) -> Indices:
        """Which member of `team` each of its rows is."""
        return np.tile(np.arange(self.learners[team]), self.worlds.n_worlds)

    def _play(self, actions: Mapping[str, Floats]) -> dict[str, Floats]:
        """Hold each team's `actions` for the interval, and give what it then observes."""
        players, worlds = self._players(), self.worlds
        observations = worlds.empty_observations(*self.learners)
        for stage, (team, count) in enumerate(self.learners.items()):
            players.holders[team].hold(actions[team].reshape(worlds.n_worlds, count, -1))
            players.report.bind(stage, observations[team])
        with worlds.undone_on_error():
            if worlds.model.has_births:
                players.follow_lives(self.interval)
            else:
                players.game.advance(self.interval)
                players.report.run()
            sensed = {team: worlds.sensed(team, seen) for team, seen in observations.items()}
        return {team: self._for_learner(team, seen, None) for team, seen in sensed.items()}

    def _observe(self, team: str, which: Indices | None) -> Floats:
        return self._for_learner(team, self.worlds.observe(team, which), which)

    def _for_learner(self, team: str, observations: Floats, which: Indices | None) -> Floats:
        """What the learner gets of the whole `team`'s observations, in the worlds `which`."""
        return observations[:, : self.learners[team]]

    def _bodies(self, team: str) -> slice:
        first = self.worlds.teams[team].start
        return slice(first, first + self.learners[team])


class _Players:
    """The learners, and each team's choices of opponent."""

    def __init__(
        self, worlds: Worlds, learners: dict[str, int], choices: dict[str, list[list[Controller]]]
    ) -> None:
        self.holders = {
            t: Holder(Group(worlds, t, range(n)), "learner") for t, n in learners.items()
        }
        others = [
            controller
            for options in choices.values()
            for controllers in options
            for controller in controllers
        ]
        self.choices = choices
        self.game = Game(worlds, [*self.holders.values(), *others])
        self.outcome = Outcome(*worlds.memory["bodies"].shape)
        stages = [*map(worlds.observation_stage, learners), self.outcome.stage]
        self.report = Program(worlds.memory, stages)

    def follow_lives(self, ticks: int) -> None:
        """Play and report so many `ticks`. The outcome is of those who were there at the first."""
        worlds, outcome = self.game.worlds, self.outcome
        living = worlds.memory["bodies"]["alive"].copy()
        earned = np.zeros_like(outcome.rewards)
        for tick in range(1, ticks + 1):
            self.game.advance(1)
            (self.report if tick == ticks else self._collect).run()
            earned += outcome.rewards * living
            living &= outcome.alive
        outcome.rewards[:] = earned
        outcome.alive[:] = living
        worlds.warn_of_lost_births(worlds.memory)

    @functools.cached_property
    def _collect(self) -> Program:
        return Program(self.game.worlds.memory, [self.outcome.stage])


def restart(envs: Sequence[TeamEnv]) -> dict[str, Floats]:
    """Restart all of `envs`, and give each team's observations. Its rows run through them."""
    parts = _by_team([env.restart() for env in envs])
    return {team: np.concatenate([*map(as_rows, own)]) for team, own in parts.items()}


def advance(
    envs: Sequence[TeamEnv], actions: Actions, on_end: OnEnd | None = None
) -> dict[str, Transition]:
    """`TeamEnv.advance` for all of `envs`. A team's rows run through those in which it learns."""
    left, steps = dict(actions), []
    for env in envs:
        own = {}
        for team, count in env.learners.items():
            rows = count * env.worlds.n_worlds
            own[team], left[team] = left[team][:rows], left[team][rows:]
        steps.append(env.advance(own, on_end))
    return {t: Transition(*map(np.concatenate, zip(*own))) for t, own in _by_team(steps).items()}


def _by_team(parts: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    teams = dict.fromkeys(team for part in parts for team in part)
    return {team: [part[team] for part in parts if team in part] for team in teams}


def as_rows(by_agent: NDArray[Any]) -> NDArray[Any]:
    """An array[world, agent, ...] as [row, ...]."""
    return by_agent.reshape(-1, *by_agent.shape[2:])


class Lives:
    """Adds up each row's life. `ended` has the return `r` and length `l` of the latest `kept`."""

    def __init__(self, kept: int) -> None:
        self.ended: deque[dict[str, Any]] = deque(maxlen=kept)
        self._kept = kept
        self._returns: Any = np.float64(0)
        self._lengths: Any = 0

    def add(self, step: Transition) -> None:
        """Count one more `step`."""
        returns, lengths = self._returns + step.rewards, self._lengths + step.acted
        rows = np.flatnonzero(step.dones)[-self._kept :]
        pairs = zip(returns[rows].tolist(), lengths[rows].tolist())
        self.ended.extend({"r": total, "l": length} for total, length in pairs)
        self._returns, self._lengths = np.where(step.dones, 0, returns), lengths * ~step.dones
