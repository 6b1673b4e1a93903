"""Experiments: training, co-evolution, benchmarks and reproduction."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from swarm_train.training.export import export
    from swarm_train.training.train import train
    from swarm_train.training.vec_env import make_vec_env

__all__ = ["export", "make_vec_env", "train"]

_HOMES = {"export": "export", "make_vec_env": "vec_env", "train": "train"}


def __getattr__(name: str) -> Any:
    """Imported on first use, since torch takes seconds and may not be installed."""
    if name == "folders":  # its place in release 0.1
        return importlib.import_module(f"{__name__}.common.folders")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    importlib.import_module(f"{__name__}.training").require_libraries()
    return getattr(importlib.import_module(f"{__name__}.training.{_HOMES[name]}"), name)
