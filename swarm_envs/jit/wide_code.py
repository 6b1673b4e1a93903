"""Writes the LLVM code that `widening` asks for. A value is the text of a vector of eight lanes."""

import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

ALL, NONE = "splat (i1 true)", "zeroinitializer"
_STRIDES = {"address": "%stride", "data": "%data_stride"}
_SUFFIXES = {"float": "f32", "double": "f64"}
_WORDS = "<8 x i32>"
_LANE_BY_LANE = """
define internal <8 x {kind}> @each.{name}(<8 x {kind}> %given, <8 x i1> %mask) {{
start:
  %row = alloca <8 x {kind}>
  store <8 x {kind}> %given, ptr %row
  %lanes = bitcast <8 x i1> %mask to i8
  br label %test
test:
  %left = phi i8 [ %lanes, %start ], [ %rest, %next ]
  %finished = icmp eq i8 %left, 0
  br i1 %finished, label %end, label %next
next:
  %lane = call i8 @llvm.cttz.i8(i8 %left, i1 true)
  %place = getelementptr {kind}, ptr %row, i8 %lane
  %argument = load {kind}, ptr %place
  %result = call {kind} @llvm.{name}({kind} %argument)
  store {kind} %result, ptr %place
  %below = sub i8 %left, 1
  %rest = and i8 %left, %below
  br label %test
end:
  %results = load <8 x {kind}>, ptr %row
  ret <8 x {kind}> %results
}}"""


class UnsupportedError(Exception):
    """This cannot be done for eight worlds at once."""


class Address(NamedTuple):
    """So many bytes after one of the function's two arguments, which is the `base`."""

    base: str
    offset: int

    def moved(self, by: int) -> "Address":
        return Address(self.base, self.offset + by)


def constant(kind: str, text: str) -> str:
    return NONE if text in ("poison", "undef", NONE) else f"splat ({kind} {text})"


class WideCode:
    """One function's instructions. `kind` is always the type of a single lane."""

    def __init__(self) -> None:
        self._lines: list[str] = []
        self._helpers: dict[str, None] = {}

    def do(self, instruction: str) -> None:
        self._lines.append(instruction)

    def value(self, instruction: str) -> str:
        self.do(f"%v{len(self._lines)} = {instruction}")
        return f"%v{len(self._lines) - 1}"

    def apply(self, operation: str, kind: str, *values: str) -> str:
        return self.value(f"{operation} <8 x {kind}> {', '.join(values)}")

    def cast(self, operation: str, kind: str, value: str, to: str) -> str:
        return self.value(f"{operation} <8 x {kind}> {value} to <8 x {to}>")

    def select(self, mask: str, kind: str, a: str, b: str) -> str:
        return self.value(f"select <8 x i1> {mask}, <8 x {kind}> {a}, <8 x {kind}> {b}")

    def negated(self, mask: str) -> str:
        return self.apply("xor", "i1", mask, ALL)

    def any_of(self, masks: Iterable[str]) -> str:
        found = NONE
        for mask in masks:
            found = self.apply("or", "i1", found, mask)
        return found

    def intrinsic(self, name: str, kind: str, values: Sequence[str]) -> str:
        arguments = ", ".join(f"<8 x {kind}> {value}" for value in values)
        return self.value(
            f"call <8 x {kind}> @llvm.{name}.v8{_SUFFIXES.get(kind, kind)}({arguments})"
        )

    def lane_by_lane(self, name: str, kind: str, value: str, mask: str) -> str:
        """The system's own function, for the lanes of `mask`: any other would round differently."""
        name = f"{name}.{_SUFFIXES[kind]}"
        self._helpers[_LANE_BY_LANE.format(name=name, kind=kind)] = None
        return self.value(f"call <8 x {kind}> @each.{name}(<8 x {kind}> {value}, <8 x i1> {mask})")

    def shuffled(self, a: str, b: str, picks: Sequence[int], kind: str = _WORDS) -> str:
        order = ", ".join(f"i32 {pick}" for pick in picks)
        return self.value(f"shufflevector {kind} {a}, {kind} {b}, <{len(picks)} x i32> <{order}>")

    def give_up_if(self, mask: str) -> None:
        lanes = self.value(f"bitcast <8 x i1> {mask} to i8")
        self.do(f"br i1 {self.value(f'icmp eq i8 {lanes}, 0')}, label %done, label %failed")
        self.do("failed:\nret i1 false\ndone:")

    def module(self, name: str) -> str:
        head = f'define i1 @"{name}"(i64 %address, i64 %data, i64 %stride, i64 %data_stride) {{'
        return "\n".join([head, *self._lines, "ret i1 true", "}", *self._helpers])


class WideMemory:
    """The eight worlds' memory, as four-byte words that stay in lanes until `write_back`."""

    def __init__(self, code: WideCode) -> None:
        self._code = code
        self._words: dict[Address, str] = {}
        self._changed: set[Address] = set()

    def load(self, start: Address, count: int, kind: str) -> list[str]:
        if (count, kind) == (1, "i8"):
            byte = start.offset % 4
            word, bits = self._word(start.moved(-byte)), constant("i32", str(8 * byte))
            return [
                self._code.cast("trunc", "i32", self._code.apply("lshr", "i32", word, bits), kind)
            ]
        words = map(self._word, self._places(start, count, kind))
        return [self._code.cast("bitcast", "i32", word, kind) for word in words]

    def store(self, start: Address, values: Sequence[str], kind: str, mask: str) -> None:
        for place, value in zip(self._places(start, len(values), kind), values):
            word = self._code.cast("bitcast", kind, value, "i32")
            if mask != ALL:
                word = self._code.select(mask, "i32", word, self._word(place))
            self._words[place] = word
            self._changed.add(place)

    def clear(self, start: Address, size: int, mask: str) -> None:
        if size % 4:
            raise UnsupportedError
        self.store(start, [NONE] * (size // 4), "i32", mask)

    def write_back(self) -> None:
        code, left = self._code, set(self._changed)
        for start in sorted(left):
            if start in left:
                run = list(itertools.takewhile(left.__contains__, self._places(start, 4, "i32")))
                left.difference_update(run)
                rows = self._transposed([*map(self._word, run), NONE, NONE, NONE][:4])
                for world in range(8):
                    half = world // 4 * 4
                    row = code.shuffled(rows[world % 4], NONE, range(half, half + len(run)))
                    code.do(f"store <{len(run)} x i32> {row}, {self._pointer(start, world)}")

    def _places(self, start: Address, count: int, kind: str) -> list[Address]:
        if kind not in ("float", "i32") or start.offset % 4:
            raise UnsupportedError
        return [start.moved(4 * n) for n in range(count)]

    def _word(self, place: Address) -> str:
        """Words are read in fours, which a world's size allows and a row of data may not."""
        if place not in self._words:
            if place.base != "address" or place.offset % 4:
                raise UnsupportedError
            code, start = self._code, place.moved(-(place.offset % 16))
            fours = [code.value(f"load <4 x i32>, {self._pointer(start, n)}") for n in range(8)]
            rows = [code.shuffled(fours[n], fours[n + 4], range(8), "<4 x i32>") for n in range(4)]
            for other, word in zip(self._places(start, 4, "i32"), self._transposed(rows)):
                self._words.setdefault(other, word)
        return self._words[place]

    def _pointer(self, place: Address, world: int) -> str:
        value = self._code.value
        step = value(f"mul i64 {_STRIDES[place.base]}, {world}")
        row = value(f"inttoptr i64 {value(f'add i64 %{place.base}, {step}')} to ptr")
        return f"ptr {value(f'getelementptr i8, ptr {row}, i64 {place.offset}')}, align 4"

    def _transposed(self, rows: Sequence[str]) -> list[str]:
        """Each half of four vectors is a 4 × 4 matrix."""
        ones = (0, 8, 1, 9, 4, 12, 5, 13), (2, 10, 3, 11, 6, 14, 7, 15)
        twos = (0, 1, 8, 9, 4, 5, 12, 13), (2, 3, 10, 11, 6, 7, 14, 15)
        mix = self._code.shuffled
        pairs = [(mix(rows[0], rows[1], picks), mix(rows[2], rows[3], picks)) for picks in ones]
        return [mix(a, b, picks) for a, b in pairs for picks in twos]
