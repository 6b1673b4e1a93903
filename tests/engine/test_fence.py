"""Without the private names of numba's that the fence uses, everything still runs, and the same."""

import hashlib
import re
from pathlib import Path

import pytest

from engine.test_writes import digest
from support import python, small
from swarm_agents.playing.game import start_game
from swarm_envs.engine.registry import BUILT_IN
from swarm_envs.jit.fenced import driver

SOURCE = Path(driver.__file__).read_text("utf-8")
PRIVATE = sorted(set(re.findall(r'[."](_[a-z]\w+)', SOURCE)) - {"_replace"} | {"_dynfunc"})


@pytest.mark.parametrize("name", PRIVATE)
def test_each_private_name_is_checked_at_import(name):
    with pytest.raises((AttributeError, ImportError, KeyError), match=f"{name}_renamed"):
        exec(re.sub(rf"\b{name}\b", f"{name}_renamed", SOURCE), {})


def test_a_renamed_private_name_gives_one_warning_and_plain_kernels():
    program = """
        import inspect, textwrap, warnings
        from numba.core import codegen
        library, names = codegen.CPUCodeLibrary, dict(vars(codegen))
        source = textwrap.dedent(inspect.getsource(library.finalize))
        exec(source.replace("_optimize_final_module", "_optimize_all"), names)
        library.finalize, library._optimize_all = names["finalize"], library._optimize_final_module
        del library._optimize_final_module

        with warnings.catch_warnings(record=True) as caught:
            from swarm_envs import kit
            from swarm_envs.jit.kernel import Kernel
            print(Kernel(lambda x: kit.norm(kit.Vec(x, 4, 0)), "a test").call(3))
        print(*(warning.message for warning in caught), sep="\\n")
    """
    result, warning = python(program).splitlines()
    assert result == "5.0"
    assert "_optimize_final_module" in warning and "plain numba.njit" in warning


def played(env):
    """A digest of where a scripted episode leaves everyone, and of what they observe there."""
    game = start_game(env, small(env))
    game.advance(10)
    worlds = game.worlds
    arrays = worlds.state(), *worlds.metrics().values(), *map(worlds.observe, worlds.teams)
    return hashlib.sha256(b"".join((array + 0).tobytes() for array in arrays)).hexdigest()


def test_every_env_plays_the_same_on_plain_njit():
    program = """
        from engine.test_fence import BUILT_IN, played
        from engine.test_writes import digest
        from swarm_envs.jit.backend import FENCED
        print(FENCED, digest(), *map(played, BUILT_IN))
    """
    # One process, since envs share parts; and no optimising, which would take most of the time.
    printed = python(program, Path(__file__).parents[1], SWARM_ENVS_PLAIN_JIT="1", NUMBA_OPT="0")
    fenced, written, *digests = printed.split()
    assert written == digest()
    assert fenced == "None"
    assert dict(zip(BUILT_IN, digests)) == {env: played(env) for env in BUILT_IN}
