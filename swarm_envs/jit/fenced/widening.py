"""Turns the optimised LLVM code for one world into code for eight, with a world in each lane.

Both sides of a branch are computed, under a mask of the lanes that take each. Memory is read into
lanes and written back at the end. The operations are the same, so the results are, to the bit.

Only plain arithmetic on fixed places is understood. If any world's path leads to anything else,
such as a loop or an error, nothing is written and the caller takes the worlds one at a time.
"""

import graphlib
import re
from collections.abc import Iterator, Sequence

from swarm_envs.jit.fenced.wide_code import ALL, NONE, UnsupportedError, WideCode, constant
from swarm_envs.jit.fenced.wide_memory import Address, WideMemory

_NAME = r'"[^"]*"|[\w.$-]+'
_TYPE = r"<\d+ x \w+>|\b(?:i\d+|float|double|ptr|label)\b"
_VALUE = rf"[%@](?:{_NAME})|<[^>]*>|splat \([^)]*\)|[\w.+-]+"
#: Hints to the optimiser, which may be dropped.
_HINTS = re.compile(
    r", !.*|, align \d+| #\d+$|\b(?:dereferenceable|nofpclass|range)\([^)]*\) "
    r"|(?<=[ (])(?:align \d+|tail|nuw|nsw|nusw|inbounds|exact|disjoint|nneg|samesign|noundef|nonnull) "
)
_BINARY = {"fadd", "fsub", "fmul", "fdiv", "add", "sub", "mul", "and", "or", "xor", "shl", "lshr"}
_CASTS = {"bitcast", "fpext", "fptrunc", "sext", "zext", "trunc", "sitofp", "uitofp", "fptosi"}
_EXACT = {"sqrt", "fabs", "floor", "ceil", "rint", "copysign", "smin", "smax", "umin", "umax"}
_FROM_LIBM = {"sin", "cos", "exp", "log"}

Blocks = dict[str, list[str]]
Value = Sequence[str]  # a vector's elements, or one number, each eight lanes wide


def widened(source: str, name: str) -> str:
    """A module that defines `name(address, data, stride, data_stride) -> bool`.

    It does what the function `source` of `address` and `data` does, for eight of each that lie
    their strides apart, or else does nothing and returns false.
    """
    blocks = _blocks(source)
    avoided = {block for block, lines in blocks.items() if "%excinfo" in str(lines)}  # they raise
    while blocks and next(iter(blocks)) not in avoided:
        translation = _Translation(blocks, avoided)
        try:
            return translation.module(name)
        except graphlib.CycleError as loop:
            avoided.update(loop.args[1])
        except UnsupportedError:
            avoided.add(translation.block)
    return f'define i1 @"{name}"(i64, i64, i64, i64) {{ ret i1 false }}'


def _blocks(source: str) -> Blocks:
    """Each block's instructions, by its label. Empty unless the first has a label, as numba's do."""
    head, *rest = re.split(rf"^({_NAME}):.*", source, flags=re.MULTILINE)
    if "\n " in head:
        return {}
    return {
        f"%{label}": [_HINTS.sub("", line).strip() for line in re.findall("\n( .*)", lines)]
        for label, lines in zip(rest[::2], rest[1::2])
    }


def _operands(text: str) -> list[tuple[str, str]]:
    return re.findall(rf"({_TYPE}) ({_VALUE})", text)


def _elements(kind: str) -> tuple[int, str]:
    vector = re.fullmatch(r"<(\d+) x (\w+)>", kind)
    return (int(vector[1]), vector[2]) if vector else (1, kind)


def _number(text: str) -> int:
    if not re.fullmatch(r"-?\d+", text):
        raise UnsupportedError
    return int(text)


class _Translation:
    """One attempt, which keeps out of the `avoided` blocks."""

    def __init__(self, blocks: Blocks, avoided: set[str]) -> None:
        self._blocks, self._avoided, self.block = blocks, avoided, next(iter(blocks))
        self._code = WideCode()
        self._memory = WideMemory(self._code)
        self._values: dict[str, Value] = {}
        self._addresses = {f"%arg.{base}": Address(base, 0) for base in ("address", "data")}
        self._ahead: dict[str, dict[str, str]] = {self.block: {"": ALL}}  # masks, by edge
        self._edges: dict[str, str] = {}  # those that lead into this block
        self._mask, self._failed = ALL, NONE

    def module(self, name: str) -> str:
        for block in self._in_order():
            self.block, self._edges, self._mask = block, self._ahead.pop(block), ALL
            if self._ahead:  # otherwise every path has met again here
                self._mask = self._code.any_of(self._edges.values())
            for line in self._blocks[self.block]:
                self._translate(line)
        self._code.give_up_if(self._failed)
        self._memory.write_back()
        return self._code.module(name, *self._memory.extents())

    def _in_order(self) -> Iterator[str]:
        """The blocks that can be reached, each after those that lead to it."""
        sources: dict[str, list[str]] = {self.block: []}
        for block in (reached := [self.block]):
            for kind, target in _operands(self._blocks[block][-1]):
                if kind == "label" and target not in self._avoided:
                    reached += [] if target in sources else [target]
                    sources.setdefault(target, []).append(block)
        return graphlib.TopologicalSorter(sources).static_order()

    def _translate(self, line: str) -> None:
        found = re.fullmatch(rf"(?:(%(?:{_NAME})) = )?(\w+) (.*)", line)
        if not found:
            raise UnsupportedError
        result, operation, rest = found.groups()
        if operation == "call":
            self._values[result] = self._call(rest)
        elif result is None:
            self._act(operation, _operands(rest))
        elif address := self._address(operation, rest):
            self._addresses[result] = address
        else:
            try:
                self._values[result] = self._compute(operation, rest)
            except UnsupportedError:  # what has no effect matters only where it is used
                if operation not in ("alloca", "getelementptr", "inttoptr", "load", "phi"):
                    raise

    def _get(self, kind: str, text: str) -> Value:
        count, element = _elements(kind)
        if text in self._values:
            return self._values[text]
        listed = _operands(text) if text[-1] in ">)" else [(element, text)]
        if len(listed) not in (1, count):
            raise UnsupportedError
        return [constant(*one) for one in listed] * (count // len(listed))

    def _place(self, text: str) -> Address:
        if text not in self._addresses:
            raise UnsupportedError
        return self._addresses[text]

    def _address(self, operation: str, rest: str) -> Address | None:
        pattern = {
            "inttoptr": rf"i64 ({_VALUE}) to ptr()",
            "ptrtoint": rf"ptr ({_VALUE}) to i64()",
            "getelementptr": rf"i8, ptr ({_VALUE}), i64 (-?\d+)",
            "add": rf"i64 ({_VALUE}), (-?\d+)",
        }.get(operation)
        if pattern and (found := re.fullmatch(pattern, rest)) and found[1] in self._addresses:
            return self._addresses[found[1]].moved(int(found[2] or 0))
        return None

    def _compute(self, operation: str, rest: str) -> Value:
        operands, code = _operands(rest), self._code
        kinds = re.findall(_TYPE, rest)
        count, element = _elements(kinds[0]) if kinds else (0, "")
        if operation == "load":
            pointer = rest.removeprefix(f"{kinds[0]}, ptr ")  # neither atomic nor a structure
            return self._memory.load(self._place(pointer), count, element)
        if operation == "phi":
            given = {b: text for text, b in re.findall(rf"\[ ({_VALUE}), ({_VALUE}) \]", rest)}
            merged: Value = ()
            for source, mask in self._edges.items():
                value = self._get(rest.partition(" [ ")[0], given.get(source, "%"))
                merged = [code.select(mask, element, *ab) for ab in zip(value, merged or value)]
            return merged
        if operation in (*_BINARY, "fcmp", "icmp"):
            found = re.fullmatch(rf"(\w+ )?({_TYPE}) ({_VALUE}), ({_VALUE})", rest)
            if not found:
                raise UnsupportedError
            pairs = zip(self._get(found[2], found[3]), self._get(found[2], found[4]))
            return [code.apply(f"{operation} {found[1] or ''}", element, *ab) for ab in pairs]
        if not re.match(_TYPE, rest):  # flags, or a structure
            raise UnsupportedError
        values = [self._get(*operand) for operand in operands]
        if operation in ("fneg", "freeze"):
            return [code.apply(operation, element, a) for a in values[0]]
        if operation in _CASTS and _elements(kinds[-1])[0] == count:
            return [code.cast(operation, element, a, _elements(kinds[-1])[1]) for a in values[0]]
        if operation == "select":
            masks, element = [*values[0]] * len(values[1]), _elements(operands[1][0])[1]
            return [code.select(m, element, a, b) for m, a, b in zip(masks, *values[1:])]
        if operation == "extractelement":
            return [values[0][_number(operands[1][1])]]
        if operation == "insertelement":
            at = _number(operands[2][1])
            return [*values[0][:at], *values[1], *values[0][at + 1 :]]
        if operation == "shufflevector":
            both = [*values[0], *values[1]]
            picks = (re.search(r" (\d+)\)", pick) for pick in values[2])
            return [both[int(pick[1]) if pick else 0] for pick in picks]
        raise UnsupportedError

    def _call(self, rest: str) -> Value:
        found = re.fullmatch(r"(.*) @(?:llvm\.(\w+)\.[\w.]+|(sqrt)f?)\((.*)\)", rest)
        if not found:
            raise UnsupportedError
        function, operands = found[2] or found[3], _operands(found[4])
        element = _elements(found[1])[1]
        if function == "memset" and operands[1][1] == "0":
            start, size = self._place(operands[0][1]), _number(operands[2][1])
            self._memory.clear(start, size, self._mask)
            return ()
        arguments = list(zip(*(self._get(*operand) for operand in operands)))
        if function in _EXACT:
            return [self._code.intrinsic(function, element, each) for each in arguments]
        if function in _FROM_LIBM:
            return [self._code.lane_by_lane(function, element, a, self._mask) for (a,) in arguments]
        raise UnsupportedError

    def _act(self, operation: str, operands: list[tuple[str, str]]) -> None:
        if operation == "store" and len(operands) == 2:
            if operands[1][1] != "%retptr":  # where numba leaves its None
                value, element = self._get(*operands[0]), _elements(operands[0][0])[1]
                self._memory.store(self._place(operands[1][1]), value, element, self._mask)
        elif operation == "br":
            self._branch(operands)
        elif operation == "ret":
            for kind, status in operands:
                wrong = self._code.apply("icmp ne", kind, *self._get(kind, status), NONE)
                self._fail(self._code.select(self._mask, "i1", wrong, NONE))
            self._ahead[f"after {self.block}"] = {}
        else:
            raise UnsupportedError

    def _branch(self, operands: list[tuple[str, str]]) -> None:
        code, targets = self._code, [text for kind, text in operands if kind == "label"]
        ways = [target for target in targets if target not in self._avoided]
        if not ways or len(set(targets)) < len(targets):
            raise UnsupportedError
        masks = [self._mask]
        if len(targets) == 2:
            taken = code.apply("freeze", "i1", *self._get(*operands[0]))
            masks = [code.select(self._mask, "i1", t, NONE) for t in (taken, code.negated(taken))]
        for target, mask in zip(targets, masks):
            if target in ways:  # once a lane has failed, it does not matter where it goes
                self._ahead.setdefault(target, {})[self.block] = mask if ways[1:] else self._mask
            else:
                self._fail(mask)

    def _fail(self, mask: str) -> None:
        self._failed = self._code.any_of([self._failed, mask])
