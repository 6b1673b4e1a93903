"""Structs: annotated classes that lay out memory. NumPy owns it and kernels read it by name."""

import ctypes
import functools
from collections.abc import Iterator, Mapping
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    Generic,
    Literal,
    TypeVar,
    get_args,
    get_origin,
    get_type_hints,
    overload,
)

import numpy as np
from numpy.typing import NDArray

from swarm_envs.jit.vector import Vec

T = TypeVar("T", covariant=True)
Memory = NDArray[Any]

Int64 = Annotated[int, np.int64]
UInt64 = Annotated[int, np.uint64]
Float64 = Annotated[float, np.float64]
#: No kernel changes it, so the compiler may read it once. Parameters always are.
Fixed = Annotated[T, "fixed"]
#: Part of a block's shape, as spans' places are: `shaped_like` makes it a constant.
Shape = Annotated[T, "shape"]
#: The engine keeps it, and a user's kernel may only read it.
Kept = Annotated[T, "kept"]
_MARKS = {"fixed", "shape", "kept"}

_STORED: dict[Any, np.dtype[Any]] = {
    float: np.dtype(np.float32),
    int: np.dtype(np.int32),
    bool: np.dtype(np.bool_),
    Int64: np.dtype(np.int64),
    UInt64: np.dtype(np.uint64),
    Float64: np.dtype(np.float64),
    Vec: np.dtype((np.float32, (4,))),
}
# A span's place is relative to its struct, so that a block of memory can be copied anywhere.
_SPAN = np.dtype([("offset", np.int32), ("length", np.int32), ("stride", np.int32)])


class StructClass(type):
    """Lets a kernel take a struct's class as an argument."""


class Struct(metaclass=StructClass):
    """Subclass it and annotate fields. A subclass can stand wherever its base does.

    A field is a `float`, `int`, `bool`, `Vec`, `Float64`, `Int64`, `UInt64`, a `Literal` of
    strings, another struct, an `Annotated[Span[...], length]` or, in a block, a `Span[...]`.
    """


class Span(Generic[T]):
    """`Span[T]` is a row of elements of type `T`.

    In a kernel it is indexed, sliced and looped over, without copying. An index must be from 0 to
    `len(span) - 1`.
    """

    if TYPE_CHECKING:

        @overload
        def __getitem__(self, index: int) -> T: ...
        @overload
        def __getitem__(self, index: slice) -> "Span[T]": ...
        def __getitem__(self, index: Any) -> Any: ...
        def __setitem__(self, index: int, value: Any) -> None: ...
        def __len__(self) -> int: ...
        def __iter__(self) -> Iterator[T]: ...


def is_struct(annotation: Any) -> bool:
    """Parameter classes count: they name their fields in `kernel_fields`."""
    return isinstance(annotation, StructClass) or hasattr(annotation, "kernel_fields")


def span_of(annotation: Any) -> tuple[Any, int | None] | None:
    """A span's element and its length, if that is fixed. None for anything but a span."""
    if get_origin(annotation) is Span:
        return get_args(annotation)[0], None
    if get_origin(annotation) is Annotated and get_origin(get_args(annotation)[0]) is Span:
        span, length = get_args(annotation)
        return get_args(span)[0], length
    return None


@functools.cache
def declared(struct: Any) -> dict[str, Any]:
    """The annotation of each field of `struct`, with its marks."""
    if hasattr(struct, "kernel_fields"):
        return {name: Annotated[kind, "fixed"] for name, kind in struct.kernel_fields().items()}
    return get_type_hints(struct, include_extras=True)


def marks(struct: Any, name: str) -> set[str]:
    """Which of "fixed", "shape" and "kept" a field is."""
    return _MARKS.intersection(getattr(declared(struct)[name], "__metadata__", ()))


@functools.cache
def fields(struct: Any) -> dict[str, Any]:
    """The type of each field of `struct`."""
    return {name: _unmarked(kind) for name, kind in declared(struct).items()}


def _unmarked(annotation: Any) -> Any:
    if get_origin(annotation) is not Annotated:
        return annotation
    kind, *notes = get_args(annotation)
    others = [note for note in notes if note not in _MARKS]
    return Annotated[(kind, *others)] if others else kind


def stored(annotation: Any) -> np.dtype[Any]:
    """How a value of this type lies in memory."""
    if is_struct(annotation):
        return _struct_dtype(annotation)
    if get_origin(annotation) is Literal:
        return np.dtype(np.int32)
    if span := span_of(annotation):
        return _SPAN if span[1] is None else np.dtype((stored(span[0]), (span[1],)))
    return _STORED[annotation]


@functools.cache
def _struct_dtype(struct: Any) -> np.dtype[Any]:
    return np.dtype([(name, stored(kind)) for name, kind in fields(struct).items()], align=True)


def block(struct: Any, lengths: Mapping[str, int]) -> np.dtype[Any]:
    """A `struct` and then its spans' contents, of these `lengths`, under the spans' own names."""
    return _block(struct, tuple(lengths.items()))


@functools.lru_cache(256)
def _block(struct: Any, given: tuple[tuple[str, int], ...]) -> np.dtype[Any]:
    header, lengths = stored(struct), dict(given)
    names, formats, offsets, size = [], [], [], header.itemsize
    for name, kind in fields(struct).items():
        dtype, offset = header[name], header.fields[name][1]  # type: ignore[index]
        if dtype == _SPAN:
            names.append(f"_{name}")
            formats.append(dtype)
            offsets.append(offset)
            dtype = np.dtype((stored(get_args(kind)[0]), (lengths.get(name, 0),)))
            offset = _aligned(size, 16)
            size = offset + dtype.itemsize
        names.append(name)
        formats.append(dtype)
        offsets.append(offset)
    return np.dtype(
        {"names": names, "formats": formats, "offsets": offsets, "itemsize": _aligned(size, 64)}
    )


def block_size(struct: Any, lengths: Mapping[str, int]) -> int:
    """About how many bytes `block` would take, even if that is more than NumPy allows."""
    spans = fields(struct)
    contents = sum(stored(get_args(spans[name])[0]).itemsize * n for name, n in lengths.items())
    return stored(struct).itemsize + contents


def allocate(dtype: np.dtype[Any], count: int) -> Memory:
    """`count` zeroed blocks, each with its spans pointing at their contents."""
    memory = np.zeros(count, dtype)
    for name, (field, offset, *_) in (dtype.fields or {}).items():
        if f"_{name}" in (dtype.fields or {}):
            length = field.shape[0]
            memory[f"_{name}"] = (offset, length, field.itemsize // max(length, 1))
    return memory


def as_bytes(memory: Memory) -> NDArray[np.uint8]:
    """Blocks as rows of bytes, which NumPy copies far faster than fields."""
    return memory.view(np.uint8).reshape(len(memory), memory.itemsize)


def address(array: NDArray[Any]) -> int:
    """Where a contiguous array starts."""
    if array.dtype.names is None and array.size and array.flags.writeable:
        return ctypes.addressof(ctypes.c_char.from_buffer(array.data))  # 4x faster than .ctypes
    return int(array.ctypes.data)


def _aligned(size: int, boundary: int) -> int:
    return -(-size // boundary) * boundary
