"""Runs a variant's NumPy functions beside the kernels.

A call costs more than a tick does. So unless its animals are individuals, a kernel logs the bodies
at every tick, and each function then gets many ticks of every world at once.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from swarm_envs.engine import placement
from swarm_envs.engine.actions import Floats
from swarm_envs.engine.bodies import ADDED, spans
from swarm_envs.engine.changes import FIELD, Hook, Hooked
from swarm_envs.engine.individuals import Individuals, round_move
from swarm_envs.engine.params import WorldParams
from swarm_envs.engine.phase import ENGINE, Phase
from swarm_envs.engine.program import Indices, Program, Stage, plain
from swarm_envs.engine.records import extended, rows_of
from swarm_envs.engine.schedule import Schedule
from swarm_envs.engine.step import Flags
from swarm_envs.errors import UsageError, call_users
from swarm_envs.jit import Int64, Struct, inlined
from swarm_envs.jit.access import address_of, at
from swarm_envs.jit.instructions import copy
from swarm_envs.jit.structs import Memory, as_bytes, stored
from swarm_envs.parts.neighbours import Neighbours
from swarm_envs.parts.senses import Field
from swarm_envs.parts.world import World

_LOGGED_BODIES, _LOGGED_TICKS = 50_000, 64  # at most, so that the log stays in the cache


class _Log(Struct):
    """Followed in memory by its entries, each a tick's number and then the bodies."""

    ticks: Int64
    entry_bytes: Int64


class _Entry(Struct):
    tick: Int64


_LOG_BYTES, _ENTRY_BYTES = stored(_Log).itemsize, stored(_Entry).itemsize


@inlined
def _write(world: World, data: int, scratch: Neighbours, part: int, parts: int) -> None:
    log = at(_Log, data)
    entry = data + _LOG_BYTES + log.ticks * log.entry_bytes
    at(_Entry, entry).tick = world.tick
    copy(entry + _ENTRY_BYTES, address_of(world.bodies[0]), log.entry_bytes - _ENTRY_BYTES)
    log.ticks += 1


_WRITE = Phase(World, _write, ENGINE)


def with_additions(blank: Memory, model: Hooked, params: WorldParams) -> Memory:
    """A `blank` world with room at its end for what `model` adds, which is copied and reset with it."""
    counts = params.population()
    traits, signals = [], []
    for team in model.teams:
        traits.append((team, [(name, float, (counts[team],)) for name in model.trait_names(team)]))
        signals.append((team, np.float32, (counts[team], sum(n for _, n in model.signals(team)))))
    added: Any = [("metric_sums", float, (len(model.changes.metrics),))]
    added += [("traits", traits), ("signals", signals)] * model.changes.individual
    wider = np.zeros(1, extended(blank.dtype, ADDED, np.dtype(added)))
    as_bytes(wider)[:, : blank.itemsize] = as_bytes(blank)
    return wider


def field_hook(model: Hooked, team: str, name: str) -> Hook:
    """The function of the field `name` that `model` adds for `team`."""
    function = model.changes.add_fields[team][name]
    return Hook(f"The field {name} for {team} in {model.name}", function, FIELD)


class Hooks:
    """The functions of `model`, for the worlds in `memory`, which have these `params` and `fields`.

    Those for rewards are left out unless the worlds are `rewarded`.
    """

    def __init__(
        self,
        model: Hooked,
        params: WorldParams,
        fields: Mapping[str, Sequence[Field]],
        memory: Memory,
        schedule: Schedule,
        rewarded: bool,
    ) -> None:
        self._model = model
        self._params = params
        self._memory = memory
        self._teams = spans(params)
        changes, name = model.changes, model.name
        self._starts = [Hook(f"The start of {name}", start) for start in changes.starts]
        self._metrics = [Hook(f"The metric {k} of {name}", f) for k, f in changes.metrics.items()]
        self._replaced = list(changes.reward) if rewarded else []
        self._rewards = [
            (team, Hook(f"The reward for {team} in {name}", changes.reward[team]))
            for team in self._replaced
        ] + [
            (team, Hook(f"The add_reward for {team} in {name}", function))
            for team, functions in changes.add_reward.items()
            for function in functions
            if rewarded
        ]
        self._kept = {team: self._kept_columns(team, own) for team, own in fields.items()}
        self._added = {
            team: [
                (field.size, field_hook(model, team, field.name))
                for field in own
                if field.name in changes.add_fields.get(team, ())
            ]
            for team, own in fields.items()
        }
        self._log = None
        self.individuals = None
        if changes.individual:
            self.individuals = Individuals(model, params, memory, schedule)
        elif self._rewards or self._metrics:
            self._log = _empty_log(memory)

    def tick_stages(self, stages: list[Stage]) -> list[Stage]:
        """The model's own `stages` of a tick, which begin with its move, and the variant's."""
        if self._model.changes.speed:
            before, after = plain(*round_move(self._model.world, self._model.blocked))
            return [before, stages[0], after, *stages[1:]]
        return stages if self._log is None else [*stages, (_WRITE, self._log)]

    def placements(self, seed: int, episode: int) -> list[placement.Placement]:
        """Where `start` puts the animals in this `episode` of `seed`."""
        found = []
        for number, hook in enumerate(self._starts):
            rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(episode, number)))
            given = hook.audit(lambda _: call_users(hook.what, hook.function, rng, self._params))  # noqa: B023
            try:
                found += placement.checked(self._model, self._params, "position", given, 1)
            except UsageError as error:
                raise UsageError(f"{hook.what} is wrong. {error}") from None
        return found

    def play(self, program: Program, ticks: int) -> None:
        """Run `program` for so many `ticks`, and amend the rewards that it leaves in the bodies."""
        if self._log is None and self.individuals is None:
            program.run(ticks)
            return
        now, bodies = self._memory["tick"], self._memory["bodies"]
        watched = {name: bodies[name] for name in ("alive", "reward", "potential")}
        most = 1 if self._log is None else self._log["entries"].shape[1]
        for done in range(0, ticks, most):
            first_tick = now.copy()
            before = {name: values.copy() for name, values in watched.items()}
            if self._log is not None:
                self._log["ticks"] = 0
            program.run(min(ticks - done, most))
            played = now - first_tick
            if not len(which := played.nonzero()[0]):
                return
            if self.individuals:
                self.individuals.after_tick(which)
            if self._model.changes.remove:  # a model may pay a team that it takes for immortal
                np.copyto(watched["reward"], before["reward"], where=~before["alive"])
            if self._rewards or self._metrics:
                self._account(np.arange(most) < played[:, None], before)

    def _account(self, played: Flags, before: Mapping[str, NDArray[Any]]) -> None:
        """Give the functions the ticks that are flagged in `played`[world, tick]."""
        bodies = self._memory["bodies"]
        worlds, steps = played.nonzero()
        acted = before["alive"][worlds]  # an agent also acts in the tick in which it dies
        if self._log is None:
            moments = rows_of(self._memory, worlds)
        else:
            log = self._log["entries"]
            moments = (
                log.view(np.uint8).reshape(*log.shape, -1)[worlds, steps].view(log.dtype)[:, 0]
            )
            acted[1:] = np.where(steps[1:, None], moments["bodies"]["alive"][:-1], acted[1:])

        def values(hook: Hook, needed: Flags) -> Any:
            """[tick, world, ...], with zeros where nothing was played."""
            found = np.zeros((played.size, *needed.shape[1:]))
            found[steps * len(played) + worlds] = hook.values(
                self._model, self._params, moments, needed
            )
            return found.reshape(played.shape[1], len(played), *needed.shape[1:])

        for members in map(self._teams.get, self._replaced):
            rise = bodies["potential"][:, members] - before["potential"][:, members]
            bodies["reward"][:, members] = (
                before["reward"][:, members] + self._params.shaping * rise
            )
        for team, hook in self._rewards:
            members = self._teams[team]
            bodies["reward"][:, members] += values(hook, acted[:, members]).sum(axis=0)
        for sums, hook in zip(self._memory[ADDED]["metric_sums"].T, self._metrics):
            terms = values(hook, np.ones(len(moments), bool))
            # One by one, so that rounding does not depend on how the ticks were grouped.
            sums[:] = np.vstack([sums, terms]).cumsum(axis=0)[-1]

    def observations(self, team: str, seen: Floats, which: Indices | None) -> Floats:
        """What `team` observes in every world or in `which`, where its kernel gave it `seen`."""
        parts = [seen[..., run] for run in self._kept[team]]
        if not self._added[team] and parts[0].shape == seen.shape:
            return seen
        worlds = self._memory if which is None else rows_of(self._memory, which)
        alive = worlds["bodies"]["alive"][:, self._teams[team], None]
        for size, hook in self._added[team]:
            values = hook.values(self._model, self._params, worlds, alive.repeat(size, 2))
            parts.append(np.minimum(np.maximum(values, -1), 1))  # quicker than clip
        return np.concatenate(parts, axis=2, dtype=np.float32)

    def _kept_columns(self, team: str, fields: Sequence[Field]) -> list[slice]:
        """The runs of the base env's observation that are among the variant's `fields`."""
        runs: list[slice] = []
        kept, start = {own.name for own in fields}, 0
        for own in self._model.base.fields(team, self._params):
            if own.name in kept:
                first = runs.pop().start if runs and runs[-1].stop == start else start
                runs.append(slice(first, start + own.size))
            start += own.size
        return runs


def _empty_log(memory: Memory) -> Memory:
    """A `_Log` for each world."""
    most = int(np.clip(_LOGGED_BODIES // memory["bodies"].size, 1, _LOGGED_TICKS))
    entry = np.dtype([*stored(_Entry).descr, ("bodies", memory.dtype["bodies"])])
    log = np.zeros(len(memory), [*stored(_Log).descr, ("entries", entry, (most,))])
    log["entry_bytes"] = entry.itemsize
    return log
