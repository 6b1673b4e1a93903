"""Finds models: the packages named like `chase_v0`, and those that users register."""

import copyreg
import functools
import importlib
import inspect
import pkgutil
import re
import sys
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from types import ModuleType
from typing import Any

from swarm_envs.engine.model import Model
from swarm_envs.errors import UsageError, unknown

_ID = re.compile(r"([a-z][a-z0-9_]*)_v(\d+)")
_PLUMBING = re.compile(r"swarm_envs\.(engine\.|aliases)|swarm_agents\.policies\.|dataclasses$")
_PACKAGES = pkgutil.iter_modules([str(Path(__file__).parents[1])])
BUILT_IN = sorted(package.name for package in _PACKAGES if _ID.fullmatch(package.name))
_registered: dict[str, Model] = {}
_modules: dict[str, str] = {}  # which module registered each
_listeners: list[Callable[[str], None]] = []


def register(model: Model) -> None:
    """Make `model`, one of your own, known by its name to every view and command."""
    if not _ID.fullmatch(model.id):
        raise UsageError(f"A model's name is lower-case letters, digits and _, not {model.name!r}.")
    if _registered.get(model.id) is not model:
        if model.id in BUILT_IN:
            raise UsageError(f"{model.id} is built in. Give your model another name or version.")
        _registered[model.id], _modules[model.id] = model, calling_module()
        for listener in _listeners:
            listener(model.id)


def calling_module() -> str:
    """The module that is calling into the engine or the policies."""
    frame: Any = inspect.currentframe()
    while _PLUMBING.match(frame.f_globals.get("__name__", "")):
        frame = frame.f_back
    return str(frame.f_globals.get("__name__", "__main__"))


def on_every_model(listener: Callable[[str], None]) -> None:
    """Call `listener(model_id)` for each model that is known now, and each one registered later."""
    _listeners.append(listener)
    for model_id in [*BUILT_IN, *_registered]:
        listener(model_id)


def model_ids() -> list[str]:
    """Every model, such as `chase_v0`, with those that installed packages provide."""
    _load_plugins()
    return [*BUILT_IN, *_registered]


def find_model(env: str | Model) -> Model:
    """The model called `chase_v0`, or `chase`, which always means its first version.

    `module:name` first imports the module that registers it.
    """
    if isinstance(env, Model):
        return env
    if not isinstance(env, str):
        raise UsageError(f"An env is given by its name, such as 'chase', not as {env!r:.60}.")
    module, _, name = env.rpartition(":")
    if module:
        import_users_module(module)
    name = re.sub(r"-v(\d+)$", r"_v\1", name.strip().lower().removeprefix("swarm/"))
    known = BUILT_IN if name in BUILT_IN or f"{name}_v0" in BUILT_IN else model_ids()
    versions = [found for found in known if name in (found, found.rsplit("_v", 1)[0])]
    if not versions:
        raise unknown("env", env, dict.fromkeys(found.rsplit("_v", 1)[0] for found in known))
    model_id = min(versions, key=lambda found: int(found.rsplit("_v", 1)[1]))
    if model_id in _registered:
        return _registered[model_id]
    return importlib.import_module(f"swarm_envs.{model_id}").MODEL  # type: ignore[no-any-return]


def team_names(model_id: str) -> list[str]:
    """A built-in env's are read from its source: importing every env would slow each command."""
    source = Path(__file__).parents[1] / model_id / "__init__.py"
    declared = re.findall(r'"(\w+)": Role\(', source.read_text("utf-8")) if source.exists() else []
    return declared or list(find_model(model_id).teams)


def origin(model: Model) -> str:
    """The name under which another process finds this model."""
    return model.id if model.id in BUILT_IN else f"{_modules.get(model.id, '')}:{model.id}"


copyreg.pickle(Model, lambda model: (find_model, (origin(model),)))


def import_users_module(name: str) -> ModuleType:
    """Import a module that the user named, from the current folder if need be."""
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        return importlib.import_module(name)
    except (ModuleNotFoundError, TypeError, ValueError) as error:
        raise UsageError(f"Cannot import {name!r}: {error}.") from error


@functools.cache
def _load_plugins() -> None:
    for plugin in metadata.entry_points(group="swarm_envs.models"):
        plugin.load()
