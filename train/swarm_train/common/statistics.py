"""Means and intervals of episodes' metrics, and how they are printed."""

import math

import numpy as np
from numpy.typing import ArrayLike

from swarm_agents.playing.evaluation import Metrics
from swarm_envs.engine.model import Model

Interval = tuple[float, float]
_Z = 1.959963984540054


def interval(samples: ArrayLike) -> Interval:
    """Student's t. One sample says nothing about spread, so its interval is NaN."""
    values = np.asarray(samples, float)
    if len(values) < 2:
        return math.nan, math.nan
    from scipy import special  # a quarter of a second, which one episode can do without

    half = special.stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / math.sqrt(len(values))
    return float(values.mean() - half), float(values.mean() + half)


def proportion_interval(samples: ArrayLike) -> Interval:
    """Wilson's, for zeros and ones: 20 successes out of 20 is not certainty."""
    values = np.asarray(samples, float)
    n, share = len(values), float(values.mean())
    centre, shrink = share + _Z**2 / (2 * n), 1 + _Z**2 / n
    half = _Z * math.sqrt(share * (1 - share) / n + _Z**2 / (4 * n**2))
    return min(share, max(0.0, (centre - half) / shrink)), max(
        share, min(1.0, (centre + half) / shrink)
    )


def means(metrics: Metrics) -> dict[str, float]:
    return {name: float(values.mean()) for name, values in metrics.items()}


def intervals(model: Model, metrics: Metrics) -> dict[str, Interval]:
    outcomes = {metric.name for metric in model.metrics if metric.yes_or_no}
    return {
        name: (proportion_interval if name in outcomes else interval)(v)
        for name, v in metrics.items()
    }


def number(value: float, sign: str = "") -> str:
    """Three significant digits, and never an exponent for a large number."""
    if math.isnan(value):
        return "–"
    return f"{value:{sign}.0f}" if abs(value) >= 999.5 else f"{value:{sign}.3g}"


def estimate(mean: float, bounds: Interval, sign: str = "") -> str:
    """Such as `89.5 [86.2, 92.8]`."""
    if math.isnan(bounds[0]):
        return number(mean, sign)
    return f"{number(mean, sign)} [{number(bounds[0], sign)}, {number(bounds[1], sign)}]"
