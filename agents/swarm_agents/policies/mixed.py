"""A team whose members follow different policies."""

import functools
from collections.abc import Hashable, Sequence
from typing import Any

from swarm_agents.policies.controller import Controller, Group
from swarm_agents.policies.policy import Policy
from swarm_envs.errors import UsageError


class MixedPolicy(Policy):
    """Each of `parts` plays so many agents, in order. One may have no count, and plays the rest."""

    def __init__(self, spec: str, parts: Sequence[tuple[Policy, int | None]]) -> None:
        super().__init__(parts[0][0].model, parts[0][0].team, spec)
        if sum(count is None for _, count in parts) > 1:
            raise UsageError(
                f"In {spec!r}, all parts but one need a count, as in scripted@2+random."
            )
        self.parts = parts

    @property
    def signature(self) -> Hashable:
        return tuple((policy.signature, count) for policy, count in self.parts)

    @property
    def code(self) -> str | None:
        codes = [policy.code for policy, _ in self.parts]
        return "+".join(code or "" for code in codes) if any(codes) else None

    @property
    def remembers(self) -> bool:
        return any(policy.remembers for policy, _ in self.parts)

    @functools.cached_property
    def key(self) -> Hashable:
        return tuple((policy.key, count) for policy, count in self.parts)

    def rule_params(self) -> dict[str, Any]:
        """Those on which its parts agree."""
        given = [item for policy, _ in self.parts for item in policy.rule_params().items()]
        return {
            name: value for name, value in given if all(v == value for n, v in given if n == name)
        }

    def controllers(self, group: Group) -> list[Controller]:
        agents = group.agents
        rest = len(agents) - sum(count or 0 for _, count in self.parts)
        if rest < 0 or (rest and all(count is not None for _, count in self.parts)):
            raise UsageError(
                f"{self.spec!r} plays {len(agents) - rest} agents, "
                f"but the team {self.team} has {len(agents)}."
            )
        controllers: list[Controller] = []
        for policy, count in self.parts:
            taken = rest if count is None else count
            controllers += policy.control_team(group.worlds, agents[:taken], group.owner)
            agents = agents[taken:]
        return controllers
