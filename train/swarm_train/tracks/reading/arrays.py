"""Tracks from arrays: .npy, .npz and HDF5. No pickle is ever loaded."""

import contextlib
import itertools
import json
import math
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from swarm_agents.recording.delimited import DelimitedFile
from swarm_envs.errors import UsageError
from swarm_train.tracks.extras import require_extra
from swarm_train.tracks.reading.columns import from_table, is_continuous, on_grid
from swarm_train.tracks.reading.hints import Hints, listed
from swarm_train.tracks.trajectories import VERSION, Tracks, require_size

MAX_BYTES = 4_000_000_000
_POSITIONS = "positions", "position", "trajectories", "tracks", "xy"
_NAMES = "names", "track_names", "identities_labels"
_AXES = "frame", "animal", "xy", "part"
_SLEAP_AXES = {"track": "animal", "node": "part"}


def read_npy(path: Path, hints: Hints, one_animal: bool) -> Tracks:
    with _refusing(path):
        array = np.load(path, mmap_mode="r", allow_pickle=False)  # so that its size is seen first
    if array.dtype.names:
        return _from_columns(
            path, {name: array[name] for name in array.dtype.names}, hints, one_animal
        )
    if array.ndim == 2 and min(array.shape) > 3 and array.dtype.kind in "fiu":
        require_size(path, len(array), 1)
        return from_table(DelimitedFile(path, [], pd.DataFrame(array), "."), hints, one_animal)
    return _from_array(array, {}, hints)


def read_npz(path: Path, hints: Hints, one_animal: bool) -> Tracks:
    with _refusing(path), np.load(path, allow_pickle=False) as stored:
        require_bytes(path, sum(member.file_size for member in stored.zip.infolist()))
        if "tracks_version" in stored and stored["tracks_version"] > VERSION:
            raise UsageError(f"{path} was written by a later release of swarm-envs. Upgrade.")
        return _from_named(path, stored, hints, one_animal)


def read_hdf5(path: Path, hints: Hints, one_animal: bool) -> Tracks:
    require_extra("h5py", "Reading HDF5")
    import h5py

    with _refusing(path), h5py.File(path, "r") as file:
        if any("pandas_type" in group.attrs for group in file.values()):
            raise UsageError(
                f"{path} was saved by pandas, which pickles the columns' names. If you trust it, "
                f"convert it: pandas.read_hdf({path.name!r}).to_csv('tracks.csv')"
            )
        stored = {name: item for name, item in file.items() if isinstance(item, h5py.Dataset)}
        require_bytes(path, sum(item.nbytes for item in stored.values()))
        return _from_named(path, stored, hints, one_animal)


def require_bytes(path: object, size: int) -> None:
    if size > MAX_BYTES:
        raise UsageError(f"{path} holds {size / 1e9:,.1f} GB. The limit is {MAX_BYTES / 1e9:g} GB.")


@contextlib.contextmanager
def _refusing(path: Path) -> Iterator[None]:
    try:
        yield
    except UsageError:
        raise
    except (ValueError, OSError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        if "object" in str(error).lower() and not isinstance(error, OSError):
            raise pickled(path) from None
        raise UsageError(f"{path} is truncated or damaged ({str(error)[:100]}).") from None


def pickled(path: Path) -> UsageError:
    return UsageError(
        f"{path} needs pickle, which can run code and is never loaded. If you trust it, convert it "
        f"in Python: data = numpy.load({path.name!r}, allow_pickle=True), then "
        "numpy.save('tracks.npy', data.item()['trajectories']) for idtracker.ai, or save whichever "
        "array of [frame, animal, xy] it holds as floats."
    )


def _from_named(path: Path, stored: Mapping[str, Any], hints: Hints, one_animal: bool) -> Tracks:
    """Either one of the arrays holds every position, or each is a column of a table."""
    named = [key for wanted in _POSITIONS for key in stored if key.lower() == wanted]
    found = named[:1] or [key for key in stored if np.ndim(stored[key]) > 2]
    if len(found) > 1:
        raise UsageError(f"Any of {listed(found)} in {path} could hold the tracks. Keep only one.")
    if found or len(stored) == 1:
        return _from_array(stored[next(iter(found or stored))], stored, hints)
    return _from_columns(path, stored, hints, one_animal)


def _from_columns(path: Path, stored: Mapping[str, Any], hints: Hints, one_animal: bool) -> Tracks:
    columns = {name: np.asarray(item) for name, item in stored.items() if np.ndim(item) == 1}
    if not (longest := max(map(len, columns.values()), default=0)):
        raise UsageError(f"{path} holds no positions. Its arrays are {listed(list(stored))}.")
    columns = {name: values for name, values in columns.items() if len(values) == longest}
    cells = pd.DataFrame(dict(enumerate(columns.values())))
    return from_table(DelimitedFile(path, [list(columns)], cells, "."), hints, one_animal)


def _texts(stored: Mapping[str, Any], keys: Sequence[str], count: int) -> list[str]:
    """The first of these arrays that has `count` different names, or else numbers from 1."""
    for key in keys:
        if key in stored and np.shape(stored[key]) == (count,):
            names = [
                n.decode(errors="replace") if isinstance(n, bytes) else str(n) for n in stored[key]
            ]
            if len(set(names)) == count:
                return names
    return [str(number + 1) for number in range(count)]


def _from_array(array: Any, stored: Mapping[str, Any], hints: Hints) -> Tracks:
    """`stored` are the arrays beside it, which may name its frames, animals and body parts."""
    if array.dtype.kind not in "fiu" or not 2 <= array.ndim <= 4 or not array.size:
        raise UsageError(
            f"{hints.source} holds {array.dtype} of shape {array.shape}, not numbers of shape "
            "[frame, animal, xy]."
        )
    axes = _axes(array, stored, hints)
    sizes = {**dict.fromkeys(_AXES, 1), **dict(zip(axes, array.shape))}
    require_size(hints.source, sizes["frame"], sizes["animal"])
    order = [axes.index(axis) for axis in _AXES if axis in axes]
    whole = np.asarray(array).transpose(order).reshape([sizes[axis] for axis in _AXES])
    part = 0
    if "part" in axes:
        part = hints.part(_texts(stored, ["node_names"], sizes["part"]))
    positions, names = np.array(whole[..., part], float), _texts(stored, _NAMES, sizes["animal"])
    period = float(np.max(stored.get("period", 0)))
    if np.shape(stored.get("frame", 0)) != (sizes["frame"],):
        return Tracks(positions, tuple(names), hints.source, period=period)
    frames = np.asarray(stored["frame"], np.int64)[:, None]
    return on_grid(frames, np.arange(len(names)), names, positions, hints, period)


def _axes(array: Any, stored: Mapping[str, Any], hints: Hints) -> list[str]:
    """What each axis is: as given, as the file says, or so that the paths are continuous."""
    shape = array.shape
    if (given := hints.take("axes")) is not None:
        axes = [axis.strip().lower() for axis in given]
        if not _possible(axes, shape):
            raise UsageError(
                f"--axes must name each axis of the shape {shape} once, from {', '.join(_AXES)}, "
                f"with frame and an xy of at most 3 among them, not {','.join(given)}."
            )
        return axes
    if "node_names" in stored and array.ndim == 4:  # SLEAP, whose later versions state the order
        stated = json.loads(getattr(array, "attrs", {}).get("dims", "[]"))
        axes = [_SLEAP_AXES.get(axis, axis) for axis in stated or ["track", "xy", "node", "frame"]]
        if _possible(axes, shape):
            return axes
    if "tracks_version" in stored:
        return list(_AXES[:3])
    usual = ["frame", "animal", "xy"] if array.ndim == 3 else ["frame", "xy"]
    orders = [list(order) for order in itertools.permutations(usual) if _possible(order, shape)]
    orders = [order for order in orders if shape[order.index("xy")] > 1]
    orders = [order for order in orders if order[-1] == "xy"] or orders
    require_size(hints.source, math.prod(shape) // 3, 1)
    if len(orders) > 1:
        corner = np.asarray(array[(slice(1000),) * array.ndim], float)
        arranged = [corner.transpose([order.index(axis) for axis in usual]) for order in orders]
        smooth = [
            o for o, a in zip(orders, arranged) if is_continuous(a.reshape(len(a), -1, a.shape[-1]))
        ]
        orders = [usual] if usual in (smooth or orders) and shape[0] >= shape[1] else smooth
    if len(orders) != 1:
        raise UsageError(
            f"Cannot tell which axis is which in the shape {shape} of {hints.source}. Name them in "
            f"order, as in --axes {'frame,animal,part,xy' if array.ndim == 4 else ','.join(usual)}."
        )
    if orders[0] != usual:
        hints.note(f"Read as --axes {','.join(orders[0])}.")
    return orders[0]


def _possible(axes: Sequence[str], shape: Sequence[int]) -> bool:
    named = len(set(axes)) == len(axes) == len(shape) and {"frame", "xy"} <= set(axes) <= set(_AXES)
    return named and shape[axes.index("xy")] <= 3
