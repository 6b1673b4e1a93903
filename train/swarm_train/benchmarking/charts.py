"""A benchmark as a figure: dots for pairings, lines for one varied key, maps for two."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from swarm_train.benchmarking.estimates import Row
from swarm_train.common.plots import WIDE, band, dots, heatmap, literal, panels
from swarm_train.common.statistics import number

_MOST_MAPS = 6


def chart(rows: Sequence[Row], metric: str, label: str) -> Figure:
    """One `metric` of every row, on an axis with this `label`."""
    keys = [key for key in rows[0]["varied"] if len({row["varied"][key] for row in rows}) > 1]
    if len(keys) >= 2 and len(_groups(rows, keys[:2])) <= _MOST_MAPS:
        return _maps(rows, metric, literal(label), keys[0], keys[1])
    figure, (ax,) = panels(size=WIDE if keys else (WIDE[0], 1.2 + 0.4 * min(len(rows), 100)))
    if keys:
        _lines(ax, rows, metric, keys[0])
        ax.set(xlabel=keys[0], ylabel=literal(label))
    else:
        _dots(ax, rows, metric)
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
    labels = [literal(label[-20:]) for label in policies]
    figure.legend(drawn, labels, frameon=False, loc="outside upper center", ncols=3)
    return figure


def _groups(rows: Sequence[Row], across: Sequence[str]) -> dict[str, list[Row]]:
    """Rows that differ only in the keys `across`, under a label of what sets them apart."""
    traits = [{**row["policies"], **row["varied"]} for row in rows]
    telling = [key for key in traits[0] if key not in across and len({t[key] for t in traits}) > 1]
    groups: dict[str, list[Row]] = {}
    for row, trait in zip(rows, traits):
        label = ", ".join(f"{key}={trait[key]}" for key in telling)
        groups.setdefault(literal(label), []).append(row)
    return groups


def _dots(ax: Axes, rows: Sequence[Row], metric: str) -> None:
    """Labelled by the teams whose policies differ between the rows."""
    teams = list(rows[0]["policies"])
    teams = [team for team in teams if len({row["policies"][team] for row in rows}) > 1] or teams
    labels = [" v ".join(row["policies"][team][-24:] for team in teams) for row in rows]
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
