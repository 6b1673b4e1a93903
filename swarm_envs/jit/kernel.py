"""A kernel's machine code, which is kept in memory and on disk under its fingerprint.

numba's own cache looks only at the file of the outermost function, so it runs old code after an
edit to a helper, and it imports the modules that the code came from. This one does neither.
"""

import contextlib
import ctypes
import functools
import hashlib
import os
import pickle
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
import platformdirs
from numba import _dynfunc
from numba.core import config
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.extending import is_jitted

from swarm_envs.jit.compiler import compile_kernel
from swarm_envs.jit.fingerprint import Reach
from swarm_envs.jit.functions import is_part


class MachineCode:
    """A compiled kernel: Python uses `call`, which releases the GIL, and kernels its `address`.

    `name` and `wrapper` are their symbols in numba's `library`. `environments` are the symbols
    through which numba's code reaches Python, as `print` does.
    """

    def __init__(self, library: Any, name: str, wrapper: str, environments: list[str]) -> None:
        self.address = int(library.get_pointer_to_function(name))
        module = sys.modules[__name__]
        environment = _dynfunc.Environment({})
        for symbol in environments:
            place = library.codegen._engine.get_global_value_address(symbol)
            if not ctypes.c_void_p.from_address(place).value:  # a user's njit has its own
                library.codegen.set_env(symbol, environment)
        self.call: Callable[..., object] = _dynfunc.make_function(
            module, "kernel", "", library.get_pointer_to_function(wrapper), environment, (library,)
        )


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
        with global_compiler_lock:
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
        if (key := (reach.digest, self._unroll)) not in _in_memory:
            with global_compiler_lock:
                if key not in _in_memory and (stored := _load(self._file(reach)[0])):
                    context = cpu_target.target_context
                    if any(map(is_jitted, reach.callables)):
                        context.refresh()  # starts numba's runtime, which they may use
                    library = context.codegen().unserialize_library(stored[0])
                    _in_memory[key] = MachineCode(library, *stored[1:])
        return _in_memory.get(key)

    def announce(self) -> None:
        """Say, once for each label, why there is a wait."""
        if self._label not in _announced:
            _announced.add(self._label)
            print(f"Compiling {self._label}; later runs reuse it.", file=sys.stderr, flush=True)

    def _file(self, reach: Reach) -> tuple[Path, str]:
        """Where its code is kept, and the digest in that name."""
        key = f"{_toolchain()}{reach.digest}{self._unroll:d}"
        digest = hashlib.sha256(key.encode()).hexdigest()[:24]
        return cache_folder() / f"{self._function.__name__.strip('<>')}-{digest}.bin", digest

    def _compile(self) -> MachineCode:
        self.announce()
        reach = self.reach
        path, digest = self._file(reach)
        library, *symbols = compile_kernel(self._function, digest, reach, self._unroll)
        code = _in_memory[reach.digest, self._unroll] = MachineCode(library, *symbols)
        # Neither an address in this process nor the body of a numba `overload` is in the digest.
        jitted = [called for called in reach.callables if is_jitted(called)]
        known = [self._function, *jitted, *(called.py_func for called in jitted)]
        if not library.has_dynamic_globals and all(
            is_part(called) or called in known for called in reach.callables
        ):
            _save(path, (library.serialize_using_object_code(), *symbols))
        return code


def cache_folder() -> Path:
    """Where compiled kernels are kept."""
    chosen = os.environ.get("SWARM_ENVS_CACHE")
    return Path(chosen).expanduser() if chosen else platformdirs.user_cache_path("swarm-envs")


def _load(path: Path) -> Any:
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, payload = stored[:32], stored[32:]
    return pickle.loads(payload) if hashlib.sha256(payload).digest() == checksum else None


def _save(path: Path, contents: Any) -> None:
    payload = pickle.dumps(contents)
    draft = path.with_suffix(f".{os.getpid()}-{threading.get_ident()}")
    with contextlib.suppress(OSError):  # with nowhere to write, every run compiles
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        try:
            draft.write_bytes(hashlib.sha256(payload).digest() + payload)
            draft.replace(path)  # Windows refuses while another process reads its own copy
        finally:
            draft.unlink(missing_ok=True)


@functools.cache
def _toolchain() -> str:
    files = sorted(Path(__file__).parent.glob("*.py"))
    no_code = "diagnosis", "fingerprint", "forks", "threads"  # these emit nothing of their own
    sources = b"".join(file.read_bytes() for file in files if file.stem not in no_code)
    machine = cpu_target.target_context.codegen().magic_tuple()
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    return repr((hashlib.sha256(sources).hexdigest(), machine, versions, config.BOUNDSCHECK))
