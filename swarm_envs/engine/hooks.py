"""Runs a variant's NumPy functions beside the kernels.

A call costs more than a tick does. So a kernel logs the bodies at every tick, and each function
then gets many ticks of every world at once.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from swarm_envs.engine import placement
from swarm_envs.engine.actions import Floats
from swarm_envs.engine.bodies import Bodies, spans
from swarm_envs.engine.model import Model
from swarm_envs.engine.params import WorldParams
from swarm_envs.engine.phase import ENGINE, Phase
from swarm_envs.engine.program import Program, Stage
from swarm_envs.engine.step import Flags
from swarm_envs.errors import UsageError, call_users
from swarm_envs.jit import Span, Struct, Vec, inlined
from swarm_envs.jit.access import at
from swarm_envs.jit.structs import Memory, allocate, as_bytes, block
from swarm_envs.parts.neighbours import Neighbours
from swarm_envs.parts.senses import Field
from swarm_envs.parts.world import World

Function = Callable[[Bodies], Any]
Start = Callable[[np.random.Generator, Any], Mapping[str, Any]]

_LOGGED_BODIES, _LOGGED_TICKS = 50_000, 64  # at most, so that the log stays in the cache
_ROUNDING = 1e-5  # by which a field may pass ±1, as a float32 over its own limit does


@dataclass(frozen=True)
class Changes:
    """The arguments of `variant`, with those of the variant that it changes, if any."""

    reward: Mapping[str, Function] = field(default_factory=dict)
    add_reward: Mapping[str, Sequence[Function]] = field(default_factory=dict)
    starts: Sequence[Start] = ()
    drop_fields: Mapping[str, Sequence[str]] = field(default_factory=dict)
    add_fields: Mapping[str, Mapping[str, Function]] = field(default_factory=dict)
    metrics: Mapping[str, Function] = field(default_factory=dict)

    def then(self, later: "Changes") -> "Changes":
        """These changes, followed by `later` ones."""
        kept = {team: added for team, added in self.add_reward.items() if team not in later.reward}
        return Changes(
            {**self.reward, **later.reward},
            _joined(kept, later.add_reward),
            [*self.starts, *later.starts],
            _joined(self.drop_fields, later.drop_fields),
            {
                team: {**self.add_fields.get(team, {}), **later.add_fields.get(team, {})}
                for team in {**self.add_fields, **later.add_fields}
            },
            {**self.metrics, **later.metrics},
        )


def _joined(first: Mapping[str, Sequence[Any]], second: Mapping[str, Sequence[Any]]) -> Any:
    return {team: [*first.get(team, ()), *second.get(team, ())] for team in {**first, **second}}


@dataclass(frozen=True, eq=False, kw_only=True)
class Hooked(Model):
    """A model whose kernels are followed by NumPy `changes`."""

    changes: Changes


class _Entry(Struct):
    position: Vec
    velocity: Vec
    facing: Vec
    action: Vec
    alive: bool


class _Log(Struct):
    ticks: int
    entries: Span[_Entry]  # by tick, then body


@inlined
def _write(world: World, data: int, scratch: Neighbours, part: int, parts: int) -> None:
    log = at(_Log, data)
    for body in world.bodies:
        entry = log.entries[log.ticks * len(world.bodies) + body.index]
        entry.position, entry.velocity = body.position, body.velocity
        entry.facing, entry.action, entry.alive = body.facing, body.action, body.alive
    log.ticks += 1


_WRITE = Phase(World, _write, ENGINE)


def with_metric_sums(blank: Memory, count: int) -> Memory:
    """A `blank` world with room at its end for `count` sums, which are copied and reset with it."""
    fields = {name: place[:2] for name, place in (blank.dtype.fields or {}).items()}
    fields["metric_sums"] = np.dtype((np.float64, (count,))), blank.itemsize
    formats, offsets = zip(*fields.values())
    size = blank.itemsize + -(-count // 8) * 64
    layout: Any = {"names": list(fields), "formats": formats, "offsets": offsets, "itemsize": size}
    wider = np.zeros(1, np.dtype(layout))
    as_bytes(wider)[:, : blank.itemsize] = as_bytes(blank)
    return wider


class Hooks:
    """The functions of `model`, for the worlds in `memory`, which have these `params` and `fields`."""

    def __init__(
        self,
        model: Hooked,
        params: WorldParams,
        fields: Mapping[str, Sequence[Field]],
        memory: Memory,
        rewarded: bool,
    ) -> None:
        self._model, self._params, self._memory = model, params, memory
        self._changes, self._teams, self._fields = model.changes, spans(params), fields
        self._rewarded = {**self._changes.reward, **self._changes.add_reward} if rewarded else {}
        self._kept = {team: self._kept_columns(team) for team in fields}
        n_worlds, n_bodies = memory["bodies"].shape
        self._most_ticks = int(np.clip(_LOGGED_BODIES // (n_worlds * n_bodies), 1, _LOGGED_TICKS))
        #: What every tick must end with.
        self.stages: list[Stage] = []
        if self._rewarded or self._changes.metrics:
            self._log = allocate(block(_Log, {"entries": self._most_ticks * n_bodies}), n_worlds)
            self.stages = [(_WRITE, self._log)]

    def placements(self, seed: int, episode: int) -> list[placement.Placement]:
        """Where `start` puts the animals in this `episode` of `seed`."""
        what, found = f"The start of {self._model.name}", []
        for number, start in enumerate(self._changes.starts):
            rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(episode, number)))
            given = call_users(what + _called(start), start, rng, self._params)
            try:
                found += placement.checked(self._model, self._params, "position", given, 1)
            except UsageError as error:
                raise UsageError(f"{what}{_called(start)} is wrong. {error}") from None
        return found

    def play(self, program: Program, ticks: int, rewards: Floats) -> None:
        """Run `program` for so many `ticks`, and amend the `rewards`[world, body] that it leaves."""
        if not self.stages:
            program.run(ticks)
            return
        memory, bodies = self._memory, self._memory["bodies"]
        while ticks > 0:
            stride, first_tick = min(ticks, self._most_ticks), memory["tick"].copy()
            before = {name: bodies[name].copy() for name in ("alive", "reward", "potential")}
            self._log["ticks"] = 0
            program.run(stride)
            if not (played := np.arange(stride) < self._log["ticks"][:, None]).any():
                return
            ticks -= stride
            self._account(played, first_tick, before, rewards)

    def _account(
        self,
        played: Flags,
        first_tick: NDArray[Any],
        before: Mapping[str, NDArray[Any]],
        rewards: Floats,
    ) -> None:
        """Give the functions the logged ticks, which are flagged in `played`[world, tick]."""
        changes, name, memory = self._changes, self._model.name, self._memory
        worlds, steps = played.nonzero()
        log = self._log["entries"].reshape(len(played), self._most_ticks, -1)
        # As bytes, which NumPy gathers many times faster than records.
        entries = log.view(np.uint8)[worlds, steps].view(log.dtype)
        ticks = first_tick[worlds] + 1 + steps
        everyone = before["alive"].all() and entries["alive"].all()

        def values(what: str, function: Function, needed: Flags) -> Any:
            """[tick, world, ...], with zeros where nothing was played."""
            given = _checked(what, function, Bodies(entries, ticks, self._params), needed)
            found = np.zeros((played.size, *needed.shape[1:]))
            found[steps * len(played) + worlds] = given
            return found.reshape(-1, len(played), *needed.shape[1:])

        for team in self._rewarded:
            members = self._teams[team]
            acted, earned = entries["alive"][:, members], rewards[:, members]
            if not everyone:  # an agent also acts in the tick in which it dies
                earlier = log["alive"][worlds, steps - 1, members]
                acted = np.where(steps[:, None], earlier, before["alive"][worlds, members])
            what = f"reward for {team} in {name}"
            if team in changes.reward:
                rise = memory["bodies"]["potential"][:, members] - before["potential"][:, members]
                earned[:] = before["reward"][:, members] + self._params.shaping * rise
                earned += values(f"The {what}", changes.reward[team], acted).sum(axis=0)
            for function in changes.add_reward.get(team, ()):
                earned += values(f"The add_{what}", function, acted).sum(axis=0)
        for sums, (key, function) in zip(memory["metric_sums"].T, changes.metrics.items()):
            terms = values(f"The metric {key} of {name}", function, np.ones(len(ticks), bool))
            # One by one, so that rounding does not depend on how the ticks were grouped.
            sums[:] = np.vstack([sums, terms]).cumsum(axis=0)[-1]

    def observations(self, team: str, seen: Floats, which: Any) -> Floats:
        """What `team` observes in the worlds `which`, where the base env's kernel gave it `seen`."""
        kept, added = self._kept[team], self._changes.add_fields.get(team, {})
        parts = [seen[..., run] for run in kept]
        if not added and parts[0].shape == seen.shape:
            return seen
        records = as_bytes(self._memory)[which].view(self._memory.dtype)[:, 0]
        alive = records["bodies"]["alive"][:, self._teams[team], None]
        for own in self._fields[team]:
            if own.name in added:
                what = _field_name(self._model, team, own.name)
                bodies = Bodies(records["bodies"], records["tick"], self._params)
                values = _checked(what, added[own.name], bodies, alive.repeat(own.size, 2), 1)
                parts.append(np.minimum(np.maximum(values, -1), 1))  # quicker than clip
        return np.concatenate(parts, axis=2, dtype=np.float32)

    def _kept_columns(self, team: str) -> list[slice]:
        """The runs of the base env's observation that are not dropped."""
        runs: list[slice] = []
        kept, start = {own.name for own in self._fields[team]}, 0
        for own in self._model.base.fields(team, self._params):
            if own.name in kept:
                first = runs.pop().start if runs and runs[-1].stop == start else start
                runs.append(slice(first, start + own.size))
            start += own.size
        return runs


def field_size(model: Model, team: str, name: str, function: Function, bodies: Bodies) -> int:
    """How many numbers `function` gives each agent, judging by these `bodies` of one world."""
    what, count = _field_name(model, team, name), bodies.params.population()[team]
    shape = _numbers(what, function, bodies).shape
    if len(shape) != 3 or shape[:2] != (1, count) or not shape[2]:
        raise UsageError(
            f"{what}{_called(function)} must give [world, agent, size], here (1, {count}, size), "
            f"not {shape}."
        )
    return int(shape[2])


def _checked(
    what: str, function: Function, bodies: Bodies, needed: Flags, limit: float = 1e30
) -> NDArray[Any]:
    """What `function` gives where it is `needed`, which also says its shape; elsewhere zeros."""
    values = _numbers(what, function, bodies)
    if values.shape != needed.shape:
        axes = ", ".join(("world", "agent", "size")[: needed.ndim])
        raise UsageError(
            f"{what}{_called(function)} must give [{axes}], here {needed.shape}, not {values.shape}."
        )
    values = np.where(needed, values, 0.0)
    if not (valid := np.abs(values) <= limit + _ROUNDING).all():
        expected = "numbers from -1 to 1" if limit == 1 else "finite numbers"
        raise UsageError(
            f"{what}{_called(function)} must give {expected}, not {values[~valid][0]}."
        )
    return values


def _numbers(what: str, function: Function, bodies: Bodies) -> NDArray[Any]:
    given = call_users(what + _called(function), function, bodies)
    given = call_users(what + _called(function), np.asarray, given)
    if given.dtype.kind not in "biuf":
        raise UsageError(
            f"{what}{_called(function)} must give numbers, not {given.tolist()!r:.60}."
        )
    return given  # type: ignore[no-any-return]


def _field_name(model: Model, team: str, name: str) -> str:
    return f"The field {name} for {team} in {model.name}"


def _called(function: Any) -> str:
    name = getattr(function, "__name__", "<lambda>")
    return "" if name == "<lambda>" else f" ({name})"
