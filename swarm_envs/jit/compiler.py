"""Compiles a kernel, and each part that it calls once for each set of types."""

import functools
import gc
import inspect
from types import FunctionType
from typing import Any, get_type_hints

from numba import config, types
from numba.extending import is_jitted, lower_builtin

from swarm_envs.jit import access, plain  # noqa: F401  (access registers structs with numba)
from swarm_envs.jit.backend import FENCED
from swarm_envs.jit.extending import declare
from swarm_envs.jit.fingerprint import Reach, fingerprint
from swarm_envs.jit.functions import MachineCode, is_built_in, is_part, native

_BACKEND: Any = FENCED or plain
_checking = [False]  # for each part that is being compiled, whether its indexes are checked


def compile_kernel(function: Any, tag: str, reach: Reach, unroll: bool) -> MachineCode:
    """Compile a `function` of integers that has this `reach`.

    `tag` makes its symbols unique. `unroll` is for loops whose counts are constants.
    """
    # Symbols are shared by the whole process, and closures share a name.
    function = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
    function.__qualname__ = f"{function.__name__}_{tag}"
    arguments = (types.int64,) * function.__code__.co_argcount
    # Kernels cannot run as Python, so numba's switch for that is left to the user's own code.
    disabled, config.DISABLE_JIT = config.DISABLE_JIT, False
    collecting = gc.isenabled()
    gc.disable()  # numba makes millions of objects that last, and each collection visits them all
    try:
        for part in filter(is_part, reach.callables):
            _declare_part(part)
        for called in reversed(reach.callables):  # numba's copies have the constants of their time
            if is_jitted(called):
                called.recompile()
            elif FENCED and isinstance(called, FunctionType) and not is_part(called):
                FENCED.forget_overload(called)
        code: MachineCode = _BACKEND.compile_kernel(function, arguments, unroll)
        return code
    finally:
        config.DISABLE_JIT = disabled
        if collecting:
            gc.enable()


class _Part:
    """A marked function, compiled once for each set of types and each state of what it reaches."""

    def __init__(self, function: Any) -> None:
        self._function, self._reach = function, Reach(function)
        self._compiled: dict[Any, Any] = {}  # None while it is being compiled

    def signature(self, context: Any, /, *given: Any, **keywords: Any) -> Any:
        names = inspect.getargs(self._function.__code__).args
        takes = f"{self._function.__name__}({', '.join(names)}) takes"
        if keywords or len(given) != len(names):
            raise TypeError(f"{takes} {len(names)} arguments by position, not {len(given)}")
        signature = self._specialise(given).signature
        for name, kind, wanted in zip(names, given, signature.args):
            if not context.can_convert(kind, wanted):
                raise TypeError(f"{takes} {wanted} for {name}, not {types.unliteral(kind)}")
        return signature

    def emit_call(self, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = self._specialise(signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, arguments)

    def _specialise(self, given: tuple[Any, ...]) -> Any:
        function = self._function
        self._reach = self._reach.now()
        # What a user's function calls is checked as it is, since its indexes come from the user.
        checked = _checking[-1] or not is_built_in(function.__module__)
        hints = get_type_hints(function, include_extras=True)
        names = inspect.getargs(function.__code__).args
        kinds = tuple(native(hints.get(n)) or types.unliteral(k) for n, k in zip(names, given))
        key = self._reach.digest, kinds, tuple(map(_passed_code, kinds)), checked
        if key not in self._compiled:
            self._compiled[key] = None
            _checking.append(checked)
            try:
                result = native(hints.get("return"))
                self._compiled[key] = _BACKEND.compile_part(function, kinds, result, checked)
            except BaseException:
                del self._compiled[key]
                raise
            finally:
                _checking.pop()
        if self._compiled[key] is None:
            raise TypeError(f"{function.__name__} calls itself, which a kernel cannot")
        return self._compiled[key]


def _passed_code(kind: Any) -> Any:
    """What a module or function that is passed as an argument reaches; its type is only a name."""
    if isinstance(kind, types.BaseTuple):
        return tuple(map(_passed_code, kind))
    named = (getattr(kind, name, None) for name in ("pymod", "typing_key", "dispatcher"))
    return tuple(fingerprint(value) for value in named if value is not None)


@functools.cache
def _declare_part(function: Any) -> None:
    part = _Part(function)
    declare(function, part.signature)
    lower_builtin(function, types.VarArg(types.Any))(part.emit_call)
