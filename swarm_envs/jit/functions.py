"""`@inlined` marks a part: a function that kernels may call. `native` reads its annotations."""

from collections.abc import Callable
from types import FunctionType
from typing import Any, NamedTuple, TypeVar

from numba import types

F = TypeVar("F", bound=Callable[..., Any])

#: What an annotation means in a kernel. `vector` and `access` add theirs.
NATIVE: dict[Any, Any] = {float: types.float32, int: types.int64, bool: types.boolean}
RESOLVERS: list[Callable[[Any], Any]] = [NATIVE.get]


class MachineCode(NamedTuple):
    """A compiled kernel."""

    address: int  # for other kernels
    call: Callable[..., object]  # for Python; it releases the GIL
    stored: Any = None  # what another process can load it from, if anything


def native(annotation: Any) -> Any:
    """The numba type for an annotation, or None when numba should infer it."""
    return next((kind for resolve in RESOLVERS if (kind := resolve(annotation)) is not None), None)


def inlined(function: F) -> F:
    """Make `function` callable from kernels, by position. In its annotations `float` is float32."""
    vars(function)["inline"] = True
    return function


def outlined(function: F) -> F:
    """Like `inlined`, but `function` is kept apart: for a long path that would crowd a short one."""
    vars(function)["inline"] = False
    return function


def is_part(function: Any) -> bool:
    """Whether `function` is marked `inlined` or `outlined`."""
    return isinstance(function, FunctionType) and "inline" in vars(function)


def is_built_in(module: str | None) -> bool:
    """Whether a `module` of this name is ours. Everyone else's code has its indexes checked."""
    return (module or "").partition(".")[0] in ("swarm_envs", "swarm_agents", "swarm_train")
