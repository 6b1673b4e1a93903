"""Gymnasium's interface: you are one animal, and policies play the rest."""

import warnings
from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from swarm_agents.playing.team_env import TeamEnv
from swarm_envs.drawing import RENDER_FPS
from swarm_envs.engine import placement
from swarm_envs.engine.actions import Floats
from swarm_envs.engine.batch import make_batch
from swarm_envs.engine.bodies import Bodies
from swarm_envs.engine.worlds import Snapshot
from swarm_envs.errors import UsageError
from swarm_envs.views.rendering import RENDER_MODES, Screen


class SingleAgentEnv(gymnasium.Env[Any, Any]):
    """You are the first of `team` in `env`. Your episode ends with the world's, or with your death.

    `opponents` gives specs for the others, by team. An action is held for `interval` ticks.
    `render_mode` is "human" or "rgb_array", and `params` are the world's.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # noqa: RUF012

    def __init__(
        self,
        env: str,
        team: str,
        opponents: Mapping[str, Any] | None = None,
        interval: int = 1,
        render_mode: str | None = None,
        **params: Any,
    ) -> None:
        self.worlds = make_batch(env, 1, None, **params)
        self._team_env = TeamEnv(self.worlds, team, opponents, 1, interval)
        self.team, self.interval = team, self._team_env.interval
        self._screen, self.render_mode = Screen(self.worlds, render_mode), render_mode
        self.observation_space = self._team_env.observation_space
        self.action_space = self.worlds.action_space(team)
        self.state_space = self.worlds.state_space

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        placed = placement.from_options(self.worlds.model, self.worlds.params, options, 1)
        with self.worlds.undone_on_error():
            observations = self._team_env.start(self.worlds.next_episodes(seed), placed=placed)
        super().reset(seed=None if seed is None else self.worlds.seed)
        self._screen.refresh()
        return observations[0, 0], {}

    def step(self, action: Any) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        worlds, team = self.worlds, self._team_env.team
        worlds.require_started()
        given = worlds.actions[team].checked(
            action, (), worlds.continuous_actions, lambda: f"{team}_0"
        )
        observations, rewards, alive, terminated, truncated = self._team_env.step(given)
        ended = bool(terminated[0] or not alive[0, 0])
        info = {}
        if ended or truncated[0]:  # after your death, they are the metrics so far
            info["metrics"] = {name: float(values[0]) for name, values in worlds.metrics().items()}
        self._screen.refresh()
        return (
            observations[0, 0],
            float(rewards[0, 0]),
            ended,
            bool(truncated[0]) and not ended,
            info,
        )

    def bodies(self) -> Bodies:
        """A copy of where the animals are: `.positions["prey"]` is [agent, dim]."""
        return self.worlds.bodies(0)

    def state(self) -> Floats:
        return np.asarray(self.worlds.state()[0])

    def snapshot(self) -> Snapshot:
        return self.worlds.snapshot()

    def restore(self, snapshot: Snapshot) -> None:
        self.worlds.restore(snapshot)

    def as_actions(self, team: str, actions: NDArray[Any]) -> Any:
        """A team's array[world, agent, ...] in the form that `step` takes."""
        if team != self._team_env.team:
            raise UsageError(f"This env steers a {self._team_env.team}, not a {team}.")
        return actions[0, 0]

    def render(self) -> Any:
        return self._screen.render()

    def close(self) -> None:
        self._screen.close()


def check_time_limit(env: gymnasium.Env[Any, Any]) -> gymnasium.Env[Any, Any]:
    """`env` as it is, with a warning if its own limit comes before `max_episode_steps`."""
    ours: Any = env.unwrapped
    asked, ticks = env.spec and env.spec.max_episode_steps, ours.worlds.params.max_cycles
    if asked and (asked - 1) * ours.interval >= ticks:
        warnings.warn(
            f"Episodes end after max_cycles={ticks} ticks, before max_episode_steps={asked}. "
            f"Pass max_cycles={asked * ours.interval} too.",
            stacklevel=3,
        )
    return env
