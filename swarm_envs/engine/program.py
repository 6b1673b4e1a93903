"""Runs phases over a batch's memory: some once, some at every tick, some at the end."""

from collections.abc import Sequence
from typing import Annotated, Any, final

import numpy as np
from numpy.typing import NDArray

from swarm_envs.engine.layout import shape_of
from swarm_envs.engine.phase import ENGINE, TINY, Phase
from swarm_envs.jit import Int64, Span, Struct, inlined
from swarm_envs.jit.access import address_of, at, local, span_at
from swarm_envs.jit.backend import FENCED
from swarm_envs.jit.forks import compile_all
from swarm_envs.jit.instructions import call, fetch_add
from swarm_envs.jit.kernel import Kernel
from swarm_envs.jit.structs import Memory, address, stored
from swarm_envs.jit.threads import thread_count, together
from swarm_envs.parts.neighbours import Neighbour
from swarm_envs.parts.world import World, share

Indices = NDArray[np.int64]
#: A phase, and the array[world, ...] whose rows it reads or fills.
Stage = tuple[Phase, NDArray[Any] | None]

_WORTH_THREADS = 4096  # body-ticks; fewer take less time than waking a thread
_BLOCK, _BLOCK_BYTES = 32, 32_768  # what fits the first-level cache
WORTH_SHARING = 20_000  # bodies in one world, which threads then share


@final
class _Call(Struct):
    function: Int64
    tailored: Int64  # or 0
    data: Int64
    stride: Int64


@final
class _Index(Struct):
    value: Int64


class _Job(Struct):
    """Followed in memory by its calls."""

    which: Int64  # the address of the worlds' numbers, or 0 for all
    count: Int64
    ticks: Int64
    memory: Int64
    stride: Int64
    first_tick_call: Int64
    first_last_call: Int64
    n_calls: Int64


_JOB_WORDS = stored(_Job).itemsize // 8


class _Block(Struct):
    """A few worlds that go through each phase together, so that the processor overlaps them."""

    numbers: Annotated[Span[Int64], _BLOCK]


@inlined
def _intact_run(job: _Job, numbers: Span[Int64]) -> int:
    """How many of these worlds, from the first on, lie side by side with everyone alive."""
    for n in range(len(numbers)):
        if (
            numbers[n] != numbers[0] + n
            or not at(World, job.memory + numbers[n] * job.stride).intact
        ):
            return n
    return len(numbers)


@inlined
def _perform(job: _Job, calls: Span[_Call], numbers: Span[Int64], scratch: int) -> None:
    for one in calls:
        done = 0
        while done < len(numbers):
            world, data = (
                job.memory + numbers[done] * job.stride,
                one.data + numbers[done] * one.stride,
            )
            run = _intact_run(job, numbers[done:]) if one.tailored else 0
            if run:
                call(one.tailored, world, data, run, job.stride, one.stride)
            else:
                call(one.function, world, data, scratch, 0, 1)
            done += max(run, 1)


@inlined
def _playing(job: _Job, numbers: Span[Int64], kept: Span[Int64]) -> Span[Int64]:
    n = 0
    for number in numbers:
        world = at(World, job.memory + number * job.stride)
        kept[n] = number
        n += not world.terminated and world.tick < world.max_cycles
    return kept[:n]


@inlined
def _take_through(job: _Job, start: int, stop: int, scratch: int) -> None:
    """Take some of the job's worlds through the whole program, a block at a time."""
    block, unfinished = local(_Block), local(_Block)
    calls = span_at(_Call, address_of(job) + 8 * _JOB_WORDS, job.n_calls)
    before, after = calls[: job.first_tick_call], calls[job.first_last_call :]
    each_tick = calls[job.first_tick_call : job.first_last_call]
    size, listed = max(1, min(_BLOCK, _BLOCK_BYTES // job.stride)), span_at(_Index, job.which, stop)
    for first in range(start, stop, size):
        numbers = block.numbers[: min(size, stop - first)]
        for n in range(len(numbers)):
            numbers[n] = listed[first + n].value if job.which else first + n
        _perform(job, before, numbers, scratch)
        for _ in range(job.ticks):
            playing = _playing(job, numbers, unfinished.numbers)
            if len(playing) == 0:
                break
            _perform(job, each_tick, playing, scratch)
        _perform(job, after, numbers, scratch)


@inlined
def _claim(job: _Job, claims: int, owner: int, threads: int, scratch: int) -> None:
    """Take chunks of one thread's share until none is left."""
    first, last = share(job.count, owner, threads)
    chunk = max(1, job.count // (16 * threads)) if threads > 1 else job.count
    start = first + fetch_add(claims + 128 * owner, chunk) if threads > 1 else first
    while start < last:
        _take_through(job, start, min(start + chunk, last), scratch)
        start = first + fetch_add(claims + 128 * owner, chunk) if threads > 1 else last


def _work(job_address: int, claims: int, thread: int, threads: int, scratch: int) -> None:
    """Do my own share of the worlds, which are still in my cache, and then help with the others'."""
    job = at(_Job, job_address)
    for turn in range(threads):
        _claim(job, claims, (thread + turn) % threads, threads, scratch)


_WORK = Kernel(_work, ENGINE)


class Program:
    """Runs stages on the worlds in `memory`: `before` once, then `each_tick`, then `after`."""

    def __init__(
        self,
        memory: Memory,
        before: Sequence[Stage] = (),
        each_tick: Sequence[Stage] = (),
        after: Sequence[Stage] = (),
    ) -> None:
        self._memory, self._stages = memory, [*before, *each_tick, *after]
        self._n_worlds, self._n_bodies = memory["bodies"].shape
        self._tick_stages = range(len(before), len(before) + len(each_tick))
        counts = len(before), self._tick_stages.stop, len(self._stages)
        header = [0, 0, 0, address(memory), memory.itemsize, *counts]
        self._job = np.array(header + [0, 0, 0, 0] * len(self._stages), np.int64)
        self._header = self._job.data  # a memoryview, which is quicker to write than an array
        self._calls = self._job[_JOB_WORDS:].reshape(-1, 4)
        self._work, *self._kernels = compile_all([_WORK, *(p.kernel for p, _ in self._stages)])
        self._calls[:, 0] = [kernel.address for kernel in self._kernels]
        self._address = address(self._job)
        self._scratches: list[tuple[Memory, int]] = []
        for stage, (_, data) in enumerate(self._stages):
            if data is not None:
                self.bind(stage, data)

    def bind(self, stage: int, data: NDArray[Any], shared: bool = False) -> None:
        """Point a stage at a contiguous array, and keep that alive. `shared` has no world axis."""
        self._stages[stage] = (self._stages[stage][0], data)
        self._calls[stage, 2] = address(data)
        self._calls[stage, 3] = 0 if shared else data.nbytes // self._n_worlds

    def tailor(self) -> None:
        """Compile for this population, if it is tiny. It takes seconds, and changes no result."""
        if FENCED and self._n_bodies <= TINY:
            shape = shape_of(self._memory)
            tailored = compile_all([phase.tailored(shape) for phase, _ in self._stages])
            self._calls[:, 1] = [kernel.address for kernel in tailored]

    def run(self, ticks: int = 1, which: Indices | None = None) -> None:
        """Run in every world, or those in `which`. A world stops ticking when its episode ends."""
        count = self._n_worlds if which is None else len(which)
        threads = thread_count() if count * self._n_bodies * ticks >= _WORTH_THREADS else 1
        if len(self._scratches) < threads:
            self._equip(threads)
        if count < threads and self._n_bodies >= WORTH_SHARING:
            for number in range(count) if which is None else which.tolist():
                self._share_world(number, ticks, threads)
            return
        header = self._header
        header[0], header[1], header[2] = 0 if which is None else address(which), count, ticks
        job = self._address, self._claims_address
        if threads == 1:
            self._work.call(*job, 0, 1, self._scratches[0][1])
        else:
            self._claims.fill(0)
            threads = min(threads, count)
            shares = [(*job, n, threads, self._scratches[n][1]) for n in range(threads)]
            together(self._work, shares)

    def _equip(self, threads: int) -> None:
        """Each thread's scratch, and its count of claimed worlds, lie a cache line from the next."""
        scratches = (np.empty(self._n_bodies + 4, stored(Neighbour)) for _ in range(threads))
        self._scratches = [(scratch, address(scratch)) for scratch in scratches]
        self._claims = np.zeros((threads, 16), np.int64)
        self._claims_address = address(self._claims)

    def _share_world(self, number: int, ticks: int, threads: int) -> None:
        """What `_work` does for one world, with its bodies shared among threads."""
        world, each_tick = self._memory[number], self._tick_stages
        self._share_stages(range(each_tick.start), number, threads)
        for _ in range(ticks):
            if world["terminated"] or world["tick"] >= world["max_cycles"]:
                break
            self._share_stages(each_tick, number, threads)
        self._share_stages(range(each_tick.stop, len(self._stages)), number, threads)

    def _share_stages(self, stages: range, number: int, threads: int) -> None:
        world = address(self._memory) + number * self._memory.itemsize
        for stage in stages:
            phase, (data, stride) = self._stages[stage][0], self._calls[stage, 2:].tolist()
            parts = threads if phase.spread else 1
            row = data + number * stride
            shares = [(world, row, self._scratches[n][1], n, parts) for n in range(parts)]
            together(self._kernels[stage], shares)


def plain(*phases: Phase) -> list[Stage]:
    """Stages that need no array."""
    return [(phase, None) for phase in phases]
