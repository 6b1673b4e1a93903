"""PettingZoo's Parallel and AEC interfaces, over a batch of one world."""

import functools
import itertools
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray
from pettingzoo import ParallelEnv
from pettingzoo.utils import AgentSelector
from pettingzoo.utils.conversions import parallel_to_aec_wrapper

from swarm_envs.drawing import RENDER_FPS
from swarm_envs.engine.actions import Floats
from swarm_envs.engine.batch import Batch, make_batch
from swarm_envs.engine.bodies import Bodies
from swarm_envs.engine.model import Model
from swarm_envs.engine.registry import find_model
from swarm_envs.engine.worlds import Snapshot
from swarm_envs.errors import UsageError, flag, unknown
from swarm_envs.views.rendering import RENDER_MODES, Screen

Infos = dict[str, dict[str, Any]]

_OPTIONS = """- `render_mode=None`: "human" or "rgb_array"
- `colour_by=None`, `signal=None`: the trait and the signal that pictures show
- `continuous_actions=True`: an action is (forward, left, up); otherwise a numbered move
- `fixed_roster=False`: the dead stay listed until the episode ends"""


class _Stepper:
    """A tick of one world, bound to buffers of its own: binding new ones costs more than copying."""

    def __init__(self, worlds: Batch) -> None:
        self.program, outcome = worlds.make_stepper()
        self.rewards, self.flags = outcome.rewards[0], outcome.flags[0]
        self.inputs = np.zeros((sum(worlds.counts.values()), worlds.dim), np.float32)
        self.seen = worlds.empty_observations(*worlds.teams)
        self.rows = [row for team in self.seen.values() for row in team[0]]
        for number, (team, bodies) in enumerate(worlds.teams.items()):
            self.program.bind(number, self.inputs[bodies])
            self.program.bind(number - len(worlds.teams), self.seen[team])


class SwarmEnv(ParallelEnv[str, Floats, Any]):
    """One world of `env` with these `params`. Agents are `<team>_<i>`, and a step is one tick.

    With `fixed_roster`, a dead agent stays listed until the episode ends. It sees zeros, earns
    nothing, and its info has `alive` false. `render_mode` is "human" or "rgb_array". Its
    pictures colour animals by the trait `colour_by`, and show the first signal or else `signal`.

    PettingZoo lets no name live twice. So without `fixed_roster`, each later occupant of a slot has
    a number that is higher by the team's size, and joins `possible_agents` when it is born.
    """

    def __init__(
        self,
        env: str | Model,
        *,
        render_mode: str | None = None,
        colour_by: str | None = None,
        signal: str | None = None,
        fixed_roster: bool = False,
        **params: Any,
    ) -> None:
        self.worlds = worlds = make_batch(env, 1, None, **params)
        self.metadata = {
            "name": worlds.model.id,
            "render_modes": RENDER_MODES,
            "render_fps": RENDER_FPS,
        }
        self.render_mode, self.fixed_roster = render_mode, flag("fixed_roster", fixed_roster)
        self._screen = Screen(worlds, render_mode, colour_by=colour_by, signal=signal)
        self._slots = [(team, i) for team, count in worlds.counts.items() for i in range(count)]
        self._teams = {f"{team}_{i}": team for team, i in self._slots}
        self._occupants = list(self._teams)  # of each slot
        self.possible_agents = list(self._teams)
        self.agents = list(self._teams)
        self._listed = np.ones(len(self.agents), bool)
        self.state_space = worlds.state_space
        seen: dict[str, spaces.Space[Any]] = {
            team: worlds.observation_space(team) for team in worlds.teams
        }
        self.observation_spaces = {agent: seen[team] for agent, team in self._teams.items()}
        # One each, so that each can be seeded.
        self.action_spaces = {
            agent: worlds.actions[team].space(worlds.continuous_actions)
            for agent, team in self._teams.items()
        }

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Floats], Infos]:
        """Start episode 0 of `seed`, or without one the next episode.

        `options` may place animals: `{"positions": {"prey_0": [0, 0]}, "velocities": {...}}`.
        """
        observations = self.worlds.reset(seed, options)
        self._list_agents()
        self._screen.refresh()
        return self._by_agent(observations.values())

    def observe_all(self) -> tuple[dict[str, Floats], Infos]:
        """The listed agents' observations and infos as they are now."""
        return self._by_agent(map(self.worlds.observe, self.worlds.teams))

    def _by_agent(self, teams: Iterable[Floats]) -> tuple[dict[str, Floats], Infos]:
        rows = (row for team in teams for row in team[0])
        return dict(zip(self.agents, itertools.compress(rows, self._listed))), self._infos(
            self.agents
        )

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[dict[str, Floats], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        agents = self.agents
        stepper = self.worlds.programs.get("pettingzoo") or self._prepare()
        if not agents:
            raise UsageError("The episode is over. Call reset().")
        n = len(self._slots)
        everyone = len(agents) == n
        if stepper:
            stepper.inputs[... if everyone else self._listed] = self._stacked(actions)
            stepper.program.run()
            rows, earned, flags = stepper.rows, stepper.rewards, stepper.flags
        else:
            rows, earned, flags = self._play_variant(actions)
        copies = every_row = [row.copy() for row in rows]
        rewards, (*alive, terminated, truncated) = earned.tolist(), flags.tolist()
        alive = alive[:n]
        if not everyone:
            copies, rewards, alive = (
                list(itertools.compress(values, self._listed))
                for values in (copies, rewards, alive)
            )
        infos, truncations = self._infos(agents), dict.fromkeys(agents, truncated)
        births = self.worlds.model.has_births
        if terminated or truncated or births or not (self.fixed_roster or all(alive)):
            self._list_agents()
            # Those who die in the last tick are truncated too: RLlib needs all to share a flag.
            if self.fixed_roster and not (terminated or truncated):
                alive = [True] * n
            terminations = {agent: terminated or not lives for agent, lives in zip(agents, alive)}
        else:
            terminations = truncations.copy()
        self._screen.refresh()
        observations = dict(zip(agents, copies))
        returns = dict(zip(agents, rewards))
        if births:
            self.worlds.warn_of_lost_births(self.worlds.memory)
            for agent, row in zip(self.agents, itertools.compress(every_row, self._listed)):
                if agent not in observations:
                    observations[agent] = row
                    returns[agent] = 0.0
                    terminations[agent] = truncations[agent] = False
                    infos[agent] = {}
        return observations, returns, terminations, truncations, infos

    def _play_variant(self, actions: Mapping[str, Any]) -> tuple[list[Floats], Floats, Any]:
        """What a `_Stepper` holds after a tick. Here teams' actions may differ in size."""
        worlds = self.worlds
        given = {
            team: np.zeros((1, count, worlds.actions[team].size), np.float32)
            for team, count in worlds.counts.items()
        }
        rows = (row for team in given.values() for row in team[0])
        for row, action in zip(itertools.compress(rows, self._listed), self._each(actions)):
            row[:] = action
        with worlds.undone_on_error():
            observations, outcome = worlds.play_variant(given)
        seen = [row for team in observations.values() for row in team[0]]
        return seen, outcome.rewards[0], outcome.flags[0]

    def bodies(self) -> Bodies:
        """A copy of where the animals are: `.positions["prey"]` is [agent, dim]."""
        return self.worlds.bodies(0)

    def metrics(self) -> dict[str, float]:
        """The episode's metrics so far. Not in the infos, whose keys TorchRL needs fixed."""
        return {name: float(values[0]) for name, values in self.worlds.metrics().items()}

    def state(self) -> Floats:
        return np.asarray(self.worlds.state()[0])

    def snapshot(self) -> Snapshot:
        """Everything that decides how the episode goes on."""
        return self.worlds.snapshot()

    def restore(self, snapshot: Snapshot) -> None:
        """Go back to a `snapshot` of this env, or of one like it."""
        self.worlds.restore(snapshot)
        self._list_agents()

    def render(self) -> NDArray[np.uint8] | None:
        return self._screen.render()

    def close(self) -> None:
        self._screen.close()

    def as_actions(self, team: str, actions: NDArray[Any]) -> dict[str, Any]:
        """A team's array[world, agent, ...] in the form that `step` takes."""
        bodies = self.worlds.teams[team]
        pairs = zip(self._occupants[bodies], actions[0])
        return dict(itertools.compress(pairs, self._listed[bodies]))

    def checked_action(self, agent: str, action: Any) -> Floats:
        layout = self.worlds.actions[self._teams[agent]]
        return layout.checked(action, (), self.worlds.continuous_actions, lambda: agent)

    def _stacked(self, actions: Mapping[str, Any]) -> Floats:
        """The listed agents' actions, checked all at once."""
        agents = self.agents
        try:
            if len(actions) == len(agents):
                layout = self.worlds.actions[self._teams[agents[0]]]
                rows = [actions[agent] for agent in agents]
                return layout.checked(rows, (len(rows),), self.worlds.continuous_actions, _anyone)
        except (LookupError, TypeError, UsageError):
            pass  # go through them one by one, to name the fault
        return np.array(self._each(actions))

    def _each(self, actions: Mapping[str, Any]) -> list[Floats]:
        """The listed agents' actions, checked one by one."""
        if not isinstance(actions, Mapping):
            raise UsageError("step takes a dict of actions by agent.")
        for agent in actions:
            if agent not in self._teams:
                raise unknown("agent", agent, self.possible_agents[:20])
        for agent in self.agents:
            if agent not in actions:
                raise UsageError(f"There is no action for {agent}.")
        return [self.checked_action(agent, actions[agent]) for agent in self.agents]

    def _prepare(self) -> "_Stepper | None":
        """None for a variant."""
        self.worlds.require_started()
        if not self.worlds.hooks:
            self.worlds.programs["pettingzoo"] = _Stepper(self.worlds)
        return self.worlds.programs.get("pettingzoo")

    def _alive(self) -> NDArray[np.bool_]:
        return np.asarray(self.worlds.memory["bodies"]["alive"][0, : len(self._slots)])

    def _list_agents(self) -> None:
        self._listed = (self._alive() | self.fixed_roster) & ~self.worlds.finished()[0]
        if self.worlds.model.has_births and not self.fixed_roster:
            self._name_occupants()
        self.agents = list(itertools.compress(self._occupants, self._listed))

    def _name_occupants(self) -> None:
        if not self.worlds.memory["tick"][0]:
            del self.possible_agents[len(self._slots) :]  # in place, since wrappers share the list
            self._occupants = list(self.possible_agents)
        predecessors = self.worlds.memory["life_records"]["predecessors"][0].tolist()
        for slot in np.flatnonzero(self._listed).tolist():
            team, number = self._slots[slot]
            name = f"{team}_{number + predecessors[slot] * self.worlds.counts[team]}"
            if name != self._occupants[slot] and name not in self.possible_agents:
                self.possible_agents.append(name)
                self._teams[name] = team
                self.observation_spaces[name] = self.observation_spaces[f"{team}_{number}"]
                self.action_spaces[name] = self.action_spaces[f"{team}_{number}"]
            self._occupants[slot] = name

    def _infos(self, agents: list[str]) -> Infos:
        if self.fixed_roster:
            return {agent: {"alive": lives} for agent, lives in zip(agents, self._alive().tolist())}
        return {agent: {} for agent in agents}


def _anyone(*_: int) -> str:
    return "an agent"


class SwarmAECEnv(parallel_to_aec_wrapper[str, Floats, Any]):
    """Agents choose in turn, and the world ticks when the last one has."""

    env: SwarmEnv

    def __init__(self, env: SwarmEnv) -> None:
        super().__init__(env)
        self.agents = list(env.agents)

    def step(self, action: Any) -> None:
        self.env.worlds.require_started()
        if not self.agents:
            raise UsageError("The episode is over. Call reset().")
        agent = self.agent_selection
        if not (self.terminations[agent] or self.truncations[agent]):
            self.env.checked_action(agent, action)  # now, while it is still this agent's turn
            action = np.array(action)
        super().step(action)

    def bodies(self) -> Bodies:
        """A copy of where the animals are, as of the last tick."""
        return self.env.bodies()

    def metrics(self) -> dict[str, float]:
        """The episode's metrics so far."""
        return self.env.metrics()

    def snapshot(self) -> Snapshot:
        """Of the world: choices made so far in this round are not in it."""
        return self.env.snapshot()

    def restore(self, snapshot: Snapshot) -> None:
        """Go back to a snapshot, and begin a new round of choices."""
        self.env.restore(snapshot)
        self.agents = list(self.env.agents)
        self._observations, self.infos = self.env.observe_all()
        self._actions = dict.fromkeys(self.agents)
        self.rewards, self._cumulative_rewards = (dict.fromkeys(self.agents, 0.0) for _ in range(2))
        self.terminations, self.truncations = (dict.fromkeys(self.agents, False) for _ in range(2))
        self._skip_agent_selection = None  # type: ignore[assignment]
        if self.agents:
            self._agent_selector = AgentSelector(list(self.agents))
            self.agent_selection = self._agent_selector.reset()


def parallel_env(env: str | Model, **options: Any) -> SwarmEnv:
    """`env` for PettingZoo's Parallel API. `options` are those of `SwarmEnv`."""
    return SwarmEnv(env, **options)


def aec_env(env: str | Model, **options: Any) -> SwarmAECEnv:
    """`env` for PettingZoo's AEC API. `options` are those of `SwarmEnv`."""
    return SwarmAECEnv(SwarmEnv(env, **options))


def constructors(env: str) -> tuple[Callable[..., SwarmEnv], Callable[..., SwarmAECEnv]]:
    """`parallel_env` and `env` for the package of the model `env`, with its parameters as their help."""
    model = find_model(env)
    parallel, aec = functools.partial(parallel_env, env), functools.partial(aec_env, env)
    parallel.__doc__ = aec.__doc__ = f"{model.summary}.\n\n{_OPTIONS}\n{model.params.describe()}"
    return parallel, aec
