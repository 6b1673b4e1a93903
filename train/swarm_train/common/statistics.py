"""Means and intervals of episodes' metrics, and how they are printed."""

import math

import numpy as np
from numpy.typing import ArrayLike

from swarm_agents.playing.evaluation import Metrics
from swarm_envs.engine.model import Metric, Model
from swarm_envs.engine.params import WorldParams

Interval = tuple[float, float]
UNLIMITED = -math.inf, math.inf
_Z = 1.959963984540054
_RETURN = Metric("return", "an agent's rewards, summed over an episode", lambda memory, _: memory)
_ROUNDING = 1e-12  # what is left of a zero after sums of float64


def interval(samples: ArrayLike, limits: Interval = UNLIMITED) -> Interval:
    """Student's t, cut to the `limits` of what is measured. That of one sample is NaN."""
    values = np.asarray(samples, float)
    if len(values) < 2:
        return math.nan, math.nan
    from scipy import special  # a quarter of a second, which one episode can do without

    half = special.stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / math.sqrt(len(values))
    mean = float(values.mean())
    return _around(mean, mean - float(half), mean + float(half), limits)


def proportion_interval(samples: ArrayLike) -> Interval:
    """Wilson's, for zeros and ones: 20 successes out of 20 is not certainty."""
    values = np.asarray(samples, float)
    n = len(values)
    share = float(values.mean())
    centre = share + _Z**2 / (2 * n)
    shrink = 1 + _Z**2 / n
    half = _Z * math.sqrt(share * (1 - share) / n + _Z**2 / (4 * n**2))
    return _around(share, (centre - half) / shrink, (centre + half) / shrink, (0, 1))


def _around(mean: float, low: float, high: float, limits: Interval) -> Interval:
    return float(min(mean, max(limits[0], low))), float(max(mean, min(limits[1], high)))


def means(metrics: Metrics) -> dict[str, float]:
    return {name: float(values.mean()) for name, values in metrics.items()}


def limits(model: Model, params: WorldParams) -> dict[str, Interval]:
    """The least and the most that each metric can be."""
    return {metric.name: metric.limits(params) for metric in model.metrics}


def difference_limits(limits: Interval) -> Interval:
    """Those of a difference between two values that each lie within `limits`."""
    return limits[0] - limits[1], limits[1] - limits[0]


def intervals(
    model: Model, metrics: Metrics, params: WorldParams | None = None
) -> dict[str, Interval]:
    """Of the mean of each of `metrics`, from episodes in a world with these `params`."""
    return {
        metric.name: proportion_interval(values)
        if metric.yes_or_no
        else interval(values, metric.limits(params) if params else UNLIMITED)
        for metric in model.metrics
        if (values := metrics.get(metric.name)) is not None
    }


def metric_of(model: Model, name: str) -> Metric:
    """The metric of this `name`. Training may score the return, which no model declares."""
    return next((metric for metric in model.metrics if metric.name == name), _RETURN)


def with_unit(model: Model, name: str) -> str:
    """A metric's name for a heading or an axis, such as `time (s)`."""
    unit = metric_of(model, name).unit
    return f"{name} ({unit})" if unit else name


def number(value: float, sign: str = "") -> str:
    """Three significant digits, and never an exponent for a large number."""
    if math.isnan(value):
        return "–"
    if abs(value) < _ROUNDING:
        return "0"
    return f"{value:{sign}.0f}" if abs(value) >= 999.5 else f"{value:{sign}.3g}"


def estimate(mean: float, bounds: Interval, sign: str = "") -> str:
    """Such as `89.5 [86.2, 92.8]`."""
    if math.isnan(bounds[0]):
        return number(mean, sign)
    return f"{number(mean, sign)} [{number(bounds[0], sign)}, {number(bounds[1], sign)}]"
