"""Teaches numba to read and write structs and spans.

A struct is a pair of pointers: to its memory, and to where its `Shape` fields are read from. They
are the same, and cost as one, unless `shaped_like` has pointed the second at a constant.
"""

import functools
import operator
from collections.abc import Collection
from typing import Any, Literal, TypeVar, cast, get_args, get_origin

import numba
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, lower_cast, lower_setattr_generic, typeof_impl

from swarm_envs.errors import UsageError, unknown
from swarm_envs.jit.extending import Conversion, Register, attributes, cgutils, operation
from swarm_envs.jit.functions import RESOLVERS, is_built_in, native
from swarm_envs.jit.instructions import BYTES, INT32, INT64
from swarm_envs.jit.structs import (
    Float64,
    Int64,
    Span,
    StructClass,
    UInt64,
    fields,
    is_struct,
    marks,
    span_of,
    stored,
)

S = TypeVar("S")
_PLACE = ir.LiteralStructType([BYTES, BYTES])
_SPAN = ir.LiteralStructType([_PLACE, INT64, INT64])  # start, length, stride


class SpanIndexError(UsageError, IndexError):
    """A kernel asked for an element that a span does not have."""


class StructType(Register):
    """What numba calls an instance of `struct`."""

    def __init__(self, struct: Any) -> None:
        self.struct = struct
        super().__init__(struct.__name__, _PLACE)

    @property
    def key(self) -> Any:
        return self.struct

    def can_convert_to(self, _: Any, other: Any) -> Any:
        extends = isinstance(other, StructType) and issubclass(self.struct, other.struct)
        return Conversion.safe if extends else None


class SpanType(Register, types.IterableType):
    """What numba calls a `Span[element]`."""

    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"Span[{native(element)}]", _SPAN)

    @property
    def key(self) -> Any:
        return self.element

    @property
    def iterator_type(self) -> Any:
        return CursorType(self)

    def can_convert_to(self, context: Any, other: Any) -> Any:
        if isinstance(other, SpanType) and is_struct(self.element):
            return native(self.element).can_convert_to(context, native(other.element))
        return None


class CursorType(Register, types.IteratorType):
    """What numba calls the iterator of a loop over `span`."""

    def __init__(self, span: SpanType) -> None:
        self.span = span
        super().__init__(f"iter({span})", _SPAN.as_pointer())

    @property
    def yield_type(self) -> Any:
        return native(self.span.element)

    @property
    def key(self) -> Any:
        return self.span  # not the name, which structs of different models share


class ChoiceType(Register):
    """One of a few strings, stored as its position. `==` with a misspelt one does not compile."""

    def __init__(self, choices: tuple[str, ...]) -> None:
        self.choices = choices
        super().__init__(f"Choice{choices}", INT32)


def _resolve(annotation: Any) -> Any:
    """Not cached: `Literal`s are equal whatever the order of their choices."""
    if is_struct(annotation):
        return StructType(annotation)
    if span := span_of(annotation):
        return SpanType(span[0])
    if get_origin(annotation) is Literal:
        choices = get_args(annotation)
        return ChoiceType(choices) if isinstance(choices[0], str) else types.int64
    if annotation in (Int64, UInt64, Float64):
        return numba.from_dtype(stored(annotation))
    return None


RESOLVERS.append(_resolve)
for _kind in (StructType, SpanType):
    lower_cast(_kind, _kind)(lambda _context, _builder, _from, _to, value: value)
typeof_impl.register(StructClass)(lambda struct, _: types.TypeRef(native(struct)))


def _place(builder: Any, memory: Any, shape: Any = None) -> Any:
    return cgutils.make_anonymous_struct(
        builder, [memory, memory if shape is None else shape], _PLACE
    )


def _moved(builder: Any, place: Any, offset: Any) -> Any:
    return _place(
        builder,
        *(builder.gep(builder.extract_value(place, n), [offset], inbounds=True) for n in range(2)),
    )


def _span(builder: Any, *parts: Any) -> Any:
    return cgutils.make_anonymous_struct(builder, parts, _SPAN)


def _parts(builder: Any, span: Any) -> list[Any]:
    return [builder.extract_value(span, part) for part in range(3)]


def _storage(
    context: Any, builder: Any, annotation: Any, place: Any, side: int = 0
) -> tuple[Any, Any]:
    """The numba type in which a plain value is stored, and a pointer to it."""
    kind = native(annotation)
    kind = numba.from_dtype(stored(annotation)) if isinstance(kind, types.Integer) else kind
    return kind, builder.bitcast(
        builder.extract_value(place, side), context.get_data_type(kind).as_pointer()
    )


def _load(
    context: Any, builder: Any, annotation: Any, place: Any, marked: Collection[str] = ()
) -> Any:
    if is_struct(annotation):
        return place
    kind, pointer = _storage(context, builder, annotation, place, side=int("shape" in marked))
    data = builder.load(pointer, align=1)  # a stricter one could not be read ahead; see `_at`
    if "fixed" in marked:
        data.set_metadata("invariant.load", builder.module.add_metadata([]))
    value = context.data_model_manager[kind].from_data(builder, data)
    return context.cast(builder, value, kind, native(annotation))


def _store(context: Any, builder: Any, annotation: Any, place: Any, given: Any, value: Any) -> None:
    if is_struct(annotation) or span_of(annotation):
        raise TypeError("A kernel assigns to a struct's fields, not to a whole struct or span.")
    kind, pointer = _storage(context, builder, annotation, place)
    value = context.cast(builder, value, given, kind)
    context.pack_value(builder, kind, value, pointer, align=stored(annotation).alignment)


def _field(builder: Any, kind: StructType, pointer: Any, name: str) -> tuple[Any, Any]:
    offset = cast(Any, stored(kind.struct).fields)[name][1]
    return fields(kind.struct)[name], _moved(builder, pointer, INT64(offset))


def _field_type(kind: StructType, name: str) -> Any:
    if name not in fields(kind.struct):
        raise unknown(f"field of {kind}", name, fields(kind.struct))
    return native(fields(kind.struct)[name])


@attributes(StructType, _field_type)
def _get_field(context: Any, builder: Any, kind: StructType, pointer: Any, name: str) -> Any:
    annotation, place = _field(builder, kind, pointer, name)
    span = span_of(annotation)
    if span is None:
        return _load(context, builder, annotation, place, marks(kind.struct, name))
    element, fixed_length = span
    size = INT64(stored(element).itemsize)
    if fixed_length is not None:
        return _span(builder, place, INT64(fixed_length), size)
    offset, length, stride = (
        _load(context, builder, int, _moved(builder, place, INT64(4 * part)), ("fixed", "shape"))
        for part in range(3)
    )
    # Only a struct with subclasses can be wider than it looks.
    extended = isinstance(element, StructClass) and not getattr(element, "__final__", False)
    return _span(builder, _moved(builder, pointer, offset), length, stride if extended else size)


@lower_setattr_generic(StructType)
def _set_field(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    marked = marks(signature.args[0].struct, name)
    if "fixed" in marked or (marked and not is_built_in(context.fndesc.modname)):
        raise TypeError(f"A kernel cannot change {name}.")
    annotation, place = _field(builder, signature.args[0], arguments[0], name)
    _store(context, builder, annotation, place, signature.args[1], arguments[1])


def _checks_indexes(context: Any) -> bool:
    return context.enable_boundscheck or not is_built_in(context.fndesc.modname)


def _refuse_if(context: Any, builder: Any, wrong: Any, span: SpanType, problem: str) -> None:
    message = f"In the kernel {context.fndesc.qualname.split('.')[-1]}, a {span} {problem}."
    with cgutils.if_unlikely(builder, wrong):
        context.call_conv.return_user_exc(builder, SpanIndexError, (message,))


def _element(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    start, length, stride = _parts(builder, arguments[0])
    index = context.cast(builder, arguments[1], signature.args[1], types.int64)
    if _checks_indexes(context):
        outside = builder.icmp_unsigned(">=", index, length)
        problem = "has an index out of range: it must be from 0 to len - 1, and len may be 0"
        _refuse_if(context, builder, outside, signature.args[0], problem)
    return _moved(builder, start, builder.mul(index, stride))


@operation(operator.getitem, lambda span, _: native(span.element), SpanType, types.Integer)
def _get_item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    place = _element(context, builder, signature, arguments)
    return _load(context, builder, signature.args[0].element, place)


@operation(operator.setitem, lambda *_: types.void, SpanType, types.Integer, types.Type)
def _set_item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    place = _element(context, builder, signature, arguments)
    _store(context, builder, signature.args[0].element, place, signature.args[2], arguments[2])
    return context.get_dummy_value()


@operation(operator.getitem, lambda span, _: span, SpanType, types.SliceType)
def _slice(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """`span[a:b]` for 0 <= a <= b. As in Python, b may lie past the end, and a user's a past b."""
    if signature.args[1].has_step:
        raise TypeError("A slice of a span takes no step.")
    start, length, stride = _parts(builder, arguments[0])
    cut = context.make_helper(builder, signature.args[1], arguments[1])
    stop = builder.select(builder.icmp_signed("<", cut.stop, length), cut.stop, length)
    if _checks_indexes(context):
        negative = builder.icmp_signed("<", builder.or_(cut.start, cut.stop), INT64(0))
        _refuse_if(context, builder, negative, signature.args[0], "is sliced at a negative index")
        cut.start = builder.select(builder.icmp_signed("<", cut.start, stop), cut.start, stop)
    first = _moved(builder, start, builder.mul(cut.start, stride))
    return _span(builder, first, builder.sub(stop, cut.start), stride)


@operation(len, lambda _: types.int64, SpanType)
def _length(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
    return builder.extract_value(arguments[0], 1)


@lower_builtin("getiter", SpanType)
def _iterate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
    return cgutils.alloca_once_value(builder, arguments[0])


@lower_builtin("iternext", CursorType)
def _next(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """The pair of the next element and whether there is one."""
    start, left, stride = _parts(builder, builder.load(arguments[0]))
    more = builder.icmp_signed(">", left, INT64(0))
    element = cgutils.alloca_once(builder, context.get_value_type(signature.args[0].yield_type))
    with builder.if_then(more):
        builder.store(_load(context, builder, signature.args[0].span.element, start), element)
        rest = _span(builder, _moved(builder, start, stride), builder.sub(left, INT64(1)), stride)
        builder.store(rest, arguments[0])
    return cgutils.make_anonymous_struct(builder, [builder.load(element), more])


def _compare(symbol: str, _context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    choice, text = signature.args
    if text.literal_value not in choice.choices:
        raise unknown("choice", text.literal_value, choice.choices)
    return builder.icmp_signed(
        symbol, arguments[0], INT32(choice.choices.index(text.literal_value))
    )


for _operator, _symbol in ((operator.eq, "=="), (operator.ne, "!=")):
    operation(_operator, lambda *_: types.boolean, ChoiceType, types.StringLiteral)(
        functools.partial(_compare, _symbol)
    )


def at(struct: type[S], address: int) -> S:
    """The struct that lies at an address."""
    raise TypeError("This function runs only inside a kernel.")


def local(struct: type[S]) -> S:
    """An uninitialised struct that lasts until the calling function returns."""
    raise TypeError("This function runs only inside a kernel.")


def span_at(struct: type[S], address: int, length: int) -> Span[S]:
    """The structs that lie side by side at an address."""
    raise TypeError("This function runs only inside a kernel.")


def address_of(struct: object) -> int:
    """Where `struct` lies."""
    raise TypeError("This function runs only inside a kernel.")


@operation(at, lambda struct, _: struct.instance_type, types.TypeRef, types.Integer)
def _at(_context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    pointer = builder.inttoptr(arguments[1], BYTES)
    size = stored(signature.return_type.struct).itemsize
    # So that fields may be read ahead of a branch, and out of a loop.
    pointer.set_metadata("dereferenceable", builder.module.add_metadata([INT64(size)]))
    return _place(builder, pointer)


@operation(local, lambda struct: struct.instance_type, types.TypeRef)
def _local(_context: Any, builder: Any, signature: Any, _arguments: Any) -> Any:
    words = ir.ArrayType(INT64, -(-stored(signature.return_type.struct).itemsize // 8))
    with builder.goto_entry_block():
        place = builder.alloca(words)
    return _place(builder, builder.bitcast(place, BYTES))


@operation(
    span_at,
    lambda of, *_: SpanType(of.instance_type.struct),
    types.TypeRef,
    types.Integer,
    types.Integer,
)
def _span_at(_context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    size = INT64(stored(signature.return_type.element).itemsize)
    return _span(
        builder, _place(builder, builder.inttoptr(arguments[1], BYTES)), arguments[2], size
    )


@operation(address_of, lambda _: types.int64, StructType)
def _address_of(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
    return builder.ptrtoint(builder.extract_value(arguments[0], 0), INT64)


def shaped_like(struct: S, constant: Any) -> S:
    """`struct`, with its `Shape` fields read from a constant array of bytes."""
    raise TypeError("This function runs only inside a kernel.")


@operation(shaped_like, lambda struct, _: struct, StructType, types.Array)
def _shaped_like(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    constant = context.make_array(signature.args[1])(context, builder, arguments[1])
    return _place(
        builder, builder.extract_value(arguments[0], 0), builder.bitcast(constant.data, BYTES)
    )
