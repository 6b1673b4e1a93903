"""Eight numbers, truths or vectors, one for each of eight bodies, computed with at once.

A plain number or `Vec` beside one of these stands for the same value in every lane.
"""

import functools
import math
import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin

from swarm_envs.jit import vector
from swarm_envs.jit.extending import Register, attributes, cgutils, declare, instruction
from swarm_envs.jit.functions import NATIVE, inlined
from swarm_envs.jit.instructions import INT32
from swarm_envs.jit.vector import AXES, VEC, Vec, lanewise

WIDTH = 8


class Mask:
    """Eight truths, for `&` and `~`. A product with it is zero in the lanes that are false."""

    if TYPE_CHECKING:

        def __and__(self, other: "Mask") -> "Mask": ...
        def __invert__(self) -> "Mask": ...
        def __rmul__(self, factor: float) -> "Lanes": ...


class Lanes:
    """Eight float32s, for arithmetic, comparisons, `abs`, `min` and `max`."""

    if TYPE_CHECKING:

        def __add__(self, other: "Lanes | float") -> "Lanes": ...
        def __radd__(self, other: float) -> "Lanes": ...
        def __sub__(self, other: "Lanes | float") -> "Lanes": ...
        def __rsub__(self, other: float) -> "Lanes": ...
        def __mul__(self, other: "Lanes | Mask | float") -> "Lanes": ...
        def __rmul__(self, other: float) -> "Lanes": ...
        def __truediv__(self, other: "Lanes | float") -> "Lanes": ...
        def __rtruediv__(self, other: float) -> "Lanes": ...
        def __lt__(self, other: "Lanes | float") -> Mask: ...
        def __le__(self, other: "Lanes | float") -> Mask: ...
        def __ge__(self, other: "Lanes | float") -> Mask: ...
        def __ne__(self, other: "Lanes | float") -> Mask: ...  # type: ignore[override]


class Vecs:
    """Eight vectors, which add, subtract and scale."""

    x: Lanes
    y: Lanes
    z: Lanes

    if TYPE_CHECKING:

        def __add__(self, other: "Vecs | Vec") -> "Vecs": ...
        def __sub__(self, other: "Vecs | Vec") -> "Vecs": ...
        def __mul__(self, factor: Lanes | Mask | float) -> "Vecs": ...
        def __truediv__(self, divisor: Lanes | float) -> "Vecs": ...


class _WideType(Register):
    """What numba calls a `Mask`, `Lanes` or `Vecs`."""


_ROW = ir.VectorType(ir.FloatType(), WIDTH)
_MASK = NATIVE[Mask] = _WideType("Mask", ir.VectorType(ir.IntType(1), WIDTH))
_LANES = NATIVE[Lanes] = _WideType("Lanes", _ROW)
_VECS = NATIVE[Vecs] = _WideType("Vecs", ir.ArrayType(_ROW, 3))
_float = types.float32


@attributes(_WideType, lambda kind, name: _LANES if kind == _VECS and name in AXES else None)
def _component(_context: Any, builder: Any, _kind: Any, value: Any, name: str) -> Any:
    return builder.extract_value(value, AXES.index(name))


def _shuffled(builder: Any, row: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(row, row, ir.VectorType(INT32, len(order))(order))


def _spread(builder: Any, value: Any) -> Any:
    return _shuffled(builder, builder.insert_element(_ROW(None), value, INT32(0)), [0] * WIDTH)


def _rows(context: Any, builder: Any, value: Any, kind: Any) -> list[Any]:
    """A row of lanes for each axis."""
    if kind == _VECS:
        return [builder.extract_value(value, axis) for axis in range(3)]
    if kind == VEC:
        return [_spread(builder, builder.extract_element(value, INT32(axis))) for axis in range(3)]
    if not isinstance(kind, _WideType):
        value = _spread(builder, context.cast(builder, value, kind, _float))
    return [value] * 3


def _in_each_lane(
    function: Any, emit: Callable[..., Any], result: Any = None, join: Any = None
) -> None:
    """Where an argument is wide, `function` is `emit(builder, *rows)` along each axis.

    It gives the type `result`, or else the widest of its arguments'. `join` combines the axes.
    """

    def resolve(_: Any, *given: Any, **keywords: Any) -> Any:
        if not any(isinstance(kind, _WideType) for kind in given):
            return None
        return (result or (_VECS if {_VECS, VEC} & {*given} else _LANES))(*given)

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rows = (_rows(context, builder, *given) for given in zip(arguments, signature.args))
        axes = [emit(builder, *along) for along in zip(*rows)]
        if signature.return_type == _VECS:
            return cgutils.pack_array(builder, axes)
        return functools.reduce(functools.partial(join, builder), axes) if join else axes[0]

    declare(function, resolve)
    for other in (_WideType, types.Number, vector.VecType):
        for kinds in {(_WideType,), (_WideType, other), (other, _WideType)}:
            lower_builtin(function, *kinds)(lower)


def _arithmetic(name: str) -> Callable[..., Any]:
    # The only fast-math flags in any kernel. They change no rounding.
    # They let the compiler drop the zero z of a flat world.
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=("nnan", "nsz"))


def _multiply(builder: Any, a: Any, b: Any) -> Any:
    for mask, kept in ((a, b), (b, a)):
        if mask.type == _MASK.llvm:
            return builder.select(mask, kept, _ROW(None))
    return _arithmetic("fmul")(builder, a, b)


def _compare(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


def _power_of_two(builder: Any, whole: Any) -> Any:
    integers = ir.VectorType(INT32, WIDTH)
    exponent = builder.add(builder.fptosi(whole, integers), integers([127] * WIDTH))
    return builder.bitcast(builder.shl(exponent, integers([23] * WIDTH)), _ROW)


def _bits(builder: Any, places: Any) -> Any:
    integers = ir.VectorType(ir.IntType(64), WIDTH)
    whole = builder.zext(builder.fptosi(places, ir.VectorType(INT32, WIDTH)), integers)
    bits = builder.shl(integers([1] * WIDTH), whole)
    return functools.reduce(
        builder.or_, (builder.extract_element(bits, INT32(lane)) for lane in range(WIDTH))
    )


def _total(builder: Any, row: Any) -> Any:
    for half in (4, 2, 1):
        parts = (_shuffled(builder, row, list(range(n, n + half))) for n in (0, half))
        row = builder.fadd(*parts)
    return builder.extract_element(row, INT32(0))


def _summed(builder: Any, vectors: Any) -> Any:
    return vector.build(
        builder, *(_total(builder, builder.extract_value(vectors, n)) for n in range(3))
    )


def _load(builder: Any, address: Any) -> Any:
    return builder.load(builder.inttoptr(address, _ROW.as_pointer()), align=4)


def _store(builder: Any, address: Any, row: Any) -> None:
    builder.store(row, builder.inttoptr(address, _ROW.as_pointer()), align=4)


for _name, _emit in (
    ("add", _arithmetic("fadd")),
    ("sub", _arithmetic("fsub")),
    ("mul", _multiply),
    ("truediv", _arithmetic("fdiv")),
):
    _in_each_lane(getattr(operator, _name), _emit)
    _in_each_lane(getattr(operator, f"i{_name}"), _emit)
for _name, _symbol in (("lt", "<"), ("le", "<="), ("ge", ">="), ("ne", "!=")):
    _in_each_lane(getattr(operator, _name), _compare(_symbol), _MASK)
_in_each_lane(operator.and_, lambda builder, a, b: builder.and_(a, b), _MASK)
_in_each_lane(operator.invert, lambda builder, a: builder.not_(a), _MASK)
_in_each_lane(min, vector.choose("<"))
_in_each_lane(max, vector.choose(">"))
_in_each_lane(abs, lanewise("fabs"))
_in_each_lane(math.sqrt, lanewise("sqrt"))
_in_each_lane(vector.rounded, lanewise("rint"))
_in_each_lane(vector.dot, _multiply, _LANES, _arithmetic("fadd"))

# The same functions, for a type checker that knows them only for one number or vector.
sqrt: Callable[[Any], Any] = math.sqrt
dot: Callable[[Any, Any], Any] = vector.dot
rounded: Callable[[Any], Any] = vector.rounded

#: One number in every lane.
spread: Callable[[float], Lanes] = instruction("spread", _LANES(_float), _spread)
#: Eight numbers, one in each lane.
lanes: Callable[..., Lanes] = instruction(
    "lanes", _LANES(*[_float] * WIDTH), functools.partial(vector.build, kind=_ROW)
)
#: From their x, y and z.
vecs: Callable[[Lanes, Lanes, Lanes], Vecs] = instruction(
    "vecs", _VECS(*[_LANES] * 3), lambda builder, *rows: cgutils.pack_array(builder, rows)
)
#: The eight numbers at an address.
load: Callable[[int], Lanes] = instruction("load", _LANES(types.int64), _load)
#: Write the eight numbers to an address.
store: Callable[[int, Lanes], None] = instruction("store", types.void(types.int64, _LANES), _store)
#: a * b + c, rounded once.
fma: Callable[[Lanes, Lanes, Lanes], Lanes] = instruction(
    "fma", _LANES(*[_LANES] * 3), lanewise("fma")
)
#: The sum of the eight numbers.
total: Callable[[Lanes], float] = instruction("total", _float(_LANES), _total)
#: The sum of the eight vectors.
summed: Callable[[Vecs], Vec] = instruction("summed", VEC(_VECS), _summed)
#: An integer with a bit set at the whole part of each number, which is from 0 to 63.
bits: Callable[[Lanes], int] = instruction("bits", types.int64(_LANES), _bits)
_two_to: Callable[[Lanes], Lanes] = instruction("two_to", _LANES(_LANES), _power_of_two)


@inlined
def no_vecs() -> Vecs:
    """Eight zero vectors, to begin a sum."""
    return vecs(spread(0), spread(0), spread(0))


@inlined
def exp(x: Lanes) -> Lanes:
    """e^x to a relative error of 4e-6, for x within ±80: a power of two, times a Taylor series."""
    whole = rounded(x * (1 / math.log(2)))
    r = (x - whole * 0.693359375) - whole * (math.log(2) - 0.693359375)  # the first is exact
    series: Lanes = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120)))))
    return series * _two_to(whole)


@inlined
def atan2(y: Any, x: Any) -> Lanes:
    """Of two `Lanes`, to about 1e-5 (Abramowitz and Stegun, 4.4.47)."""
    t = min(abs(x), abs(y)) / (max(abs(x), abs(y)) + 1e-30)
    s = t * t
    angle = t * (0.999866 + s * (-0.3302995 + s * (0.180141 + s * (-0.085133 + s * 0.0208351))))
    angle += (math.pi / 2 - 2 * angle) * (abs(x) < abs(y))
    angle += (math.pi - 2 * angle) * (x < 0)
    signed: Lanes = angle - 2 * angle * (y < 0)
    return signed
