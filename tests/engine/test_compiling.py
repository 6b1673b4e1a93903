"""What makes compiling quick changes neither results nor errors."""

import os
import subprocess
import sys
import textwrap

import pytest

from support import python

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


@forking
def test_a_helper_dies_with_its_parent(tmp_path):
    program = f"""{KERNELS}
    def stuck(*_):
        if os.getpid() != parent:
            os.write(1, b"%d" % os.getpid())
            os.kill(parent, 9)
        time.sleep(60)
    kernel.compile_kernel = stuck
    compile_all([adding(1), adding(2)])
    """
    command = [sys.executable, "-c", textwrap.dedent(program)]
    environment = os.environ | {"SWARM_ENVS_CACHE": str(tmp_path), "SWARM_ENVS_THREADS": "2"}
    # The pipe closes only when the helper has ended too.
    done = subprocess.run(command, env=environment, stdout=subprocess.PIPE, timeout=50)
    assert done.returncode == -9 and done.stdout.isdigit()
