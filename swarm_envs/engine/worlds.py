"""Many worlds of one model, and everything that can be read from them."""

import contextlib
import secrets
import warnings
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from swarm_envs.engine import schedule
from swarm_envs.engine.actions import Floats
from swarm_envs.engine.bodies import ADDED, Bodies, spans
from swarm_envs.engine.changes import Hooked
from swarm_envs.engine.hooks import Hooks, with_additions
from swarm_envs.engine.layout import blank_world, require_memory
from swarm_envs.engine.model import Model
from swarm_envs.engine.params import ListingParams, WorldParams
from swarm_envs.engine.phase import Phase
from swarm_envs.engine.placement import Placement
from swarm_envs.engine.program import WORTH_SHARING, Indices, Program, Stage, plain
from swarm_envs.engine.step import Flags
from swarm_envs.engine.writes import are_built_in
from swarm_envs.errors import UsageError, whole_number
from swarm_envs.jit.structs import Memory, as_bytes
from swarm_envs.parts.senses import Field

_NOTHING_TO_UNDO = contextlib.nullcontext()


@dataclass(frozen=True)
class Snapshot:
    """Everything that decides how worlds go on, what policies remember in them included."""

    env: str
    params: dict[str, Any]
    seed: int
    memory: NDArray[np.uint8]
    notes: dict[Hashable, NDArray[Any]]


class Worlds:
    """The memory of a batch, and the programs that run on it. `Batch` is its public face.

    It holds `n_worlds` of `model` with `params`, which play the episodes of `seed`. Unless it is
    `rewarded`, rewards that take a pass of their own are not computed.
    """

    seed: int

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
        #: Where each team lies among a world's bodies.
        self.teams = {team: span for team, span in spans(params).items() if team in model.teams}
        self.counts = {team: params.population()[team] for team in model.teams}
        self.fields: dict[str, Sequence[Field]] = {
            team: model.fields(team, params) for team in model.teams
        }
        self.actions = {team: model.actions(team, params) for team in model.teams}
        self.sizes = {team: sum(f.size for f in fields) for team, fields in self.fields.items()}
        self._kernel_sizes = self.sizes
        self._rewarded = rewarded
        self._warned_of_roster = False
        paced = isinstance(model, Hooked) and bool(model.changes.speed)
        self._blank = blank_world(model.base, params, self.n_worlds, paced)
        if isinstance(model, Hooked):
            self._kernel_sizes = {
                team: sum(f.size for f in model.base.fields(team, params)) for team in model.teams
            }
            self._blank = with_additions(self._blank, model, params)
        self.memory: Memory = np.zeros(self.n_worlds, self._blank.dtype)
        #: What policies remember in each world. Here, a copy of the world copies that too.
        self.notes: dict[Hashable, NDArray[Any]] = {}
        #: Anything that holds this memory's address, and so must not be copied.
        self.programs: dict[Hashable, Any] = {}

    @property
    def hooks(self) -> Hooks | None:
        """A variant's NumPy functions."""
        if isinstance(self.model, Hooked) and "hooks" not in self.programs:
            self.programs["hooks"] = Hooks(
                self.model, self.params, self.fields, self.memory, self._schedule, self._rewarded
            )
        return self.programs.get("hooks")

    def undone_on_error(self) -> contextlib.AbstractContextManager[None]:
        """Leaves the worlds as they were if one of a variant's functions fails half way."""
        return self._undoing() if isinstance(self.model, Hooked) else _NOTHING_TO_UNDO

    @contextlib.contextmanager
    def _undoing(self) -> Iterator[None]:
        seed, memory = self.seed, as_bytes(self.memory).copy()
        try:
            yield
        except UsageError:
            self.seed, as_bytes(self.memory)[:] = seed, memory
            raise

    def reseed(self, seed: int | None) -> None:
        """Play the episodes of `seed` from the next start on. For None, one is drawn."""
        self.seeded = seed is not None
        self.seed = (
            secrets.randbits(63) if seed is None else whole_number("seed", seed, 0, 2**64 - 1)
        )

    @property
    def started(self) -> bool:
        return bool(self.memory["serial"][0])

    def require_started(self) -> None:
        if not self.started:
            raise UsageError("Call reset() first.")

    def start(
        self, episodes: ArrayLike, which: Indices | None = None, placed: Sequence[Placement] = ()
    ) -> None:
        """Begin these `episodes` of the seed, in every world or in `which`, with some `placed`."""
        rows = slice(None) if which is None else which
        writes: list[tuple[Placement, Any]] = []
        if self.hooks and isinstance(self.model, Hooked) and self.model.changes.starts:
            for world, episode in zip(
                np.arange(self.n_worlds)[rows], np.asarray(episodes).tolist()
            ):
                writes += [(one, [world]) for one in self.hooks.placements(self.seed, episode)]
        writes += [(one, rows) for one in placed]
        serials = self.memory["serial"][rows] + 1
        as_bytes(self.memory)[rows] = as_bytes(self._blank)
        self.memory["serial"][rows] = serials
        self.memory["seed"][rows], self.memory["episode"][rows] = self.seed, episodes
        if "start" not in self.programs:
            self.programs["start"] = Program(self.memory, self.start_stages())
        self.programs["start"].run(which=which)
        for placement, worlds in writes:
            placement.write(self.memory, worlds)
        if writes:
            if "placed" not in self.programs:
                phases = *self._schedule.placed, *self._reward_phases()
                self.programs["placed"] = Program(self.memory, plain(*phases))
            self.programs["placed"].run(which=which)
        if self.hooks and self.hooks.individuals:
            self.hooks.individuals.start(np.arange(self.n_worlds)[rows])

    def play(self, program: Program, ticks: int) -> None:
        """Run a `program` of `tick_stages` for so many `ticks`."""
        if hooks := self.hooks:
            hooks.play(program, ticks)
        else:
            program.run(ticks)

    @property
    def _schedule(self) -> schedule.Schedule:
        return schedule.schedule(self.model.base, self._blank["bodies"].size >= WORTH_SHARING)

    def start_stages(self) -> list[Stage]:
        """From a blank world that knows its seed and episode."""
        return plain(*self._schedule.start, *self._reward_phases())

    def tick_stages(self) -> list[Stage]:
        """One tick, after every body's action has been set."""
        stages = plain(*self._schedule.tick, *self._reward_phases())
        return self.hooks.tick_stages(stages) if self.hooks else stages

    def _reward_phases(self) -> tuple[Phase, ...]:
        """A user's are never skipped, since they may also change the world or draw from its streams."""
        read = self._rewarded or not are_built_in((self.model.reward, self.model.potential))
        return self._schedule.reward if read and (self.model.reward or self.params.shaping) else ()

    def observation_stage(self, team: str) -> Stage:
        """Fills `empty_observations` for `team`, from which `sensed` makes the final ones."""
        size, sectors = self._kernel_sizes[team], self.params.sees_sectors(team)
        n_shown = self.params.n_shown if isinstance(self.params, ListingParams) else 0
        return schedule.observe(self.model.base, team, self.dim, size, sectors, n_shown), None

    def sensed(self, team: str, seen: Floats, which: Indices | None = None) -> Floats:
        """`seen` by `team` in every world or in `which`, as a variant's fields change it."""
        if hooks := self.hooks:
            return hooks.observations(team, seen, which)
        return seen

    def empty_observations(self, *teams: str) -> dict[str, Floats]:
        """For these `teams` in one block, which the allocator reuses where it would map several."""
        widths = self._kernel_sizes
        sizes = [self.n_worlds * self.counts[team] * widths[team] for team in teams]
        if sum(sizes) > 25_000_000:
            require_memory(4 * sum(sizes), f"{sum(sizes):,} numbers of observations")
        block, found = np.empty(sum(sizes), np.float32), {}
        for team, size in zip(teams, sizes):
            found[team] = block[:size].reshape(self.n_worlds, self.counts[team], widths[team])
            block = block[size:]
        return found

    def observe(self, team: str, which: Indices | None = None) -> Floats:
        """float32[world, agent, feature], for every world or for `which`."""
        observations = self.empty_observations(team)[team]
        if ("observe", team) not in self.programs:
            self.programs["observe", team] = Program(self.memory, [self.observation_stage(team)])
        self.programs["observe", team].bind(0, observations)
        self.programs["observe", team].run(which=which)
        return self.sensed(team, observations if which is None else observations[which], which)

    def bodies(self, world: int | None = None) -> Bodies:
        """A copy of where the animals are, in every world, or without that axis in one `world`."""
        self.require_started()
        if world is None:
            return Bodies(self.model, self.params, _copied(self.memory))
        first = whole_number("world", world, 0, self.n_worlds - 1)
        return Bodies(self.model, self.params, _copied(self.memory[first : first + 1])[0])

    def signals(self, team: str) -> Floats:
        """float32[world, agent, size], to be written: what follows the moves in `team`'s actions."""
        if self.actions[team].signals:
            return np.asarray(self.memory[ADDED]["signals"][team])
        return np.empty((self.n_worlds, self.counts[team], 0), np.float32)

    def living(self, team: str) -> Flags:
        """bool[world, agent]."""
        return np.array(self.memory["bodies"]["alive"][:, self.teams[team]])

    def arrivals(self, team: str) -> NDArray[np.int32]:
        """[world, agent]: the tick at which each slot's occupant was spawned, or else 0."""
        return np.asarray(self.memory["life_records"]["arrived"][:, self.teams[team]])

    def warn_of_lost_births(self, memory: Memory) -> None:
        """Once, if a roster has been full. The text is constant, so that many batches give one line."""
        if self.model.has_births and not self._warned_of_roster and memory["lost_births"].any():
            self._warned_of_roster = True
            warnings.warn(
                f"In {self.model.name}, some births found no free slot, so the roster limits the "
                "population. lost_births counts them. Give it more slots.",
                stacklevel=1,
            )

    def finished(self) -> Flags:
        return np.asarray(
            self.memory["terminated"] | (self.memory["tick"] >= self.params.max_cycles)
        )

    def metrics(self, memory: Memory | None = None) -> dict[str, NDArray[np.float64]]:
        """Each metric in each world, so far."""
        memory = self.memory if memory is None else memory
        self.warn_of_lost_births(memory)
        return {metric.name: metric.values(memory, self.params) for metric in self.model.metrics}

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
        if not isinstance(snapshot, Snapshot):
            raise UsageError(f"restore takes what snapshot() gave, not {type(snapshot).__name__}.")
        ours = self.model.id, self.params.model_dump(), as_bytes(self.memory).shape
        if (snapshot.env, snapshot.params, snapshot.memory.shape) != ours:
            raise UsageError(
                f"This snapshot is of {len(snapshot.memory)} {snapshot.env} world(s) with "
                f"{snapshot.params}, not {self.n_worlds} {self.model.id} with {ours[1]}."
            )
        self.reseed(snapshot.seed)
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


def _copied(memory: Memory) -> Memory:
    return as_bytes(memory).copy().view(memory.dtype)[:, 0]
