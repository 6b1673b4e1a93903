"""Scripted rules: kernels that choose the same actions as a network does."""

import functools
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from swarm_agents.policies.controller import Controller, Group, RuleState
from swarm_agents.policies.policy import Policy
from swarm_envs.engine.model import Model
from swarm_envs.engine.params import Settings
from swarm_envs.engine.phase import Phase, share, visit
from swarm_envs.jit import Vec, inlined
from swarm_envs.jit.access import address_of, at
from swarm_envs.jit.instructions import clear
from swarm_envs.jit.structs import fields, span_of, stored
from swarm_envs.parts.neighbours import Neighbours
from swarm_envs.parts.noise import branch
from swarm_envs.parts.space import frame_of, to_own
from swarm_envs.parts.world import sighted

_RULE_STREAMS = 2**40  # past every body's own stream


@dataclass(frozen=True)
class Rule:
    """`decide(world, me, state, scratch)` gives an action in the world's axes, and changes only
    `me`'s own memory. `state` is a `RuleState` with a field `params`.

    A rule remembers, and has random numbers, if its state declares `memory` anew. Then
    `plan(world, state, scratch)` may prepare each tick for all its agents together.
    """

    name: str
    doc: str
    state: type[RuleState]
    decide: Callable[[Any, Any, Any, Neighbours], Vec]
    plan: Callable[[Any, Any, Neighbours], None] | None = None
    defaults: Mapping[str, Any] = field(default_factory=dict)  # where they differ from `params`
    tunable: Mapping[str, tuple[float, float]] = field(
        default_factory=dict
    )  # `swarm tune`'s bounds
    zones: Callable[[Any], Sequence[float]] | None = None  # radii from its params, to be drawn

    @property
    def params(self) -> type[Settings]:
        return fields(self.state).get("params", Settings)  # type: ignore[no-any-return]


class RulePolicy(Policy):
    def __init__(
        self, model: Model, team: str, spec: str, rule: Rule, values: Mapping[str, Any]
    ) -> None:
        super().__init__(model, team, spec)
        self.rule = rule
        self.params = rule.params.parse({**rule.defaults, **values}, f"{team} parameter")

    @functools.cached_property
    def key(self) -> Hashable:
        return self.rule.name, self.params.model_dump_json()

    def rule_settings(self) -> dict[str, Any]:
        return self.params.model_dump()

    def controllers(self, group: Group) -> list[Controller]:
        rule = self.rule
        state = group.state(self.key, rule.state, _remembers(rule.state))
        if "params" in fields(rule.state):
            state["params"] = self.params.kernel_values()
        phases = _phases(self.model, self.team, rule.state, rule.decide, rule.plan or _no_plan)
        return [Controller(state, [(phase, state) for phase in phases])]


def _remembers(kind: type[RuleState]) -> bool:
    return any(
        "memory" in base.__annotations__ for base in kind.__mro__[: kind.__mro__.index(RuleState)]
    )


@inlined
def _no_plan(world: Any, state: Any, scratch: Neighbours) -> None:
    pass


@inlined
def _in_box(action: Vec) -> Vec:
    """Shortened, not bent, to fit the action space."""
    largest = max(abs(action.x), abs(action.y), abs(action.z))
    return action / largest if largest > 1 else action


@functools.cache
def _phases(model: Model, team: str, kind: type[RuleState], decide: Any, plan: Any) -> list[Phase]:
    number, remembers = model.team_index(team), _remembers(kind)
    memory_bytes = stored(span_of(fields(kind)["memory"])[0]).itemsize  # type: ignore[index]

    @inlined
    def prepare(world: Any, data: int, scratch: Neighbours, part: int, parts: int) -> None:
        state = at(kind, data)
        if state.serial != world.serial:
            state.serial, state.tick = world.serial, -1
            clear(address_of(state.memory[0]), len(state.memory) * memory_bytes)
            for index in range(state.first, state.last):
                stream = branch(branch(world.seed, world.episode), _RULE_STREAMS + index)
                state.memory[index - state.first].random.state = stream
        state.deciding, state.tick = state.tick != world.tick, world.tick
        if state.deciding and not state.resting:
            plan(world, state, scratch)

    @inlined
    def choose(world: Any, data: int, scratch: Neighbours, part: int, parts: int) -> None:
        state = at(kind, data)
        filed = sighted(world, number)
        first, last = share(0 if state.resting else len(filed), part, parts)
        for slot in range(first, last):
            index = visit(world, filed, slot)
            if not state.first <= index < state.last:
                continue
            me = world.bodies[index]
            if remembers and not state.deciding:
                me.action = state.memory[index - state.first].action
                continue
            action = decide(world, me, state, scratch)
            if not abs(action.x + action.y + action.z) < 1e38:
                raise ValueError("A rule chose an action that is not finite.")
            me.action = _in_box(to_own(frame_of(me.facing), action))
            if remembers:
                state.memory[index - state.first].action = me.action

    label = f"{model.name}'s rules"
    choosing = Phase(model.world, choose, label, spread=True)
    return [Phase(model.world, prepare, label), choosing] if remembers else [choosing]
