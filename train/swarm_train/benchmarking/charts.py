"""A benchmark as a figure: dots for pairings, lines for one varied key, maps for two."""

import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from swarm_train.benchmarking.estimates import Row
from swarm_train.common.plots import (
    COLOURS,
    WIDE,
    band,
    capture_curve,
    dots,
    heatmap,
    literal,
    panels,
)
from swarm_train.common.statistics import number, percentage

_MOST_MAPS = 8
_MOST_CURVE_PANELS = 6
_MOST_LETTERS = 28  # of a policy's label


def chart(rows: Sequence[Row], metric: str, label: str, ending: str = "") -> Figure:
    """One `metric` of every row, on an axis with this `label`. `ending` is its `cut_off`."""
    keys = [key for key in rows[0]["varied"] if len({row["varied"][key] for row in rows}) > 1]
    if len(keys) >= 2 and len(_groups(rows, keys[:2])) <= _MOST_MAPS:
        return _maps(rows, metric, literal(label), keys[0], keys[1])
    figure, (ax,) = panels(size=WIDE if keys else (WIDE[0], 1.2 + 0.4 * min(len(rows), 100)))
    if keys:
        _lines(ax, rows, metric, keys[0])
        ax.set(xlabel=keys[0], ylabel=literal(label))
    else:
        _dots(ax, rows, metric, ending)
        ax.set(xlabel=literal(label))
    return figure


def suite_chart(team: str, policies: Mapping[str, Row]) -> Figure:
    """A dot for each of a team's `policies` in each scenario."""
    figure, (ax,) = panels(size=(WIDE[0], 3 + 0.4 * min(len(policies), 20)))
    names, drawn = list(next(iter(policies.values()))["mean"]), []
    for order, found in enumerate(policies.values(), 1):
        places = np.arange(len(names)) + 0.8 * (order / (len(policies) + 1) - 0.5)
        drawn += ax.plot(list(found["mean"].values()), places, "o", markersize=5, clip_on=False)
        ax.hlines(places, *zip(*found["interval"].values()), color=drawn[-1].get_color())
    ax.set_yticks(range(len(names)), names)
    ax.axhline(len(names) - 1.5, color="0.6", linewidth=0.8)
    ax.set_xlim(0, min(100, max(1, ax.get_xlim()[1])))
    ax.set(ylim=(len(names) - 0.5, -0.5), xlabel=f"score as {team}, out of 100")
    ax.grid(axis="x", alpha=0.3)
    labels = [literal(label) for label in _shortened(policies).values()]
    figure.legend(drawn, labels, frameon=False, loc="outside upper center", ncols=3)
    return figure


def capture_chart(
    rows: Sequence[Row], times: Sequence[ArrayLike], metric: str, label: str, ending: str
) -> tuple[Figure, int]:
    """The capture-time curves of the rows' `times`, and how many of them there was room for."""
    timed = [row | {"times": own} for row, own in zip(rows, times)]
    across = _telling(rows)[:1] if len(rows) > len(COLOURS) else _telling(rows)
    groups = list(_groups(timed, across).items())[:_MOST_CURVE_PANELS]
    figure, axes = panels(rows=len(groups), size=WIDE)
    for ax, (title, group) in zip(axes, groups):
        for name, (row, *_) in list(_groups(group, []).items())[: len(COLOURS)]:
            capture_curve(ax, row["times"], row["cut_off"][metric]["limit"], name)
        ax.set(xlim=(0, max(row["cut_off"][metric]["limit"] for row in group)), title=title)
        ax.set(xlabel=literal(label), ylabel=f"{ending} so far (% of episodes)")
    return figure, sum(len(ax.lines) for ax in axes)


def _shortened(labels: Iterable[str]) -> dict[str, str]:
    """A long label loses its middle to an ellipsis, unless two would then be the same."""
    half = _MOST_LETTERS // 2
    short = {n: n if len(n) <= _MOST_LETTERS else f"{n[:half]}…{n[1 - half :]}" for n in labels}
    if len(set(short.values())) == len(short):
        return short
    return {label: textwrap.fill(label, _MOST_LETTERS) for label in short}


def _traits(row: Row) -> dict[str, Any]:
    return {**row["policies"], **row["varied"]}


def _telling(rows: Sequence[Row]) -> list[str]:
    """The teams and parameters in which `rows` differ."""
    return [key for key in _traits(rows[0]) if len({_traits(row)[key] for row in rows}) > 1]


def _groups(rows: Sequence[Row], across: Sequence[str]) -> dict[str, list[Row]]:
    """Rows that differ only in the keys `across`, under a label of what sets them apart."""
    telling = [key for key in _telling(rows) if key not in across]
    names = _shortened(str(_traits(row)[key]) for row in rows for key in telling)
    groups: dict[str, list[Row]] = {}
    for row in rows:
        label = ", ".join(f"{key}={names[str(_traits(row)[key])]}" for key in telling)
        groups.setdefault(literal(label), []).append(row)
    return groups


def _dots(ax: Axes, rows: Sequence[Row], metric: str, ending: str) -> None:
    """Labelled by the teams whose policies differ between the rows."""
    teams = list(rows[0]["policies"])
    teams = [team for team in teams if len({row["policies"][team] for row in rows}) > 1] or teams
    names = _shortened(row["policies"][team] for row in rows for team in teams)
    labels = [" v ".join(names[row["policies"][team]] for team in teams) for row in rows]
    for place, row in enumerate(rows if ending else ()):
        labels[place] += f"\n{percentage(row['cut_off'][metric]['share_ended'])} {ending}"
    dots(ax, labels, *([row[kind][metric] for row in rows] for kind in ("mean", "interval")))
    ax.figure.suptitle(" v ".join(teams), x=0.01, ha="left", size="medium", weight="bold")


def _lines(ax: Axes, rows: Sequence[Row], metric: str, key: str) -> None:
    numeric = type(rows[0]["varied"][key]) in (int, float)
    for label, group in _groups(rows, [key]).items():
        line = sorted(group, key=lambda row: row["varied"][key]) if numeric else group
        x = [row["varied"][key] if numeric else str(row["varied"][key]) for row in line]
        means = [row["mean"][metric] for row in line]
        band(ax, x, means, [row["interval"][metric] for row in line], label)


def _maps(rows: Sequence[Row], metric: str, label: str, across: str, up: str) -> Figure:
    groups = _groups(rows, [across, up])
    xs, ys = (list(dict.fromkeys(row["varied"][key] for row in rows)) for key in (across, up))
    every = [row["mean"][metric] for row in rows]
    figure, axes = panels(rows=len(groups), size=WIDE)
    for ax, (title, group) in zip(axes, groups.items()):
        found = {(row["varied"][across], row["varied"][up]): row for row in group}
        means = [[found[x, y]["mean"][metric] for x in xs] for y in ys]
        notes = [[_with_margin(found[x, y], metric) for x in xs] for y in ys]
        heatmap(ax, xs, ys, means, label, notes, vmin=min(every), vmax=max(every))
        ax.set(xlabel=across, ylabel=up, title=title)
    return figure


def _with_margin(row: Row, metric: str) -> str:
    mean: Any = row["mean"][metric]
    margin = np.abs(np.subtract(row["interval"][metric], mean)).max()
    return (
        number(mean) if math.isnan(margin) else f"{number(mean)}\n±{number(float(f'{margin:.2g}'))}"
    )
