"""Scripted policies, and the compiled rules that the documented ones follow."""

import functools
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, get_origin

import numpy as np
from numpy.typing import NDArray

from swarm_agents.policies import files
from swarm_agents.policies.controller import Controller, Group, RuleState
from swarm_agents.policies.policy import Policy
from swarm_envs.aliases import old_spellings
from swarm_envs.engine.bodies import ADDED
from swarm_envs.engine.model import Model
from swarm_envs.engine.params import BaseParams
from swarm_envs.engine.phase import Phase
from swarm_envs.engine.program import Indices
from swarm_envs.engine.registry import calling_module
from swarm_envs.engine.writes import require_onlooker
from swarm_envs.errors import UsageError, unknown
from swarm_envs.jit import Vec, inlined
from swarm_envs.jit.access import address_of, at
from swarm_envs.jit.fingerprint import fingerprint
from swarm_envs.jit.instructions import clear, copy
from swarm_envs.jit.structs import Memory, fields, span_of, stored
from swarm_envs.parts.cell_list import visit
from swarm_envs.parts.neighbours import Neighbours
from swarm_envs.parts.noise import branch
from swarm_envs.parts.space import frame_of, to_own
from swarm_envs.parts.world import share, sighted

_RULE_STREAMS = 2**40  # past every body's own stream


#: Every rule of a user's, by its module and name, so that a tuned rule's file can find it.
DEFINED: dict[tuple[str, str], "BaseRule"] = {}


class BaseRule(ABC):
    """What compiled rules and NumPy rules have in common."""

    name: str
    doc: str
    params: type[BaseParams]
    defaults: Mapping[str, Any]  # where they differ from those of `params`
    tunable: Mapping[str, tuple[float, float]]  # the bounds within which `tune` searches
    zones: Callable[[Any], Sequence[float]] | None  # radii from its parameters, to be drawn
    source: str = ""
    module: str | None  # where a user defined it; None for a documented rule

    @abstractmethod
    def controller(self, policy: "RulePolicy", group: Group) -> Controller:
        """Take control of `group`, with the parameters of `policy`."""

    @property
    @abstractmethod
    def code(self) -> str:
        """A digest of what it runs."""

    @property
    @abstractmethod
    def remembers(self) -> bool:
        """Whether an agent keeps anything from tick to tick, apart from its random numbers."""

    def _define(self) -> None:
        """Check its bounds, and note where it comes from."""
        for name, bounds in self.tunable.items():
            if name not in self.params.model_fields:
                raise unknown(f"parameter of the rule {self.name}:", name, self.params.model_fields)
            numbers = np.asarray(bounds)
            if (
                numbers.shape != (2,)
                or numbers.dtype.kind not in "fiu"
                or not 0 < np.diff(numbers)[0] < np.inf
            ):
                raise UsageError(f"The bounds of {name} must be (low, high), not {bounds!r}.")
        module = calling_module()
        vars(self)["module"] = None if module.startswith("swarm_agents.rules") else module
        if self.module:
            DEFINED[self.module, self.name] = self


@old_spellings
@dataclass(frozen=True)
class Rule(BaseRule):
    """A compiled rule, called `name` and described by `doc`.

    - `state`: the class of its parameters, if it remembers nothing. Otherwise a `RuleState` with a
      field `params`, which declares `memory` anew: each agent's, with its random numbers.
    - `decide(world, me, state, scratch)` gives an action in the world's axes, and changes only
      `me`'s own memory.
    - `plan(world, state, scratch)` may prepare each tick for all the agents of a rule that remembers.
      Where their parameters differ, it sees the first agent's.
    - `defaults` override those of `params`; `tunable` gives `tune` each parameter's bounds; and
      `zones(params)` gives radii to be drawn.
    - `source`: the paper that it comes from, which reports name.
    """

    name: str
    doc: str
    state: type[RuleState] | type[BaseParams]
    decide: Callable[[Any, Any, Any, Neighbours], Vec]
    plan: Callable[[Any, Any, Neighbours], None] | None = None
    defaults: Mapping[str, Any] = field(default_factory=dict)
    tunable: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    zones: Callable[[Any], Sequence[float]] | None = None
    source: str = ""

    def __post_init__(self) -> None:
        if self.plan and not _remembers(_stored(self.state)):
            raise UsageError(f"The rule {self.name} has a plan, so its state must declare memory.")
        vars(self)["params"] = fields(_stored(self.state)).get("params", BaseParams)
        self._define()

    @property
    def code(self) -> str:
        return fingerprint((self.state, self.decide, self.plan))

    @property
    def remembers(self) -> bool:
        return bool(fields(_stored(self.state))["memory"] != fields(RuleState)["memory"])

    def controller(self, policy: "RulePolicy", group: Group) -> Controller:
        kind = _stored(self.state)
        each = policy.params_of(group)
        copies = np.dtype((stored(kind), (len(each),))) if len(each) > 1 else None
        state = group.state(policy.key, kind, _remembers(kind), copies)
        if "params" in fields(kind):
            state["params"] = each[0].kernel_values()
        if copies is not None:
            _fill_copies(state, each)
        model, plan = group.worlds.model.base, self.plan or _no_plan
        phases = _phases(model, group.team, self.state, self.decide, plan, len(each) > 1)
        assign = functools.partial(_assign, state, each)
        return Controller(state, [(phase, state) for phase in phases], assign=assign)


class RulePolicy(Policy):
    """`rule` with these parameter `values`, playing `team` of `model` under the name `spec`."""

    def __init__(
        self, model: Model, team: str, spec: str, rule: BaseRule, values: Mapping[str, Any]
    ) -> None:
        super().__init__(model, team, spec)
        self.rule = rule
        given = {**rule.defaults, **values}
        self._listed = {
            name: listed
            for name, value in given.items()
            if (listed := _for_each_agent(rule, name, value)) is not None
        }
        lengths = {name: len(listed) for name, listed in self._listed.items()}
        if len(set(lengths.values())) > 1 or 0 in lengths.values():
            raise UsageError(
                f"A list for {team} has one value for each agent, but their lengths are {lengths}."
            )
        self._each = [
            rule.params.parse(given | dict(zip(self._listed, own)), f"{team} parameter")
            for own in list(zip(*self._listed.values())) or [()]
        ]
        #: Where the agents' differ, the first agent's.
        self.params = self._each[0]

    def params_of(self, group: Group) -> list[BaseParams]:
        """One for each agent of `group`, or one for them all."""
        count = group.worlds.counts[self.team]
        if not self._listed or len(self._each) == len(group.agents):
            return self._each
        if len(self._each) != count:
            raise UsageError(
                f"The {self.team} parameter {next(iter(self._listed))} lists {len(self._each)} "
                f"values, but the team has {count} agents. Give one value, or one for each."
            )
        return self._each[group.members]

    @property
    def values(self) -> dict[str, Any]:
        """Every parameter's value, or the list of its agents' values."""
        return dict(self.params) | self._lists()

    def _lists(self) -> dict[str, list[Any]]:
        return {name: [params[name] for params in self._each] for name in self._listed}

    @property
    def signature(self) -> Hashable:
        return self.rule.name, *(params.model_dump_json() for params in self._each)

    @property
    def code(self) -> str | None:
        return self.rule.code if self.rule.module else None

    @property
    def remembers(self) -> bool:
        return self.rule.remembers

    def rule_params(self) -> dict[str, Any]:
        return self.params.model_dump() | self._lists()

    def as_tuned(self, tuning: Mapping[str, Any]) -> files.Tuned:
        """What its file holds. `tuning` says how its values were found."""
        return files.Tuned(
            **files.env_keys(self.model),
            team=self.team,
            rule=self.rule.name,
            module=self.rule.module,
            params=self.rule_params(),
            tuning=dict(tuning),
        )

    def content(self) -> bytes:
        return self.as_tuned({}).text().encode()

    def controllers(self, group: Group) -> list[Controller]:
        return [self.rule.controller(self, group)]

    def __reduce__(self) -> tuple[Any, ...]:
        """With plain values, since no module holds the class of a NumPy rule's parameters."""
        return RulePolicy, (self.model, self.team, self.spec, self.rule, self.values)


def _for_each_agent(rule: BaseRule, name: str, value: Any) -> list[Any] | None:
    """The items of a `value` that lists one for each agent, as `[1, 2]` does, or that as text."""
    declared = rule.params.model_fields.get(name)
    if declared is None or not _is_single(declared.annotation):
        return None
    if isinstance(value, str) and declared.annotation is not str:
        listed = re.fullmatch(r"\s*\[(.*)\]\s*", value)
        return listed and [item.strip(" '\"") for item in listed[1].split(",")]
    is_list = isinstance(value, list | tuple | range) or np.ndim(value) > 0
    return list(value) if is_list else None


def _is_single(annotation: Any) -> bool:
    return annotation in (bool, int, float, str) or get_origin(annotation) is Literal


def _fill_copies(state: Memory, each: Sequence[BaseParams]) -> None:
    """Each agent gets a copy of the `state` with its own parameters, which shares the memory."""
    copies = state[ADDED]
    copies["params"] = np.array([params.kernel_values() for params in each], state["params"].dtype)
    copies["memory"] = state["_memory"][:, None]
    first = state["added_at"][0]
    copies["memory"]["offset"] -= first + copies.itemsize * np.arange(len(each), dtype=np.int32)


def _assign(
    state: Memory, each: Sequence[BaseParams], which: Indices, values: Mapping[str, NDArray[Any]]
) -> None:
    """Give the agents in the worlds `which` these `values`[world, agent] of their parameters."""
    stored = state[ADDED]["params"] if len(each) > 1 else state["params"][:, None]
    values = {name: as_declared(each[0], name, own) for name, own in values.items()}
    if set(stored.dtype.names or ()) <= set(type(each[0]).model_fields):
        for name, own in values.items():
            stored[name][which] = own
        return
    for row, agent in np.ndindex(len(which), len(each)):  # some fields follow from others
        changes = {name: own[row, agent].item() for name, own in values.items()}
        stored[which[row], agent] = each[agent].model_copy(update=changes).kernel_values()


def as_declared(params: BaseParams, name: str, values: NDArray[Any]) -> NDArray[Any]:
    """`values` for the parameter `name` of `params`, rounded if that is a whole number."""
    is_whole = type(params).model_fields[name].annotation is int
    return np.rint(values).astype(np.int64) if is_whole else values


def _own_copy(kind: type[RuleState]) -> Callable[[Any, int], Any]:
    """The kernel that gives an agent its copy, with all but `memory` and `params` up to date."""
    places: Any = stored(kind).fields
    size = stored(kind).itemsize
    memory_start, params_start = places["memory"][1], places["params"][1]
    memory_end = memory_start + places["memory"][0].itemsize
    params_end = params_start + places["params"][0].itemsize

    @inlined
    def own_copy(state: Any, agent: int) -> Any:
        shared = address_of(state)
        own = shared + state.added_at + agent * size
        copy(own, shared, memory_start)
        copy(own + memory_end, shared + memory_end, params_start - memory_end)
        copy(own + params_end, shared + params_end, size - params_end)
        return at(kind, own)

    return own_copy


@functools.cache
def _stored(state: type) -> type[RuleState]:
    """What the worlds keep for a rule whose kernels take this `state`."""
    if issubclass(state, RuleState):
        return state
    return type("State", (RuleState,), {"__annotations__": {"params": state}})


def _remembers(kind: type[RuleState]) -> bool:
    return any(
        "memory" in base.__annotations__ for base in kind.__mro__[: kind.__mro__.index(RuleState)]
    )


@inlined
def _no_plan(world: Any, state: Any, scratch: Neighbours) -> None:
    pass


@inlined
def _shared(state: Any, agent: int) -> Any:
    return state


@inlined
def _whole(state: Any) -> Any:
    return state


@inlined
def _params(state: Any) -> Any:
    return state.params


@inlined
def _in_box(action: Vec) -> Vec:
    """Shortened, not bent, to fit the action space."""
    largest = max(abs(action.x), abs(action.y), abs(action.z))
    return action / largest if largest > 1 else action


@functools.cache
def _phases(
    model: Model, team: str, taken: type, decide: Any, plan: Any, differing: bool
) -> list[Phase]:
    require_onlooker(decide)
    require_onlooker(plan)
    number = model.team_index(team)
    kind = _stored(taken)
    remembers = _remembers(kind)
    state_of = _own_copy(kind) if differing else _shared
    argument = _whole if taken is kind else _params
    memory_bytes = stored(span_of(fields(kind)["memory"])[0]).itemsize  # type: ignore[index]

    @inlined
    def prepare(world: Any, data: int, scratch: Neighbours, part: int, parts: int) -> None:
        state = at(kind, data)
        if state.serial != world.serial:
            state.serial, state.tick = world.serial, -1
        for index in range(state.first, state.last if state.tick < 0 or world.births_so_far else 0):
            arrived = world.life_records[index].arrived
            if arrived > state.tick:
                own = state.memory[index - state.first]
                clear(address_of(own), memory_bytes)
                stream = branch(branch(world.seed, world.episode), _RULE_STREAMS + index)
                own.random.state = branch(stream, arrived) if arrived else stream
        state.deciding = state.tick != world.tick
        state.tick = world.tick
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
            action = decide(world, me, argument(state_of(state, index - state.first)), scratch)
            if not abs(action.x + action.y + action.z) < 1e38:
                raise ValueError("A rule chose an action that is not finite.")
            me.action = _in_box(to_own(frame_of(me.facing), action))
            if remembers:
                state.memory[index - state.first].action = me.action

    label = f"{model.name}'s rules"
    choosing = Phase(model.world, choose, label, spread=True)
    return [Phase(model.world, prepare, label), choosing] if remembers else [choosing]
