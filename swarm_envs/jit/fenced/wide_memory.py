"""How widened code reads and writes eight worlds, which lie one after another."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from swarm_envs.jit.fenced.wide_code import ALL, NONE, UnsupportedError, WideCode, constant

_STRIDES = {"address": "%stride", "data": "%data_stride"}


class Address(NamedTuple):
    """So many bytes after one of the function's two arguments, which is the `base`."""

    base: str
    offset: int

    def moved(self, by: int) -> "Address":
        return Address(self.base, self.offset + by)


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

    def extents(self) -> list[int]:
        """How many bytes are touched after each base."""
        return [
            max((p.offset + 4 for p in self._words if p.base == b), default=0) for b in _STRIDES
        ]

    def _places(self, start: Address, count: int, kind: str) -> list[Address]:
        if kind not in ("float", "i32") or start.offset % 4 or start.offset < 0:
            raise UnsupportedError
        return [start.moved(4 * n) for n in range(count)]

    def _word(self, place: Address) -> str:
        """Words are read in fours, which a world's size allows and a row of data may not."""
        if place not in self._words:
            if place.base != "address":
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
