"""Operations that kernels need and Python cannot spell, as a few LLVM instructions each."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types

from swarm_envs.jit.extending import call_llvm, cgutils, instruction, operation

BYTES = ir.IntType(8).as_pointer()
INT32, INT64 = ir.IntType(32), ir.IntType(64)
WIDE, NARROW = "eight_at_once", "one_world"


def call(address: int, a: int, b: int, c: int, d: int, e: int) -> None:
    """Call the kernel of five integers that lies at `address`."""
    raise TypeError("This function runs only inside a kernel.")


@operation(call, lambda *_: types.void, *[types.Integer] * 6)
def _call(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    address, *arguments = (
        context.cast(builder, value, kind, types.int64)
        for value, kind in zip(given, signature.args)
    )
    convention, kinds = context.call_conv, [types.int64] * len(arguments)
    pointer = convention.get_function_type(types.none, kinds).as_pointer()
    function = builder.inttoptr(address, pointer)
    status, _ = convention.call_function(builder, function, types.none, kinds, arguments)
    with cgutils.if_unlikely(builder, status.is_error):
        convention.return_status_propagate(builder, status)
    return context.get_dummy_value()


def _fetch_add(builder: Any, address: Any, amount: Any) -> Any:
    counter = builder.inttoptr(address, INT64.as_pointer())
    return builder.atomic_rmw("add", counter, amount, "monotonic")


def _replace(builder: Any, address: Any, expected: Any, new: Any) -> Any:
    pair = builder.cmpxchg(builder.inttoptr(address, INT64.as_pointer()), expected, new, "seq_cst")
    return builder.extract_value(pair, 1)


def _peek(builder: Any, address: Any) -> Any:
    return builder.load_atomic(builder.inttoptr(address, INT64.as_pointer()), "acquire", 8)


def _pause(builder: Any) -> Any:
    if not builder.module.triple.startswith("x86"):
        return INT64(1)
    call_llvm(builder, "llvm.x86.sse2.pause", ir.VoidType())
    return INT64(64)


def _clear(builder: Any, address: Any, size: Any) -> None:
    cgutils.memset(builder, builder.inttoptr(address, BYTES), size, 0)


def _copy(builder: Any, target: Any, source: Any, size: Any) -> None:
    cgutils.raw_memcpy(builder, *(builder.inttoptr(a, BYTES) for a in (target, source)), size, 1)


def _prefetch(builder: Any, address: Any) -> None:
    options = INT32(1), INT32(3), INT32(1)  # for writing, into every level of cache, as data
    call_llvm(
        builder, "llvm.prefetch.p0", ir.VoidType(), builder.inttoptr(address, BYTES), *options
    )


def _eight_at_once(builder: Any, *arguments: Any) -> Any:
    return call_llvm(builder, WIDE, ir.IntType(1), *arguments)


_int = types.int64
#: Do what the kernel's outlined part `one_world(address, data)` does, for eight of each that lie so
#: far apart, and say whether that could be done. `fenced.widening` fills this in.
eight_at_once: Callable[[int, int, int, int], bool] = instruction(
    "eight_at_once", types.boolean(*[_int] * 4), _eight_at_once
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
