"""The demo's page: learned chasers beside Janosov's."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from swarm_agents.recording.clips import clip
from swarm_train.benchmarking.behaviour import EXPLANATION
from swarm_train.benchmarking.results import Row
from swarm_train.benchmarking.study import Study
from swarm_train.common.page import Heading, Part, Picture, page
from swarm_train.common.plots import COLOURS, panels


def _learning_curve(curve: Sequence[Mapping[str, Any]], scripted: Row) -> Figure:
    figure, (ax,) = panels(size=(6.4, 3.4))
    steps, scores = ([point[key] for point in curve] for key in ("steps", "score"))
    ax.plot(
        [n / 1e6 for n in steps],
        scores,
        "o-",
        markersize=3,
        label="learned, on validation episodes",
    )
    ax.axhline(scripted["mean"]["time"], color=COLOURS[1], label="scripted, on the benchmark's")
    ax.axhspan(*scripted["interval"]["time"], color=COLOURS[1], alpha=0.2, linewidth=0)
    ax.set(xlabel="millions of decisions", ylabel="seconds to capture", ylim=(0, None))
    ax.legend(frameon=False)
    return figure


def demo_page(study: Study, rows: Sequence[Row], curve: Sequence[Mapping[str, Any]]) -> bytes:
    """`study` holds the scripted predators, then the learned ones."""
    scores, behaviour = study.tables(rows)
    scripted, learned = (trial.matchups[0] for trial in study.trials)
    seed = study.conditions.seed
    # The episode nearest to both medians: neither side's best.
    times = [matchup.play(100, seed)["time"] for matchup in (scripted, learned)]
    episode = int(np.argmin(sum(np.abs(np.log(time / np.median(time))) for time in times)))
    animation = clip(
        {"scripted": scripted, "learned": learned}, episode, seed, size=480, seconds=10
    )
    parts: list[Part] = [
        "Three chasers at speed 6 hunt one escaper at speed 8. The scripted ones follow Janosov et al. "
        "(2017). The learned ones began as a copy of that rule and were then trained with PPO.",
        Picture(
            animation, f"Episode {episode}, a typical one for both, from the same start.", "webp"
        ),
        Heading("Benchmark"),
        study.describe(),
        scores,
        behaviour,
        EXPLANATION,
        Heading("Learning"),
        Picture.of(
            _learning_curve(curve, rows[0]), "The first point is the copy of the scripted rule."
        ),
    ]
    return page("Can learning beat the documented chase?", parts)
