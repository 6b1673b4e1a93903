"""Draws maps and profiles, with the policies side by side on one scale."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from swarm_train.common.plots import band, literal, panels
from swarm_train.explaining.responses import THIN, Maps, Profile

_ROWS = (
    "share of sightings (%)",
    "turn: acceleration\nto its left",
    "change of speed\nper unit of time",
)


def maps(each: Mapping[str, Maps], reach: float) -> Figure:
    """A column for each policy: where the neighbour is, the turn, and the change of speed."""
    figure, axes = panels(len(each), 3, (2.3 + 1.5 / len(each), 2.3))
    grid = np.reshape(np.array(axes), (3, len(each)))
    counts = np.array([one.count for one in each.values()])
    shares = 100 * counts / np.maximum(counts.sum(axis=(1, 2), keepdims=True), 1)
    layers = [
        np.where(counts >= THIN, shares, np.nan),
        np.array([one.turn for one in each.values()]),
        np.array([one.speeding for one in each.values()]),
    ]
    for number, (row, values, label) in enumerate(zip(grid, layers, _ROWS)):
        known = np.abs(values[np.isfinite(values)])
        top = max(np.quantile(known, 0.98) if len(known) else 0, 1e-3)
        for ax, cells in zip(row, values):
            ax.patch.set(hatch="////", edgecolor="#bbbbbb")
            image = ax.imshow(
                cells,
                origin="lower",
                extent=(-reach, reach, -reach, reach),
                cmap="RdBu_r" if number else "viridis",
                vmin=-top * bool(number),
                vmax=top,
            )
            ax.plot(0, 0, "^", color="black", markeredgecolor="white")
            ax.set(xlabel="to the right", ylabel="ahead")
            ax.label_outer()
        figure.colorbar(image, ax=row, label=label, extend="both" if number else "max")
    for ax, name in zip(grid[0], each):
        ax.set_title(literal(name))
    return figure


def profiles(each: Mapping[str, Profile]) -> Figure:
    """Attraction, and alignment, against distance."""
    figure, axes = panels(2, size=(3.3, 3))
    for number, (ax, measure) in enumerate(zip(axes, ("attraction", "alignment"))):
        ax.axhline(0, color="#888888", linewidth=0.8)
        for name, profile in each.items():
            label = literal(name) if number else None
            band(ax, profile.distance, getattr(profile, measure), profile.intervals[number], label)
        values = np.concatenate([[0], *(getattr(one, measure) for one in each.values())])
        margin = 0.25 * max(np.ptp(values), 1e-3)  # a wide band must not flatten the lines
        ax.set(xscale="log", xlabel="distance", ylabel=measure)
        ax.xaxis.set(major_locator=LogLocator(subs=(1, 3)), minor_formatter=NullFormatter())
        ax.xaxis.set_major_formatter("{x:g}")
        ax.set_ylim(values.min() - margin, values.max() + margin)
    return figure
