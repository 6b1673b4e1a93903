"""Adds types and operations to numba, through its extension interface.

That is `numba.extending`, and the few names imported here, which its decorators take or its manual
uses. Any other import from `numba.core` belongs inside `fenced`, and ruff refuses it elsewhere.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_constant
from numba.core.typeconv import Conversion
from numba.core.typing import templates
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
)

__all__ = ["Conversion", "cgutils", "lower_constant"]


class Register(types.Type):
    """A type called `name`, whose value is one of LLVM's type `llvm`."""

    def __init__(self, name: str, llvm: Any) -> None:
        super().__init__(name)
        self.llvm = llvm

    def __init_subclass__(cls) -> None:
        register_model(cls)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.llvm))


def attributes(kind: Any, resolve: Callable[[Any, str], Any]) -> Any:
    """Decorates what emits an attribute of `kind`, whose type is `resolve(type, name)`."""

    @infer_getattr
    class Template(templates.AttributeTemplate):
        key = kind
        generic_resolve = staticmethod(resolve)

    return lower_getattr_generic(kind)


def declare(function: Any, resolve: Callable[..., Any], literals: bool = False) -> None:
    """Let kernels call `function`, with the signature `resolve(context, *types)` unless that is None.

    With `literals`, a constant's type holds its value.
    """

    class Template(templates.AbstractTemplate):
        key, prefer_literal = staticmethod(function), literals

        def generic(self, given: tuple[Any, ...], keywords: Any) -> Any:
            return resolve(self.context, *given, **keywords)

    templates.infer_global(function, types.Function(Template))


def define(function: Any, signature: Any, emit: Callable[..., Any]) -> None:
    """In kernels, `function` with this signature is `emit(builder, *arguments)`."""

    class Template(templates.ConcreteTemplate):
        key, cases = staticmethod(function), (signature,)

    templates.infer_global(function, types.Function(Template))

    @lower_builtin(function, *signature.args)
    def lower(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        result = emit(builder, *arguments)
        return context.get_dummy_value() if signature.return_type == types.void else result


def instruction(name: str, signature: Any, emit: Callable[..., Any]) -> Any:
    """A new function, called `name`, that in kernels is `emit(builder, *arguments)`."""

    def function(*_: Any) -> None:
        raise TypeError("This function runs only inside a kernel.")

    function.__name__, function.__qualname__ = name, f"{name}{signature}"  # for fingerprints
    define(function, signature, emit)
    return function


def operation(function: Any, result: Callable[..., Any], *kinds: Any) -> Any:
    """Decorates what emits `function` on arguments of these `kinds`, of the type `result(*types)`."""

    def resolve(_: Any, *given: Any) -> Any:
        fits = len(given) == len(kinds) and all(map(isinstance, given, kinds))
        return result(*given)(*given) if fits else None

    declare(function, resolve, literals=True)
    return lower_builtin(function, *kinds)


def call_llvm(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    """Emit a call of the function `name`, which gives the LLVM type `result`."""
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)
