"""Pickles jobs with the user's own code inside, so that a worker runs what the caller would.

A worker that imported that code instead could lack it, or hold it from before an edit.
"""

import contextlib
import functools
import io
import pickle
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from swarm_agents.policies.scripted import Rule
from swarm_envs.engine.registry import BUILT_IN, find_model, model_ids
from swarm_envs.errors import UsageError

_OURS = "swarm_envs", "swarm_agents", "swarm_train"


def pickled(jobs: Iterable[Any]) -> Iterator[bytes]:
    """Each of `jobs`, for `pickle.loads`."""
    modules = _users_modules()
    for job in jobs:
        try:
            content = _dumps(job, modules)
        except Exception:  # such as for an open file among a module's globals
            try:
                content = _dumps(job, [])
            except Exception as error:
                raise UsageError(
                    f"A policy or env cannot be sent to a worker: {error}. Use one job."
                ) from error
        yield content


def _users_modules() -> list[ModuleType]:
    """Those beside the script or under the current folder. A model's own is imported by name."""
    homes = {Path.cwd(), Path(sys.path[0]).absolute()}
    libraries = [Path(sysconfig.get_path(name)) for name in ("stdlib", "platstdlib")]
    of_models = {find_model(env).world.__module__ for env in model_ids() if env not in BUILT_IN}
    return [
        module
        for name, module in list(sys.modules.items())
        if name.partition(".")[0] not in _OURS
        and name not in of_models
        and isinstance(file := getattr(module, "__dict__", {}).get("__file__"), str)
        and module.__name__ == name
        and "-packages" not in file
        and file.endswith(".py")
        and not any(map(Path(file).is_relative_to, libraries))
        and any(map(Path(file).is_relative_to, homes))
    ]


def _dumps(job: Any, modules: Sequence[ModuleType]) -> bytes:
    already = cloudpickle.list_registry_pickle_by_value()
    with contextlib.ExitStack() as stack:
        for module in modules:
            if module.__name__ not in already:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        file = io.BytesIO()
        _Pickler(file).dump(job)
    return file.getvalue()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, thing: Any) -> Any:
        """A worker builds, and so compiles, each rule once: it knows one by its content."""
        if isinstance(thing, Rule):
            return _rule, (cloudpickle.dumps(thing),)
        return super().reducer_override(thing)


@functools.lru_cache(64)
def _rule(content: bytes) -> Any:
    return pickle.loads(content)
