"""Threads for kernels. They start on first need, sleep when idle and are forgotten by a fork.

Waking a thread can take as long as a step, so a worker spins for a fraction of a millisecond
after its work, and a caller that is ready first does the worker's share itself.
"""

import functools
import os
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from swarm_envs.errors import UsageError
from swarm_envs.jit import Int64, Struct
from swarm_envs.jit.access import at
from swarm_envs.jit.functions import MachineCode
from swarm_envs.jit.instructions import call, pause, peek, replace
from swarm_envs.jit.kernel import Kernel
from swarm_envs.jit.structs import address

THREAD_NAME = "swarm-envs"
_MAX_THREADS = 1024
_ASLEEP, _IDLE, _POSTED, _BUSY, _FAILED = range(5)
_SPIN_CYCLES = 1_000_000

Arguments = tuple[int, int, int, int, int]


@functools.cache
def core_count() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_count() -> int:
    """Every core, unless `SWARM_ENVS_THREADS` says otherwise."""
    chosen = os.environ.get("SWARM_ENVS_THREADS")
    if not chosen:
        return core_count()
    if not chosen.isdecimal() or not 1 <= int(chosen) <= _MAX_THREADS:
        raise UsageError(f"SWARM_ENVS_THREADS must be from 1 to {_MAX_THREADS}, not {chosen!r}.")
    return int(chosen)


class _Slot(Struct):
    """Where work is left for one worker."""

    state: Int64
    function: Int64
    a: Int64
    b: Int64
    c: Int64
    d: Int64
    e: Int64


def _serve(state: int) -> None:
    waited = 0
    while waited < _SPIN_CYCLES or not replace(state, _IDLE, _ASLEEP):
        waited += pause()
        if peek(state) == _POSTED and replace(state, _POSTED, _BUSY):
            slot = at(_Slot, state)
            call(slot.function, slot.a, slot.b, slot.c, slot.d, slot.e)
            replace(state, _BUSY, _IDLE)
            waited = 0


def _post(state: int, function: int, a: int, b: int, c: int, d: int, e: int) -> bool:
    """Leave work, and say whether the worker needs waking."""
    slot = at(_Slot, state)
    slot.function, slot.a, slot.b, slot.c, slot.d, slot.e = function, a, b, c, d, e
    return not replace(state, _IDLE, _POSTED) and replace(state, _ASLEEP, _POSTED)


def _collect(state: int) -> int:
    """The slot's state after a short wait; `_POSTED` if the work was taken back untouched."""
    if replace(state, _POSTED, _IDLE):
        return _POSTED
    waited = 0
    while waited < _SPIN_CYCLES and peek(state) == _BUSY:
        waited += pause()
    return peek(state)


class _Pool:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self._kernels = [Kernel(f, "the engine").call for f in (_serve, _post, _collect)]
        self._slots = np.zeros((_MAX_THREADS, 16), np.int64)  # a slot is two cache lines wide
        self._first_slot = address(self._slots)
        self._executor = ThreadPoolExecutor(_MAX_THREADS, thread_name_prefix=THREAD_NAME)
        self._errors: dict[int, Exception] = {}

    def run(self, kernel: MachineCode, shares: Sequence[Arguments]) -> None:
        serve, post, collect = self._kernels
        slots = range(1, len(shares))
        untouched, errors = [], []
        try:
            for slot in slots:
                if post(self._first_slot + 128 * slot, kernel.address, *shares[slot]):
                    self._executor.submit(self._run_worker, serve, slot)
            kernel.call(*shares[0])
        finally:  # workers write to memory that the caller may be about to free
            for slot in slots:
                while (state := collect(self._first_slot + 128 * slot)) == _BUSY:
                    time.sleep(1e-5)
                if state == _POSTED:
                    untouched.append(slot)
                elif state == _FAILED:
                    errors.append(self._errors.pop(slot))
                    self._slots[slot, 0] = _ASLEEP
        for error in errors:
            raise error
        for slot in untouched:
            kernel.call(*shares[slot])

    def _run_worker(self, serve: Callable[[int], object], slot: int) -> None:
        try:
            serve(self._first_slot + 128 * slot)
        except Exception as error:
            self._errors[slot] = error
            self._slots[slot, 0] = _FAILED


_pool = functools.cache(_Pool)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def together(kernel: MachineCode, shares: Sequence[Arguments]) -> None:
    """Call `kernel` on each of `shares`, at once if the workers are free."""
    if len(shares) > 1 and (pool := _pool()).lock.acquire(blocking=False):
        try:
            pool.run(kernel, shares)
        finally:
            pool.lock.release()
    else:
        for share in shares:
            kernel.call(*share)
