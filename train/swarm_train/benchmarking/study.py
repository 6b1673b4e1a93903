"""Runs a benchmark or a sweep, and writes its folder."""

import contextlib
import dataclasses
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from swarm_agents.playing.evaluation import MAX_EPISODES
from swarm_agents.storage import write_atomically
from swarm_envs.engine.model import Model
from swarm_envs.errors import UsageError, whole_number
from swarm_train.benchmarking import tables
from swarm_train.benchmarking.design import design
from swarm_train.benchmarking.results import Conditions, Row, matchups_of, play_all, sum_up
from swarm_train.common import folders, parallel
from swarm_train.common.tables import Table


class Study:
    """A "bench" also compares each policy with `scripted`, and measures behaviour."""

    def __init__(
        self,
        command: Literal["bench", "sweep"],
        model: Model,
        specs: Mapping[str, Sequence[Any]],
        episodes: int,
        seed: int = 0,
        settings: Mapping[str, Any] | None = None,
        vary: Mapping[str, Sequence[Any]] | None = None,
    ) -> None:
        self.command, self.model = command, model
        episodes, seed = (
            whole_number("episodes", episodes, 1),
            whole_number("seed", seed, 0, 2**64 - 1),
        )
        self.conditions = Conditions(episodes, seed, behaviour=command == "bench")
        self.trials = design(model, settings or {}, vary or {}, specs, compare=command == "bench")
        self._settings = {
            key: value for key, value in (settings or {}).items() if key not in (vary or {})
        }
        self._matchups = matchups_of(self.trials)
        if len(self._matchups) * episodes > MAX_EPISODES:
            raise UsageError(f"A study plays at most {MAX_EPISODES:,} episodes in all.")

    def run(
        self,
        out: Path | None = None,
        resume: bool = False,
        jobs: int | None = None,
        cluster: str | None = None,
        progress: Callable[[float], None] = lambda _: None,
    ) -> list[Row]:
        if resume and not out:
            raise UsageError("--resume needs the --out of the work to go on with.")
        parallel.check(jobs, cluster)
        config = {
            "env": self.model.id,
            **dataclasses.asdict(self.conditions),
            "settings": self._settings,
        }
        config |= {
            "rows": [{**t.varied, **t.specs} for t in self.trials],
            "matchups": list(self._matchups),
        }
        with folders.claim(out, self.command, config, resume) if out else contextlib.nullcontext():
            played = play_all(self._matchups, self.conditions, out, jobs, cluster, progress)
            rows = [sum_up(trial, played) for trial in self.trials]
            if out:
                from swarm_train.benchmarking.report import (
                    write_report,  # matplotlib takes a second
                )

                write_atomically(out / "results.csv", tables.results_csv(rows))
                write_atomically(out / "episodes.csv", tables.episodes_csv(self.trials, played))
                write_report(self, rows, out)
        return rows

    def tables(self, rows: Sequence[Row]) -> list[Table]:
        return tables.readable(self.model, rows)

    def describe(self) -> str:
        changed = ", ".join(f"{key}={value}" for key, value in self._settings.items())
        return (
            f"{self.model.id}{f' with {changed}' if changed else ''}. Every row plays the same "
            f"{self.conditions.episodes:,} episodes of seed {self.conditions.seed}, which no training "
            "or selection uses."
        )
