"""How numba is driven: each part becomes LLVM code, and only a whole kernel is optimised."""

import functools
import gc
import inspect
from types import FunctionType
from typing import Any, get_type_hints

import llvmlite.binding as llvm
from numba import types
from numba.core import compiler, config, errors
from numba.core.registry import cpu_target
from numba.core.targetconfig import ConfigStack
from numba.core.typing.templates import AbstractTemplate
from numba.extending import is_jitted, lower_builtin

from swarm_envs.jit import access  # noqa: F401  (registers structs with numba)
from swarm_envs.jit.diagnosis import CompileError, explain
from swarm_envs.jit.fingerprint import Reach, fingerprint
from swarm_envs.jit.functions import is_built_in, is_part, native
from swarm_envs.jit.instructions import NARROW, WIDE, declare
from swarm_envs.jit.lean import Lean
from swarm_envs.jit.widening import widened

# No runtime means no reference counts and no allocation. Without fast-math, results do not depend
# on how the optimiser arranged the code.
_OPTIONS = {"nopython": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def compile_kernel(function: Any, tag: str, reach: Reach, unroll: bool) -> tuple[Any, ...]:
    """What `MachineCode` takes, for a `function` of integers that has this `reach`.

    `tag` makes its symbols unique. `unroll` is for loops whose counts are constants.
    """
    # Symbols are shared by the whole process, and closures share a name.
    function = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
    function.__qualname__ = f"{function.__name__}_{tag}"
    flags, library = _prepare(function, nogil=True)
    library.enable_object_caching()
    library._optimize_final_module = lambda: _optimise(library._final_module, unroll)
    arguments = (types.int64,) * function.__code__.co_argcount
    # Kernels cannot run as Python, so numba's switch for that is left to the user's own code.
    disabled, config.DISABLE_JIT = config.DISABLE_JIT, False
    collecting = gc.isenabled()
    gc.disable()  # numba makes millions of objects that last, and each collection visits them all
    try:
        for part in filter(is_part, reach.callables):
            _declare_part(part)
        for called in reversed(reach.callables):
            if not is_part(called):
                _forget(called)
        names = _compile(function, arguments, None, flags, library).fndesc
    finally:
        config.DISABLE_JIT = disabled
        if collecting:
            gc.enable()
    library._linking_libraries = list(_called(library, {}))[::-1]
    library.finalize()
    variables = [variable.name for variable in library._final_module.global_variables]
    environments = [name for name in variables if name.startswith("_ZN08NumbaEnv")]
    return library, names.mangled_name, names.llvm_cpython_wrapper_name, environments


def _called(library: Any, found: dict[Any, None]) -> dict[Any, None]:
    """Every library that it reaches, each before its callers. The linker drops what nothing calls yet."""
    for other in library._linking_libraries:
        if other not in found:
            _called(other, found)[other] = None
    return found


def _forget(function: Any) -> None:
    """Drop what numba made of a user's `njit` or `overload`: it has the constants of that time."""
    if is_jitted(function):
        function.recompile()
    elif isinstance(function, FunctionType):
        typing = cpu_target.typing_context
        typing.refresh()
        for template in getattr(typing._lookup_global(function), "templates", ()):
            getattr(template, "_impl_cache", {}).clear()


class _Part:
    """A marked function, compiled once for each set of types and each state of what it reaches."""

    def __init__(self, function: Any) -> None:
        self._function, self._reach = function, Reach(function)
        self._compiled: dict[Any, Any] = {}  # None while it is being compiled

    def specialise(self, given: tuple[Any, ...]) -> Any:
        function, self._reach = self._function, self._reach.now()
        # What a user's function calls is checked as it is, since its indexes come from the user.
        checked = ConfigStack().top().boundscheck or not is_built_in(function.__module__)
        hints, names = get_type_hints(function, include_extras=True), _arguments(function)
        kinds = tuple(native(hints.get(n)) or types.unliteral(k) for n, k in zip(names, given))
        key = self._reach.digest, kinds, tuple(map(_passed_code, kinds)), checked
        if key not in self._compiled:
            self._compiled[key] = None
            try:
                self._compiled[key] = _compile_part(
                    function, kinds, native(hints.get("return")), checked
                )
            except BaseException:
                del self._compiled[key]
                raise
        if self._compiled[key] is None:
            raise TypeError(f"{function.__name__} calls itself, which a kernel cannot")
        return self._compiled[key]


def _passed_code(kind: Any) -> Any:
    """What a module or function that is passed as an argument reaches; its type is only a name."""
    if isinstance(kind, types.BaseTuple):
        return tuple(map(_passed_code, kind))
    named = (getattr(kind, name, None) for name in ("pymod", "typing_key", "dispatcher"))
    return tuple(fingerprint(value) for value in named if value is not None)


def _arguments(function: Any) -> list[str]:
    return inspect.getargs(function.__code__).args


@functools.cache
def _declare_part(function: Any) -> None:
    part = _Part(function)

    class Template(AbstractTemplate):
        def generic(self, given: tuple[Any, ...], keywords: Any) -> Any:
            names = _arguments(function)
            takes = f"{function.__name__}({', '.join(names)}) takes"
            if keywords or len(given) != len(names):
                raise TypeError(f"{takes} {len(names)} arguments by position, not {len(given)}")
            signature = part.specialise(given).signature
            for name, kind, wanted in zip(names, given, signature.args):
                if not self.context.can_convert(kind, wanted):
                    raise TypeError(f"{takes} {wanted} for {name}, not {types.unliteral(kind)}")
            return signature

    declare(function, Template)

    @lower_builtin(function, types.VarArg(types.Any))
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = part.specialise(signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, arguments)


def _compile_part(function: Any, arguments: tuple[Any, ...], result: Any, checked: bool) -> Any:
    flags, library = _prepare(
        function, forceinline=function.inline, boundscheck=checked, no_cpython_wrapper=True
    )
    # Only a whole kernel is linked, optimised and made machine code.
    library.finalize = lambda: setattr(library, "_finalized", True)
    compiled = _compile(function, arguments, result, flags, library)
    if not function.inline:
        library.get_function(compiled.fndesc.mangled_name).add_function_attribute("noinline")
    return compiled


def _prepare(function: Any, **options: bool) -> tuple[Any, Any]:
    flags = cpu_target.options.parse_as_flags(compiler.Flags(), {**_OPTIONS, **options})
    flags.no_compile = True  # `kernel` makes the entry point
    library = cpu_target.target_context.codegen().create_library(function.__qualname__)
    library._optimize_functions = lambda module: setattr(
        module, "data_layout", library._codegen._data_layout
    )
    return flags, library


def _compile(
    function: Any, arguments: tuple[Any, ...], result: Any, flags: Any, library: Any
) -> Any:
    contexts = cpu_target.typing_context, cpu_target.target_context
    pipeline = Lean if is_built_in(function.__module__) else compiler.Compiler
    callers_place = dict(errors.loc_info)
    try:
        return pipeline(*contexts, library, arguments, result, flags, {}).compile_extra(function)
    except CompileError:
        raise
    except Exception as error:
        # Given its own kind of error, numba would try again at each level of nesting.
        raise explain(function, error) from None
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
    passes = llvm.create_pass_builder(cpu_target.target_context.codegen()._tm, tuning)
    passes.getModulePassManager().run(module, passes)
