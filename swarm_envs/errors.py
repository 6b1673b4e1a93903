"""The error that a user's mistake raises, and checks that raise it."""

import difflib
import traceback
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

T = TypeVar("T")


class UsageError(ValueError):
    """A mistake in what was asked for. The message names the cause."""


def unknown(kind: str, name: object, choices: Iterable[str]) -> UsageError:
    """The error for a name that is not among `choices`, with the nearest one."""
    known = list(choices)
    if not known:
        return UsageError(f"Unknown {kind} {name!r}: there are none.")
    (nearest,) = difflib.get_close_matches(str(name).lower(), known, n=1, cutoff=0)
    listed = ", ".join(known[:60]) + ", ..." * (len(known) > 60)
    return UsageError(f"Unknown {kind} {name!r}. Did you mean {nearest!r}? Choices: {listed}.")


def whole_number(name: str, value: object, least: int, most: int = 2**63 - 1) -> int:
    """`value` as an int: 3.0 is one and 2.5 is not."""
    try:
        number = int(value)  # type: ignore[call-overload]
    except (TypeError, ValueError, OverflowError):
        number = None
    if number is None or number != value or isinstance(value, bool) or not least <= number <= most:
        limits = f"from {least} to {most:,}" if most < 2**63 - 1 else f"of at least {least}"
        raise UsageError(f"{name} must be a whole number {limits}, not {value!r}.")
    return int(number)


def flag(name: str, value: object) -> bool:
    """`value` as a bool. Text such as "False" would otherwise count as true."""
    if isinstance(value, str) or value not in (True, False, None):
        raise UsageError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def by_name(argument: str, given: Any) -> dict[str, Any]:
    """What was `given` for an `argument` that takes a dict with text for keys, or None."""
    if not isinstance(given, Mapping | None) or not all(isinstance(k, str) for k in given or ()):
        raise UsageError(f"{argument} must be a dict by name, not {given!r:.60}.")
    return dict(given or {})


def call_users(what: str, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
    """Call a user's `function`. If it raises, the error says `what` it is, and where."""
    try:
        return function(*args, **kwargs)
    except MemoryError:
        raise
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)[1:2]
        where = "".join(f" at {frame.filename}, line {frame.lineno}" for frame in frames)
        kind = "" if isinstance(error, UsageError) else f"{type(error).__name__}: "
        raise UsageError(f"{what} failed{where}. {kind}{str(error).rstrip('.')}.") from error


class Named(dict[str, T]):
    """`items` of a `kind`, by name. A wrong name is answered with the nearest right one."""

    def __init__(self, kind: str, items: Mapping[str, T]) -> None:
        super().__init__(items)
        self.kind = kind

    def __missing__(self, name: str) -> T:
        raise UnknownKey(*unknown(self.kind, name, self).args)


class UnknownKey(UsageError, KeyError):
    """A wrong name in a mapping."""

    __str__ = UsageError.__str__  # KeyError's would quote the message
