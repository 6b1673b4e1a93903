"""What a user's kernels write, read from their code, so that the engine can follow them up."""

import dis
from types import FunctionType
from typing import Any

from swarm_envs.errors import UsageError
from swarm_envs.jit.fingerprint import Reach
from swarm_envs.jit.functions import is_built_in
from swarm_envs.parts.lives import capture, kill, spawn


def changes_lives(kernels: Any) -> bool:
    """Whether one of these `kernels`, or the one given, assigns to `alive` itself."""
    return "alive" in _assigned(kernels)


def moves_bodies(kernels: Any) -> bool:
    """Whether a user's `kernels` may leave the cell list out of date."""
    return kills_or_breeds(kernels) or bool(_assigned(kernels) & {"position", "velocity"})


def kills_or_breeds(kernels: Any) -> bool:
    """Whether a user's `kernels` call for a death or a birth."""
    return not _is_ours(kernels) and _calls(kernels, capture, kill, spawn)


def gives_birth(kernels: Any) -> bool:
    """Whether these `kernels` may bring a slot to life."""
    return _calls(kernels, spawn) or changes_lives(kernels)


def require_onlooker(kernel: Any) -> None:
    """Refuse a `kernel` that kills or breeds, though it runs only for some of those who play."""
    if changes_lives(kernel) or kills_or_breeds(kernel):
        raise UsageError(
            f"{kernel.__name__} changes who is alive, which an observation or a rule may not do. "
            "Do that in the model's settle."
        )


def _is_ours(kernels: Any) -> bool:
    listed = kernels if isinstance(kernels, tuple) else (kernels,)
    return all(is_built_in(kernel.__module__) for kernel in listed if kernel)


def _calls(kernels: Any, *parts: Any) -> bool:
    return any(called in parts for called in Reach(kernels).callables)


def _assigned(kernels: Any) -> set[str]:
    if _is_ours(kernels):
        return set()
    return {
        instruction.argval
        for function in Reach(kernels).callables
        if isinstance(function, FunctionType) and not is_built_in(function.__module__)
        for instruction in dis.get_instructions(function)
        if instruction.opname == "STORE_ATTR"
    }
