"""Compiles with `numba.njit` alone. Results are the same, but nothing is kept on disk or tailored."""

from typing import Any

import numba

from swarm_envs.jit.diagnosis import explained
from swarm_envs.jit.functions import MachineCode


def compile_part(function: Any, arguments: tuple[Any, ...], result: Any, checked: bool) -> Any:
    """numba's result for `function` with these types."""
    signature = result(*arguments) if result else arguments
    options = {"forceinline": function.inline, "boundscheck": checked, "no_cpython_wrapper": True}
    return _njit(function, signature, **options).overloads[arguments]


def compile_kernel(function: Any, arguments: tuple[Any, ...], unroll: bool) -> MachineCode:
    """The machine code of `function`. numba decides for itself what to `unroll`."""
    dispatcher = _njit(function, arguments, nogil=True)
    compiled = dispatcher.overloads[arguments]
    address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
    return MachineCode(address, dispatcher)


def _njit(function: Any, signature: Any, **options: bool) -> Any:
    with explained(function, {}):
        return numba.njit([signature], error_model="numpy", no_cfunc_wrapper=True, **options)(
            function
        )
