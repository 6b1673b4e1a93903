"""What the page reads off its worlds: plots of the metrics, and what an animal observes."""

import html
import math
from collections import deque
from collections.abc import Mapping, Sequence

import numpy as np

from swarm_agents.exploring.controls import tag
from swarm_agents.exploring.live_world import LiveWorld
from swarm_envs.drawing.frame import Array
from swarm_envs.engine.model import Metric

SIDES = "A", "B"
_POINTS = 150  # that a line keeps
_LEFT, _RIGHT, _TOP, _BOTTOM = 42, 166, 6, 70  # of a plot's frame, in a picture of 170 by 86
_KEY = (
    "Against the ticks played, with a gap between episodes. A mean over time covers only the last "
    "few ticks. Of two worlds, A is blue and B is orange."
)


class Plots:
    """A small plot for each of `metrics`, with a line for each side, that runs on across episodes.

    They are plain SVG, since the browser drops frames while it repaints as many Bokeh plots.
    """

    def __init__(self, metrics: Sequence[Metric]) -> None:
        self._metrics = metrics
        self._rows: list[deque[list[float]]] = [deque(maxlen=_POINTS) for _ in SIDES]

    def add(self, tick: int, samples: Sequence[Mapping[str, float] | None]) -> None:
        """Each side's sample, if it has one. An empty one makes a gap."""
        for rows, sample in zip(self._rows, samples):
            if sample is not None:
                rows.append([tick, *(sample.get(m.name, math.nan) for m in self._metrics)])
        for rows in self._rows[len(samples) :]:
            rows.clear()

    def markup(self) -> str:
        tables = [np.array(rows) for rows in self._rows if rows]
        plots = (
            _plot(metric, [table[:, [0, column]] for table in tables])
            for column, metric in enumerate(self._metrics if tables else (), 1)
        )
        return f'<div class="plots">{"".join(plots)}</div>{tag("p", _KEY, "about")}'


def _plot(metric: Metric, lines: Sequence[Array]) -> str:
    """Each of `lines` is [point, (tick, value)]. Its last value is also given in figures."""
    ticks, values = np.concatenate(lines).T
    first, last = ticks.min(), max(ticks.max(), ticks.min() + 1)
    low, high = _value_range(metric, values[np.isfinite(values)])
    paths = figures = ""
    for side, line in zip(SIDES, lines):
        known = np.isfinite(line[:, 1])
        moves = np.where(np.append(False, known[:-1]), "L", "M")[known]
        across = np.interp(line[known, 0], (first, last), (_LEFT, _RIGHT))
        down = np.interp(line[known, 1], (low, high), (_BOTTOM, _TOP))
        course = "".join(f"{move}{x:.1f} {y:.1f}h0" for move, x, y in zip(moves, across, down))
        paths += f'<path class="{side}" d="{course}"/>'
        figures += tag("output", f"{line[-1, 1]:.4g}" if known[-1] else "–", side)
    labels = [
        (_LEFT - 3, _TOP + 4, "end", f"{high:.3g}"),
        (_LEFT - 3, _BOTTOM, "end", f"{low:.3g}"),
        (_LEFT, _BOTTOM + 13, "start", f"{first:,.0f}"),
        (_RIGHT, _BOTTOM + 13, "end", f"{last:,.0f}"),
    ]
    axes = f'<path d="M{_LEFT} {_TOP}V{_BOTTOM}H{_RIGHT}"/>' + "".join(
        f'<text x="{x}" y="{y}" text-anchor="{end}">{text}</text>' for x, y, end, text in labels
    )
    title = tag("b", f"{metric.name} ({metric.unit})" if metric.unit else metric.name)
    picture = f'<svg viewBox="0 0 170 86">{axes}{paths}</svg>'
    return f'<div title="{html.escape(metric.doc)}">{title}{figures}{picture}</div>'


def _value_range(metric: Metric, values: Array) -> tuple[float, float]:
    """The metric's own bounds if they are fixed, and else from 0 to the farthest of `values`."""
    bounds = (0, 1) if metric.yes_or_no else metric.bounds
    if not callable(bounds) and math.isfinite(bounds[1] - bounds[0]):
        return bounds
    low, high = values.min(initial=0), values.max(initial=0)
    return (low, high) if low < high else (0, 1)


def senses_table(worlds: Sequence[LiveWorld]) -> str:
    """The observation of the animal that was clicked in each world, as HTML."""
    tables = []
    for side, world in zip(SIDES, worlds):
        if senses := world.senses():
            agent, fields = senses
            where = f" in {side}" if len(worlds) > 1 else ""
            rows = (
                tag("td", name)
                + tag("td", " ".join(f"{n:.2f}" for n in numbers))
                + tag("td", doc, "about")
                for name, numbers, doc in fields
            )
            tables += [tag("h2", f"What {agent} observes{where}")]
            tables += ["<table>", *(f"<tr>{row}</tr>" for row in rows), "</table>"]
    return "".join(tables) or tag("p", "Click an animal to see what it observes.")
