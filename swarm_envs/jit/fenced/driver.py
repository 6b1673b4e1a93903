"""Drives numba from inside: each part becomes LLVM code, and only a whole kernel is optimised.

Importing this raises an error unless numba has every name that it needs.
"""

import ctypes
import operator
import sys
from typing import Any

import llvmlite.binding as llvm
from numba import _dynfunc, njit
from numba.core import compiler, errors, funcdesc
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.typing.templates import make_overload_template

from swarm_envs.jit.diagnosis import explained
from swarm_envs.jit.fenced.widening import widened
from swarm_envs.jit.functions import MachineCode
from swarm_envs.jit.instructions import NARROW, WIDE

# No runtime means no reference counts and no allocation.
_OPTIONS = {"nopython": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_CODEGEN = cpu_target.target_context.codegen()
#: Machine code is valid only where this is the same.
MACHINE = _CODEGEN.magic_tuple()


def compile_part(function: Any, arguments: tuple[Any, ...], result: Any, checked: bool) -> Any:
    """numba's result for `function` with these types, as LLVM code that is not optimised yet."""
    flags, library = _prepare(
        function, forceinline=function.inline, boundscheck=checked, no_cpython_wrapper=True
    )
    library.finalize = lambda: setattr(library, "_finalized", True)
    compiled = _compile(function, arguments, result, flags, library)
    if not function.inline:
        library.get_function(compiled.fndesc.mangled_name).add_function_attribute("noinline")
    return compiled


@global_compiler_lock
def compile_kernel(function: Any, arguments: tuple[Any, ...], unroll: bool) -> MachineCode:
    """Link and optimise `function` and its parts. `unroll` is for loops of constant counts."""
    flags, library = _prepare(function, nogil=True)
    library.enable_object_caching()
    library._optimize_final_module = lambda: _optimise(library._final_module, unroll)
    names = _compile(function, arguments, None, flags, library).fndesc
    library._linking_libraries = list(_called(library, {}))[::-1]
    library.finalize()
    variables = [variable.name for variable in library._final_module.global_variables]
    environments = [name for name in variables if name.startswith("_ZN08NumbaEnv")]
    symbols = names.mangled_name, names.llvm_cpython_wrapper_name, environments
    code = _machine_code(library, *symbols)
    if library.has_dynamic_globals:  # addresses in this process
        return code
    return code._replace(stored=(library.serialize_using_object_code(), *symbols))


@global_compiler_lock
def load(stored: Any) -> MachineCode:
    """The kernel that an earlier process `stored`."""
    library, *symbols = stored
    return _machine_code(_CODEGEN.unserialize_library(library), *symbols)


@global_compiler_lock
def warm_up() -> None:
    """Start numba's runtime and import its operations, which takes half a second."""
    cpu_target.target_context.refresh()


@global_compiler_lock
def forget_overload(function: Any) -> None:
    """Drop what numba made of a user's `overload` of `function`."""
    typing = cpu_target.typing_context
    typing.refresh()
    for template in getattr(typing._lookup_global(function), "templates", ()):
        getattr(template, "_impl_cache", {}).clear()


def given_signatures(dispatcher: Any) -> list[Any]:
    """The signatures that were given to `numba.njit`, as against those that it has met since."""
    return [] if dispatcher._can_compile else list(dispatcher.nopython_signatures)


def _machine_code(library: Any, name: str, wrapper: str, environments: list[str]) -> MachineCode:
    """`environments` are the symbols through which numba's code reaches Python, as `print` does."""
    address = int(library.get_pointer_to_function(name))
    environment = _dynfunc.Environment({})
    for symbol in environments:
        place = _CODEGEN._engine.get_global_value_address(symbol)
        if not ctypes.c_void_p.from_address(place).value:  # a user's njit has its own
            _CODEGEN.set_env(symbol, environment)
    entry = library.get_pointer_to_function(wrapper)
    module = sys.modules[__name__]
    call = _dynfunc.make_function(module, "kernel", "", entry, environment, (library,))
    return MachineCode(address, call)


def _called(library: Any, found: dict[Any, None]) -> dict[Any, None]:
    """Every library that it reaches, each before its callers. The linker drops what nothing calls yet."""
    for other in library._linking_libraries:
        if other not in found:
            _called(other, found)[other] = None
    return found


def _prepare(function: Any, **options: bool) -> tuple[Any, Any]:
    flags = cpu_target.options.parse_as_flags(compiler.Flags(), {**_OPTIONS, **options})
    flags.no_compile = True  # `_machine_code` makes the entry point
    library = _CODEGEN.create_library(function.__qualname__)
    library._optimize_functions = lambda code: setattr(code, "data_layout", _CODEGEN._data_layout)
    return flags, library


def _compile(
    function: Any, arguments: tuple[Any, ...], result: Any, flags: Any, library: Any
) -> Any:
    contexts = cpu_target.typing_context, cpu_target.target_context
    callers_place = dict(errors.loc_info)
    try:
        with explained(function, errors.loc_info):
            pipeline = compiler.Compiler(*contexts, library, arguments, result, flags, {})
            return pipeline.compile_extra(function)
    finally:
        errors.loc_info.update(callers_place)


def _optimise(module: Any, unroll: bool) -> None:
    for function in module.functions:
        if not function.is_declaration and function.linkage == llvm.Linkage.linkonce_odr:
            function.linkage = "internal"  # never to be mistaken for another kernel's copy
    for _ in range(2 if unroll else 1):  # each unrolling makes further counts constant
        _run_passes(module, unroll)
    if any(function.name == WIDE for function in module.functions):
        source = next((str(f) for f in module.functions if NARROW in f.name), "")
        wide = llvm.parse_assembly(widened(source, WIDE))
        wide.triple, wide.data_layout = module.triple, module.data_layout
        _run_passes(wide, unroll=False)
        module.link_in(wide)
        module.get_function(WIDE).linkage = "internal"


def _run_passes(module: Any, unroll: bool) -> None:
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    # Most loops here run a handful of times. Unless that is a constant, unrolling only adds branches.
    tuning.loop_unrolling = unroll
    tuning.loop_vectorization = tuning.loop_interleaving = False
    passes = llvm.create_pass_builder(_CODEGEN._tm, tuning)
    passes.getModulePassManager().run(module, passes)


def _check() -> None:
    """Raise if a name is gone. Found later, that could abort the interpreter from inside LLVM."""
    flags, _ = _prepare(_check)
    library = _CODEGEN.create_library("check")
    needs = (
        (library, "_final_module _finalized _linking_libraries _optimize_functions"),
        (library, "_optimize_final_module enable_object_caching serialize_using_object_code"),
        (type(library), "has_dynamic_globals get_function get_pointer_to_function finalize"),
        (_CODEGEN, "_data_layout _engine.get_global_value_address _tm set_env unserialize_library"),
        (cpu_target, "typing_context._lookup_global target_context.refresh"),
        (funcdesc.FunctionDescriptor, "mangled_name llvm_cpython_wrapper_name"),
        (make_overload_template(_check, _check, {}, False, "never"), "_impl_cache"),
        (_dynfunc, "Environment make_function"),
        (llvm, "create_pass_builder create_pipeline_tuning_options"),
        (compiler, "Compiler.compile_extra"),
        (errors, "loc_info"),
        (type(flags), "no_compile"),
    )
    for owner, names in needs:
        operator.attrgetter(*names.split())(owner)
    if (dispatcher := njit(_check)) is not _check:  # unless NUMBA_DISABLE_JIT is set
        given_signatures(dispatcher)
    if "_optimize_final_module" not in library.finalize.__code__.co_names:
        raise AttributeError("CodeLibrary.finalize does not call _optimize_final_module")


_check()
