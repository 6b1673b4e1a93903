"""Kernels hold nothing that only this processor or this system can run."""

import re
from pathlib import Path

import llvmlite.binding as llvm
import pytest

from support import python
from swarm_envs.engine import program
from swarm_envs.jit import Vec, inlined, lanes, threads, vector
from swarm_envs.jit.compiler import compile_kernel
from swarm_envs.jit.fingerprint import Reach
from swarm_envs.jit.instructions import clear, copy, prefetch

#: Each system's usual processor, and its instruction for a fused multiply-add, or the C function.
TARGETS = {
    "arm64-apple-macosx": ("apple-m1", "fmla"),
    "aarch64-unknown-linux-gnu": ("generic", "fmla"),
    "aarch64-pc-windows-msvc": ("generic", "fmla"),
    "x86_64-apple-macosx": ("haswell", "vfmadd"),
    "x86_64-pc-windows-msvc": ("x86-64", "fmaf"),
}


@inlined
def _vectors(a: Vec, b: Vec) -> float:
    chosen = vector.select(a.x < b.y, vector.floor(a), vector.rounded(b))
    return vector.dot(vector.minimum(chosen, vector.unit(b)), vector.maximum(a, b))


def arithmetic(address):
    """Uses each instruction that the threads do not, on 32 floats."""
    prefetch(address)
    a, b = lanes.load(address), lanes.load(address + 32)
    lanes.store(address + 64, lanes.fma(a, b, lanes.rounded(a)))
    copy(address + 96, address + 64, 32)
    clear(address, 32)
    x, y = lanes.total(lanes.exp(a) * (a <= b)), lanes.total(lanes.sqrt(abs(b - a)))
    return _vectors(Vec(x, y, 0.5), Vec(y, 2.5, x))


@pytest.fixture(scope="module")
def sources():
    functions = arithmetic, program._work, threads._serve, threads._post, threads._collect
    libraries = [compile_kernel(f, "test", Reach(f), False).stored[0] for f in functions]
    return [str(llvm.parse_bitcode(bitcode)) for _, _, (_, bitcode) in libraries]


@pytest.mark.parametrize("triple", TARGETS)
def test_kernels_assemble_for_other_systems(triple, sources):
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    processor, multiply_add = TARGETS[triple]
    try:
        machine = llvm.Target.from_triple(triple).create_target_machine(processor)
    except RuntimeError:
        pytest.skip("this build of LLVM has only its own target")
    assembly = ""
    for source in sources:
        source = source.replace("llvm.x86.sse2.pause", "llvm.donothing")  # emitted on x86 alone
        assert not re.search(r"@llvm\.(x86|aarch64)\.|call .* asm ", source)
        module = llvm.parse_assembly(source)
        module.triple, module.data_layout = triple, str(machine.target_data)
        assembly += machine.emit_assembly(module)
    assert multiply_add in assembly


def test_a_processor_with_no_extensions_computes_the_same():
    code = """
        import numpy as np
        from engine.test_other_processors import arithmetic
        from swarm_envs.jit.kernel import Kernel
        numbers = np.random.default_rng(0).normal(0, 3, 32).astype(np.float32)
        print(Kernel(arithmetic, "a test").call(numbers.ctypes.data), numbers.tolist())
    """
    tests = Path(__file__).parents[1]
    assert python(code, tests, NUMBA_CPU_NAME="generic") == python(code, tests)
