"""`Lanes`: eight float32s, one for each of eight bodies, computed with at once."""

import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model

from swarm_envs.jit.functions import NATIVE
from swarm_envs.jit.instructions import INT32, define, instruction
from swarm_envs.jit.vector import lanewise

WIDTH = 8


class Lanes:
    """Inside a kernel it adds, subtracts and multiplies, lane by lane."""

    if TYPE_CHECKING:

        def __add__(self, other: "Lanes") -> "Lanes": ...
        def __sub__(self, other: "Lanes") -> "Lanes": ...
        def __mul__(self, other: "Lanes") -> "Lanes": ...


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_KIND = NATIVE[Lanes] = _LanesType()
_ROW = ir.VectorType(ir.FloatType(), WIDTH)
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _ROW))


def _shuffled(builder: Any, row: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(row, row, ir.VectorType(INT32, len(order))(order))


def _spread(builder: Any, value: Any) -> Any:
    return _shuffled(builder, builder.insert_element(_ROW(None), value, INT32(0)), [0] * WIDTH)


def _load(builder: Any, address: Any) -> Any:
    return builder.load(builder.inttoptr(address, _ROW.as_pointer()), align=4)


def _store(builder: Any, address: Any, row: Any) -> None:
    builder.store(row, builder.inttoptr(address, _ROW.as_pointer()), align=4)


def _fma(builder: Any, *rows: Any) -> Any:
    kind = ir.FunctionType(_ROW, [_ROW] * 3)
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fma.v{WIDTH}f32")
    return builder.call(function, rows)


def _if_at_most(builder: Any, value: Any, limit: Any, kept: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<=", value, limit), kept, _ROW(None))


def _total(builder: Any, row: Any) -> Any:
    for half in (4, 2, 1):
        parts = (_shuffled(builder, row, list(range(n, n + half))) for n in (0, half))
        row = builder.fadd(*parts)
    return builder.extract_element(row, INT32(0))


for _operator, _name in ((operator.add, "fadd"), (operator.sub, "fsub"), (operator.mul, "fmul")):
    define(_operator, _KIND(_KIND, _KIND), lambda builder, a, b, n=_name: getattr(builder, n)(a, b))

#: One number in every lane.
spread: Callable[[float], Lanes] = instruction("spread", _KIND(types.float32), _spread)
#: 0, 1, ... 7.
numbered: Callable[[], Lanes] = instruction(
    "numbered", _KIND(), lambda _: _ROW(list(map(float, range(WIDTH))))
)
#: The eight numbers at an address.
load: Callable[[int], Lanes] = instruction("load", _KIND(types.int64), _load)
#: Write the eight numbers to an address.
store: Callable[[int, Lanes], None] = instruction("store", types.void(types.int64, _KIND), _store)
#: a * b + c, rounded once.
fma: Callable[[Lanes, Lanes, Lanes], Lanes] = instruction("fma", _KIND(*[_KIND] * 3), _fma)
rounded: Callable[[Lanes], Lanes] = instruction("rounded", _KIND(_KIND), lanewise("rint"))
#: The third, in lanes where the first is at most the second; elsewhere 0.
if_at_most: Callable[[Lanes, Lanes, Lanes], Lanes] = instruction(
    "if_at_most", _KIND(*[_KIND] * 3), _if_at_most
)
total: Callable[[Lanes], float] = instruction("total", types.float32(_KIND), _total)
