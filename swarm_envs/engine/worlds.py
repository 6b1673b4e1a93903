"""Many worlds of one model, and everything that can be read from them."""

import secrets
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from swarm_envs.engine import schedule
from swarm_envs.engine.actions import Floats
from swarm_envs.engine.layout import blank_world, require_memory
from swarm_envs.engine.model import Model
from swarm_envs.engine.params import WorldParams
from swarm_envs.engine.phase import Phase
from swarm_envs.engine.program import Indices, Program, Stage, plain
from swarm_envs.engine.step import Flags
from swarm_envs.errors import UsageError, whole_number
from swarm_envs.jit.structs import Memory, as_bytes
from swarm_envs.parts.senses import Field


@dataclass(frozen=True)
class Snapshot:
    """Everything that decides how worlds go on, what policies remember in them included."""

    env: str
    params: dict[str, Any]
    seed: int
    memory: NDArray[np.uint8]
    notes: dict[Hashable, NDArray[np.uint8]]


class Worlds:
    """The memory of a batch, and the programs that run on it. `Batch` is its public face."""

    def __init__(
        self,
        model: Model,
        params: WorldParams,
        n_worlds: int,
        seed: int | None,
        rewarded: bool = True,
    ) -> None:
        self.model, self.params = model, params
        self.n_worlds = whole_number("n_worlds", n_worlds, 1)
        self.reseed(seed)
        self.dim = params.space().dim
        counts = params.population()
        firsts = np.cumsum([0, *counts.values()]).tolist()
        #: Where each team lies among a world's bodies.
        self.teams = {team: slice(firsts[i], firsts[i + 1]) for i, team in enumerate(model.teams)}
        self.counts = {team: counts[team] for team in model.teams}
        self.fields: dict[str, Sequence[Field]] = {
            team: model.fields(team, params) for team in model.teams
        }
        self.sizes = {team: sum(f.size for f in fields) for team, fields in self.fields.items()}
        self._rewarded = rewarded
        self._blank = blank_world(model, params, self.n_worlds)
        self.memory: Memory = np.zeros(self.n_worlds, self._blank.dtype)
        #: Rows of bytes that policies keep for each world. Here, a copy of the world copies them too.
        self.notes: dict[Hashable, NDArray[np.uint8]] = {}
        #: Anything that holds this memory's address, and so must not be copied.
        self.programs: dict[Hashable, Any] = {}

    def reseed(self, seed: int | None) -> None:
        self.seed = (
            secrets.randbits(63) if seed is None else whole_number("seed", seed, 0, 2**64 - 1)
        )

    @property
    def started(self) -> bool:
        return bool(self.memory["serial"][0])

    def require_started(self) -> None:
        if not self.started:
            raise UsageError("Call reset() first.")

    def start(self, episodes: ArrayLike, which: Indices | None = None) -> None:
        """Begin these episodes of `seed`, in every world or in `which`."""
        rows = slice(None) if which is None else which
        serials = self.memory["serial"][rows] + 1
        as_bytes(self.memory)[rows] = as_bytes(self._blank)
        self.memory["serial"][rows] = serials
        self.memory["seed"][rows], self.memory["episode"][rows] = self.seed, episodes
        if "start" not in self.programs:
            self.programs["start"] = Program(self.memory, self.start_stages())
        self.programs["start"].run(which=which)

    def start_stages(self) -> list[Stage]:
        """From a blank world that knows its seed and episode."""
        return plain(*schedule.schedule(self.model).start, *self._reward_phases())

    def tick_stages(self) -> list[Stage]:
        """One tick, after every body's action has been set."""
        return plain(*schedule.schedule(self.model).tick, *self._reward_phases())

    def _reward_phases(self) -> tuple[Phase, ...]:
        needed = self._rewarded and (self.model.reward or self.params.shaping)
        return schedule.schedule(self.model).reward if needed else ()

    def observation_stage(self, team: str) -> Stage:
        return schedule.observe(
            self.model, team, self.dim, self.sizes[team], self.params.sees_sectors(team)
        ), None

    def empty_observations(self, *teams: str) -> dict[str, Floats]:
        """In one block, which the allocator reuses where it would map several afresh."""
        sizes = [self.n_worlds * self.counts[team] * self.sizes[team] for team in teams]
        if sum(sizes) > 25_000_000:
            require_memory(4 * sum(sizes), f"{sum(sizes):,} numbers of observations")
        block, found = np.empty(sum(sizes), np.float32), {}
        for team, size in zip(teams, sizes):
            found[team] = block[:size].reshape(self.n_worlds, self.counts[team], self.sizes[team])
            block = block[size:]
        return found

    def observe(self, team: str, which: Indices | None = None) -> Floats:
        """float32[world, agent, feature], for every world or for `which`."""
        observations = self.empty_observations(team)[team]
        if ("observe", team) not in self.programs:
            self.programs["observe", team] = Program(self.memory, [self.observation_stage(team)])
        self.programs["observe", team].bind(0, observations)
        self.programs["observe", team].run(which=which)
        return observations if which is None else observations[which]

    def living(self, team: str) -> Flags:
        """bool[world, agent]."""
        return np.array(self.memory["bodies"]["alive"][:, self.teams[team]])

    def finished(self) -> Flags:
        return np.asarray(
            self.memory["terminated"] | (self.memory["tick"] >= self.params.max_cycles)
        )

    def metrics(self, memory: Memory | None = None) -> dict[str, NDArray[np.float64]]:
        """Each metric in each world, so far."""
        memory = self.memory if memory is None else memory
        return {
            m.name: np.array(m.read(memory, self.params), np.float64) for m in self.model.metrics
        }

    def state(self) -> Floats:
        """float32[world, n]: every position, velocity and life, the time used, then the model's own."""
        self.require_started()
        return self._state(self.memory)

    def state_size(self) -> int:
        return int(self._state(self._blank).shape[1])

    def _state(self, memory: Memory) -> Floats:
        bodies, dim = memory["bodies"], self.dim
        parts = [bodies["position"][..., :dim], bodies["velocity"][..., :dim], bodies["alive"]]
        parts.append(memory["tick"] / self.params.max_cycles)
        if self.model.state:
            parts.append(self.model.state(memory, self.params))
        return np.concatenate(
            [part.reshape(len(memory), -1) for part in parts], 1, dtype=np.float32
        )

    def snapshot(self) -> Snapshot:
        notes = {key: rows.copy() for key, rows in self.notes.items()}
        memory = as_bytes(self.memory).copy()
        return Snapshot(self.model.id, self.params.model_dump(), self.seed, memory, notes)

    def restore(self, snapshot: Snapshot) -> None:
        """Go back to a snapshot of these worlds, or of others like them."""
        ours = self.model.id, self.params.model_dump(), as_bytes(self.memory).shape
        if (snapshot.env, snapshot.params, snapshot.memory.shape) != ours:
            raise UsageError(
                f"This snapshot is of {len(snapshot.memory)} {snapshot.env} world(s) with "
                f"{snapshot.params}, not {self.n_worlds} {self.model.id} with {ours[1]}."
            )
        self.seed = snapshot.seed
        as_bytes(self.memory)[:] = snapshot.memory
        self.notes = {key: rows.copy() for key, rows in snapshot.notes.items()}
        self.programs.clear()

    def __getstate__(self) -> dict[str, Any]:
        # As bytes, since NumPy would leave the padding between fields uninitialised.
        memories = {name: as_bytes(getattr(self, name)) for name in ("memory", "_blank")}
        return {**vars(self), **memories, "programs": {}, "dtype": self.memory.dtype}

    def __setstate__(self, state: dict[str, Any]) -> None:
        dtype = state.pop("dtype")
        vars(self).update(state)
        self.memory, self._blank = (
            np.array(state[n]).view(dtype)[:, 0] for n in ("memory", "_blank")
        )
        self.notes = {key: np.array(rows) for key, rows in self.notes.items()}
