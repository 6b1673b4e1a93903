"""What makes compiling quick changes neither results nor errors."""

import itertools
import math
import sys
from types import FunctionType

import numpy as np
import pytest

from support import python
from swarm_envs.jit import Float64, Struct
from swarm_envs.jit.access import at
from swarm_envs.jit.kernel import Kernel
from swarm_envs.jit.structs import address, stored

forking = pytest.mark.skipif(sys.platform != "linux", reason="elsewhere, kernels compile in turn")
KERNELS = """
    import os, threading, time, psutil
    from swarm_envs.jit import kernel
    from swarm_envs.jit.forks import compile_all

    def adding(n):
        return kernel.Kernel(lambda x: x + n, "a test")

    here, compile_kernel = [], kernel.compile_kernel
    def slowly(*arguments):
        here.append(1)
        time.sleep(0.3)
        if os.getpid() != parent and os.environ.get("CRASH"):
            os._exit(9)
        return compile_kernel(*arguments)
    kernel.compile_kernel, parent = slowly, os.getpid()
"""
REPORT = """
    print([code.call(10) for code in compile_all([adding(n) for n in range(4)])])
    print(len(here) == 4, psutil.Process().children())
"""


@forking
@pytest.mark.parametrize(
    ("before", "all_here"),
    [
        ("", False),
        ("os.environ['CRASH'] = '1'", True),
        ("os.environ['SWARM_ENVS_THREADS'] = '1'", True),
        ("threading.Thread(target=time.sleep, args=[99], daemon=True).start()", True),
    ],
)
def test_helpers_compile_some_kernels_unless_they_cannot(before, all_here, tmp_path):
    program = f"{KERNELS}\n    {before}{REPORT}"
    printed = python(program, SWARM_ENVS_CACHE=str(tmp_path), SWARM_ENVS_THREADS="2")
    assert printed == f"[10, 11, 12, 13]\n{all_here} []\n"


@forking
def test_the_first_broken_kernel_is_reported_once(tmp_path):
    program = f"""{KERNELS}
    broken = [kernel.Kernel(f, "a test") for f in (lambda x: x.first, lambda x: x.second)]
    try:
        compile_all([adding(1), *broken])
    except Exception as error:
        print("first" in str(error), psutil.Process().children())
    """
    assert python(program, SWARM_ENVS_CACHE=str(tmp_path), SWARM_ENVS_THREADS="3") == "True []\n"


class Numbers(Struct):
    a: float
    b: float
    n: int
    least: Float64
    greatest: Float64
    mixed: Float64
    squares: Float64


def extremes(place):
    it = at(Numbers, place)
    it.least, it.greatest = min(it.a, it.b), max(it.a, it.b, it.n)
    it.mixed, it.squares = min(max(it.a, 0.1), 3) / 7, (it.a**2 + it.b**2) / 3 + it.n**2


def test_our_shortcuts_give_what_numba_gives():
    ours = FunctionType(extremes.__code__, globals() | {"__name__": "swarm_envs.test"})
    kernels = [Kernel(function, "a test").compiled() for function in (extremes, ours)]
    assert kernels[0] is not kernels[1]
    values = 0.0, -0.0, 0.3, -7.1, 1e30, math.inf, math.nan
    for a, b in itertools.product(values, repeat=2):
        results = [np.array([(a, b, -2, 0, 0, 0, 0)], stored(Numbers)) for _ in kernels]
        for code, result in zip(kernels, results):
            code.call(address(result))
        assert repr(results[0].tolist()) == repr(results[1].tolist())
        assert repr(float(results[1]["least"][0])) == repr(float(np.float32(min(a, b))))
