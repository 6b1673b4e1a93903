"""What every policy can do."""

import functools
import warnings
from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import Any

import gymnasium
import numpy as np

from swarm_agents.policies.controller import Controller, Group
from swarm_envs.aliases import old_spellings
from swarm_envs.engine.actions import Floats
from swarm_envs.engine.model import Model
from swarm_envs.engine.program import Program
from swarm_envs.engine.worlds import Worlds
from swarm_envs.errors import UsageError


@old_spellings
class Policy(ABC):
    """Chooses the actions of `team` in `model`, under the name `spec`.

    What it remembers is kept in the env, so one policy can play in many.
    """

    trained = False  # a seeded search made it, so another seed would give another

    def __init__(self, model: Model, team: str, spec: str) -> None:
        model.team_index(team)
        self.model, self.team, self.spec = model, team, spec

    @property
    @abstractmethod
    def signature(self) -> Hashable:
        """Its weights, or its name and parameters: all that decides its actions but for `code`."""

    @property
    def code(self) -> str | None:
        """A digest of the user's code that it runs, if any."""
        return None

    @property
    def remembers(self) -> bool:
        """Whether its action depends on what has happened before, as well as on the moment."""
        return False

    @functools.cached_property
    def key(self) -> Hashable:
        """Equal only for policies that act alike."""
        return (self.signature, code) if (code := self.code) else self.signature

    @abstractmethod
    def controllers(self, group: Group) -> list[Controller]:
        """Take control of `group`, which has at least one agent."""

    def content(self) -> bytes:
        """What a file of it holds."""
        raise UsageError(f"The policy {self.spec} cannot be stored as data.")

    def rule_params(self) -> dict[str, Any]:
        """The parameters of its rule, if it has one."""
        return {}

    def control_team(
        self, worlds: Worlds, agents: range | None = None, owner: Hashable = None
    ) -> list[Controller]:
        """Take control of its team in `worlds`, or of these `agents`. See `Group` for `owner`."""
        if worlds.model.base.id != self.model.base.id:
            raise UsageError(
                f"The policy {self.spec} is for {self.model.id}, not {worlds.model.id}."
            )
        agents = range(worlds.counts[self.team]) if agents is None else agents
        return self.controllers(Group(worlds, self.team, agents, owner)) if agents else []

    def act(self, env: Any) -> Any:
        """The team's actions now, in the form that `env.step` takes.

        Asking again before the next tick gives the same answer. `env` may be wrapped, but not in
        something that changes actions.
        """
        view = getattr(env, "unwrapped", env)
        worlds = getattr(view, "worlds", view)
        if not isinstance(worlds, Worlds):
            raise UsageError(f"act takes an env or batch of swarm-envs, not {type(env).__name__}.")
        actions: Any = self._decide(worlds)
        if not getattr(worlds, "continuous_actions", True):
            actions = worlds.actions[self.team].nearest_number(actions)
        if view is worlds:
            return actions
        actions = view.as_actions(self.team, actions)
        if env is not view:
            _require_passed_on(env, view, actions)
        return actions

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """`(actions[world, agent, action], None)` for animals that `swarm_agents.place` has placed.

        The signature is SB3's. Networks and formulas also take a raw `observation`[..., feature],
        and only a network has a use for `state`, `episode_start` and `deterministic`.
        """
        if state is not None or episode_start is not None or not deterministic:
            raise UsageError(f"{self.spec} takes no state, episode_start or deterministic here.")
        if not isinstance(observation, Worlds):
            return self._from_observations(observation), None
        actions = self.act(observation)
        if self.remembers and not observation.memory["tick"].any():
            warnings.warn(
                f"{self.spec} has a memory, which is empty for animals that were just placed. "
                "Later in an episode it may answer the same scene otherwise.",
                stacklevel=2,
            )
        return actions, None

    def _from_observations(self, observation: Any) -> Any:
        raise UsageError(
            f"{self.spec} cannot answer from observations alone. Give predict the animals "
            "themselves, from swarm_agents.place."
        )

    def _decide(self, worlds: Worlds) -> Floats:
        worlds.require_started()
        key = "act", self.model.base.id, self.team, self.key
        if key not in worlds.programs:
            controllers = self.control_team(worlds)
            stages = [stage for controller in controllers for stage in controller.stages]
            worlds.programs[key] = controllers, Program(worlds.memory, stages)
        controllers, program = worlds.programs[key]
        for controller in controllers:
            controller.decide()
        bodies = worlds.memory["bodies"][:, worlds.teams[self.team]]
        signals = worlds.signals(self.team)
        taken, sent = bodies["action"].copy(), signals.copy()
        try:
            signals[:] = 0  # which is what a compiled rule sends
            program.run()
            chosen = np.concatenate([bodies["action"][..., : worlds.dim], signals], axis=-1)
            return np.where(bodies["alive"][..., None], chosen, 0)
        finally:  # an action that is only chosen has not been taken
            bodies["action"] = taken
            signals[:] = sent

    def __repr__(self) -> str:
        return f"<{self.model.name} {self.team} policy {self.spec}>"


def _require_passed_on(env: Any, view: Any, actions: Any) -> None:
    """Refuse a wrapped `env` from which `view` would get other actions than these."""
    while env is not view:
        inner = next((vars(env)[n] for n in ("env", "venv", "aec_env") if n in vars(env)), view)
        if isinstance(env, gymnasium.ActionWrapper):
            same = actions in env.action_space and np.array_equal(env.action(actions), actions)
        elif isinstance(actions, dict):
            same = all(env.action_space(agent) == view.action_space(agent) for agent in actions)
        else:
            same = env.action_space == inner.action_space
        if not same:
            raise UsageError(
                f"{type(env).__name__} changes actions, and a policy chooses the env's own. "
                "Call act and step on the env inside that wrapper."
            )
        env = inner
