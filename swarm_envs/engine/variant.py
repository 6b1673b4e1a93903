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
from pydantic import create_model

from swarm_envs.engine.bodies import ADDED
from swarm_envs.engine.changes import Changes, Function, Hook, Hooked, Start, Trait
from swarm_envs.engine.hooks import field_hook
from swarm_envs.engine.model import Metric, Model
from swarm_envs.engine.params import WorldParams
from swarm_envs.engine.registry import find_model, register
from swarm_envs.engine.worlds import Worlds
from swarm_envs.errors import UsageError, unknown, whole_number
from swarm_envs.jit.fingerprint import fingerprint
from swarm_envs.jit.structs import block
from swarm_envs.parts.senses import Field

_LATER_ARGUMENTS = "traits", "update", "speed", "remove", "add_actions"
_MOST_SIGNALS = 64  # numbers in one signal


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
    traits: Mapping[str, Mapping[str, Trait]] | None = None,
    update: Mapping[str, Mapping[str, Function]] | None = None,
    speed: Mapping[str, Function] | None = None,
    remove: Mapping[str, Function] | None = None,
    add_actions: Mapping[str, Mapping[str, int]] | None = None,
) -> Model:
    """Change `env`, and register the result as the env `name`.

    - `params`: new defaults.
    - `reward`, `add_reward`: by team, `f(bodies)` gives [world, agent] for each tick. The first
      replaces the env's reward, and the second adds to it.
    - `start(rng, params)` gives `{team: positions[agent, dim]}` for one episode.
    - `drop_fields`: by team, the observation fields to remove. `prey_0` means every `prey_0.*`.
    - `add_fields`: by team and name, `f(bodies)` gives [world, agent, size], within ±1.
    - `metrics`: by name, `f(bodies)` gives [world], which is averaged over the episode's ticks.
    - `traits`: by team and name, a number, a list with one for each animal, or `draw(rng, n)`, which
      gives `n`. An animal gets its value at each birth, a respawn included.
    - `update`: by team and trait, `f(bodies)` gives its next value [world, agent] after each tick.
    - `speed`: by team, `f(bodies)` gives a factor [world, agent] on each animal's next step.
    - `remove`: by team, `f(bodies)` gives [world, agent], true for those who die now.
    - `add_actions`: by team and name, how many numbers of a signal follow the move in an action.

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
        add_fields=_nested("add_fields", add_fields, parent, _functions),
        metrics=_functions("metrics", metrics),
        traits=_nested("traits", traits, parent, _traits),
        update=_nested("update", update, parent, _functions),
        speed={team: [f] for team, f in _functions("speed", speed, parent).items()},
        remove={team: [f] for team, f in _functions("remove", remove, parent).items()},
        add_actions=_nested("add_actions", add_actions, parent, _signals),
    )
    made = _build(parent, str(name), _by_name("params", params), changes)
    if any(made.id == known.id for known in _lineage(parent)):
        raise UsageError(f"A variant of {parent.name} needs another name than {name!r}.")
    for team in made.teams:
        _check_trait_names(made, team)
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
        # An argument that is not used leaves the digest as it was before there was that argument.
        changes = vars(self.changes).items()
        used = {name: given for name, given in changes if given or name not in _LATER_ARGUMENTS}
        return fingerprint((self.base.id, self.base.code, used))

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
            size = _field_size(self, team, name, params)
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
    return memory[ADDED]["metric_sums"][:, number] / np.maximum(memory["tick"], 1)


def _field_size(model: Variant, team: str, name: str, params: WorldParams) -> int:
    """How many numbers an added field gives each agent, judging by the start of one episode."""
    insides = Changes(traits=model.changes.traits, add_actions=model.changes.add_actions)
    worlds = Worlds(_build(model.base, model.name, {}, insides), params, 1, 0)
    worlds.start([0])
    hook, count = field_hook(model, team, name), worlds.counts[team]
    shape = hook.audit(lambda _: hook.numbers(worlds.bodies())).shape
    if len(shape) != 3 or shape[:2] != (1, count) or not shape[2]:
        raise UsageError(
            f"{hook.what} must give [world, agent, size], here (1, {count}, size), not {shape}."
        )
    return int(shape[2])


def _check_trait_names(model: Variant, team: str) -> None:
    own_fields = block(model.world, {})["bodies"].base.names or ()
    updated = model.changes.update.get(team, ())
    for name in (*model.trait_names(team), *updated):
        if name in own_fields:
            raise UsageError(
                f"{model.base.name} keeps a field {name!r} for each animal, which a variant cannot "
                "change. Give your trait another name."
            )
        if name not in model.trait_names(team):
            raise unknown(f"{team} trait", name, model.trait_names(team))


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


def _nested(argument: str, given: Any, model: Model, check: Callable[[str, Any], Any]) -> Any:
    """A dict by team, of dicts by name that have been through `check`."""
    teams = _by_name(argument, given, model)
    return {team: check(f"{argument}[{team!r}]", named) for team, named in teams.items()}


def _identifiers(argument: str, given: Any) -> dict[str, Any]:
    """A dict by names that can head a table's columns."""
    named = _by_name(argument, given)
    for name in named:
        if not name.isidentifier():
            raise UsageError(f"A name in {argument} is letters, digits and _, not {name!r:.60}.")
    return named


def _traits(argument: str, given: Any) -> dict[str, Trait]:
    traits = _identifiers(argument, given)
    for name, trait in traits.items():
        if not callable(trait):
            hook = Hook(f"The trait {name} in {argument}", trait)
            traits[name] = hook.within_limits(np.array(hook.numbers()))
    return traits


def _signals(argument: str, given: Any) -> dict[str, int]:
    return {
        name: whole_number(f"The size of {name} in {argument}", size, 1, _MOST_SIGNALS)
        for name, size in _identifiers(argument, given).items()
    }
