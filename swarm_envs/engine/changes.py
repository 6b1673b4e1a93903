"""What a variant changes, and how its functions are called."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from swarm_envs.audit import Audit
from swarm_envs.engine.bodies import Bodies
from swarm_envs.engine.model import Model
from swarm_envs.engine.params import WorldParams
from swarm_envs.errors import UsageError, call_users
from swarm_envs.jit.structs import Memory

Function = Callable[[Bodies], ArrayLike]
Start = Callable[[np.random.Generator, Any], Mapping[str, Any]]
#: A number, one for each animal, or `draw(rng, n)`.
Trait = ArrayLike | Callable[[np.random.Generator, int], ArrayLike]

_ROUNDING = 1e-5  # by which a field may pass ±1, as a float32 over its own limit does
_END_WORLDS = slice(1), slice(-1, None)
_ADVICE = "For chance, draw a trait from the rng that it is given."


@dataclass(frozen=True)
class Changes:
    """The arguments of `variant`, with those of the variant that it changes, if any."""

    reward: Mapping[str, Function] = field(default_factory=dict)
    add_reward: Mapping[str, Sequence[Function]] = field(default_factory=dict)
    starts: Sequence[Start] = ()
    drop_fields: Mapping[str, Sequence[str]] = field(default_factory=dict)
    add_fields: Mapping[str, Mapping[str, Function]] = field(default_factory=dict)
    metrics: Mapping[str, Function] = field(default_factory=dict)
    traits: Mapping[str, Mapping[str, Trait]] = field(default_factory=dict)
    update: Mapping[str, Mapping[str, Function]] = field(default_factory=dict)
    speed: Mapping[str, Sequence[Function]] = field(default_factory=dict)
    remove: Mapping[str, Sequence[Function]] = field(default_factory=dict)
    add_actions: Mapping[str, Mapping[str, int]] = field(default_factory=dict)

    @property
    def individual(self) -> bool:
        """Whether animals have an inside, which Python must see to after every tick."""
        return bool(self.traits or self.speed or self.remove or self.add_actions)

    def then(self, later: "Changes") -> "Changes":
        """These changes, followed by `later` ones."""
        kept = {team: added for team, added in self.add_reward.items() if team not in later.reward}
        earlier = dataclasses.replace(self, add_reward=kept)
        return Changes(**_merged(vars(earlier), vars(later), depth=3))


def _merged(first: Any, second: Any, depth: int) -> Any:
    """Down to a `depth`, dicts are merged and lists joined. Anything else is replaced."""
    if depth and isinstance(first, Mapping):
        shared = {
            key: _merged(first[key], second[key], depth - 1) for key in first if key in second
        }
        return {**first, **second, **shared}
    return [*first, *second] if depth and isinstance(first, list | tuple) else second


@dataclass(frozen=True, eq=False, kw_only=True)
class Hooked(Model):
    """A model whose kernels are followed by NumPy `changes`."""

    changes: Changes

    def signals(self, team: str) -> tuple[tuple[str, int], ...]:
        return tuple(self.changes.add_actions.get(team, {}).items())

    def trait_names(self, team: str) -> tuple[str, ...]:
        return tuple(self.changes.traits.get(team, ()))


@dataclass(frozen=True)
class Expected:
    """Numbers from `low` to `high`, as the `text` of an error says. Only whole ones if `whole`."""

    text: str
    low: float = -1e30
    high: float = 1e30
    whole: bool = False


FINITE = Expected("finite numbers")
FIELD = Expected("numbers from -1 to 1", -1 - _ROUNDING, 1 + _ROUNDING)
FACTOR = Expected("factors from 0 to 1000", 0, 1000)
TRUTH = Expected("True or False", 0, 1, whole=True)


class Hook:
    """One of a variant's functions. An error says `what` it is, and what was `expected` of it."""

    def __init__(self, what: str, function: Any, expected: Expected = FINITE) -> None:
        name = getattr(function, "__name__", "<lambda>")
        self.what = what if name == "<lambda>" else f"{what} ({name})"
        self.function = function
        self.audit = Audit(self.what, _ADVICE)
        self._expected = expected

    def numbers(self, *arguments: Any) -> NDArray[Any]:
        """What it gives for these `arguments`, in any shape. A constant gives itself."""
        given = self.function
        if callable(given):
            given = call_users(self.what, given, *arguments)
        values: NDArray[Any] = call_users(self.what, np.asarray, given)
        if values.dtype.kind not in "biuf":
            raise UsageError(f"{self.what} must give numbers, not {values.tolist()!r:.60}.")
        return values

    def within_limits(self, values: NDArray[Any]) -> NDArray[Any]:
        """`values`, unless one of them is not as expected."""
        expected = self._expected
        if values.dtype != bool:
            valid = (values >= expected.low) & (values <= expected.high)
            if expected.whole:
                valid &= values == values.round()
            if np.count_nonzero(valid) < valid.size:  # quicker than `all`
                raise UsageError(f"{self.what} must give {expected.text}, not {values[~valid][0]}.")
        return values

    def values(
        self, model: Model, params: WorldParams, memory: Memory, needed: NDArray[np.bool_]
    ) -> NDArray[Any]:
        """For the bodies in `memory` where it is `needed`, which also says its shape; else zeros."""

        def ask(rows: slice) -> Any:  # NDArray[Any] would be built anew at every call
            values, wanted = self.numbers(Bodies(model, params, memory[rows])), needed[rows]
            if values.shape != wanted.shape:
                axes = ", ".join(("world", "agent", "size")[: needed.ndim])
                raise UsageError(
                    f"{self.what} must give [{axes}], here {wanted.shape}, not {values.shape}."
                )
            if values.dtype == bool:
                return np.asarray(values & wanted)
            return self.within_limits(np.where(wanted, values, 0.0))

        return self.audit(ask, _END_WORLDS if len(memory) > 1 else ())  # type: ignore[no-any-return]
