"""What a user's kernels write, read from their code, so that the engine can follow them up."""

import dis
import warnings
from types import FunctionType
from typing import Any

from swarm_envs.errors import UsageError
from swarm_envs.jit.fingerprint import Reach
from swarm_envs.jit.functions import is_built_in
from swarm_envs.jit.structs import fields
from swarm_envs.parts.lives import capture, kill, spawn
from swarm_envs.parts.neighbours import Neighbour
from swarm_envs.parts.world import World


def changes_lives(kernels: Any) -> bool:
    """Whether one of these `kernels`, or the one given, assigns to `alive` itself."""
    return "alive" in _assigned(kernels)


def moves_bodies(kernels: Any) -> bool:
    """Whether a user's `kernels` may leave the cell list out of date."""
    return kills_or_breeds(kernels) or bool(_assigned(kernels) & {"position", "velocity"})


def kills_or_breeds(kernels: Any) -> bool:
    """Whether a user's `kernels` call for a death or a birth."""
    return not are_built_in(kernels) and _calls(kernels, capture, kill, spawn)


def gives_birth(kernels: Any) -> bool:
    """Whether these `kernels` may bring a slot to life."""
    return _calls(kernels, spawn) or changes_lives(kernels)


def must_take_turns(kernels: Any, world: type[World]) -> bool:
    """Whether a user's `kernels` for one body change what other bodies in this `world` share."""
    shared = _assigned(kernels) & fields(world).keys()
    return bool(shared) or changes_lives(kernels) or kills_or_breeds(kernels)


def require_onlooker(kernel: Any) -> None:
    """Refuse a `kernel` that kills or breeds, though it runs only for some of those who play."""
    if changes_lives(kernel) or kills_or_breeds(kernel):
        raise UsageError(
            f"{kernel.__name__} changes who is alive, which an observation or a rule may not do. "
            "Do that in the model's settle."
        )


def check_observer(kernel: Any) -> None:
    """As `require_onlooker`, and warn if an observation's `kernel` changes anything else."""
    require_onlooker(kernel)
    if changed := _assigned(kernel) - fields(Neighbour).keys():
        warnings.warn(
            f"{kernel.__name__} changes {', '.join(sorted(changed))}. An observation is computed only "
            "when it is read, so episodes will depend on who plays. Do that in the model's settle.",
            stacklevel=1,
        )


def are_built_in(kernels: Any) -> bool:
    """Whether none of these `kernels`, or not the one given, is a user's."""
    listed = kernels if isinstance(kernels, tuple) else (kernels,)
    return all(is_built_in(kernel.__module__) for kernel in listed if kernel)


def _calls(kernels: Any, *parts: Any) -> bool:
    return any(called in parts for called in Reach(kernels).callables)


def _assigned(kernels: Any) -> set[str]:
    if are_built_in(kernels):
        return set()
    return {
        instruction.argval
        for function in Reach(kernels).callables
        if isinstance(function, FunctionType) and not is_built_in(function.__module__)
        for instruction in dis.get_instructions(function)
        if instruction.opname == "STORE_ATTR"
    }
