"""Means and intervals of episodes' metrics, and how they are printed."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from swarm_agents.playing.evaluation import Metrics
from swarm_envs.engine.model import Metric, Model
from swarm_envs.engine.params import WorldParams

Interval = tuple[float, float]
UNLIMITED = -math.inf, math.inf
FEWEST_SEEDS = 3  # for a verdict: of two runs that each succeed or fail, both agree too often
FEWEST_EPISODES = 10
_Z = 1.959963984540054
_RETURN = Metric("return", "an agent's rewards, summed over an episode", lambda memory, _: memory)
_CLOSE = 1e-6  # to a limit, for what was summed in float32
_ROUNDING = 1e-12  # what is left of a zero after sums of float64


def interval(samples: ArrayLike, limits: Interval = UNLIMITED) -> Interval:
    """Student's t, cut to the `limits` of what is measured. That of one sample is NaN."""
    values = np.asarray(samples, float)
    if len(values) < 2:
        return math.nan, math.nan
    mean = float(values.mean())
    half = margin(values.var(ddof=1), len(values))
    return _around(mean, mean - half, mean + half, limits)


def margin(variance: float, count: int) -> float:
    """Half of Student's interval for the mean of `count` samples with this `variance`."""
    from scipy import special  # a quarter of a second, which one episode can do without

    return float(special.stdtrit(count - 1, 0.975)) * math.sqrt(variance / count)


def proportion_interval(samples: ArrayLike) -> Interval:
    """Wilson's, for zeros and ones: 20 successes out of 20 is not certainty."""
    values = np.asarray(samples, float)
    n = len(values)
    share = float(values.mean())
    centre = share + _Z**2 / (2 * n)
    shrink = 1 + _Z**2 / n
    half = _Z * math.sqrt(share * (1 - share) / n + _Z**2 / (4 * n**2))
    return _around(share, (centre - half) / shrink, (centre + half) / shrink, (0, 1))


def bounded_interval(samples: ArrayLike, limits: Interval) -> Interval:
    """For a mean within finite `limits`, allowing for a rare outcome that the samples have missed.

    Each end is that of a Bayesian bootstrap with one more sample, at the limit on its side,
    through the beta distribution of the same mean and variance. For zeros and ones, that is
    Clopper and Pearson's interval.
    """
    values = np.asarray(samples, float)
    low, high = limits
    if len(values) < 2 or not 0 < high - low < math.inf:
        return interval(values, limits)
    from scipy import special

    def end(limit: int, level: float) -> float:
        shares = np.append(((values - low) / (high - low)).clip(0, 1), limit)
        mean = shares.mean()
        if (variance := shares.var() / (len(shares) + 1)) < _ROUNDING**2:
            return float(mean)
        size = mean * (1 - mean) / variance - 1
        return float(special.betaincinv(mean * size, (1 - mean) * size, level))

    lower, upper = (low + (high - low) * share for share in (end(0, 0.025), end(1, 0.975)))
    return _around(float(values.mean()), lower, upper, limits)


def metric_interval(metric: Metric, samples: ArrayLike, params: WorldParams) -> Interval:
    """The interval that suits the mean of `metric`, from episodes in a world with these `params`."""
    within = metric.limits(params)
    if metric.yes_or_no:
        return proportion_interval(samples)
    if metric.cut_off or _piled_at(samples, *within):
        return bounded_interval(samples, within)
    return interval(samples, within)


def paired_interval(first: ArrayLike, second: ArrayLike, limits: Interval = UNLIMITED) -> Interval:
    """For the mean of `first` less `second`, which are the same episodes and lie within `limits`."""
    pair = first, second
    piled = all(_piled_at(v, *limits) for v in pair) or any(_piled_at(v, limits[1]) for v in pair)
    method = bounded_interval if piled else interval
    return method(np.subtract(first, second), difference_limits(limits))


def lead_interval(
    first: NDArray[np.float64], second: NDArray[np.float64], limits: Interval = UNLIMITED
) -> Interval:
    """For the mean of `first` less `second`, each [training seed, episode] of the same episodes.

    It covers the luck of the episodes, and that of training on each side that has several seeds.
    Their margins add in squares, each with its own Student's t, which errs wide. A few seeds can
    agree by chance, so neither side is taken to vary less than the two do on average.
    """
    lead = float(first.mean() - second.mean())
    margins = [np.subtract(paired_interval(first.mean(axis=0), second.mean(axis=0), limits), lead)]
    sides = [runs.mean(axis=1) for runs in (first, second) if len(runs) > 1]
    for seeds in sides:
        pooled = sum(len(s) * s.var() for s in sides) / sum(len(s) - 1 for s in sides)
        margins.append(np.full(2, margin(max(seeds.var(ddof=1), pooled), len(seeds))))
    below, above = np.linalg.norm(margins, axis=0)
    return _around(lead, lead - below, lead + above, difference_limits(limits))


def _piled_at(samples: ArrayLike, *values: float) -> bool:
    """Whether half the `samples` or more are at these `values`, where Student's t is too narrow."""
    at_one = np.abs(np.subtract.outer(values, samples)) < _CLOSE
    return bool(at_one.any(axis=0).mean() >= 0.5)


def share_ended(metric: Metric, metrics: Metrics, params: WorldParams) -> NDArray[np.float64]:
    """For each episode, 1 if the time `metric` ended before its limit; of a mean time, the share."""
    if metric.share_ended:
        return np.asarray(metric.share_ended(metrics, params), float)
    return np.asarray(metrics[metric.name] < metric.limits(params)[1] * (1 - 1e-7), float)


def mean_share_ended(metric: Metric, played: Iterable[tuple[Metrics, WorldParams]]) -> float | None:
    """The mean `share_ended` over several worlds' episodes, or None if no limit cuts `metric` off."""
    if not metric.cut_off:
        return None
    return float(np.mean([share_ended(metric, *world).mean() for world in played]))


def _around(mean: float, low: float, high: float, limits: Interval) -> Interval:
    if math.isnan(low):
        return math.nan, math.nan
    return float(min(mean, max(limits[0], low))), float(max(mean, min(limits[1], high)))


def means(metrics: Metrics) -> dict[str, float]:
    return {name: float(values.mean()) for name, values in metrics.items()}


def limits(model: Model, params: WorldParams) -> dict[str, Interval]:
    """The least and the most that each metric can be."""
    return {metric.name: metric.limits(params) for metric in model.metrics}


def difference_limits(limits: Interval) -> Interval:
    """Those of a difference between two values that each lie within `limits`."""
    return limits[0] - limits[1], limits[1] - limits[0]


def intervals(model: Model, metrics: Metrics, params: WorldParams) -> dict[str, Interval]:
    """Of the mean of each of `metrics`, from episodes in a world with these `params`."""
    return {name: metric_interval(metric_of(model, name), v, params) for name, v in metrics.items()}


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


def percentage(share: float) -> str:
    """Such as `62.5%`."""
    return f"{number(100 * share)}%"


def estimate(mean: float, bounds: Interval, sign: str = "") -> str:
    """Such as `89.5 [86.2, 92.8]`."""
    if math.isnan(bounds[0]):
        return number(mean, sign)
    return f"{number(mean, sign)} [{number(bounds[0], sign)}, {number(bounds[1], sign)}]"
