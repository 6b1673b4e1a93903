"""A user's own Python, as a policy."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from swarm_agents.policies.controller import Controller, Group, held_controller
from swarm_agents.policies.policy import Policy
from swarm_envs.engine.actions import Floats, checked
from swarm_envs.engine.model import Model
from swarm_envs.engine.program import Indices
from swarm_envs.engine.step import Flags
from swarm_envs.errors import whole_number


class FunctionPolicy(Policy):
    """Calls `function(observations[row, feature])`, or an object's `predict`, as SB3's models have.

    It is asked at every tick, or every `function.interval` ticks, about living agents only.
    Integers of shape [row] are numbered moves.
    """

    def __init__(self, model: Model, team: str, spec: str, function: Any) -> None:
        super().__init__(model, team, spec)
        self._function: Callable[[Floats], Any] = function
        self._interval = whole_number("interval", getattr(function, "interval", 1), 1)

    @property
    def key(self) -> Hashable:
        return self.spec if ":" in self.spec else id(self._function)  # two lambdas share a name

    def controllers(self, group: Group) -> list[Controller]:
        worlds, members = group.worlds, group.members

        def choose(which: Indices, starting: Flags) -> Floats:
            alive = worlds.living(self.team)[which, members]
            actions = np.zeros((*alive.shape, worlds.dim), np.float32)
            if alive.any():
                seen = worlds.observe(self.team, which)[:, members][alive]
                actions[alive] = self._answer(seen, worlds.dim)
            return actions

        return [held_controller(group, self.key, self._interval, choose)]

    def _answer(self, observations: Floats, dim: int) -> Floats:
        if hasattr(self._function, "predict"):
            answer = self._function.predict(observations, deterministic=True)[0]
        else:
            answer = self._function(observations)
        numbered = np.ndim(answer) == 1 and np.asarray(answer).dtype.kind in "iu"
        return checked(
            answer,
            (len(observations),),
            dim,
            not numbered,
            lambda *_: f"{self.team} from {self.spec}",
        )
