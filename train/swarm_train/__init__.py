"""Experiments: training, tuning, co-evolution, benchmarks and reproduction."""

import importlib
import os
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from swarm_train.benchmarking.bench import bench as bench
    from swarm_train.benchmarking.bench import sweep as sweep
    from swarm_train.coevolution.coevolve import coevolve as coevolve
    from swarm_train.evolution.evolve import evolve as evolve
    from swarm_train.explaining.distil import distil as distil
    from swarm_train.explaining.explain import explain as explain
    from swarm_train.reproduction.reproduce import reproduce as reproduce
    from swarm_train.tracks.fitting.fit import fit as fit
    from swarm_train.tracks.quizzing.quiz import quiz as quiz
    from swarm_train.tracks.reading.files import read_tracks as read_tracks
    from swarm_train.training.export import export as export
    from swarm_train.training.train import train as train
    from swarm_train.training.vec_env import make_vec_env as make_vec_env
    from swarm_train.tuning.tune import tune as tune

_HOMES = {
    "bench": "benchmarking.bench",
    "coevolve": "coevolution.coevolve",
    "distil": "explaining.distil",
    "evolve": "evolution.evolve",
    "explain": "explaining.explain",
    "export": "training.export",
    "fit": "tracks.fitting.fit",
    "make_vec_env": "training.vec_env",
    "quiz": "tracks.quizzing.quiz",
    "read_tracks": "tracks.reading.files",
    "reproduce": "reproduction.reproduce",
    "sweep": "benchmarking.bench",
    "train": "training.train",
    "tune": "tuning.tune",
}
__all__ = list(_HOMES)

# A notebook hands its backend to the programs that it starts. Without it, matplotlib cannot load.
if "inline" in os.environ.get("MPLBACKEND", "") and not find_spec("matplotlib_inline"):
    del os.environ["MPLBACKEND"]


def __getattr__(name: str) -> Any:
    """Imported on first use, since torch takes seconds and may not be installed."""
    if name == "folders":  # its place in release 0.1
        return importlib.import_module(f"{__name__}.common.folders")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if name in ("export", "make_vec_env"):
        importlib.import_module(f"{__name__}.training").require_libraries()
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
