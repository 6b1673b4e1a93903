"""A pairing's episodes, summed up as means with intervals."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from swarm_agents.playing.evaluation import Metrics
from swarm_train.benchmarking.behaviour import measure
from swarm_train.benchmarking.pairings import Pairing, samples
from swarm_train.common import statistics
from swarm_train.common.statistics import Interval, estimate, interval, number

Row = dict[str, Any]


def sum_up(pairing: Pairing, played: Mapping[str, Metrics]) -> Row:
    """A pairing as `--json` prints it."""
    first = pairing.matchups[0]
    model, params = first.model, first.params
    metrics = samples(pairing.matchups, played)
    limits = statistics.limits(model, params)
    row: Row = {"scenario": pairing.scenario.name} if pairing.scenario else {}
    row |= {"params": first.all_params | pairing.varied, "varied": pairing.varied}
    row |= {"policies": pairing.labels, **estimates(metrics, limits)}
    over_seeds = {name: values.mean(axis=0) for name, values in metrics.items()}
    row["interval"] = statistics.intervals(model, over_seeds, params)
    row["training_seeds"] = len(pairing.matchups)
    row["difference"] = {
        team: difference(metrics, samples(baseline, played), limits)
        for team, baseline in pairing.baselines.items()
    }
    for metric in model.metrics:
        if metric.cut_off:
            ended = statistics.share_ended(metric, metrics, params).mean(axis=0)
            row.setdefault("cut_off", {})[metric.name] = {
                "limit": limits[metric.name][1],
                "share_ended": float(ended.mean()),
                "interval": statistics.proportion_interval(ended),
            }
            if across := row.get("seed_interval"):  # seeds that all reach the limit are equal
                ends = *across[metric.name], *row["interval"][metric.name]
                across[metric.name] = min(ends), max(ends)
    if behaviour := samples(pairing.matchups, played, behaviour=True):
        defined = {name: values for name, values in behaviour.items() if not np.isnan(values).all()}
        row["behaviour"] = estimates(defined, {name: measure(name).limits for name in defined})
    return row


def estimates(columns: Metrics, limits: Mapping[str, Interval]) -> Row:
    """Means of [training seed, episode], with intervals over episodes and over any several seeds."""
    masked = {name: np.ma.masked_invalid(values) for name, values in columns.items()}

    def intervals(axis: int) -> dict[str, Interval]:
        return {n: interval(v.mean(axis=axis).compressed(), limits[n]) for n, v in masked.items()}

    means = {name: float(values.mean(axis=0).mean()) for name, values in masked.items()}
    found: Row = {"mean": means, "interval": intervals(0)}
    if any(len(values) > 1 for values in columns.values()):
        found["seed_interval"] = intervals(1)
    return found


def difference(first: Metrics, second: Metrics, limits: Mapping[str, Interval]) -> Row:
    """The `estimates` of `first` less `second`, which each lie within `limits`."""
    gaps = {name: first[name] - second[name] for name in first}
    found = estimates(gaps, {name: statistics.difference_limits(limits[name]) for name in gaps})
    for name, gap in gaps.items():
        if np.isfinite(gap).all():
            pair = first[name].mean(axis=0), second[name].mean(axis=0)
            found["interval"][name] = statistics.paired_interval(*pair, limits[name])
    return found


def shown(found: Row | None, name: str, sign: str = "") -> str:
    """One of the `estimates` as text, such as `89.5 [86.2, 92.8]`."""
    if not found or name not in found["mean"]:
        return ""
    text = estimate(found["mean"][name], found["interval"][name], sign)
    if "seed_interval" in found:
        low, high = found["seed_interval"][name]
        text += f"; seeds [{number(low, sign)}, {number(high, sign)}]"
    return text
