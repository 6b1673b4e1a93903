"""Tells code apart by what it does: its bytecode, and every value and function that it reaches."""

import contextlib
import dis
import enum
import functools
import hashlib
import importlib.util
import itertools
import operator
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from importlib import metadata
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

import numpy as np
from numba.extending import is_jitted

from swarm_envs.jit.backend import FENCED
from swarm_envs.jit.functions import is_built_in, is_part
from swarm_envs.jit.structs import declared, is_struct
from swarm_envs.jit.vector import Vec

_PLAIN = {type(None), type(...), bool, int, float, complex, str, bytes}
_UNBOUND = "(unbound)"
_STANDARD_LIBRARY = str(Path(os.__file__).parent), sys.base_exec_prefix
_JIT = "swarm_envs.jit."  # a kernel's file name covers this source as a whole
#: The operations that load one of `co_names`, and the low bits of their index that are flags.
_FLAG_BITS = {
    "LOAD_GLOBAL": 1,
    "LOAD_NAME": 0,
    "LOAD_METHOD": 0,
    "LOAD_ATTR": int(sys.version_info >= (3, 12)),
}


def fingerprint(value: Any) -> str:
    """A digest of any `value`, such as a function, with the code and data that it reaches just now.

    It is the same in any process of one Python version, whatever file the code is in and whatever
    its comments say. What was installed from an index counts by name, unless it is for kernels.
    """
    return Reach(value).digest


def own_methods(kind: type) -> list[tuple[str, Any]]:
    """The methods that a user wrote for the class `kind`. A struct's digest has only its fields."""
    owners = [k for k in kind.__mro__ if not (is_built_in(k.__module__) or _installed_name(k))]
    kinds = FunctionType, property, classmethod, staticmethod
    members = (member for owner in owners for member in vars(owner).items())
    return [(name, m) for name, m in members if isinstance(m, kinds) and not name.startswith("__")]


class Reach:
    """Everything that `root` reaches: its `digest`, and its `callables` that are no library's."""

    def __init__(self, root: Any) -> None:
        self.callables: list[Any] = []  # each before those that it calls
        self._root, self._mutable = root, False
        self._bindings: dict[tuple[int, str], tuple[Callable[..., Any], Any, str, Any]] = {}
        lines, pending = [], [root]
        seen: dict[int, tuple[int, Any]] = {}  # holds each object, so that no id is reused
        while pending:
            value = pending.pop()
            if type(value) in _PLAIN:
                lines.append(repr(value))
            elif id(value) in seen:
                lines.append(f"again {seen[id(value)][0]}")
            else:
                if not (isinstance(value, tuple | np.generic | Vec) or _is_subscripted(value)):
                    seen[id(value)] = len(seen), value
                try:
                    parts = list(self._parts(value))
                except Exception:  # a lock, say, or an open file
                    self._mutable, parts = True, []
                lines.append(f"{type(value).__name__} of {len(parts)}")
                pending += reversed(parts)
        self.digest = hashlib.sha256("\n".join(lines).encode()).hexdigest()[:24]
        self._columns = [*zip(*self._bindings.values())] or [()] * 4

    def now(self) -> "Reach":
        """This reach, or a new one if a name has been rebound or a value may have changed."""
        getters, owners, names, values = self._columns  # each batch asks, so the loop runs in C
        found = map(operator.call, getters, owners, names, itertools.repeat(_UNBOUND))
        unchanged = not self._mutable and all(map(operator.is_, found, values))
        return self if unchanged else Reach(self._root)

    def _read(self, get: Callable[..., Any], owner: Any, name: str) -> Any:
        try:
            value = get(owner, name, _UNBOUND)
        except Exception:  # such as a closure's variable that is not assigned yet
            self._mutable = True
            return _UNBOUND
        self._bindings[id(owner), name] = get, owner, name, value
        return value

    def _parts(self, value: Any) -> Iterable[Any]:
        if isinstance(value, tuple):
            return getattr(value, "_fields", None), *value
        if isinstance(value, CodeType):
            arguments = value.co_varnames[: value.co_argcount + value.co_kwonlyargcount]
            names = value.co_name, arguments, value.co_names
            return *names, value.co_code, value.co_exceptiontable, _without_docstring(value)
        if isinstance(value, Vec):
            return value.x, value.y, value.z
        if isinstance(value, np.generic):
            return str(value.dtype), value.tobytes()
        if isinstance(value, frozenset):
            return sorted(value, key=repr)
        if _is_subscripted(value):
            return get_origin(value), *get_args(value)
        if isinstance(value, type) and is_struct(value):
            return value.__name__, getattr(value, "__final__", False), *declared(value).items()
        if isinstance(value, type) and "_fields" in vars(value) and issubclass(value, tuple):
            return _named_tuple(value)
        if isinstance(value, ModuleType) and _is_installed(value.__name__):
            return [value.__name__]
        if isinstance(value, TypeVar):
            return [value.__name__]
        if isinstance(value, np.ufunc) and vars(np).get(value.__name__) == value:
            return [value.__name__]
        if callable(value):
            name, module = _installed_name(value), getattr(value, "__module__", None) or ""
            if not (isinstance(value, type) or (name and (_is_library(module) or _JIT in name))):
                self.callables.append(value)
            if name and value is not self._root:
                return [name]
        if isinstance(value, FunctionType):
            return self._function(value)
        if is_jitted(value):
            self.callables.append(value.py_func)
            return repr(value.targetoptions), *self._function(value.py_func), *_fixed_types(value)
        self._mutable |= not (isinstance(value, np.ndarray) and isinstance(value.base, bytes))
        return _contents(value)

    def _function(self, function: Any) -> Iterator[Any]:
        code = self._read(getattr, function, "__code__")
        yield from (code, is_part(function), is_built_in(function.__module__))
        yield from (function.__defaults__, function.__kwdefaults__)
        hints = function.__annotations__
        if is_part(function) and any(isinstance(hint, str) for hint in hints.values()):
            self._mutable, hints = True, _resolved_hints(function)
        yield tuple(hints.items())
        cells = dict(zip(code.co_freevars, function.__closure__ or ()))
        for is_global, name, *attributes in _outside_names(code):
            if is_global:
                value = self._read(dict.get, function.__globals__, name)
            elif name in cells:
                value = self._read(getattr, cells[name], "cell_contents")
            else:
                continue
            while attributes and isinstance(value, ModuleType) and not _is_library(value.__name__):
                value = self._read(getattr, value, attributes.pop(0))
            yield value
        for level, name, taken in _imports(code):
            yield from self._imported(function.__globals__, level, name, taken)

    def _imported(self, names: Any, level: int, name: str, taken: Any) -> Iterator[Any]:
        """What an import within a function gives, if it is of the user's own code."""
        package = (names.get("__package__") or "" if level else name).partition(".")[0]
        spec = importlib.util.find_spec(package) if package and package not in sys.modules else None
        if not (is_built_in(package) or _is_installed(package, spec.origin if spec else None)):
            self._mutable = True
            with contextlib.suppress(ImportError):  # the function may do without
                module = __import__(name, names, None, taken, level)
                yield from (getattr(module, one, _UNBOUND) for one in taken) if taken else [module]


def _is_subscripted(value: Any) -> bool:
    """Such as `Span[int]`. A bare `Generic` is its own origin, which would never end."""
    return (origin := get_origin(value)) is not None and origin is not value


def _resolved_hints(function: Any) -> Any:
    try:
        return get_type_hints(function, include_extras=True)
    except Exception:  # the compiler explains it
        return function.__annotations__


def _fixed_types(dispatcher: Any) -> list[str]:
    """The signatures given to `numba.njit`, as against those that it has met so far."""
    given = FENCED.given_signatures(dispatcher) if FENCED else []
    return [repr(dispatcher.locals), *map(str, given)]


def _named_tuple(kind: Any) -> Iterable[Any]:
    """Its fields, and what its author added to those and to the methods that Python writes."""
    added = [name for name in vars(kind) if name[0] != "_" and name not in kind._fields]
    members = [(name, vars(kind)[name]) for name in added]
    return kind.__name__, kind._fields, *kind._field_defaults.items(), *members


def _contents(value: Any) -> Iterable[Any]:
    """The parts of something that can change in place."""
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).digest()
    if isinstance(value, enum.EnumType):
        members: Any = value.__members__
        return value.__bases__, *((name, member.value) for name, member in members.items())
    if isinstance(value, type | ModuleType):
        # A compiled `raise` finds its exception by the name of its module.
        raised = isinstance(value, type) and issubclass(value, BaseException)
        own = [
            (name, member)
            for name, member in sorted(vars(value).items())
            if not name.startswith("__") or isinstance(member, FunctionType)
        ]
        return value.__name__, raised and value.__module__, getattr(value, "__bases__", ()), *own
    if isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, list | set | dict):
        items = value.items() if isinstance(value, dict) else value
        return sorted(items, key=repr) if isinstance(value, set) else items
    if isinstance(value, MethodType):
        return value.__func__, value.__self__
    if (torch := sys.modules.get("torch")) and isinstance(value, torch.Tensor):
        return str(value.dtype), value.detach().cpu().double().numpy()
    if "__wrapped__" in getattr(value, "__dict__", ()):
        return type(value), value.__wrapped__
    state = value.__reduce_ex__(4)  # what pickle would store
    return [tuple(part) if isinstance(part, Iterator) else part for part in state]


def _installed_name(value: Any) -> str | None:
    """The full name of an installed function or class: it changes only with its package."""
    module, name = getattr(value, "__module__", None), getattr(value, "__qualname__", None)
    if not isinstance(module, str) or not isinstance(name, str):
        return None
    if is_part(value) or is_jitted(value) or isinstance(value, enum.EnumType):
        return None
    if module.startswith(_JIT):
        return f"{module}.{name}"
    home = sys.modules.get(module)
    importable = functools.reduce(lambda owner, n: getattr(owner, n, None), name.split("."), home)
    return f"{module}.{name}" if _is_installed(module) and importable is value else None


def _is_installed(module: str, file: str | None = None) -> bool:
    """Whether a `module` came from an index, as against a user's own folder or repository."""
    package = module.partition(".")[0]
    file = file or str(getattr(sys.modules.get(module), "__file__", ""))
    if "-packages" not in file:
        return _is_library(module)
    site = file.rpartition("-packages")[0] + "-packages"
    return _is_library(module) or is_built_in(module) or package not in _users_packages(site)


@functools.cache
def _users_packages(site: str) -> set[str]:
    """The packages in the folder `site` that were installed from a path or a repository (PEP 610)."""
    records = (path.parent for path in Path(site).glob("*.dist-info/direct_url.json"))
    found = map(metadata.Distribution.at, records)
    own = (one for one in found if "conda" not in (one.read_text("INSTALLER") or ""))
    return {file.parts[0].removesuffix(".py") for one in own for file in one.files or ()}


def _is_library(module: str | None) -> bool:
    """Whether a module is one whose constants nobody edits."""
    package = (module or "").partition(".")[0]
    if package in sys.stdlib_module_names:  # unless a user's file, such as turtle.py, hides it
        file = getattr(sys.modules.get(package), "__file__", None)
        return file is None or file.startswith(_STANDARD_LIBRARY)
    return package in ("numba", "numpy", "scipy", "torch")


def _without_docstring(code: CodeType) -> tuple[Any, ...]:
    """Its constants. A docstring is a first one that is never loaded."""
    constants = code.co_consts
    if constants and isinstance(constants[0], str):
        used = zip(code.co_code[::2], code.co_code[1::2])
        if not any(opcode in dis.hasconst and index == 0 for opcode, index in used):
            return None, *constants[1:]
    return constants


@functools.cache
def _imports(code: CodeType) -> list[tuple[int, str, Any]]:
    """The level, module and list of names of each import statement in `code`."""
    found = [
        each for inner in code.co_consts if isinstance(inner, CodeType) for each in _imports(inner)
    ]
    if dis.opmap["IMPORT_NAME"] in code.co_code[::2]:
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for level, taken, step in zip(steps, steps[1:], steps[2:]):
            if step.opname == "IMPORT_NAME":
                found.append((level.argval, step.argval, taken.argval))
    return found


@functools.cache
def _outside_names(code: CodeType) -> tuple[tuple[Any, ...], ...]:
    """Each `(is_global, name, *attributes)` that the code reads, as in `lab.constants.SIGN`."""
    chains: list[list[Any]] = []
    chain: list[Any] = []
    for operation, name in _loads(code):
        if operation in ("LOAD_ATTR", "LOAD_METHOD"):
            chain.append(name)
        elif name is None:
            chain = []
        else:
            chains.append(chain := [operation != "LOAD_DEREF", name])
    inner = [_outside_names(each) for each in code.co_consts if isinstance(each, CodeType)]
    return tuple(dict.fromkeys(sum(inner, tuple(map(tuple, chains)))))


def _loads(code: CodeType) -> Iterator[tuple[str, str | None]]:
    """Each operation, and the name that it loads. `dis` would add a twentieth to a short command."""
    variables = [*dict.fromkeys(code.co_varnames + code.co_cellvars), *code.co_freevars]
    high = 0
    for opcode, low in zip(code.co_code[::2], code.co_code[1::2]):
        operation, index = dis.opname[opcode], high | low
        high = index << 8 if operation == "EXTENDED_ARG" else 0
        if operation in _FLAG_BITS:
            yield operation, code.co_names[index >> _FLAG_BITS[operation]]
        elif operation not in ("CACHE", "EXTENDED_ARG"):
            yield operation, variables[index] if operation == "LOAD_DEREF" else None
