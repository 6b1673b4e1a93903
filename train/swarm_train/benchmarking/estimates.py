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
    first, metrics = pairing.matchups[0], samples(pairing.matchups, played)
    limits = statistics.limits(first.model, first.params)
    row: Row = {"scenario": pairing.scenario.name} if pairing.scenario else {}
    row |= {"params": first.all_params | pairing.varied, "varied": pairing.varied}
    row |= {"policies": pairing.labels, **estimates(metrics, limits)}
    over_seeds = {name: values.mean(axis=0) for name, values in metrics.items()}
    row["interval"] = statistics.intervals(first.model, over_seeds, first.params)
    row["training_seeds"] = len(pairing.matchups)
    row["difference"] = {
        team: estimates(
            {name: metrics[name] - theirs for name, theirs in samples(baseline, played).items()},
            {name: statistics.difference_limits(own) for name, own in limits.items()},
        )
        for team, baseline in pairing.baselines.items()
    }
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


def shown(found: Row | None, name: str, sign: str = "") -> str:
    """One of the `estimates` as text, such as `89.5 [86.2, 92.8]`."""
    if not found or name not in found["mean"]:
        return ""
    text = estimate(found["mean"][name], found["interval"][name], sign)
    if "seed_interval" in found:
        low, high = found["seed_interval"][name]
        text += f"; seeds [{number(low, sign)}, {number(high, sign)}]"
    return text
