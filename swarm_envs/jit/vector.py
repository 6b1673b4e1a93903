"""`Vec`: a float32 vector in one SIMD register. Unused dimensions are zero."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from llvmlite import ir
from numba import types
from numba.extending import typeof_impl

from swarm_envs.jit.extending import (
    Register,
    attributes,
    call_llvm,
    define,
    instruction,
    lower_constant,
)
from swarm_envs.jit.functions import NATIVE, inlined
from swarm_envs.jit.instructions import INT32


@dataclass(frozen=True)
class Vec:
    """The vector (`x`, `y`, `z`); in a plane, `z` is 0.

    Inside a kernel it adds, subtracts and scales; `*` of two is elementwise.
    """

    x: float
    y: float
    z: float

    if TYPE_CHECKING:

        def __add__(self, other: "Vec") -> "Vec": ...
        def __sub__(self, other: "Vec") -> "Vec": ...
        def __mul__(self, factor: "float | Vec") -> "Vec": ...
        def __rmul__(self, factor: float) -> "Vec": ...
        def __truediv__(self, divisor: float) -> "Vec": ...
        def __neg__(self) -> "Vec": ...


class VecType(Register):
    """What numba calls a `Vec`."""


LANES = ir.VectorType(ir.FloatType(), 4)
VEC = NATIVE[Vec] = VecType("Vec", LANES)
AXES = "x", "y", "z"
_float = types.float32
typeof_impl.register(Vec)(lambda *_: VEC)


@lower_constant(VecType)
def _constant(_context: Any, _builder: Any, _kind: Any, value: Vec) -> Any:
    return LANES([float(value.x), float(value.y), float(value.z), 0.0])


@attributes(VecType, lambda _, name: _float if name in AXES else None)
def _component(_context: Any, builder: Any, _kind: Any, value: Any, name: str) -> Any:
    return builder.extract_element(value, INT32(AXES.index(name)))


def build(builder: Any, *numbers: Any, kind: Any = LANES) -> Any:
    """Emit a vector of this `kind` that starts with these `numbers`. The rest are zero."""
    vector = kind([0.0] * kind.count)
    for lane, number in enumerate(numbers):
        vector = builder.insert_element(vector, number, INT32(lane))
    return vector


def _scale(builder: Any, vector: Any, factor: Any) -> Any:
    return builder.fmul(vector, build(builder, *[factor] * 4))


def _divide(builder: Any, vector: Any, divisor: Any) -> Any:
    return builder.fdiv(vector, build(builder, *[divisor] * 4))


def _dot(builder: Any, a: Any, b: Any) -> Any:
    products = builder.fmul(a, b)
    x, y, z = (builder.extract_element(products, INT32(lane)) for lane in range(3))
    return builder.fadd(builder.fadd(x, y), z)


def lanewise(name: str) -> Callable[..., Any]:
    """Emits LLVM's function of this `name`, on each lane of its vectors."""
    return lambda builder, a, *others: call_llvm(
        builder, f"llvm.{name}.v{a.type.count}f32", a.type, a, *others
    )


def choose(comparison: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


define(Vec, VEC(_float, _float, _float), build)
define(operator.neg, VEC(VEC), lambda builder, a: builder.fneg(a))
for _operator in (operator.add, operator.iadd):
    define(_operator, VEC(VEC, VEC), lambda builder, a, b: builder.fadd(a, b))
for _operator in (operator.sub, operator.isub):
    define(_operator, VEC(VEC, VEC), lambda builder, a, b: builder.fsub(a, b))
for _operator in (operator.mul, operator.imul):
    define(_operator, VEC(VEC, VEC), lambda builder, a, b: builder.fmul(a, b))
    define(_operator, VEC(VEC, _float), _scale)
for _operator in (operator.truediv, operator.itruediv):
    define(_operator, VEC(VEC, _float), _divide)
define(operator.mul, VEC(_float, VEC), lambda builder, factor, a: _scale(builder, a, factor))

dot: Callable[[Vec, Vec], float] = instruction("dot", _float(VEC, VEC), _dot)
dot.__doc__ = "`dot(a, b)` is the dot product of the vectors `a` and `b`."
floor: Callable[[Vec], Vec] = instruction("floor", VEC(VEC), lanewise("floor"))
rounded: Callable[[Vec], Vec] = instruction("rounded", VEC(VEC), lanewise("rint"))
minimum: Callable[[Vec, Vec], Vec] = instruction("minimum", VEC(VEC, VEC), choose("<"))
maximum: Callable[[Vec, Vec], Vec] = instruction("maximum", VEC(VEC, VEC), choose(">"))


def _select(builder: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    # x86 has no conditional move for floats, so LLVM would branch. Blend their bits instead.
    lane = builder.bitcast(builder.sext(condition, INT32), ir.FloatType())
    vectors = build(builder, *[lane] * 4), if_true, if_false
    mask, a, b = (builder.bitcast(vector, ir.VectorType(INT32, 4)) for vector in vectors)
    return builder.bitcast(builder.xor(b, builder.and_(builder.xor(a, b), mask)), LANES)


#: A choice between vectors that is never a branch: for when it is a toss-up.
select: Callable[[bool, Vec, Vec], Vec] = instruction(
    "select", VEC(types.boolean, VEC, VEC), _select
)

ZERO = Vec(0, 0, 0)
ONES = Vec(1, 1, 1)


@inlined
def norm(vector: Vec) -> float:
    """The length of `vector`."""
    return math.sqrt(dot(vector, vector))


@inlined
def unit(vector: Vec) -> Vec:
    """The direction of `vector`; zero stays zero."""
    length = norm(vector)
    return vector / length if length > 1e-18 else ZERO


@inlined
def cross(a: Vec, b: Vec) -> Vec:
    """The cross product of `a` and `b`."""
    return Vec(a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x)
