"""Recordings as NumPy's .npz, with no pickle. docs/formats.md states the format."""

import contextlib
import dataclasses
import functools
import json
import math
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO, Literal, get_args, get_origin

import numpy as np
from numpy.typing import ArrayLike

from swarm_agents.recording.trajectories import MAX_BYTES, About, LazyList, Trajectories
from swarm_envs.drawing.frame import SIGNAL, TRAIT, VECTORS, Array, named
from swarm_envs.engine.scenery import Arrow, Box, Disc, Dots, Heatmap, Scenery, Tint
from swarm_envs.errors import UsageError

FORMAT = "swarm-envs recording"
VERSION = 1
MOST_READ_BYTES = 1.5 * MAX_BYTES  # the limit itself is applied to an estimate, before a run
_DAMAGE = ValueError, TypeError, LookupError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error
_KINDS: dict[str, Any] = {kind.__name__: kind for kind in (Disc, Box, Dots, Arrow, Heatmap, Tint)}


def write(file: BinaryIO, recorded: Trajectories) -> None:
    about = recorded.about
    counts = recorded.about.info.counts
    text, pool = pack(recorded.sceneries)
    arrays: dict[str, Any] = {
        "about": json.dumps({"format": FORMAT, "version": VERSION, **about.model_dump()}),
        "team": np.repeat(list(counts), list(counts.values())),
        **recorded.arrays,
        **{f"metric_{name}": values for name, values in recorded.metrics.items()},
        **{f"event_{name}": values for name, values in recorded.event_arrays.items()},
        "scenery": text,
        "scenery_numbers": pool,
    }
    if (size := sum(np.asarray(values).nbytes for values in arrays.values())) > MOST_READ_BYTES:
        raise UsageError(
            f"This recording takes {size / 1e9:,.1f} GB, and a file's limit is {MAX_BYTES / 1e9:g} "
            "GB. Record fewer episodes, animals or ticks."
        )
    np.savez(file, **arrays)


def is_recording(path: Path) -> bool:
    """Whether the file says that it is one, as against any other .npz."""
    with contextlib.suppress(*_DAMAGE), path.open("rb") as file, np.load(file) as stored:
        return bool(_about(stored))
    return False


def read(path: Path) -> Trajectories:
    with path.open("rb") as file, _refusing(path):
        if file.read(2) != b"PK":
            raise UsageError(f"{path} is not a recording of swarm-envs: it is not an .npz file.")
        file.seek(0)
        with np.load(file, allow_pickle=False) as stored:
            if not (about := _about(stored)):
                raise UsageError(f"{path} is not a recording of swarm-envs: it holds other data.")
            if about["version"] > VERSION:
                raise UsageError(
                    f"{path} has version {about['version']} of the format, and this release reads "
                    f"up to {VERSION}. Upgrade swarm-envs."
                )
            if sum(member.file_size for member in stored.zip.infolist()) > MOST_READ_BYTES:
                raise UsageError(f"{path} holds more than the limit of {MAX_BYTES / 1e9:g} GB.")
            arrays = {name: stored[name] for name in ("episode", "tick", "alive", *VECTORS)}
            arrays |= {name: stored[name] for name in stored if name.startswith((TRAIT, SIGNAL))}
            metrics, events = named("metric_", stored), named("event_", stored)
            lines, pool = stored["scenery"].tobytes().splitlines(), stored["scenery_numbers"]
        sceneries = LazyList(len(lines), functools.partial(_scenery, path, lines, pool))
        recorded = Trajectories(About(**about), arrays, metrics, sceneries, events)
        recorded.check()
        return recorded


def _scenery(path: Path, lines: list[bytes], pool: Array, row: int) -> Scenery:
    with _refusing(path):
        return _unpack(lines[row], pool)


def _about(stored: Mapping[str, Array]) -> dict[str, Any]:
    """Empty for another program's file."""
    found = None
    if "about" in stored and stored["about"].dtype.kind == "U":
        with contextlib.suppress(ValueError):
            found = json.loads(stored["about"].item())
    return found if isinstance(found, dict) and found.get("format") == FORMAT else {}


@contextlib.contextmanager
def _refusing(path: Path) -> Iterator[None]:
    try:
        yield
    except UsageError:
        raise
    except _DAMAGE as error:
        reason = str(error).partition("\n")[0][:100]
        raise UsageError(f"{path} is truncated or damaged ({reason}).") from None


def pack(sceneries: Iterable[Scenery]) -> tuple[Array, Array]:
    """A line of JSON for each, as uint8, and one pool of float32 that holds their arrays."""
    pool = [np.zeros(0, np.float32)]
    used = 0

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


def _unpack(line: bytes, pool: Array) -> Scenery:
    """Raises ValueError, TypeError or KeyError at anything that `pack` would not have written."""
    found = json.loads(line)
    part = functools.partial(_part, pool)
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
    kind = _KINDS[found["kind"]]
    values = {}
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
