"""Sceneries as lines of JSON, with their arrays in one pool of numbers."""

import dataclasses
import functools
import json
import math
from collections.abc import Iterable
from typing import Any, Literal, get_args, get_origin

import numpy as np
from numpy.typing import ArrayLike

from swarm_envs.drawing.frame import Array
from swarm_envs.engine.scenery import Arrow, Box, Disc, Dots, Heatmap, Scenery, Tint

_KINDS: dict[str, Any] = {kind.__name__: kind for kind in (Disc, Box, Dots, Arrow, Heatmap, Tint)}


def pack(sceneries: Iterable[Scenery]) -> tuple[Array, Array]:
    """The text as uint8, and the pool as float32."""
    pool, used = [np.zeros(0, np.float32)], 0

    def plain(value: Any) -> Any:
        nonlocal used
        if dataclasses.is_dataclass(value):
            return {"kind": type(value).__name__, **vars(value)}
        array = np.asarray(value, np.float32)
        if array.size <= 3:
            return array.tolist()
        pool.append(array.ravel())
        used += array.size
        return {"at": used - array.size, "shape": array.shape}

    text = "\n".join(json.dumps(each, default=plain, separators=(",", ":")) for each in sceneries)
    return np.frombuffer(text.encode(), np.uint8), np.concatenate(pool)


def packed_size(scenery: Scenery) -> int:
    return sum(array.nbytes for array in pack([scenery]))


def unpack(line: bytes, pool: Array) -> Scenery:
    """Raises ValueError, TypeError or KeyError at anything that `pack` would not have written."""
    found, part = json.loads(line), functools.partial(_part, pool)
    view = found["view"] and (_array(pool, found["view"][0]), _length(found["view"][1]))
    return Scenery(
        view=view,
        body_radius=_length(found["body_radius"]),
        shapes=[part(shape) for shape in found["shapes"]],
        round_bodies=bool(found["round_bodies"]),
        tint=part(found["tint"]) if found["tint"] else None,
        dt=_length(found["dt"]) if found["dt"] else None,
        caption=str(found["caption"]),
        zones={team: _array(pool, radii).tolist() for team, radii in dict(found["zones"]).items()},
    )


def _part(pool: Array, found: dict[str, Any]) -> Any:
    kind, values = _KINDS[found["kind"]], {}
    for field in dataclasses.fields(kind):
        value = found[field.name]
        if field.type is ArrayLike:
            value = _array(pool, value)
        elif field.type in (float, str):
            value = field.type(value)
        elif get_origin(field.type) is Literal and value not in get_args(field.type):
            raise ValueError(f"{value!r} is no {field.name}")
        values[field.name] = value
    return kind(**values)


def _array(pool: Array, value: Any) -> Array:
    if isinstance(value, dict):
        return pool[value["at"] :][: math.prod(value["shape"])].reshape(value["shape"])
    return np.asarray(value, np.float32)


def _length(value: Any) -> float:
    if not 0 <= value < math.inf:
        raise ValueError(f"{value} is no length")
    return float(value)
