"""A rule of your own, in plain NumPy."""

import functools
import inspect
from collections.abc import Callable, Iterator, Mapping
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray
from pydantic import create_model

from swarm_agents.policies.controller import Controller, Group, held_controller
from swarm_agents.policies.function import RowAudit, as_actions
from swarm_agents.policies.randomness import Keys, RowGenerator
from swarm_agents.policies.scripted import BaseRule, RulePolicy, as_declared
from swarm_envs.audit import EVERY_ROW
from swarm_envs.engine.actions import Floats
from swarm_envs.engine.params import BaseParams, param
from swarm_envs.engine.program import Indices
from swarm_envs.engine.step import Flags
from swarm_envs.errors import Named, UsageError, call_users, whole_number
from swarm_envs.jit.fingerprint import fingerprint

Bounds = Mapping[str, tuple[float, float]]
Values = Mapping[str, NDArray[Any]]  # of the parameters in which agents differ, as [world, agent]

_INPUTS = "seen", "memory", "rng"
_KINDS = {kind.__name__: kind for kind in (bool, int, float, str)}
_MOST_MEMORY = 10_000
_MOST_CALLS, _TRIED_ROWS = 16, 5


@overload
def numpy_rule(function: Callable[..., Any], /) -> "NumpyRule": ...
@overload
def numpy_rule(
    *, tunable: Bounds | None = None, memory: int = 0, interval: int = 1
) -> Callable[[Callable[..., Any]], "NumpyRule"]: ...
def numpy_rule(
    function: Callable[..., Any] | None = None,
    /,
    *,
    tunable: Bounds | None = None,
    memory: int = 0,
    interval: int = 1,
) -> Any:
    """Make a rule of `function(seen, memory, rng, parameter=default, ...)`.

    The function gives actions[row, action]. A row is one living agent, in one of many worlds, and
    must be treated by itself. `seen[field]` is [row, size]. `rng` draws for all the rows at once.

    - `tunable`: `{parameter: (low, high)}`, within which `tune` searches.
    - `memory`: how many numbers each agent keeps. They are zero at birth; change them in place.
    - `interval`: the ticks for which an action is held.
    """
    make = functools.partial(NumpyRule, tunable=tunable or {}, memory=memory, interval=interval)
    return make if function is None else make(function)


class NumpyRule(BaseRule):
    """What `numpy_rule` makes of its arguments. Calling it calls the function."""

    def __init__(
        self, function: Callable[..., Any], tunable: Bounds, memory: int, interval: int
    ) -> None:
        if not (callable(function) and isinstance(tunable, Mapping)):
            raise UsageError("Write @numpy_rule(tunable={name: (low, high)}) above a function.")
        self.function, self.tunable, self.defaults, self.zones = function, tunable, {}, None
        self.name = getattr(function, "__name__", type(function).__name__)
        self.doc = (inspect.getdoc(function) or "a rule in NumPy").splitlines()[0]
        self.memory = whole_number("memory", memory, 0, _MOST_MEMORY)
        self.interval = whole_number("interval", interval, 1)
        names = list(inspect.signature(function).parameters.values())
        required = [one.name for one in names if one.default is one.empty]
        if not 1 <= len(required) <= len(_INPUTS):
            raise UsageError(
                f"The rule {self.name} must take (seen, memory, rng), then parameters with defaults."
            )
        by_name = set(required[1:]) <= set(_INPUTS)
        self._inputs = ["seen", *required[1:]] if by_name else _INPUTS[: len(required)]
        self._define()

    @functools.cached_property
    def params(self) -> type[BaseParams]:  # type: ignore[override]
        """A parameter has its annotation's type, or its default's. If tunable, 0 means 0.0."""
        fields: dict[str, Any] = {}
        for name, one in inspect.signature(self.function).parameters.items():
            annotated = _KINDS.get(getattr(one.annotation, "__name__", str(one.annotation)))
            default = one.default.item() if isinstance(one.default, np.generic) else one.default
            if type(default) in _KINDS.values():
                kind = annotated or (float if name in self.tunable else type(default))
                fields[name] = kind, param(kind(default), f"of the rule {self.name}")
        return create_model("Params", __base__=BaseParams, **fields)

    @property
    def code(self) -> str:
        return fingerprint((self.function, self.memory, self.interval))

    @property
    def remembers(self) -> bool:
        return self.memory > 0

    def controller(self, policy: RulePolicy, group: Group) -> Controller:
        worlds, team, members = group.worlds, group.team, group.members
        layout = worlds.actions[team]
        record = np.dtype([("memory", np.float64, (len(group.agents), self.memory or 1))])
        memories = group.notes((policy.key, "memory"), record)["memory"][..., : self.memory]
        edges = np.cumsum([0, *(field.size for field in worlds.fields[team])]).tolist()
        columns = dict(zip((f.name for f in worlds.fields[team]), map(slice, edges, edges[1:])))
        what = f"The rule {self.name}"
        audit = RowAudit(what, "Keep state only in memory, and draw only from rng.")
        each = policy.params_of(group)
        shape = worlds.n_worlds, len(group.agents)
        differing = {  # [world, agent]
            name: np.tile([params[name] for params in each], (worlds.n_worlds, 1))
            for name, value in each[0]
            if any(params[name] != value for params in each)
        }

        def assign(which: Indices, values: Mapping[str, NDArray[Any]]) -> None:
            for name, own in values.items():
                own = as_declared(each[0], name, own)
                differing.setdefault(name, np.zeros(shape, own.dtype))[which] = own

        def call(seen: Floats, memory: NDArray[np.float64], keys: Keys, values: Any) -> Floats:
            fields = {name: seen[:, run] for name, run in columns.items()}
            named = Named(f"{worlds.model.name} {team} field", fields)
            inputs = dict(zip(_INPUTS, (named, memory, RowGenerator(keys))))
            answer = call_users(what, self.function, *map(inputs.get, self._inputs), **values)
            if not np.isfinite(memory).all():
                raise UsageError(f"{what} must keep its memory finite.")
            return as_actions(answer, len(seen), layout, f"{team} from the rule {self.name}")

        def answer(
            seen: Floats, kept: NDArray[Any], keys: Keys, rows: Flags, values: Any
        ) -> Floats:
            """For the `rows`[world, agent] of `seen`. It brings what they have `kept` up to date."""
            before = kept[rows]

            def ask(part: slice) -> Floats:
                memory = before[part].copy()
                own = {n: v[part] if np.ndim(v) else v for n, v in values.items()}
                actions = call(seen[rows][part], memory, keys[rows][part], own)
                if part == EVERY_ROW:
                    kept[rows] = memory
                return actions

            return audit.of_rows(ask, rows)

        def takes_columns(
            seen: Floats, kept: NDArray[Any], keys: Keys, rows: Flags, own: Values
        ) -> bool:
            """Whether some of the `rows` act alike given their `own` values as columns, or one by one."""
            sample = rows & (rows.cumsum().reshape(rows.shape) <= _TRIED_ROWS)
            answers = np.zeros((2, *rows.shape, layout.size))
            try:
                for found, calls in zip(answers, (_columns(sample, own), _alike(sample, own))):
                    for at, values in calls:
                        found[at] = call(seen[at], kept[at], keys[at], dict(each[0]) | values)
            except UsageError:
                return False
            return bool(np.allclose(answers[0], answers[1], atol=1e-5))

        def choose(which: Indices, starting: Flags) -> Floats:
            alive = worlds.living(team)[which, members]
            actions = np.zeros((*alive.shape, layout.size), np.float32)
            kept = memories[which] * (alive & ~starting)[..., None]
            seen, keys = worlds.observe(team, which)[:, members], group.keys(which)
            own = {name: values[which] for name, values in differing.items()}
            by_column = len(_kinds(alive, own)) > _MOST_CALLS and takes_columns(
                seen, kept, keys, alive, own
            )
            for rows, values in _columns(alive, own) if by_column else _alike(alive, own):
                actions[rows] = answer(seen, kept, keys, rows, dict(each[0]) | values)
            memories[which] = kept
            return actions

        held = held_controller(group, policy.key, self.interval, choose)
        held.assign = assign
        return held

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self.function(*args, **kwargs)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "params"}

    def __repr__(self) -> str:
        return f"<NumPy rule {self.name}>"


def _kinds(rows: Flags, own: Values) -> set[tuple[Any, ...]]:
    """The sets of their `own` values that occur among the `rows`[world, agent]."""
    return set(zip(*(values[rows].tolist() for values in own.values()))) if own else {()}


def _alike(rows: Flags, own: Values) -> Iterator[tuple[Flags, dict[str, Any]]]:
    """Each of the `_kinds`: its rows, and its values as NumPy scalars, which round as columns do."""
    for kind in sorted(_kinds(rows, own)) if rows.any() else ():
        same = [values == value for values, value in zip(own.values(), kind)]
        scalars = {name: own[name].dtype.type(value) for name, value in zip(own, kind)}
        yield np.all([rows, *same], axis=0), scalars


def _columns(rows: Flags, own: Values) -> Iterator[tuple[Flags, dict[str, Any]]]:
    """All the `rows` at once, with each of their `own` values as [row, 1]. It spares a call each."""
    yield rows, {name: values[rows][:, None] for name, values in own.items()}
