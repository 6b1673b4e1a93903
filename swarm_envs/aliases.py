"""The spellings of earlier releases, which keep working."""

import functools
import operator
from collections.abc import Callable
from typing import Any, TypeVar

from swarm_envs.errors import UsageError

T = TypeVar("T", bound=Callable[..., Any])

#: Each old name of an argument, an attribute or a class, and its name today.
RENAMED = {
    "settings": "params",
    "rule_settings": "rule_params",
    "mind": "state",
    "Mind": "RuleState",
    "Pen": "Observation",
    "Settings": "BaseParams",
}


def old_spellings(target: T) -> T:
    """Lets a function take its arguments by their old names, and a class its attributes too."""
    if isinstance(target, type):
        kind: Any = target
        for old, new in RENAMED.items():
            if hasattr(kind, new) or new in kind.__annotations__:
                setattr(kind, old, property(operator.attrgetter(new)))
        kind.__init__ = old_spellings(kind.__init__)
        return target

    @functools.wraps(target)
    def renaming(*args: Any, **kwargs: Any) -> Any:
        renamed = {RENAMED[old]: kwargs.pop(old) for old in kwargs.keys() & RENAMED}
        for name in renamed.keys() & kwargs:
            raise UsageError(f"{name} is given twice: once under its older name.")
        return target(*args, **kwargs, **renamed)

    return renaming  # type: ignore[return-value]


def export_old_names(module: dict[str, Any]) -> None:
    """Add the old names of what a module exports to its `globals()`."""
    old_names = {old: module[new] for old, new in RENAMED.items() if new in module["__all__"]}
    module.update(old_names, __all__=[*module["__all__"], *old_names])
