"""Operations that kernels need and Python cannot spell, as a few LLVM instructions each."""

from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.core.typing.templates import ConcreteTemplate, infer_global
from numba.extending import lower_builtin

BYTES = ir.IntType(8).as_pointer()
INT32, INT64 = ir.IntType(32), ir.IntType(64)
WIDE, NARROW = "eight_at_once", "one_world"


def declare(function: Any, template: Any) -> None:
    """Let kernels call `function`, typed by `template`."""
    template.key = staticmethod(function)
    infer_global(function, types.Function(template))


def define(function: Any, signature: Any, emit: Callable[..., Any]) -> None:
    """In kernels, `function` with this signature is `emit(builder, *arguments)`."""
    declare(function, type("Instruction", (ConcreteTemplate,), {"cases": [signature]}))

    @lower_builtin(function, *signature.args)
    def lower(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        result = emit(builder, *arguments)
        return context.get_dummy_value() if signature.return_type == types.void else result


def instruction(name: str, signature: Any, emit: Callable[..., Any]) -> Any:
    """A new function, called `name`, that exists only in kernels. The rest is as for `define`."""

    def function(*_: Any) -> None:
        raise TypeError("This function runs only inside a kernel.")

    function.__name__, function.__qualname__ = name, f"{name}{signature}"  # for fingerprints
    define(function, signature, emit)
    return function


def _call(builder: Any, address: Any, *arguments: Any) -> None:
    convention, kinds = cpu_target.target_context.call_conv, [types.int64] * len(arguments)
    function = builder.inttoptr(
        address, convention.get_function_type(types.none, kinds).as_pointer()
    )
    status, _ = convention.call_function(builder, function, types.none, kinds, arguments)
    with cgutils.if_unlikely(builder, status.is_error):
        convention.return_status_propagate(builder, status)


def _fetch_add(builder: Any, address: Any, amount: Any) -> Any:
    counter = builder.inttoptr(address, INT64.as_pointer())
    return builder.atomic_rmw("add", counter, amount, "monotonic")


def _replace(builder: Any, address: Any, expected: Any, new: Any) -> Any:
    pair = builder.cmpxchg(builder.inttoptr(address, INT64.as_pointer()), expected, new, "seq_cst")
    return builder.extract_value(pair, 1)


def _peek(builder: Any, address: Any) -> Any:
    return builder.load_atomic(builder.inttoptr(address, INT64.as_pointer()), "acquire", 8)


def _pause(builder: Any) -> Any:
    if not llvm.get_process_triple().startswith("x86"):
        return INT64(1)
    kind = ir.FunctionType(ir.VoidType(), [])
    builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.sse2.pause"), [])
    return INT64(64)


def _clear(builder: Any, address: Any, size: Any) -> None:
    cgutils.memset(builder, builder.inttoptr(address, BYTES), size, 0)


def _copy(builder: Any, target: Any, source: Any, size: Any) -> None:
    cgutils.raw_memcpy(builder, *(builder.inttoptr(a, BYTES) for a in (target, source)), size, 1)


def _prefetch(builder: Any, address: Any) -> None:
    kind = ir.FunctionType(ir.VoidType(), [BYTES, INT32, INT32, INT32])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [builder.inttoptr(address, BYTES), INT32(1), INT32(3), INT32(1)])


def _eight_at_once(builder: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(ir.IntType(1), [INT64] * 4)
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, WIDE), arguments)


_int = types.int64
#: Do what the kernel's outlined part `one_world(address, data)` does, for eight of each that lie so
#: far apart, and say whether that could be done. The compiler fills this in; see `widening`.
eight_at_once: Callable[[int, int, int, int], bool] = instruction(
    "eight_at_once", types.boolean(*[_int] * 4), _eight_at_once
)
#: Call the kernel of five integers at an address.
call: Callable[[int, int, int, int, int, int], None] = instruction(
    "call", types.void(*[_int] * 6), _call
)
#: Add to the int64 at an address, atomically, and return what it was.
fetch_add: Callable[[int, int], int] = instruction("fetch_add", _int(_int, _int), _fetch_add)
#: If the int64 at an address is the first number, make it the second, atomically, and say so.
replace: Callable[[int, int, int], bool] = instruction(
    "replace", types.boolean(_int, _int, _int), _replace
)
#: The int64 at an address, as another thread last left it.
peek: Callable[[int], int] = instruction("peek", _int(_int), _peek)
#: Leave the core to its other hardware thread for a moment, and say roughly for how many cycles.
pause: Callable[[], int] = instruction("pause", _int(), _pause)
#: Zero so many bytes at an address.
clear: Callable[[int, int], None] = instruction("clear", types.void(_int, _int), _clear)
#: To an address, from another, so many bytes.
copy: Callable[[int, int, int], None] = instruction("copy", types.void(_int, _int, _int), _copy)
#: Start loading the memory at an address, which will be needed soon.
prefetch: Callable[[int], None] = instruction("prefetch", types.void(_int), _prefetch)
