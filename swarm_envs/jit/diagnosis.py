"""Turns numba's pages about a function that does not compile into a place and a cause."""

import contextlib
import inspect
import linecache
import os
import re
from collections.abc import Iterator, Mapping
from typing import Any

from swarm_envs.errors import UsageError
from swarm_envs.jit.functions import is_built_in, is_part

#: numba's words, and plainer ones.
_WORDING = {
    r"\x1b\[[\d;]*m|Failed in \w+ mode pipeline \(step: .*?\)\n": "",
    r"(?s)\s*(\nDuring: |\nFile \"|\nThere are \d+ candidate|\nKnown signatures|Raised from).*": "",
    r"\s+": " ",
    r"No implementation of function .* >>> (.*)": r"There is no \1 in kernels",
    r"Untyped global name '(\w+)': Cannot determine Numba type of <class 'function'>": (
        r"\1 is not marked @inlined"
    ),
    r"Untyped global name '(\w+)': Cannot .* <class '(.*)'>": (
        r"\1 is a \2. From outside itself a kernel reads only numbers, Vecs, tuples, "
        r"named tuples, enums, NumPy arrays and modules of these"
    ),
    r".*(NRT required but not enabled|Only accept returning of array).*": (
        "A kernel cannot make lists, arrays or strings"
    ),
    r", defined at .*": "",
}


class CompileError(UsageError, TypeError):
    """A kernel cannot be compiled. The message gives the file, the line and the cause."""


@contextlib.contextmanager
def explained(function: Any, progress: Mapping[str, Any]) -> Iterator[None]:
    """Reword any error in compiling `function`. `progress` may have the "loc" that numba reached."""
    try:
        yield
    except CompileError:
        raise
    except Exception as error:
        # Given its own kind of error, numba would try again at each level of nesting.
        raise _explain(function, error, progress.get("loc")) from None


def _explain(function: Any, error: Exception, reached: Any) -> CompileError:
    cause = str(error) or type(error).__name__
    for pattern, plainer in _WORDING.items():
        cause = re.sub(pattern, plainer, cause)
    if "is not marked" in cause and os.environ.get("NUMBA_DISABLE_JIT", "0") != "0":
        cause += ", and NUMBA_DISABLE_JIT turns numba.njit off"
    code = function.__code__
    own_lines = {line for _, _, line in code.co_lines()}
    places = getattr(error, "loc", None), reached
    lines = [int(line) for line in re.findall(r"Raised from .* \((\d+)", str(error))]
    lines += [place.line for place in places if place and place.filename == code.co_filename]
    line = next((line for line in lines if line in own_lines), code.co_firstlineno)
    message = f"{function.__name__} cannot be compiled: {cause.strip()[:600].rstrip('.')}."
    source = linecache.getline(code.co_filename, line).strip()
    message += f'\n  File "{code.co_filename}", line {line}\n    {source}'.rstrip()
    if is_built_in(function.__module__):  # then the fault is in what it was given to call
        for name, given in inspect.getclosurevars(function).nonlocals.items():
            if inspect.isfunction(given) and not is_built_in(given.__module__):
                check = "its arguments and what it returns" if is_part(given) else "its @inlined"
                file, first = given.__code__.co_filename, given.__code__.co_firstlineno
                message += f"\nHere {name} is your {given.__name__}, so check {check}:"
                message += f'\n  File "{file}", line {first}'
    return CompileError(message)
