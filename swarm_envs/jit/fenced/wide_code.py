"""Writes the LLVM code that `widening` asks for. A value is the text of a vector of eight lanes."""

import re
from collections.abc import Iterable, Sequence

ALL, NONE = "splat (i1 true)", "zeroinitializer"
_SUFFIXES = {"float": "f32", "double": "f64"}
_WORDS = "<8 x i32>"
_FUNCTION = """
define i1 @"{}"(i64 %address, i64 %data, i64 %stride, i64 %data_stride) {{
  %fits = icmp sge i64 %stride, {}
  %data_fits = icmp sge i64 %data_stride, {}
  %both_fit = and i1 %fits, %data_fits
  br i1 %both_fit, label %start, label %failed
failed:
  ret i1 false
start:
  {}
  ret i1 true
}}"""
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


def constant(kind: str, text: str) -> str:
    if not re.fullmatch(r"float|double|i\d+", kind):
        raise UnsupportedError
    if text in ("poison", "undef", NONE):
        return NONE
    if not re.fullmatch(r"true|false|-?\d[\w.+-]*", text):
        raise UnsupportedError
    return f"splat ({kind} {text})"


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
        self.do(f"br i1 {self.value(f'icmp eq i8 {lanes}, 0')}, label %done, label %failed\ndone:")

    def module(self, name: str, extent: int, data_extent: int) -> str:
        """It fails at once if it would reach past a world, or a row, in a branch that none takes."""
        body = "\n".join(self._lines)
        return _FUNCTION.format(name, extent, data_extent, body) + "".join(self._helpers)
