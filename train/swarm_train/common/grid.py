"""A grid of parameters, from `KEY=A,B,C`, `KEY=LOW..HIGH` or `KEY=FROM:TO:COUNT`."""

import itertools
import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from swarm_envs.engine.model import Model
from swarm_envs.errors import UsageError
from swarm_train.common.arguments import named

MAX_CELLS = 10_000
_POINTS_IN_RANGE = 5


def set_and_varied(
    model: Model, params: object, vary: object
) -> tuple[dict[str, Any], dict[str, list[Any]]]:
    """The arguments `params` and `vary`, checked. Varying a key overrules setting it."""
    fixed = named("params", params)
    varied = {key: values_of(model, key, given) for key, given in named("vary", vary).items()}
    for key in fixed.keys() & varied.keys():
        warnings.warn(f"{key} is varied, so {key}={fixed.pop(key)} is not used.", stacklevel=1)
    return fixed, varied


def values_of(model: Model, key: str, given: Any, repeats: bool = False) -> list[Any]:
    """From a list or from text. Listed values stay text until their parameter reads them."""
    if not isinstance(given, str):
        values = np.atleast_1d(np.asarray(given, object)).tolist()
    elif ".." in given or ":" in given:
        field = model.params.model_fields.get(key)
        values = _spaced(key, given, whole=field is not None and field.annotation is int)
    else:
        values = [value.strip() for value in given.split(",")]
        repeated = len(set(values)) < len(values) and not repeats
        if repeated or any(len(v.split()) != 1 or ";" in v for v in values):
            raise UsageError(
                f"{key}={given} should list different values between commas. "
                "Write decimals with a point."
            )
    if not values:
        raise UsageError(f"No values are listed for {key}.")
    return list(values)


def _spaced(key: str, text: str, whole: bool) -> list[float]:
    parts = [*text.split(".."), str(_POINTS_IN_RANGE)] if ".." in text else text.split(":")
    try:
        first, last, count = map(float, parts)
    except ValueError:
        first = last = count = math.nan
    if not (math.isfinite(first + last) and count.is_integer() and 2 <= count <= MAX_CELLS):
        raise UsageError(
            f"A range of {key} is LOW..HIGH, or FROM:TO:COUNT with a count from 2 to "
            f"{MAX_CELLS:,}, not {text!r}. Write decimals with a point."
        )
    points = np.linspace(first, last, int(count))
    points[abs(points) < 1e-12 * abs(last - first)] = 0  # and not 5.55e-17
    return list(dict.fromkeys(round(x) if whole else float(f"{x:.10g}") for x in points.tolist()))


def cells(vary: Mapping[str, Sequence[Any]], most: int = MAX_CELLS) -> list[dict[str, Any]]:
    """Every combination, the last key changing fastest."""
    if (size := math.prod(map(len, vary.values()))) > most:
        raise UsageError(f"This grid has {size:,} cells; the limit is {most:,}.")
    return [dict(zip(vary, values)) for values in itertools.product(*vary.values())]
