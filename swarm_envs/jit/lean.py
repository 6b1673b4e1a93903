"""A quicker way through numba for our own kernels, which use little of it. Results are the same."""

import operator
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import compiler, ir
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.typed_passes import NopythonRewrites
from numba.core.typing.templates import AbstractTemplate
from numba.core.untyped_passes import DeadBranchPrune, InlineClosureLikes, ReconstructSSA
from numba.cpython.builtins import do_minmax
from numba.extending import lower_builtin

from swarm_envs.jit.instructions import declare


def _extreme(name: str, beats: Callable[..., Any]) -> Callable[..., None]:
    """`min` or `max` of numbers, emitted in place. numba would compile one for each set of types."""

    def extreme(*_: Any) -> None:
        raise TypeError(f"This {name} runs only inside a kernel.")

    class Template(AbstractTemplate):
        def generic(self, given: tuple[Any, ...], _: Any) -> Any:
            if not all(isinstance(kind, types.Number) for kind in given):
                return None
            return self.context.unify_types(*given)(*given)

    @lower_builtin(extreme, types.VarArg(types.Number))
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return do_minmax(context, builder, signature.args, arguments, beats)

    extreme.__name__ = name
    declare(extreme, Template)
    return extreme


STAND_INS = {min: _extreme("min", operator.lt), max: _extreme("max", operator.gt)}


@register_pass(mutates_CFG=False, analysis_only=False)
class _Shortcuts(FunctionPass):
    """Puts in the stand-ins, and `x * x` for `x**2`, which numba would make a loop."""

    _name = "swarm_envs_shortcuts"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for line in block.find_insts(ir.Assign):
                value = line.value
                if isinstance(value, ir.Global) and (value.value is min or value.value is max):
                    value.value = STAND_INS[value.value]
                elif isinstance(value, ir.Expr) and _is_square(value):
                    line.value = ir.Expr.binop(operator.mul, value.lhs, value.lhs, value.loc)
        return True


def _is_square(value: Any) -> bool:
    return value.op == "binop" and value.fn is operator.pow and repr(value.static_rhs) == "2"


class Lean(compiler.Compiler):
    """Takes the shortcuts, and skips the passes for arrays, inner functions and None."""

    def define_pipelines(self) -> list[Any]:
        needless = NopythonRewrites, InlineClosureLikes, DeadBranchPrune
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [step for step in pipeline.passes if step[0] not in needless]
        pipeline.add_pass_after(_Shortcuts, ReconstructSSA)
        pipeline.finalize()
        return [pipeline]
