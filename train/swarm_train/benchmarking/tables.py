"""A study's rows as tables: for people, and tidy for programs."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from swarm_agents.playing.evaluation import Metrics
from swarm_envs.engine.model import Model
from swarm_train.benchmarking.design import Trial
from swarm_train.benchmarking.results import Row, samples
from swarm_train.common.statistics import estimate, number
from swarm_train.common.tables import Table, to_csv


def _labels(row: Row) -> dict[str, Any]:
    return {**row["varied"], **row["policies"]}


def _shown(estimates: Row | None, name: str, sign: str = "") -> str:
    if not estimates or name not in estimates["mean"]:
        return ""
    text = estimate(estimates["mean"][name], estimates["interval"][name], sign)
    if "seed_interval" in estimates:
        low, high = estimates["seed_interval"][name]
        text += f"; seeds [{number(low, sign)}, {number(high, sign)}]"
    return text


def scores(model: Model, rows: Sequence[Row]) -> Table:
    """Every metric, and each team's paired difference from `scripted` in the one that scores it."""
    compared = {
        t: role for t, role in model.teams.items() if any(t in row["difference"] for row in rows)
    }
    header = [*_labels(rows[0]), *rows[0]["mean"]]
    header += [
        f"Δ {role.metric} from scripted {team} ({role.wants} is better)"
        for team, role in compared.items()
    ]
    cells = [
        [*_labels(row).values(), *(_shown(row, name) for name in row["mean"])]
        + [_shown(row["difference"].get(team), role.metric, "+") for team, role in compared.items()]
        for row in rows
    ]
    return Table(header, cells, "Means, with 95% intervals")


def behaviour(rows: Sequence[Row]) -> Table:
    names = list(dict.fromkeys(name for row in rows for name in row["behaviour"]["mean"]))
    cells = [
        [
            *_labels(row).values(),
            *(number(row["behaviour"]["mean"].get(name, math.nan)) for name in names),
        ]
        for row in rows
    ]
    header = [name.replace(".", " ") for name in names]  # so that it can wrap
    return Table([*_labels(rows[0]), *header], cells, "Behaviour")


def readable(model: Model, rows: Sequence[Row]) -> list[Table]:
    return [scores(model, rows), *([behaviour(rows)] if "behaviour" in rows[0] else [])]


def results_csv(rows: Sequence[Row]) -> bytes:
    """A line for each row and quantity."""

    def lines(row: Row) -> Iterator[list[Any]]:
        kinds = {"metric": row, "behaviour": row.get("behaviour", {"mean": {}})}
        kinds |= {
            f"difference from scripted {team}": found for team, found in row["difference"].items()
        }
        for kind, found in kinds.items():
            for name, mean in found["mean"].items():
                across_seeds = found.get("seed_interval", {}).get(name, (math.nan, math.nan))
                yield [
                    *_labels(row).values(),
                    kind,
                    name,
                    mean,
                    *found["interval"][name],
                    *across_seeds,
                ]

    header = [*_labels(rows[0]), "kind", "metric", "mean", "low", "high", "seed_low", "seed_high"]
    return to_csv(header, (line for row in rows for line in lines(row)))


def episodes_csv(trials: Sequence[Trial], played: Mapping[str, Metrics]) -> bytes:
    """A line for each episode that was played."""

    def lines(trial: Trial) -> Iterator[list[Any]]:
        columns = samples(trial.matchups, played).values()
        for run in range(len(trial.matchups)):
            for episode, values in enumerate(zip(*(column[run].tolist() for column in columns))):
                yield [*trial.varied.values(), *trial.specs.values(), run, episode, *values]

    first = trials[0]
    header = [
        *first.varied,
        *first.specs,
        "training_run",
        "episode",
        *samples(first.matchups, played),
    ]
    return to_csv(header, (line for trial in trials for line in lines(trial)))
