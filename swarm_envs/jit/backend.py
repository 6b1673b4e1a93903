"""Chooses between the compiler inside the fence and plain `numba.njit`."""

import os
import warnings
from types import ModuleType

import numba

from swarm_envs.errors import UsageError


def _fenced() -> ModuleType | None:
    chosen = os.environ.get("SWARM_ENVS_PLAIN_JIT") or "0"
    if chosen not in ("0", "1"):
        raise UsageError(f"SWARM_ENVS_PLAIN_JIT must be 0 or 1, not {chosen!r}.")
    if chosen == "1":
        return None
    try:
        from swarm_envs.jit.fenced import driver
    except Exception as error:
        warnings.warn(
            f"numba {numba.__version__} lacks something that the fast compiler needs ({error}). "
            "Kernels use plain numba.njit instead: results are the same, but they run more slowly "
            "and every run compiles them. Install another numba, or set SWARM_ENVS_PLAIN_JIT=1.",
            stacklevel=1,
        )
        os.environ["SWARM_ENVS_PLAIN_JIT"] = "1"  # so that workers do not warn again
        return None
    return driver


#: `fenced.driver`, or None where `plain` does its work.
FENCED = _fenced()
