"""A controller: a policy at work on some agents, in every world of a batch."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from swarm_agents.policies.randomness import Keys, row_keys
from swarm_envs.engine.actions import Floats
from swarm_envs.engine.bodies import ADDED
from swarm_envs.engine.phase import ENGINE, Phase
from swarm_envs.engine.program import Indices, Stage
from swarm_envs.engine.records import extended
from swarm_envs.engine.step import Flags
from swarm_envs.engine.worlds import Worlds
from swarm_envs.jit import ZERO, Int64, Span, Struct, Vec, inlined
from swarm_envs.jit.access import address_of, at
from swarm_envs.jit.instructions import clear, copy
from swarm_envs.jit.structs import Memory, address, allocate, block
from swarm_envs.parts.neighbours import Neighbours
from swarm_envs.parts.world import Random, World


class AgentMemory(Struct):
    """What one agent remembers. It is zeroed when an episode starts."""

    action: Vec
    random: Random


class RuleState(Struct):
    """A controller's state in one world. A compiled rule extends it with `params` and `memory`."""

    resting: bool  # another policy plays these agents in this episode
    deciding: bool  # false when asked again within a tick
    first: int  # its agents are `world.bodies[first:last]`
    last: int
    tick: int  # of its last decision,
    serial: Int64  # and which of the world's episodes that was in
    memory: Span[AgentMemory]
    added_at: int  # the offset of whatever `Group.state` has added


@dataclass(frozen=True)
class Group:
    """These `agents` of `team` in `worlds`. Groups with a different `owner` never share a state."""

    worlds: Worlds
    team: str
    agents: range
    owner: Hashable = None

    @property
    def members(self) -> slice:
        return slice(self.agents.start, self.agents.stop)

    def keys(self, which: Indices) -> Keys:
        """[world, agent]: a random key for each member at this tick of the worlds `which`."""
        memory, first = self.worlds.memory, self.worlds.teams[self.team].start
        now = [memory[name][which, None] for name in ("seed", "episode", "tick")]
        return row_keys(*now, first + np.array(self.agents))

    def notes(self, key: Hashable, dtype: np.dtype[Any]) -> Memory:
        """One record for each world, zero at first, that the worlds keep under `key`."""
        key = (key, self.owner, self.team, self.agents)
        if key not in self.worlds.notes:
            self.worlds.notes[key] = np.zeros((self.worlds.n_worlds, dtype.itemsize), np.uint8)
        return self.worlds.notes[key].view(dtype)[:, 0]

    def objects(self, key: Hashable) -> NDArray[np.object_]:
        """Like `notes`, but [world, agent] of Python objects, each None at first."""
        shape = self.worlds.n_worlds, len(self.agents)
        key = (key, self.owner, self.team, self.agents)
        return self.worlds.notes.setdefault(key, np.full(shape, None))

    def state(
        self,
        key: Hashable,
        kind: type[RuleState] = RuleState,
        remembers: bool = True,
        added: np.dtype[Any] | None = None,
    ) -> Memory:
        """`notes` that hold a `kind` of state for these agents, and at their end anything `added`."""
        dtype = block(kind, {"memory": len(self.agents) if remembers else 0})
        dtype = dtype if added is None else extended(dtype, ADDED, added)
        state, first = self.notes(key, dtype), self.worlds.teams[self.team].start
        state["_memory"] = allocate(dtype, 1)["_memory"]
        state["first"], state["last"] = first + self.agents.start, first + self.agents.stop
        state["added_at"] = 0 if added is None else state[ADDED].ctypes.data - address(state)
        return state


@dataclass
class Controller:
    """What sets a group's actions, and its `state` in each world."""

    state: Memory
    stages: list[Stage]  # run before each tick, to set the agents' actions
    interval: int | None = None  # ticks between calls of `decide`, if Python has a part
    decide: Callable[[], None] = lambda: None
    #: `assign(which, {name: [world, agent]})` gives agents values of their own in the worlds `which`.
    assign: Callable[[Indices, Mapping[str, NDArray[Any]]], None] = lambda *_: None


@inlined
def _hold(world: World, data: int, scratch: Neighbours, part: int, parts: int) -> None:
    state = at(RuleState, data)
    if not state.resting:
        for index in range(state.first, state.last):
            world.bodies[index].action = state.memory[index - state.first].action
        if world.births_so_far:
            for index in range(state.first, state.last):
                if world.life_records[index].arrived > state.tick:  # chosen by its predecessor
                    world.bodies[index].action = ZERO


class _Sender(RuleState):
    """Of a holder of signals, which it copies to their place in the world."""

    signals_to: int  # an offset in the world
    signal_bytes: int


@inlined
def _send(world: World, data: int, scratch: Neighbours, part: int, parts: int) -> None:
    state = at(_Sender, data)
    if not state.resting:
        sent = address_of(world) + state.signals_to
        copy(sent, data + state.added_at, state.signal_bytes)
        each = state.signal_bytes // (state.last - state.first)
        for index in range(state.first, state.last if world.births_so_far else 0):
            if world.life_records[index].arrived > state.tick:
                clear(sent + (index - state.first) * each, each)


HOLD = Phase(World, _hold, ENGINE)
_SEND = Phase(World, _send, ENGINE)


class Holder(Controller):
    """Repeats the actions that Python last gave it."""

    def __init__(self, group: Group, key: Hashable, kind: type[_Sender] | None = None) -> None:
        worlds = group.worlds
        sent = worlds.signals(group.team)[:, group.members]
        self._signals = None
        if sent.size:
            state = group.state(key, kind or _Sender, added=np.dtype((np.float32, sent.shape[1:])))
            self._signals = state[ADDED]
            state["signals_to"] = sent.ctypes.data - address(worlds.memory)
            state["signal_bytes"] = sent[0].nbytes
        else:
            state = group.state(key, kind or RuleState)
        super().__init__(state, [(HOLD, state), (_SEND, state)] if sent.size else [(HOLD, state)])
        self._ticks = worlds.memory["tick"]
        self._moves = state["memory"]["action"][..., : worlds.dim]

    def hold(self, actions: Floats, which: Indices | slice = slice(None)) -> None:
        """Take up `actions`[world, agent, size] in every world or in `which`, clipped."""
        clipped, dim = actions.clip(-1, 1), self._moves.shape[-1]
        self._moves[which] = clipped[..., :dim]
        self.state["tick"][which] = self._ticks[which]
        if self._signals is not None:
            self._signals[which] = clipped[..., dim:]


class _Choice(AgentMemory):
    player: int


class _Picking(_Sender):
    memory: Span[_Choice]
    turn: int  # the player whose actions are now in the bodies
    players: int


@inlined
def _pick(world: World, data: int, scratch: Neighbours, part: int, parts: int) -> None:
    state = at(_Picking, data)
    sent, each = address_of(world) + state.signals_to, state.signal_bytes // len(state.memory)
    for agent in range(0 if state.resting else len(state.memory)):
        if state.memory[agent].player == state.turn:
            state.memory[agent].action = world.bodies[state.first + agent].action
            copy(data + state.added_at + agent * each, sent + agent * each, each)
        clear(sent + agent * each, each)  # which is what a compiled rule sends
    state.turn = (state.turn + 1) % state.players
    state.tick = world.tick


_PICK = Phase(World, _pick, ENGINE)


class Picker(Holder):
    """Each of `players` chooses for the whole `group`, and each agent follows the one assigned to it."""

    def __init__(self, group: Group, key: Hashable, players: Sequence[list[Controller]]) -> None:
        super().__init__(group, key, _Picking)
        state = self.state
        state["players"] = len(players)
        controllers = [controller for own in players for controller in own]
        choosing = (
            stage
            for own in players
            for stage in (*(stage for one in own for stage in one.stages), (_PICK, state))
        )

        def decide() -> None:
            for controller in controllers:
                controller.state["resting"] = state["resting"]
                controller.decide()

        def assign(which: Indices, values: Mapping[str, NDArray[Any]]) -> None:
            (state["memory"]["player"][which],) = values.values()

        self.stages = [*choosing, *self.stages]
        self.interval = math.gcd(*(controller.interval or 0 for controller in controllers))
        self.decide = decide
        self.assign = assign


#: `choose(which, starting)`: float32[world, agent, size] for the worlds `which`. The agents that
#: are flagged in `starting`[world, agent] have begun their lives since the last call.
Chooser = Callable[[Indices, Flags], Floats]


def held_controller(group: Group, key: Hashable, interval: int, choose: Chooser) -> Controller:
    """A controller whose actions Python chooses every `interval` ticks."""
    holder, worlds = Holder(group, key), group.worlds
    state = holder.state

    def decide() -> None:
        ticks, serials = worlds.memory["tick"], worlds.memory["serial"]
        starting = state["serial"] != serials
        due = starting | (ticks >= state["tick"] + interval)
        if len(which := np.flatnonzero(due & ~state["resting"] & ~worlds.finished())):
            newborn = worlds.arrivals(group.team)[which, group.members] > state["tick"][which, None]
            holder.hold(choose(which, starting[which, None] | newborn), which)
            state["serial"][which] = serials[which]

    return Controller(state, holder.stages, interval, decide)
