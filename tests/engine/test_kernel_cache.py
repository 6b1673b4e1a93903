"""A kernel always runs the code and constants that it names now."""

import argparse
import collections
import dis
import enum
import errno
import functools
import os
import signal
import threading
import types
import typing
from pathlib import Path

import cloudpickle
import numba
import numpy as np
import pytest

import swarm_agents
from support import python
from swarm_envs.jit import Struct, kernel
from swarm_envs.jit.fenced import driver
from swarm_envs.jit.fingerprint import _loads, fingerprint
from swarm_envs.jit.kernel import Kernel
from swarm_envs.jit.structs import Fixed, address

PRELUDE = """
import collections, enum, numba, numpy as np
from numba.extending import overload, register_jitable
from swarm_envs import kit
from swarm_envs.jit import Float64, Struct, inlined, vector
def kernel(x):
    return helper(x)
"""


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("SWARM_ENVS_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(kernel, "_in_memory", {})
    return tmp_path / "cache"


def notebook(*cells):
    lab = types.ModuleType("lab")
    lab.constants = types.ModuleType("lab.constants")
    names = {"__name__": "notebook", "lab": lab}
    for cell in (PRELUDE, *cells):
        exec(cell, names)
    return names


def helper(result):
    return f"@inlined\ndef helper(x): return {result}\n"


#: A cell that is run once, and one that sets a value, in place of the ?.
ROUTES = {
    "global": (helper("K"), "K = ?"),
    "nested module": (helper("lab.constants.K"), "lab.constants.K = ?"),
    "module as an argument": (
        "@inlined\ndef read(module): return module.constants.K\n" + helper("read(lab)"),
        "lab.constants.K = ?",
    ),
    "helper as an argument": (
        "@inlined\ndef inner(): return K\n@inlined\ndef apply(f): return f()\n"
        + helper("apply(inner)"),
        "K = ?",
    ),
    "closure": (
        "def make():\n k = 0\n def put(v):\n  nonlocal k\n  k = v\n"
        " return put, inlined(lambda x: k)\nput, helper = make()",
        "put(?)",
    ),
    "inner function": (helper("(lambda: K)()"), "K = ?"),
    "redefined helper": (helper("inner()"), "@inlined\ndef inner(): return ?"),
    "reloaded in place": (helper("0"), "helper.__code__ = (lambda x: ?).__code__"),
    "array changed in place": ("A = np.zeros(2000)\n" + helper("A[1000]"), "A[1000] = ?"),
    "array too large to embed": (helper("A[x]"), "A = np.full(200_000, ?)"),
    "order of a named tuple": (
        helper("P.a"),
        "P = collections.namedtuple('P', 'a b' if ? == 1 else 'b a')(1, 2)",
    ),
    "enum": (helper("Mode.FAST.value"), "class Mode(enum.Enum): FAST = ?"),
    "vector": (helper("V.y"), "V = kit.Vec(0, ?, 0)"),
    "instruction": (
        helper("pick(kit.Vec(1, 0, 0), kit.Vec(2, 0, 0)).x"),
        "pick = vector.minimum if ? == 1 else vector.maximum",
    ),
    "annotation as text": (
        "@inlined\ndef same(v: 'Real'): return v\n" + helper("1 + (same(0.1) == 0.1)"),
        "Real = float if ? == 1 else Float64",
    ),
    "njit": ("@numba.njit\ndef own(): return K\n" + helper("own()"), "K = ?"),
    "njit default": (helper("own()"), "@numba.njit\ndef own(k=?): return k"),
    "jitable": ("@register_jitable\ndef own(): return K\n" + helper("own()"), "K = ?"),
}


@pytest.mark.parametrize("route", ROUTES)
def test_a_change_takes_effect_at_once_and_after_a_restart(route, cache):
    once, setting = ROUTES[route]
    names = notebook(once)
    live = Kernel(names["kernel"], "a test")
    for value in (1, 2):
        exec(setting.replace("?", str(value)), names)
        assert live.call(0) == value
    kernel._in_memory.clear()
    assert Kernel(notebook(once, setting.replace("?", "2"))["kernel"], "a test").call(0) == 2


@pytest.mark.parametrize(
    ("cell", "kept"),
    [
        (helper("3"), 1),
        ("P = collections.namedtuple('P', 'a b')\n" + helper("P(x, 3).b"), 1),
        ("A = np.full(200_000, 3)\n" + helper("A[x]"), 0),
        ("def own(): pass\noverload(own)(lambda: lambda: 3)\n" + helper("own()"), 0),
    ],
    ids=["plain", "a named tuple", "an address", "an overload"],
)
def test_only_code_that_its_fingerprint_covers_is_kept_on_disk(cell, kept, cache):
    assert Kernel(notebook(cell)["kernel"], "a test").call(0) == 3
    assert len(list(cache.glob("*"))) == kept


def test_a_rule_that_was_played_follows_its_constant():
    names = notebook(
        "@inlined\ndef decide(world, me, state, scratch) -> kit.Vec: return PACE * me.facing"
    )
    rule = swarm_agents.Rule("mine", "", swarm_agents.RuleState, names["decide"])
    times = []
    for names["PACE"] in (0.0, 1.0, 0.0):
        times.append(swarm_agents.play("chase", {"prey": rule}, 8)["time"].tolist())
    assert times[0] == times[2] != times[1]


def test_structs_that_share_a_name_keep_their_own_layouts(cache):
    memory = np.array([1, 2], np.int32)
    source = """
from swarm_envs.jit.access import span_at
class Animal(Struct): {}
@inlined
def helper(address):
    total = 0
    for animal in span_at(Animal, address, 1):
        total += animal.age
    return total
"""
    for fields, age in (("age: int; size: int", 1), ("size: int; age: int", 2)):
        names = notebook(source.format(fields))
        assert Kernel(names["kernel"], "a test").call(address(memory)) == age


def test_the_order_of_a_parameters_choices_does_not_matter(cache):
    source = """
from typing import Literal
from swarm_envs.jit.access import at
class Params(kit.BaseParams):
    gait: Literal[{}] = "trot"
class World(Struct):
    params: Params
"""
    for choices in ("'walk', 'trot'", "'trot', 'walk'"):
        names = notebook(source.format(choices), helper("at(World, x).params.gait == 'trot'"))
        memory = np.array(names["Params"]().kernel_values(), np.int32)
        assert Kernel(names["kernel"], "a test").call(address(memory))


def test_a_kernel_that_was_pickled_by_value_compiles(cache):
    names = notebook(
        "from swarm_envs.jit.access import local",
        "class Pair(Struct):\n a: int\n b: float",
        "@inlined\ndef total(pair: Pair): return pair.a + pair.b",
        "@inlined\ndef helper(x):\n p = local(Pair)\n p.a, p.b = x, 0.5\n return total(p)",
    )
    copy = cloudpickle.loads(cloudpickle.dumps(names["kernel"]))
    assert fingerprint(copy) == fingerprint(names["kernel"])
    assert Kernel(copy, "a test").call(2) == 2.5


def test_the_cache_follows_files_and_imports_none(tmp_path):
    def run(module, factor, **environment):
        source = f"from swarm_envs.jit import inlined\nFACTOR = {factor}\n"
        source += "@inlined\ndef scaled(x):\n print(x)\n return FACTOR * x"
        (tmp_path / f"{module}.py").write_text(source)
        program = f"""
            import sys, {module} as helper
            from swarm_envs.jit.kernel import Kernel
            sys.stderr = sys.stdout
            print(Kernel(lambda x: helper.scaled(x), "it").call(10), "original" in sys.modules)
        """
        cache = str(tmp_path / "cache")
        return python(
            program, tmp_path, SWARM_ENVS_CACHE=cache, PYTHONDONTWRITEBYTECODE="1", **environment
        ).replace("Compiling it; later runs reuse it.", "compiled")

    assert run("original", 2, NUMBA_DISABLE_JIT="1").split() == ["compiled", "10", "20", "True"]
    assert run("copied", 2).split() == ["10", "20", "False"]
    assert run("turtle", 3).split() == ["compiled", "10", "30", "False"]


def test_a_damaged_or_locked_file_is_no_error(cache, monkeypatch, capsys):
    function = notebook(helper("7"))["kernel"]
    Kernel(function, "a test").compiled()
    (path,) = cache.iterdir()
    path.write_bytes(path.read_bytes()[:-9])
    kernel._in_memory.clear()

    def in_use(*_):
        raise PermissionError

    monkeypatch.setattr(Path, "replace", in_use)
    assert Kernel(function, "a damaged kernel").call(0) == 7
    assert "Compiling a damaged kernel" in capsys.readouterr().err
    assert list(cache.iterdir()) == [path]


def test_a_full_disk_costs_only_a_warning(cache, monkeypatch):
    def full(path, _):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    with pytest.warns(UserWarning, match="is full.*SWARM_ENVS_CACHE"):
        assert Kernel(notebook(helper("7"))["kernel"], "a test").call(0) == 7
    assert not list(cache.iterdir())


def test_a_full_cache_loses_the_kernel_that_was_used_longest_ago(cache, monkeypatch):
    old, unused, new = (Kernel(notebook(helper(n))["kernel"], "a test") for n in (1, 2, 3))
    for age, one in enumerate((old, unused)):
        one.compiled()
        os.utime(one._file(one.reach)[0], (age, age))
    size = sum(file.stat().st_size for file in cache.iterdir())
    (cache / "my-notes.bin").write_bytes(bytes(size))
    monkeypatch.setattr(kernel, "CACHE_BYTES", 1.2 * size)
    kernel._in_memory.clear()
    assert (old.call(0), new.call(0)) == (1, 3)
    kept = {one._file(one.reach)[0] for one in (old, new)}
    assert set(cache.iterdir()) == kept | {cache / "my-notes.bin"}


@pytest.mark.parametrize("hook", ["_object_cache_notify", "_object_cache_getbuffer"])
def test_ctrl_c_is_not_lost_inside_llvm(hook, cache, monkeypatch):
    engine, live = driver._CODEGEN._engine._ee, Kernel(notebook(helper("8"))["kernel"], "a test")
    if hook == "_object_cache_getbuffer":  # while it is loaded from disk
        live.compiled()
        kernel._in_memory.clear()
    usual, handler = getattr(engine, hook), signal.signal(signal.SIGINT, signal.default_int_handler)

    def interrupted(*arguments):
        signal.raise_signal(signal.SIGINT)
        return usual(*arguments)

    monkeypatch.setattr(engine, hook, interrupted)
    with pytest.raises(KeyboardInterrupt):
        live.compiled()
    assert signal.signal(signal.SIGINT, handler) is signal.default_int_handler
    assert live.call(0) == 8


def test_names_are_read_from_bytecode_as_dis_reads_them():
    loading = {"LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF", "LOAD_ATTR", "LOAD_METHOD"}
    many = "def f():\n return " + ", ".join(f"a{n}.b{n}" for n in range(200))
    pending = [compile(Path(argparse.__file__).read_text("utf-8") + many, "", "exec")]
    while pending:
        code = pending.pop()
        pending += [inner for inner in code.co_consts if isinstance(inner, types.CodeType)]
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        names = [(step.opname, step.argval if step.opname in loading else None) for step in steps]
        assert list(_loads(code)) == names


def values(n):
    """Values of many kinds, each of which depends on `n`."""

    class Config:
        SIGN = n

        def sign(self):
            return self.held

    class Marked(Struct):
        a: Fixed[int] if n == 1 else int

    held = Config()
    held.held, held.itself, held.lock = n, held, threading.Lock()
    return [
        lambda: Config.SIGN,
        lambda k=n: k,
        lambda *, k=n: k,
        functools.partial(max, n),
        functools.cache(lambda: n),
        held.sign,
        Marked,
        {"a": [n, {"b", "c", "d"}]},
        collections.deque([n]),
        enum.IntEnum("Mode", {"A": n}).A,
        np.zeros(1, [np.int32, np.float32][n - 1]),
        np.random.default_rng(n),
        [np.sin, np.cos][n - 1],
        [np.mean, np.median][n - 1],
        [1, 1.0][n - 1],
        types.new_class("Box", (typing.Generic[typing.AnyStr],), None, lambda own: own.update(n=n)),
        numba.njit(fastmath=n == 1)(lambda: 0),
        eval("lambda me: me.x + np.random.rand() + K", {"np": np, "K": n, "x": object()}),
    ]


def test_fingerprints_tell_values_apart_and_agree_between_processes():
    ones, twos = ([fingerprint(value) for value in values(n)] for n in (1, 2))
    assert len({*ones, *twos}) == 2 * len(ones)
    program = "from engine.test_kernel_cache import *\nprint(*map(fingerprint, values(1)))"
    assert python(program, Path(__file__).parents[1]).split() == ones
