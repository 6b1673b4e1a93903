"""A study's Markdown, plot and HTML page."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from swarm_agents.recording.clips import clip
from swarm_agents.storage import write_atomically
from swarm_train.benchmarking.behaviour import EXPLANATION
from swarm_train.benchmarking.charts import chart
from swarm_train.benchmarking.results import Row
from swarm_train.common.page import Part, Picture, page

if TYPE_CHECKING:
    from swarm_train.benchmarking.study import Study

_MOST_CLIPS, _MOST_BODIES_IN_A_CLIP = 4, 5000


def write_report(study: "Study", rows: Sequence[Row], out: Path) -> None:
    model, tables, about = study.model, study.tables(rows), study.describe()
    text = "\n".join(f"{table.title}\n\n{table.markdown()}" for table in tables)
    write_atomically(out / "results.md", f"{about}\n\n{text}")
    scoring = list(dict.fromkeys(role.metric for role in model.teams.values()))
    metrics = scoring if study.command == "bench" else list(rows[0]["mean"])
    plot = Picture.of(chart(rows, metrics), "Means over episodes, with 95% intervals.")
    write_atomically(out / "plot.png", plot.data)
    parts: list[Part] = [about, plot, *tables]
    if study.conditions.behaviour:
        parts += [EXPLANATION, *side_by_side(study)]
    write_atomically(out / "report.html", page(f"swarm {study.command} {model.name}", parts))


def side_by_side(study: "Study") -> list[Picture]:
    """The first episode of the first few pairings, in the grid's first cell."""
    first = study.trials[0]
    if sum(first.matchups[0].params.population().values()) > _MOST_BODIES_IN_A_CLIP:
        return []
    shown = [trial for trial in study.trials if trial.varied == first.varied][:_MOST_CLIPS]
    labelled = {" v ".join(trial.specs.values()): trial.matchups[0] for trial in shown}
    cell = "".join(f", {key}={value}" for key, value in first.varied.items())
    caption = f"Episode 0{cell}, from the same start and on one clock: {' v '.join(first.specs)}."
    return [Picture(clip(labelled, 0, study.conditions.seed), caption, "webp")]
