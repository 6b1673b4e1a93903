"""What every policy can do."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import Any

import numpy as np

from swarm_agents.policies.controller import Controller, Group
from swarm_envs.engine.actions import nearest_move
from swarm_envs.engine.model import Model
from swarm_envs.engine.program import Program
from swarm_envs.engine.worlds import Worlds
from swarm_envs.errors import UsageError


class Policy(ABC):
    """Chooses one team's actions. What it remembers is kept in the env, so it can play many."""

    def __init__(self, model: Model, team: str, spec: str) -> None:
        model.team_index(team)
        self.model, self.team, self.spec = model, team, spec

    @property
    @abstractmethod
    def key(self) -> Hashable:
        """Equal for policies that act alike, in any process."""

    @abstractmethod
    def controllers(self, group: Group) -> list[Controller]:
        """Take control of at least one agent."""

    def rule_settings(self) -> dict[str, Any]:
        """The parameters of its rule, if it has one."""
        return {}

    def control_team(
        self, worlds: Worlds, agents: range | None = None, owner: Hashable = None
    ) -> list[Controller]:
        if worlds.model.id != self.model.id:
            raise UsageError(
                f"The policy {self.spec} is for {self.model.id}, not {worlds.model.id}."
            )
        agents = range(worlds.counts[self.team]) if agents is None else agents
        return self.controllers(Group(worlds, self.team, agents, owner)) if agents else []

    def act(self, env: Any) -> Any:
        """The team's actions now, in the form that `env.step` takes. `env` may be wrapped.

        Asking again before the next tick gives the same answer.
        """
        view = getattr(env, "unwrapped", env)
        worlds = getattr(view, "worlds", view)
        if not isinstance(worlds, Worlds):
            raise UsageError(f"act takes an env or batch of swarm-envs, not {type(env).__name__}.")
        worlds.require_started()
        key = "act", self.model.id, self.team, self.key
        if key not in worlds.programs:
            controllers = self.control_team(worlds)
            stages = [stage for controller in controllers for stage in controller.stages]
            worlds.programs[key] = controllers, Program(worlds.memory, stages)
        controllers, program = worlds.programs[key]
        for controller in controllers:
            controller.think()
        program.run()
        bodies = worlds.memory["bodies"][:, worlds.teams[self.team]]
        actions: Any = np.where(bodies["alive"][..., None], bodies["action"][..., : worlds.dim], 0)
        if not getattr(worlds, "continuous_actions", True):
            actions = nearest_move(actions)
        return actions if view is worlds else view.as_actions(self.team, actions)

    def __repr__(self) -> str:
        return f"<{self.model.name} {self.team} policy {self.spec}>"
