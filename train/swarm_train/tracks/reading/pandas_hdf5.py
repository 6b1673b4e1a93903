"""The two layouts of `DataFrame.to_hdf`, in which DeepLabCut and trackpy save their tables.

pandas pickles the names and the text in them, and `pandas.read_hdf` would run whatever code those
pickles name. Here only their lists and strings are read: nothing is imported or called.
"""

import io
import pickle
from typing import Any

import numpy as np
import pandas as pd

from swarm_train.tracks.measures import Array

Columns = dict[tuple[str, ...], Array]  # by a name from each row of the header


class _Inert:
    """Stands for any class or function that a pickle names, and only keeps its state."""

    def __init__(self, *_: object) -> None:
        self.state: Any = None

    def __setstate__(self, state: Any) -> None:
        self.state = state


class _DataOnly(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> type:
        return _Inert


def read_frame(group: Any) -> Columns:
    """The columns of the data frame in this HDF5 `group`, after those of its index."""
    if "table" in group:
        index, columns, levels = _appendable(group)
    else:
        index, columns, levels = _fixed(group)
    if len(levels) > 1 and len(index) == 1:  # as in a CSV file, the levels' names head the index
        return {tuple(levels): next(iter(index.values())), **columns}
    return {("",) * (len(levels) - 1) + (name,): v for name, v in index.items()} | columns


def _appendable(group: Any) -> tuple[dict[str, Array], Columns, list[str]]:
    """One array of records, whose fields are blocks of columns."""
    table = group["table"]
    records = table[:]
    about = _plain(group.attrs["info"])
    columns: Columns = {}
    for field in records.dtype.names[1:]:
        values = _typed(records[field], table.attrs.get(f"{field}_dtype"))
        if (categories := group.get(f"meta/{field}/meta/table")) is not None:
            values = np.array([*categories["values"], None], object)[values]
        labels = map(_label, _plain(table.attrs[f"{field}_kind"]))
        columns.update(zip(labels, values.reshape(len(records), -1).T))
    index = _typed(records["index"], table.attrs.get("index_kind"))
    name = _name(about.get("index", {}).get("index_name"))
    return {name: index}, columns, list(map(_name, about.get(1, {}).get("names", [""])))


def _fixed(group: Any) -> tuple[dict[str, Array], Columns, list[str]]:
    """An array for each block of columns, and for each level of their names."""
    columns: Columns = {}
    for block in range(group.attrs["nblocks"]):
        stored = group[f"block{block}_values"]
        labels = list(zip(*(values for _, values in _axis(group, f"block{block}_items"))))
        if stored.dtype == object:  # a pickled array, whose state ends with its items
            items = _plain(stored[0].tobytes()).state[-1]
            texts = np.array([_name(item) or None for item in items], object)
            values = texts.reshape(-1, len(labels))
        else:
            values = _typed(stored[:], stored.attrs.get("value_type")).reshape(-1, len(labels))
        columns.update(zip(map(_label, labels), values.T))
    return dict(_axis(group, "axis1")), columns, [name for name, _ in _axis(group, "axis0")]


def _axis(group: Any, key: str) -> list[tuple[str, Array]]:
    """The name and the labels of each of its levels."""

    def level(stored: Any) -> tuple[str, Array]:
        name = _name(stored.attrs.get("name"))
        return "" if name == "N." else name, _typed(stored[:], stored.attrs.get("kind"))

    if key in group:
        return [level(group[key])]
    levels = [level(group[f"{key}_level{n}"]) for n in range(group.attrs[f"{key}_nlevels"])]
    return [
        (name, pd.Series(values).reindex(group[f"{key}_label{n}"][:]).to_numpy())
        for n, (name, values) in enumerate(levels)
    ]


def _typed(values: Array, kind: object) -> Array:
    """Dates are stored as whole numbers, with their `kind` beside them."""
    if not (name := _name(kind)).startswith("datetime64"):
        return values
    return values.view(f"datetime64[{name[11:13].strip(',]') or 'ns'}]")


def _plain(content: bytes) -> Any:
    return _DataOnly(io.BytesIO(content)).load()


def _label(label: object) -> tuple[str, ...]:
    return tuple(map(_name, label if isinstance(label, tuple) else [label]))


def _name(value: object) -> str:
    """Empty for anything but text and numbers."""
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return str(value) if isinstance(value, str | int | float | np.number) else ""
