"""Sightings from arrays: .npy, .npz and HDF5. No code that a file names is ever run."""

import contextlib
import itertools
import json
import math
import pickle
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from swarm_agents.recording.delimited import DelimitedFile, EmptyTableError
from swarm_envs.errors import UsageError, unknown
from swarm_train.tracks.extras import require_extra
from swarm_train.tracks.reading import pandas_hdf5
from swarm_train.tracks.reading.columns import from_table
from swarm_train.tracks.reading.hints import Hints, listed
from swarm_train.tracks.reading.sightings import Sightings
from swarm_train.tracks.reading.unnamed import is_continuous
from swarm_train.tracks.trajectories import VERSION, require_size

MAX_BYTES = 4_000_000_000
_POSITIONS = "positions", "position", "trajectories", "tracks", "xy"
_NAMES = "names", "track_names", "identities_labels"
_AXES = "frame", "animal", "xy", "part"
_SLEAP_AXES = {"track": "animal", "node": "part"}


def read_npy(path: Path, hints: Hints, one_animal: bool) -> Sightings:
    with _refusing(path):
        array = np.load(path, mmap_mode="r", allow_pickle=False)  # so that its size is seen first
    return _from_one(path, array, {}, hints, one_animal)


def read_npz(path: Path, hints: Hints, one_animal: bool) -> Sightings:
    with _refusing(path), np.load(path, allow_pickle=False) as stored:
        require_bytes(path, sum(member.file_size for member in stored.zip.infolist()))
        if "tracks_version" in stored and stored["tracks_version"] > VERSION:
            raise UsageError(f"{path} was written by a later release of swarm-envs. Upgrade.")
        return _from_named(path, stored, hints, one_animal)


def read_hdf5(path: Path, hints: Hints, one_animal: bool) -> Sightings:
    """Links to other files are not followed."""
    require_extra("h5py", "Reading HDF5")
    import h5py

    with _refusing(path), h5py.File(path, "r") as file:
        if "videos_json" in file:
            raise UsageError(f"{path} is a project of SLEAP's. Export its analysis HDF5 or CSV.")
        items: dict[str, Any] = {}
        file.visititems(items.__setitem__)
        stored = {name: item for name, item in items.items() if isinstance(item, h5py.Dataset)}
        require_bytes(path, sum(item.nbytes for item in stored.values()))
        frames = [name for name, item in items.items() if "pandas_type" in item.attrs]
        if frames := [name for name in frames if "/meta/" not in name]:
            try:
                columns = pandas_hdf5.read_frame(file[_only(frames, hints)])
            except (LookupError, AttributeError, TypeError, pickle.UnpicklingError):
                raise UsageError(
                    f"{path} holds a table of pandas in a layout that is not known here. If you "
                    f"trust it, convert it: pandas.read_hdf({path.name!r}).to_csv('tracks.csv')"
                ) from None
            return _from_columns(path, columns, hints, one_animal)
        if len(groups := {name.rpartition("/")[0] for name in stored}) == 1:
            stored = {name.removeprefix(f"{min(groups)}/"): item for name, item in stored.items()}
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
        if "plugin" in str(error):
            raise UsageError(
                f"{path} is compressed in a way that HDF5 itself lacks, such as blosc. Save it "
                "with zlib, or as CSV."
            ) from None
        raise UsageError(f"{path} is truncated or damaged ({str(error)[:100]}).") from None


def pickled(path: Path) -> UsageError:
    return UsageError(
        f"{path} needs pickle, which can run code and is never loaded. If you trust it, convert it "
        f"in Python: data = numpy.load({path.name!r}, allow_pickle=True), then "
        "numpy.save('tracks.npy', data.item()['trajectories']) for idtracker.ai, or save whichever "
        "array of [frame, animal, xy] it holds as floats."
    )


def _only(names: Sequence[str], hints: Hints) -> str:
    """Which of the arrays or tables with these `names` holds the tracks."""
    if (wanted := hints.take("dataset")) is not None:
        if wanted.strip("/") not in names:
            raise unknown(f"dataset in {hints.source}:", wanted, names)
        return str(wanted.strip("/"))
    if len(names) > 1:
        raise UsageError(
            f"Any of {listed(names)} in {hints.source} could hold the tracks. Choose one with "
            "--dataset NAME."
        )
    return names[0]


def _from_named(path: Path, stored: Mapping[str, Any], hints: Hints, one_animal: bool) -> Sightings:
    """Either one of the arrays holds every position, or each is a column of a table."""
    found = [key for wanted in _POSITIONS for key in stored if key.lower() == wanted][:1]
    found = found or [key for key, item in stored.items() if item.ndim > 2 or item.dtype.names]
    if hints.given["dataset"] or len(stored) == 1:
        found = list(stored)
    if found:
        return _from_one(path, stored[_only(found, hints)], stored, hints, one_animal)
    lengths = {name: len(item) for name, item in stored.items() if item.ndim == 1}
    if not lengths:
        raise UsageError(
            f"{path} has no array of [frame, animal, xy], but {listed(list(stored)) or 'nothing'}. "
            "--dataset NAME chooses one."
        )
    longest = [name for name, length in lengths.items() if length == max(lengths.values())]
    if any(name.lower() == "frame" and not length for name, length in lengths.items()):
        raise EmptyTableError(f"{path} has no rows of data.")
    return _from_columns(path, {(name,): stored[name][:] for name in longest}, hints, one_animal)


def _from_one(
    path: Path, array: Any, stored: Mapping[str, Any], hints: Hints, one_animal: bool
) -> Sightings:
    """An array of records or of rows, or else one of positions."""
    if array.dtype.names and array.ndim == 1:
        require_size(path, len(array), 1)
        flat = [name for name in array.dtype.names if not array.dtype[name].shape]
        return _from_columns(path, {(name,): array[name] for name in flat}, hints, one_animal)
    if array.ndim == 2 and min(array.shape) > 3 and array.dtype.kind in "fiu":
        require_size(path, len(array), 1)
        return from_table(DelimitedFile(path, [], pd.DataFrame(array[:])), hints, one_animal)
    return _from_array(array, stored, hints)


def _from_columns(
    path: Path, columns: pandas_hdf5.Columns, hints: Hints, one_animal: bool
) -> Sightings:
    cells = pd.DataFrame(dict(enumerate(map(_as_cells, columns.values()))))
    if cells.empty:
        raise EmptyTableError(f"{path} has no rows of data.")
    header = [list(row) for row in zip(*columns)]
    return from_table(DelimitedFile(path, header, cells), hints, one_animal)


def _as_cells(values: Any) -> Any:
    """Numbers or text, as in a table of text."""
    if values.dtype.kind in "fiub":
        return values.astype(values.dtype.newbyteorder("="))
    if values.dtype.kind == "m":
        return values / np.timedelta64(1, "s")
    codes, distinct = pd.factorize(values.astype(str) if values.dtype.kind == "M" else values)
    return np.array([*map(_text, distinct), ""], object)[codes]


def _text(name: object) -> str:
    return name.decode(errors="replace") if isinstance(name, bytes) else str(name)


def _texts(stored: Mapping[str, Any], keys: Sequence[str], count: int) -> list[str]:
    """The first of these arrays that has `count` different names, or else numbers from 1."""
    for key in keys:
        if key in stored and np.shape(stored[key]) == (count,):
            names = list(map(_text, stored[key]))
            if len(set(names)) == count:
                return names
    return [str(number + 1) for number in range(count)]


def _from_array(array: Any, stored: Mapping[str, Any], hints: Hints) -> Sightings:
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
    timing = {
        role: np.asarray(stored[name], float)
        for role, name in {"frames": "frame", "times": "time"}.items()
        if np.shape(stored.get(name, 0)) == (sizes["frame"],) and stored[name].dtype.kind in "fiu"
    }
    return Sightings(
        np.array(whole[..., part], float),
        _texts(stored, _NAMES, sizes["animal"]),
        frames=timing.get("frames", None if timing else np.arange(sizes["frame"], dtype=float)),
        times=timing.get("times"),
        period=float(np.max(stored.get("period", 0))),
        exact="tracks_version" in stored,
    )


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
