"""Plots in one style. They use no pyplot, so they need no screen and keep no global state."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from PIL import Image

from swarm_train.common.statistics import interval, number, proportion_interval

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555"]
WIDE = 6.0, 3.4  # inches: a plot of this width fills a slide, and can still be read on a phone


def literal(text: str) -> str:
    """Users' text for a label: matplotlib would read what lies between dollars as a formula."""
    return text.replace("$", r"\$")


def panels(
    columns: int = 1, rows: int = 1, size: tuple[float, float] = (4.6, 3.4)
) -> tuple[Figure, list[Axes]]:
    """A figure and its axes, row by row. `size` is one panel's, in inches."""
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    for ax in axes:
        ax.set_prop_cycle(color=COLOURS)
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


def stacked(pngs: Sequence[bytes]) -> bytes:
    """PNG files of one width, as one."""
    pixels = np.vstack([np.asarray(Image.open(io.BytesIO(png))) for png in pngs])
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "png")
    return file.getvalue()


def dots(ax: Axes, labels: Sequence[str], means: Sequence[float], intervals: ArrayLike) -> None:
    """A row for each of `labels`: its mean, drawn and printed, and its [low, high]."""
    places = range(len(labels))
    ax.hlines(places, *np.asarray(intervals, float).T, color=COLOURS[0], linewidth=2)
    ax.plot(means, places, "o", color=COLOURS[0], markersize=5, clip_on=False)
    for place, mean in enumerate(means):
        style: Any = {"textcoords": "offset points", "ha": "center", "fontsize": "small"}
        ax.annotate(number(mean), (mean, place), (0, 5), **style)
    ax.set_yticks(places, [literal(label) for label in labels])
    ax.set(ylim=(len(labels) - 0.5, -0.7))
    ax.update_datalim([(0, 0)], updatey=False)
    ax.autoscale_view(scaley=False)
    ax.grid(axis="x", alpha=0.3)


def band(
    ax: Axes, x: Any, means: ArrayLike, intervals: ArrayLike, label: str | None = None, **style: Any
) -> None:
    """A line through `means`, in a band from each [low, high] of `intervals`."""
    (drawn,) = ax.plot(x, means, label=label, **{"marker": "o", "markersize": 3, **style})
    low, high = np.asarray(intervals, float).T
    ax.fill_between(x, low, high, color=drawn.get_color(), alpha=0.2, linewidth=0)
    if label:
        ax.legend(frameon=False, fontsize="small")


def line(
    ax: Axes, x: Any, samples: Sequence[ArrayLike], label: str | None = None, **style: Any
) -> None:
    """The mean of the samples at each x, with its 95% interval."""
    means = [np.mean(np.asarray(s)) if np.size(s) else np.nan for s in samples]
    band(ax, x, means, [interval(s) for s in samples], label, **style)


def capture_curve(ax: Axes, times: ArrayLike, limit: float, label: str | None = None) -> None:
    """The percentage of episodes that have ended by each moment before the `limit`.

    `times` are [episode], or [training seed, episode]. The band is the 95% interval over episodes,
    widened to that across seeds.
    """
    runs = np.atleast_2d(times)
    moments = np.linspace(0, limit * (1 - 1e-6), 201)
    shares, bounds = [], []
    for moment in moments:
        ended = runs <= moment
        lows, highs = zip(
            proportion_interval(ended.mean(axis=0)), interval(ended.mean(axis=1), (0, 1))
        )
        shares.append(100 * ended.mean())
        bounds.append((100 * np.nanmin(lows), 100 * np.nanmax(highs)))
    band(ax, moments, shares, bounds, label, marker="")
    ax.set(xlim=(0, limit), ylim=(-1, 101))


def heatmap(
    ax: Axes,
    columns: Sequence[Any],
    rows: Sequence[Any],
    values: ArrayLike,
    label: str,
    notes: Sequence[Sequence[str]] | None = None,
    **style: Any,
) -> None:
    """`values[row, column]`, the first row lowest. Small maps print each value, or its note."""
    grid = np.asarray(values, float)
    image = ax.imshow(grid, origin="lower", aspect="auto", **{"cmap": "viridis", **style})
    for axis, names in ((ax.xaxis, columns), (ax.yaxis, rows)):
        shown = range(0, len(names), len(names) // 13 + 1)
        axis.set_ticks(
            shown,
            [f"{names[i]:.3g}" if isinstance(names[i], float) else str(names[i]) for i in shown],
        )
    ax.figure.colorbar(image, ax=ax, label=label)
    if max(grid.shape) <= 9:
        size = 9 if max(grid.shape) <= 6 else 7
        for (row, column), value in np.ndenumerate(grid):
            red, green, blue, opacity = image.cmap(image.norm(value))
            dark = opacity and 0.3 * red + 0.6 * green + 0.1 * blue < 0.5
            text = notes[row][column] if notes else number(value)
            colour = "white" if dark else "black"
            ax.text(column, row, text, ha="center", va="center", fontsize=size, color=colour)
