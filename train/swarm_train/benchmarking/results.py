"""Plays a study's matchups, and sums each trial up."""

import io
import zipfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from swarm_agents.playing.evaluation import Metrics
from swarm_agents.playing.matchup import Matchup
from swarm_agents.storage import write_atomically
from swarm_train.benchmarking.behaviour import play_watched
from swarm_train.benchmarking.design import Trial, identity
from swarm_train.common import statistics
from swarm_train.common.parallel import run_jobs
from swarm_train.common.statistics import interval

Row = dict[str, Any]
_BEHAVIOUR = "behaviour:"  # marks those columns among a matchup's metrics


@dataclass(frozen=True)
class Conditions:
    episodes: int
    seed: int
    behaviour: bool


def matchups_of(trials: Iterable[Trial]) -> dict[str, Matchup]:
    """Each distinct one once, by its identity."""
    groups = (group for trial in trials for group in (trial.matchups, *trial.baselines.values()))
    return {identity(matchup): matchup for group in groups for matchup in group}


def _play(matchup: Matchup, conditions: Conditions) -> Metrics:
    if not conditions.behaviour:
        return matchup.play(conditions.episodes, conditions.seed)
    metrics, behaviour = play_watched(matchup, range(conditions.episodes), conditions.seed)
    return metrics | {_BEHAVIOUR + name: values for name, values in behaviour.items()}


def play_all(
    matchups: Mapping[str, Matchup],
    conditions: Conditions,
    folder: Path | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Callable[[float], None] = lambda _: None,
) -> dict[str, Metrics]:
    """With a folder, each result is kept as it arrives, and those already there are not replayed."""
    played = {
        key: kept
        for key in matchups
        if folder and (kept := _kept(folder / "played" / f"{key}.npz"))
    }
    waiting = [key for key in matchups if key not in played]
    for index, metrics in run_jobs(
        _play, [(matchups[key], conditions) for key in waiting], jobs, cluster
    ):
        played[waiting[index]] = metrics
        if folder:
            file = io.BytesIO()
            np.savez(file, allow_pickle=False, **metrics)
            write_atomically(folder / "played" / f"{waiting[index]}.npz", file.getvalue())
        progress(len(played) / len(matchups))
    return played


def _kept(path: Path) -> Metrics:
    """Empty if it is missing or damaged, so that it is played again."""
    try:
        with path.open("rb") as file:
            return dict(np.load(file))
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):
        return {}


def samples(
    matchups: Sequence[Matchup], played: Mapping[str, Metrics], behaviour: bool = False
) -> Metrics:
    """The metrics, or the measures of behaviour, each as [training seed, episode]."""
    results = [played[identity(matchup)] for matchup in matchups]
    return {
        name.removeprefix(_BEHAVIOUR): np.stack([result[name] for result in results])
        for name in results[0]
        if name.startswith(_BEHAVIOUR) == behaviour
    }


def sum_up(trial: Trial, played: Mapping[str, Metrics]) -> Row:
    """A trial as `--json` prints it."""
    first, metrics = trial.matchups[0], samples(trial.matchups, played)
    row: Row = {
        "params": first.settings | trial.varied,
        "varied": trial.varied,
        "policies": trial.specs,
    }
    row |= _estimates(metrics)
    row["interval"] = statistics.intervals(
        first.model, {name: v.mean(axis=0) for name, v in metrics.items()}
    )
    row["training_seeds"] = len(trial.matchups)
    row["difference"] = {
        team: _estimates(
            {name: metrics[name] - theirs for name, theirs in samples(baseline, played).items()}
        )
        for team, baseline in trial.baselines.items()
    }
    if behaviour := samples(trial.matchups, played, behaviour=True):
        row["behaviour"] = _estimates({n: v for n, v in behaviour.items() if not np.isnan(v).all()})
    return row


def _estimates(columns: Metrics) -> Row:
    """Means, with intervals over episodes and, if there are several, over training seeds."""
    masked = {name: np.ma.masked_invalid(values) for name, values in columns.items()}
    found = {
        "mean": {name: float(values.mean(axis=0).mean()) for name, values in masked.items()},
        "interval": {
            name: interval(values.mean(axis=0).compressed()) for name, values in masked.items()
        },
    }
    if any(len(values) > 1 for values in columns.values()):
        found["seed_interval"] = {
            name: interval(values.mean(axis=1).compressed()) for name, values in masked.items()
        }
    return found
