"""Compiles several kernels at once. numba holds the GIL, so the helpers are forked processes.

A helper only fills the disk cache. Whatever it fails to leave there is compiled here afterwards.
"""

import contextlib
import ctypes
import os
import signal
import sys
import threading
import warnings
from collections.abc import Sequence

from swarm_envs.jit.backend import FENCED
from swarm_envs.jit.functions import MachineCode
from swarm_envs.jit.kernel import Kernel
from swarm_envs.jit.threads import THREAD_NAME, thread_count

_MAX_PROCESSES = 4  # each compiles for itself the parts that kernels share, so more gain nothing
_PATIENCE = 120  # seconds, after which a helper ends itself
_PR_SET_PDEATHSIG = 1  # asks Linux for a signal when the parent dies


def compile_all(kernels: Sequence[Kernel]) -> list[MachineCode]:
    """`compiled()` of each."""
    found = [kernel.cached() for kernel in kernels]
    missing = list({kernel: None for kernel, code in zip(kernels, found) if code is None})
    if FENCED and len(missing) > 1 and thread_count() > 1 and _may_fork():
        for kernel in missing:
            kernel.announce()
        FENCED.warm_up()  # once, for the helpers to inherit
        _share(sorted(missing, key=lambda kernel: -len(kernel.reach.callables))[:256])
    return [code or kernel.compiled() for kernel, code in zip(kernels, found)]


def _may_fork() -> bool:
    """Not where the system's libraries forbid it, nor while someone's thread may hold a lock."""
    others = [thread for thread in threading.enumerate() if not thread.name.startswith(THREAD_NAME)]
    return sys.platform == "linux" and len(others) == 1


def _share(kernels: Sequence[Kernel]) -> None:
    """Each process takes the next kernel's number from a pipe, until none is left."""
    queue, entrance = os.pipe()
    os.write(entrance, bytes(range(len(kernels))))
    os.close(entrance)
    helpers: list[int] = []
    try:
        with contextlib.suppress(OSError):  # no more processes are allowed
            while len(helpers) + 1 < min(thread_count(), len(kernels), _MAX_PROCESSES):
                helpers.append(_start_helper(queue, kernels))
        _work_through(queue, kernels)
    except BaseException:
        for helper in helpers:
            os.kill(helper, signal.SIGKILL)
        raise
    finally:
        os.close(queue)
        for helper in helpers:
            with contextlib.suppress(ChildProcessError):  # the program reaps its children itself
                os.waitpid(helper, 0)


def _start_helper(queue: int, kernels: Sequence[Kernel]) -> int:
    parent = os.getpid()
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of idle threads
        if helper := os.fork():
            return helper
    try:
        warnings.simplefilter("ignore")  # the parent gives them
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(_PATIENCE)
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        if os.getppid() == parent:  # otherwise it has died already
            _work_through(queue, kernels)
    finally:
        os._exit(0)


def _work_through(queue: int, kernels: Sequence[Kernel]) -> None:
    while number := os.read(queue, 1):
        with contextlib.suppress(Exception):  # `compile_all` meets it again, and in a fixed order
            kernels[number[0]].compiled()
