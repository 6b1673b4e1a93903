"""A benchmark as a figure: dots for pairings, lines for one varied key, maps for two."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from swarm_train.benchmarking.estimates import Row
from swarm_train.common.plots import COLOURS, band, heatmap, literal, panels
from swarm_train.common.statistics import number

_MOST_MAPS = 12


def chart(rows: Sequence[Row], metrics: Mapping[str, str]) -> Figure:
    """`metrics` gives the label of each one to draw."""
    keys = [key for key in rows[0]["varied"] if len({row["varied"][key] for row in rows}) > 1]
    if len(keys) >= 2 and len(_groups(rows, keys[:2])) * len(metrics) <= _MOST_MAPS:
        return _maps(rows, metrics, keys[0], keys[1])
    size = (5.2, 3.6) if keys else (5.6, 1.1 + 0.36 * min(len(rows), 100))
    columns = min(len(metrics), 2)
    figure, axes = panels(columns, math.ceil(len(metrics) / columns), size)
    for ax, metric in zip(axes, metrics):
        if keys:
            _lines(ax, rows, metric, keys[0])
            ax.set(xlabel=keys[0], ylabel=literal(metrics[metric]))
        else:
            _dots(ax, rows, metric)
            ax.set(xlabel=literal(metrics[metric]))
    for ax in axes[len(metrics) :]:
        ax.remove()
    return figure


def suite_chart(scores: Mapping[str, Mapping[str, Row]]) -> Figure:
    """A panel for each team, with a dot for each of its policies in each scenario."""
    most = max(map(len, scores.values()))
    figure, axes = panels(len(scores), size=(6.4, 3 + 0.5 * min(most, 20)))
    for ax, (team, policies) in zip(axes, scores.items()):
        names, dots = list(next(iter(policies.values()))["mean"]), []
        for order, found in enumerate(policies.values(), 1):
            places = np.arange(len(names)) + 0.8 * (order / (len(policies) + 1) - 0.5)
            dots += ax.plot(list(found["mean"].values()), places, "o", markersize=5, clip_on=False)
            ax.hlines(places, *zip(*found["interval"].values()), color=dots[-1].get_color())
        ax.set_yticks(range(len(names)), names)
        ax.axhline(len(names) - 1.5, color="0.6", linewidth=0.8)
        ax.set_xlim(0, min(100, max(1, ax.get_xlim()[1])))
        ax.set(ylim=(len(names) - 0.5, -0.5), xlabel="score out of 100", title=team)
        ax.grid(axis="x", alpha=0.3)
        labels = [literal(label[-28:]) for label in policies]
        ax.legend(dots, labels, frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def _groups(rows: Sequence[Row], across: Sequence[str]) -> dict[str, list[Row]]:
    """Rows that differ only in the keys `across`, under a label of what sets them apart."""
    traits = [{**row["policies"], **row["varied"]} for row in rows]
    telling = [key for key in traits[0] if key not in across and len({t[key] for t in traits}) > 1]
    groups: dict[str, list[Row]] = {}
    for row, trait in zip(rows, traits):
        groups.setdefault(literal(", ".join(f"{key}={trait[key]}" for key in telling)), []).append(
            row
        )
    return groups


def _dots(ax: Axes, rows: Sequence[Row], metric: str) -> None:
    for place, row in enumerate(rows):
        ax.plot(row["interval"][metric], [place] * 2, color=COLOURS[0], linewidth=2)
        ax.plot(row["mean"][metric], place, "o", color=COLOURS[0], markersize=5)
    ax.set_yticks(
        range(len(rows)),
        [literal(" v ".join(s[-28:] for s in row["policies"].values())) for row in rows],
    )
    ax.set(ylim=(len(rows) - 0.5, -0.5), title=" v ".join(rows[0]["policies"]))
    ax.update_datalim([(0, 0)], updatey=False)
    ax.autoscale_view(scaley=False)
    ax.grid(axis="x", alpha=0.3)


def _lines(ax: Axes, rows: Sequence[Row], metric: str, key: str) -> None:
    numeric = type(rows[0]["varied"][key]) in (int, float)
    for label, group in _groups(rows, [key]).items():
        line = sorted(group, key=lambda row: row["varied"][key]) if numeric else group
        x = [row["varied"][key] if numeric else str(row["varied"][key]) for row in line]
        band(
            ax,
            x,
            [row["mean"][metric] for row in line],
            [row["interval"][metric] for row in line],
            label,
        )


def _maps(rows: Sequence[Row], metrics: Mapping[str, str], across: str, up: str) -> Figure:
    groups = _groups(rows, [across, up])
    xs, ys = (list(dict.fromkeys(row["varied"][key] for row in rows)) for key in (across, up))
    count = len(groups) * len(metrics)
    columns = min(count, 2)
    figure, axes = panels(columns, math.ceil(count / columns), (5.2, 3.9))
    for metric in metrics:
        limits = {
            "vmin": min(r["mean"][metric] for r in rows),
            "vmax": max(r["mean"][metric] for r in rows),
        }
        for label, group in groups.items():
            found = {(row["varied"][across], row["varied"][up]): row for row in group}
            means = [[found[x, y]["mean"][metric] for x in xs] for y in ys]
            notes = [[_with_margin(found[x, y], metric) for x in xs] for y in ys]
            ax = axes.pop(0)
            heatmap(ax, xs, ys, means, literal(metrics[metric]), notes, **limits)
            ax.set(xlabel=across, ylabel=up, title=label)
    for ax in axes:
        ax.remove()
    return figure


def _with_margin(row: Row, metric: str) -> str:
    mean: Any = row["mean"][metric]
    margin = np.abs(np.subtract(row["interval"][metric], mean)).max()
    return (
        number(mean) if math.isnan(margin) else f"{number(mean)}\n±{number(float(f'{margin:.2g}'))}"
    )
