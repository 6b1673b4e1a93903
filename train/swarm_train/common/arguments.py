"""Checks of the arguments that the experiments share, so that none is misread or ignored."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from swarm_envs.engine.model import Model
from swarm_envs.errors import UsageError

Reporter = Callable[[float, str], None]  # is told the fraction done, and a note
MAX_SEED = 2**64 - 1


def named(name: str, value: object) -> dict[str, Any]:
    """A dict whose keys are names. None is an empty one."""
    value = {} if value is None else value
    if not isinstance(value, Mapping) or not all(isinstance(key, str) for key in value):
        raise UsageError(f"{name} must be a dict with names for keys, not {value!r:.200}.")
    return {key: v.item() if isinstance(v, np.generic) else v for key, v in value.items()}


class Entry(NamedTuple):
    """A policy as a user gave it: a `spec` or an object, and any `label`."""

    spec: Any
    label: str | None = None


def entries(model: Model, policies: object) -> dict[str, list[Entry]]:
    """From a dict that gives teams of `model` a policy, a list of them or `{label: policy}`."""
    found = {}
    for team, given in named("policies", policies).items():
        model.team_index(team)
        if isinstance(given, Mapping):
            found[team] = [Entry(spec, str(label)) for label, spec in given.items()]
        else:
            found[team] = list(map(Entry, given if isinstance(given, list | tuple) else [given]))
        if not found[team]:
            raise UsageError(f"No policy is listed for {team}.")
    return found


def reporter(progress: object) -> Reporter:
    """The argument `progress`, as a function that can always be called."""
    if progress is None:
        return lambda fraction, note: None
    if not callable(progress):
        raise UsageError(f"progress must be a function of a fraction and a note, not {progress!r}.")
    return progress
