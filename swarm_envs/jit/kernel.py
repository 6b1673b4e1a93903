"""A kernel's machine code, which is kept in memory and on disk under its fingerprint.

numba's own cache looks only at the file of the outermost function, so it runs old code after an
edit to a helper, and it imports the modules that the code came from. This one does neither.
"""

import contextlib
import errno
import functools
import hashlib
import os
import pickle
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
import platformdirs
from numba.extending import is_jitted

from swarm_envs.jit.backend import FENCED
from swarm_envs.jit.compiler import compile_kernel
from swarm_envs.jit.fingerprint import Reach
from swarm_envs.jit.functions import MachineCode, is_part

CACHE_BYTES = 500_000_000  # beyond it, the kernels that were used longest ago are deleted
_DIGITS = 24  # of the digest in a file's name

_lock = threading.RLock()
_announced: set[str] = set()
_in_memory: dict[tuple[str, bool], MachineCode] = {}


class Kernel:
    """A `function` of integers, compiled on demand. `label` names it to whoever waits for that.

    `unroll` is for a function whose loops have constant counts.
    """

    def __init__(self, function: Callable[..., object], label: str, unroll: bool = False) -> None:
        self._function: Any = function
        self._label, self._unroll = label, unroll
        self._reach: Reach | None = None

    def compiled(self) -> MachineCode:
        """The machine code for the constants and helpers that the function reaches just now."""
        if code := self.cached():
            return code
        with _lock, _uninterrupted():
            return self.cached() or self._compile()

    @property
    def call(self) -> Callable[..., object]:
        """Short for `compiled().call`."""
        return self.compiled().call

    @property
    def reach(self) -> Reach:
        """What the function reaches just now."""
        self._reach = self._reach.now() if self._reach else Reach(self._function)
        return self._reach

    def cached(self) -> MachineCode | None:
        """`compiled()`, if that is in memory or on disk."""
        reach = self.reach
        if (key := (reach.digest, self._unroll)) not in _in_memory and FENCED:
            with _lock, _uninterrupted():
                if key not in _in_memory and (stored := _load(self._file(reach)[0])):
                    if any(map(is_jitted, reach.callables)):
                        FENCED.warm_up()  # they may use numba's runtime
                    _in_memory[key] = FENCED.load(stored)
        return _in_memory.get(key)

    def announce(self) -> None:
        """Say, once for each label, why there is a wait."""
        if self._label not in _announced:
            _announced.add(self._label)
            ending = "; later runs reuse it." if FENCED else "."
            with contextlib.suppress(OSError):  # such as a log on a full disk
                print(f"Compiling {self._label}{ending}", file=sys.stderr, flush=True)

    def _file(self, reach: Reach) -> tuple[Path, str]:
        """Where its code is kept, and the digest in that name."""
        key = f"{_toolchain()}{reach.digest}{self._unroll:d}"
        digest = hashlib.sha256(key.encode()).hexdigest()[:_DIGITS]
        return cache_folder() / f"{self._function.__name__.strip('<>')}-{digest}.bin", digest

    def _compile(self) -> MachineCode:
        self.announce()
        reach = self.reach
        path, digest = self._file(reach)
        code = compile_kernel(self._function, digest, reach, self._unroll)
        _in_memory[reach.digest, self._unroll] = code
        # The body of a numba `overload` is not in the digest.
        jitted = [called for called in reach.callables if is_jitted(called)]
        known = [self._function, *jitted, *(called.py_func for called in jitted)]
        if code.stored and all(is_part(called) or called in known for called in reach.callables):
            _save(path, code.stored)
        return code


@contextlib.contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and the like: LLVM calls back into Python, where an exception is lost."""
    held: list[int] = []
    with contextlib.ExitStack() as afterwards:
        afterwards.callback(lambda: signal.raise_signal(held[0]) if held else None)
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if callable(handler := signal.getsignal(number)):
                    afterwards.callback(signal.signal, number, handler)
                    signal.signal(number, lambda caught, _: held.append(caught))
        yield


def cache_folder() -> Path:
    """Where compiled kernels are kept."""
    chosen = os.environ.get("SWARM_ENVS_CACHE")
    return Path(chosen).expanduser() if chosen else platformdirs.user_cache_path("swarm-envs")


def _load(path: Path) -> Any:
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    with contextlib.suppress(OSError):
        os.utime(path)  # marks it as used, for `_trim`
    checksum, payload = stored[:32], stored[32:]
    return pickle.loads(payload) if hashlib.sha256(payload).digest() == checksum else None


def _save(path: Path, contents: Any) -> None:
    payload = pickle.dumps(contents)
    draft = path.with_suffix(f".{os.getpid()}-{threading.get_ident()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        try:
            draft.write_bytes(hashlib.sha256(payload).digest() + payload)
            draft.replace(path)  # Windows refuses while another process reads its own copy
        finally:
            draft.unlink(missing_ok=True)
        _trim(path.parent)
    except OSError as error:  # with nowhere to write, every run compiles
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            warnings.warn(
                f"The disk of {path.parent} is full, so every run compiles its kernels. "
                "Free some space, or set SWARM_ENVS_CACHE to a folder elsewhere.",
                stacklevel=1,
            )


def _trim(folder: Path) -> None:
    """Keep the kernels within `CACHE_BYTES`. Any other file in `folder` is left alone."""
    files = {file: file.stat() for file in folder.glob(f"*-{'[0-9a-f]' * _DIGITS}.[b0-9]*")}
    size = 0
    for file in sorted(files, key=lambda file: -files[file].st_mtime):
        size += files[file].st_size
        if size > CACHE_BYTES:
            file.unlink(missing_ok=True)


@functools.cache
def _toolchain() -> str:
    files = sorted(Path(__file__).parent.rglob("*.py"))
    no_code = "backend", "diagnosis", "fingerprint", "forks", "kernel", "plain", "threads"
    sources = b"".join(file.read_bytes() for file in files if file.stem not in no_code)
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    machine = FENCED and FENCED.MACHINE
    return repr((hashlib.sha256(sources).hexdigest(), machine, versions, numba.config.BOUNDSCHECK))
