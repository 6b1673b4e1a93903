"""A variant: an env changed by plain NumPy functions. `hooks` runs them."""

import copy
import dataclasses
import functools
import inspect
import pickle
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import cloudpickle
import numpy as np
from numpy.typing import ArrayLike
from pydantic import create_model

from swarm_envs.engine.bodies import Bodies
from swarm_envs.engine.hooks import Changes, Hooked, Start, field_size
from swarm_envs.engine.model import Metric, Model
from swarm_envs.engine.params import WorldParams
from swarm_envs.engine.registry import find_model, register
from swarm_envs.engine.worlds import Worlds
from swarm_envs.errors import UsageError, unknown
from swarm_envs.jit.fingerprint import fingerprint
from swarm_envs.parts.senses import Field

Function = Callable[[Bodies], ArrayLike]


def variant(
    env: str | Model,
    name: str,
    *,
    params: Mapping[str, Any] | None = None,
    reward: Mapping[str, Function] | None = None,
    add_reward: Mapping[str, Function] | None = None,
    start: Start | None = None,
    drop_fields: Mapping[str, Sequence[str]] | None = None,
    add_fields: Mapping[str, Mapping[str, Function]] | None = None,
    metrics: Mapping[str, Function] | None = None,
) -> Model:
    """Change `env`, and register the result as the env `name`.

    - `params`: new defaults.
    - `reward`, `add_reward`: by team, `f(bodies)` gives [world, agent] for each tick. The first
      replaces the env's reward, and the second adds to it.
    - `start(rng, params)` gives `{team: positions[agent, dim]}` for one episode.
    - `drop_fields`: by team, the observation fields to remove. `prey_0` means every `prey_0.*`.
    - `add_fields`: by team and name, `f(bodies)` gives [world, agent, size], within ±1.
    - `metrics`: by name, `f(bodies)` gives [world], which is averaged over the episode's ticks.

    A function gets many worlds and ticks at once along the first axis, so it must treat each
    entry by itself and remember nothing.
    """
    parent = find_model(env)
    changes = Changes(
        reward=_functions("reward", reward, parent),
        add_reward={t: [f] for t, f in _functions("add_reward", add_reward, parent).items()},
        starts=list(_functions("start", {"": start}).values()) if start is not None else [],
        drop_fields={
            team: [names] if isinstance(names, str) else list(names)
            for team, names in _by_name("drop_fields", drop_fields, parent).items()
        },
        add_fields={
            team: _functions(f"add_fields[{team!r}]", fields)
            for team, fields in _by_name("add_fields", add_fields, parent).items()
        },
        metrics=_functions("metrics", metrics),
    )
    made = _build(parent, str(name), _by_name("params", params), changes)
    if any(made.id == known.id for known in _lineage(parent)):
        raise UsageError(f"A variant of {parent.name} needs another name than {name!r}.")
    for team in made.teams:
        made.fields(team, made.params())
    register(made)
    return made


@dataclass(frozen=True, eq=False, kw_only=True)
class Variant(Hooked):
    """`parent`, with other `defaults` and with its `own` changes."""

    parent: Model
    defaults: Mapping[str, Any]
    own: Changes

    @property
    def base(self) -> Model:
        return self.parent.base

    @property
    def code(self) -> str:
        return fingerprint((self.base.id, self.base.code, vars(self.changes)))

    @functools.cached_property
    def params(self) -> type[WorldParams]:
        kind, fields = self.parent.params, {}
        for name, value in self.defaults.items():
            fields[name] = kind.model_fields[name].annotation, copy.copy(kind.model_fields[name])
            fields[name][1].default = value
        made = create_model(kind.__name__, __base__=kind, **fields)  # type: ignore[call-overload]
        # No module holds this class, so its instances travel as the base's, with every value given.
        made.__reduce__ = lambda params: (self.base.params.parse, (dict(params),))
        return made  # type: ignore[no-any-return]

    def fields(self, team: str, params: WorldParams) -> Sequence[Field]:
        fields = list(self.parent.fields(team, params))
        for name in self.own.drop_fields.get(team, ()):
            if not (dropped := [f for f in fields if f"{f.name}.".startswith(f"{name}.")]):
                raise unknown(f"{self.parent.name} {team} field", name, (f.name for f in fields))
            fields = [field for field in fields if field not in dropped]
        for name, function in self.own.add_fields.get(team, {}).items():
            if any(field.name == name for field in (*fields, *self.base.fields(team, params))):
                raise UsageError(f"{self.parent.name} {team} already has a field {name!r}.")
            size = field_size(self, team, name, function, _first_bodies(self.base, params))
            fields.append(Field(name, size, _summary(function, f"added by {self.name}")))
        if not fields:
            raise UsageError(f"{self.name} leaves {team} nothing to observe.")
        return fields

    def __reduce__(self) -> tuple[Any, ...]:
        """By value, so that a worker plays this very variant, even one from a notebook."""
        return _unpickled, (cloudpickle.dumps((self.parent, self.name, self.defaults, self.own)),)

    def __deepcopy__(self, memo: Any) -> "Variant":
        return self

    def __repr__(self) -> str:
        return f"<env {self.name}, a variant of {self.parent.name}>"


def _build(parent: Model, name: str, defaults: Mapping[str, Any], own: Changes) -> Variant:
    earlier = parent.changes if isinstance(parent, Hooked) else Changes()
    parsed, metrics = parent.params.parse(defaults), list(parent.metrics)
    for number, (key, function) in enumerate(own.metrics.items(), len(earlier.metrics)):
        if key in (
            *(metric.name for metric in metrics),
            *parent.teams,
            *parent.params.model_fields,
        ):
            raise UsageError(
                f"{key!r} already means something in {parent.name}. Rename the metric."
            )
        doc = _summary(function, f"added by {name}; the mean over the episode")
        metrics.append(Metric(key, doc, functools.partial(_episode_mean, number)))
    bare, version = re.fullmatch(r"(.*?)(?:_v(\d+))?", name, re.DOTALL).groups("0")  # type: ignore[union-attr]
    inherited = {field.name: getattr(parent, field.name) for field in dataclasses.fields(Model)}
    inherited |= {"name": bare, "version": int(version), "metrics": metrics}
    return Variant(
        **{**inherited, "summary": f"A variant of {parent.name}"},
        parent=parent,
        defaults={key: getattr(parsed, key) for key in defaults},
        own=own,
        changes=earlier.then(own),
    )


@functools.lru_cache(16)
def _unpickled(definition: bytes) -> Variant:
    return _build(*pickle.loads(definition))


def _lineage(model: Model) -> list[Model]:
    return [model, *(_lineage(model.parent) if isinstance(model, Variant) else ())]


def _episode_mean(number: int, memory: Any, params: WorldParams) -> Any:
    return memory["metric_sums"][:, number] / np.maximum(memory["tick"], 1)


def _first_bodies(model: Model, params: WorldParams) -> Bodies:
    worlds = Worlds(model, params, 1, 0)
    worlds.start([0])
    return worlds.bodies()


def _summary(function: Function, otherwise: str) -> str:
    return (
        ((inspect.isfunction(function) and function.__doc__) or otherwise).strip().splitlines()[0]
    )


def _by_name(argument: str, given: Any, teams_of: Model | None = None) -> dict[str, Any]:
    if not isinstance(given, Mapping | None) or not all(isinstance(k, str) for k in given or ()):
        keys = "team" if teams_of else "name"
        raise UsageError(f"{argument} must be a dict by {keys}, not {given!r:.60}.")
    for team in given or () if teams_of else ():
        teams_of.team_index(team)  # type: ignore[union-attr]
    return dict(given or {})


def _functions(argument: str, given: Any, teams_of: Model | None = None) -> dict[str, Any]:
    functions = _by_name(argument, given, teams_of)
    for function in functions.values():
        if not callable(function):
            raise UsageError(f"{argument} takes a function, not {function!r:.60}.")
    return functions
