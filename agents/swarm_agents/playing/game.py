"""Policies playing in a batch. Rules run inside the kernels, so whole episodes need no Python."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from swarm_agents.policies.controller import Controller
from swarm_agents.policies.policy import Policy
from swarm_agents.specs import load
from swarm_envs.engine.model import Model
from swarm_envs.engine.params import WorldParams
from swarm_envs.engine.program import Program
from swarm_envs.engine.registry import find_model
from swarm_envs.engine.worlds import Worlds


class Game:
    """`worlds` in which `controllers` play every agent. A finished world waits to be restarted."""

    def __init__(self, worlds: Worlds, controllers: Sequence[Controller]) -> None:
        self.worlds, self.controllers = worlds, controllers
        stages = [stage for controller in controllers for stage in controller.stages]
        self._program = Program(worlds.memory, each_tick=[*stages, *worlds.tick_stages()])
        self._interval = math.gcd(*(controller.interval or 0 for controller in controllers))

    @classmethod
    def between(cls, worlds: Worlds, policies: Mapping[str, Policy]) -> "Game":
        teams = (policies[team].control_team(worlds) for team in worlds.teams)
        return cls(worlds, [controller for team in teams for controller in team])

    def advance(self, ticks: int) -> None:
        """Play so many ticks in every world, or to the end of its episode."""
        if not self._interval:
            for controller in self.controllers:
                controller.decide()
            self.worlds.play(self._program, ticks)
            return
        while ticks > 0 and not (finished := self.worlds.finished()).all():
            for controller in self.controllers:
                controller.decide()
            # Stop at the next tick at which any world might owe a decision.
            since = self.worlds.memory["tick"][~finished] % self._interval
            stride = min(ticks, self._interval - int(since.max()))
            self.worlds.play(self._program, stride)
            ticks -= stride


def start_game(
    env: str | Model,
    params: WorldParams | Mapping[str, Any] | None = None,
    policies: Mapping[str, Any] | None = None,
    episodes: Sequence[int] = (0,),
    seed: int = 0,
) -> Game:
    """One world for each of these episodes of `seed`, at its first tick. No rewards are computed."""
    model = find_model(env)
    parsed = params if isinstance(params, WorldParams) else model.params.parse(params or {})
    worlds = Worlds(model, parsed, len(episodes), seed, rewarded=False)
    specs = dict.fromkeys(model.teams, "scripted") | dict(policies or {})
    game = Game.between(worlds, {team: load(model, team, spec) for team, spec in specs.items()})
    worlds.start(np.asarray(episodes, np.uint64))
    return game
