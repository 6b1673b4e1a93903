"""Collective-motion models as batched worlds and PettingZoo environments."""

import functools
import importlib
import warnings
from typing import Any

import pettingzoo

from swarm_envs.engine import registry
from swarm_envs.engine.batch import make_batch
from swarm_envs.engine.bodies import Bodies
from swarm_envs.engine.registry import register
from swarm_envs.engine.variant import variant
from swarm_envs.errors import UsageError
from swarm_envs.version import __version__ as __version__
from swarm_envs.views.pettingzoo_env import aec_env, parallel_env

__all__ = ["Bodies", "UsageError", "aec_env", "make_batch", "parallel_env", "register", "variant"]


def _register_with_pettingzoo(model_id: str) -> None:
    name = "swarm/" + "-v".join(model_id.rsplit("_v", 1))
    with warnings.catch_warnings(action="ignore"):  # a notebook's cell may be run again
        pettingzoo.register("parallel", name, functools.partial(parallel_env, model_id))
        pettingzoo.register("aec", name, functools.partial(aec_env, model_id))


registry.on_every_model(_register_with_pettingzoo)


def __getattr__(name: str) -> Any:
    if name in registry.BUILT_IN:
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
