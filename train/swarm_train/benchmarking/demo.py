"""The demo's page: learned chasers beside Janosov's."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from swarm_train.benchmarking.bench_result import BenchResult
from swarm_train.benchmarking.estimates import Row
from swarm_train.common.page import Heading, Headline, Part, Picture, Video
from swarm_train.common.plots import COLOURS, WIDE, panels
from swarm_train.common.result import Result, optional
from swarm_train.common.statistics import number, percentage


def _learning_curve(curve: Sequence[Mapping[str, Any]], scripted: Row) -> Figure:
    figure, (ax,) = panels(size=WIDE)
    millions = [point["steps"] / 1e6 for point in curve]
    scores = [point["score"] for point in curve]
    ax.plot(millions, scores, "o-", markersize=3, label="learned, during training")
    ax.axhline(scripted["mean"]["time"], color=COLOURS[1], label="scripted, the paper's rule")
    ax.axhspan(*scripted["interval"]["time"], color=COLOURS[1], alpha=0.2, linewidth=0)
    ax.set(
        xlabel="training (millions of decisions)", ylabel="time to the capture (s)", ylim=(0, None)
    )
    ax.legend(frameon=False)
    return figure


def _video(result: BenchResult) -> list[Video]:
    """Of the episode nearest to both medians: neither side's best."""
    matchups = {
        pairing.labels["predator"]: pairing.matchups[0] for pairing in result.design.pairings
    }
    times = result.episodes.pivot_table("time", "episode", "predator")
    episode = int(np.abs(np.log((times / times.median()).to_numpy())).sum(axis=1).argmin())
    caption = f"Episode {episode}, a typical one for both, from the same start."
    return [Video.of(matchups, caption, result.design.seed, episode, seconds=10)]


def write_demo(
    result: BenchResult, curve: Sequence[Mapping[str, Any]], formula: Result, out: Path
) -> None:
    """`result` holds the scripted predators, then the learned ones, whose training made `curve`.

    `formula` is what `distil` found in them.
    """
    scripted, learned = (number(row["mean"]["time"]) for row in result.rows)
    endings = [row["cut_off"]["time"] for row in result.rows]
    by_rule, by_network = (percentage(ending["share_ended"]) for ending in endings)
    caption = "Learning. The first point is the network's copy of the scripted rule."

    def parts() -> list[Part]:
        return [
            Headline(
                f"Learned chasers take {learned} s on average to catch a faster escaper, where "
                f"the published tactic takes {scripted} s. Before the limit of "
                f"{endings[0]['limit']:g} s they catch it in {by_network} of episodes, against {by_rule}."
            ),
            "Three chasers at speed 6 hunt one escaper at speed 8. The scripted ones follow Janosov et "
            "al. (2017). The learned ones began as a copy of that rule, and were then trained with "
            "PPO, a method of reinforcement learning. This is one run, so it speaks of this network "
            "alone: another seed would give another.",
            *optional(lambda: _video(result), "The video"),
            *optional(
                lambda: [Picture.of(_learning_curve(curve, result.rows[0]), caption)], "The plot"
            ),
            Heading("What they learned, as a formula"),
            *formula.report(),
            Heading("The benchmark"),
            *(part for part in result.report() if not isinstance(part, Headline)),
        ]

    result.write_report(out, "Can learning beat the documented chase?", parts)
