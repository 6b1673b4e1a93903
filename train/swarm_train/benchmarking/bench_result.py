"""What `bench` and `sweep` return: its tables, its plot and its files."""

import functools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from swarm_agents.playing.evaluation import Metrics
from swarm_train.benchmarking import behaviour
from swarm_train.benchmarking.estimates import Row, shown, sum_up
from swarm_train.benchmarking.headline import headlines
from swarm_train.benchmarking.pairings import BASELINE, Design, samples
from swarm_train.common import descriptions
from swarm_train.common.page import Headline, Part, Picture
from swarm_train.common.result import Result, optional
from swarm_train.common.statistics import number, with_unit
from swarm_train.common.tables import as_csv, as_markdown, text_table

_MOST_PANELS, _MOST_BODIES = 4, 5000  # in the report's video


@dataclass(repr=False, eq=False)
class BenchResult(Result):
    """What a benchmark or a sweep found. See `table`, `quantities`, `episodes` and `rows`.

    `played` holds the metrics of each matchup in the `design`. `out` is its folder, if it has one.
    """

    design: Design
    played: Mapping[str, Metrics]
    out: Path | None

    @functools.cached_property
    def rows(self) -> list[Row]:
        """Every figure of each pairing, as `--json` prints them."""
        return [sum_up(pairing, self.played) for pairing in self.design.pairings]

    @functools.cached_property
    def table(self) -> pd.DataFrame:
        """A row for each pairing: each metric's mean, and its interval as METRIC_low, METRIC_high."""
        means = pd.DataFrame([row["mean"] for row in self.rows])
        ends = {
            f"{name}_{end}": [row["interval"][name][side] for row in self.rows]
            for name in means
            for side, end in enumerate(("low", "high"))
        }
        return pd.concat([self._labels(), means, pd.DataFrame(ends)], axis=1)

    @property
    def quantities(self) -> pd.DataFrame:
        """A row for each pairing and each metric, measure of behaviour and paired difference."""

        def lines(row: Row) -> Iterator[list[Any]]:
            kinds = {"metric": row, "behaviour": row.get("behaviour", {"mean": {}})}
            kinds |= {f"difference from scripted {t}": own for t, own in row["difference"].items()}
            for kind, found in kinds.items():
                for name, mean in found["mean"].items():
                    seeds = found.get("seed_interval", {}).get(name, (math.nan, math.nan))
                    figures = mean, *found["interval"][name], *seeds
                    yield [*_labels(row).values(), kind, name, *figures]

        columns = ["kind", "metric", "mean", "low", "high", "seed_low", "seed_high"]
        every = [line for row in self.rows for line in lines(row)]
        return pd.DataFrame(every, columns=[*_labels(self.rows[0]), *columns])

    @property
    def episodes(self) -> pd.DataFrame:
        """A row for each episode that each pairing played, with its metrics."""
        played = [samples(pairing.matchups, self.played) for pairing in self.design.pairings]
        sizes = [len(pairing.matchups) * self.design.episodes for pairing in self.design.pairings]
        table = self._labels().loc[np.repeat(range(len(sizes)), sizes)].reset_index(drop=True)
        places = np.concatenate([np.arange(size) for size in sizes])
        table["training_run"], table["episode"] = divmod(places, self.design.episodes)
        metrics = {name: np.concatenate([p[name].ravel() for p in played]) for name in played[0]}
        return pd.concat([table, pd.DataFrame(metrics)], axis=1)

    def as_json(self) -> dict[str, Any]:
        """What `--json` prints."""
        design = self.design
        about = {"env": design.model.name, "version": design.model.version, "seed": design.seed}
        return {**about, "episodes": design.episodes, "out": self.out, "rows": self.rows}

    def summary(self) -> list[Part]:
        found = map(Headline, headlines(self.design, self.played))
        metrics = descriptions.metric_table(self.design.model)
        return [*found, self._conditions(), self._means(), metrics, *self._behaviour()]

    def plots(self) -> list[Picture]:
        from swarm_train.benchmarking.charts import chart  # matplotlib takes a second

        model, names = self.design.model, list(self.rows[0]["mean"])
        if self.design.command == "bench":
            added = names[len(model.base.metrics) :]  # by a variant
            names = [role.metric for role in model.teams.values()] + added
        return [
            Picture.of(
                chart(self.rows, name, descriptions.axis_label(model, name)),
                f"Mean {name}, over {self.design.episodes:,} episodes, with 95% intervals. "
                f"In one episode it is: {descriptions.meaning(model, name)}.",
            )
            for name in dict.fromkeys(names)
        ]

    def write_files(self, out: Path) -> None:
        """Write the tables, and then the plots and the report, in the folder `out`."""
        plots = functools.cache(self.plots)

        def one_picture() -> bytes:
            from swarm_train.common.plots import stacked

            return stacked([plot.data for plot in plots()])

        def report() -> list[Part]:
            filmed = self.design.command == "bench"
            return self._report(plots, optional(self._video, "The video") if filmed else [])

        self.write(out, self._tables() | {"plot.png": one_picture})
        self.write_report(out, descriptions.title(self.design.model), report)

    def _tables(self) -> dict[str, Callable[[], bytes | str]]:
        return {
            "results.csv": lambda: as_csv(self.quantities),
            "episodes.csv": lambda: as_csv(self.episodes),
            "results.md": lambda: as_markdown(self.summary()),
        }

    def _background(self) -> list[Part]:
        pairings = self.design.pairings
        players = [(n, p.matchups[0].policies[t]) for p in pairings for t, n in p.labels.items()]
        players += [(BASELINE, m[0].policies[t]) for p in pairings for t, m in p.baselines.items()]
        return [descriptions.policy_table(players, pairings[0].varied)]

    def _labels(self) -> pd.DataFrame:
        """What sets the rows apart. A parameter gives way to a metric of the same name."""
        labels = pd.DataFrame(map(_labels, self.rows))
        return labels.rename(columns={name: f"{name}_setting" for name in self.rows[0]["mean"]})

    def _conditions(self) -> str:
        design = self.design
        changed = ", ".join(f"{key}={value}" for key, value in design.settings.items())
        return (
            f"{design.model.id}{f' with {changed}' if changed else ''}. Every row is the mean of the same "
            f"{design.episodes:,} episodes of seed {design.seed}, which no training or tuning uses."
        )

    def _means(self) -> pd.DataFrame:
        """Every metric, and each team's paired difference from `scripted` in the one that scores it."""
        model, rows = self.design.model, self.rows
        compared = {
            t: r for t, r in model.teams.items() if any(t in row["difference"] for row in rows)
        }
        header = [*_labels(rows[0]), *(with_unit(model, name) for name in rows[0]["mean"])]
        header += [
            f"Δ {r.metric} from scripted {t} ({r.wants} is better)" for t, r in compared.items()
        ]
        cells = [
            [*_labels(row).values(), *(shown(row, name) for name in row["mean"])]
            + [shown(row["difference"].get(team), r.metric, "+") for team, r in compared.items()]
            for row in rows
        ]
        return text_table(cells, header, "Means, with 95% intervals in brackets")

    def _behaviour(self) -> list[Part]:
        means = pd.DataFrame([row.get("behaviour", {}).get("mean", {}) for row in self.rows])
        if means.empty:
            return []
        labels = self._labels()
        header = [*labels, *means.columns.str.replace(".", " ")]  # so that it can wrap
        cells = pd.concat([labels, means.map(number)], axis=1).to_numpy(object)
        return [
            text_table(cells, header, "How the teams move"),
            behaviour.explanation(means.columns),
        ]

    def _video(self) -> list[Picture]:
        """The first episode of a few of the pairings in the grid's first cell."""
        from swarm_agents.recording.video import matchup_video

        first, *_ = pairings = self.design.pairings
        if sum(first.matchups[0].params.population().values()) > _MOST_BODIES:
            return []
        cell = [p for p in pairings if (p.varied, p.scenario) == (first.varied, first.scenario)]
        panels = {" v ".join(p.labels.values()): p.matchups[0] for p in cell[:_MOST_PANELS]}
        where = "".join(f", {key}={value}" for key, value in _cell(self.rows[0]).items())
        teams = " v ".join(first.labels)
        caption = f"The first episode{where}, from the same start. Titles name the {teams}."
        if len(panels) < len(pairings):
            caption += f" It shows the first {len(panels)} of the {len(pairings)} pairings."
        return [Picture(matchup_video(panels, 0, self.design.seed), caption, "webp")]


def _cell(row: Row) -> dict[str, Any]:
    return {"scenario": row["scenario"]} if "scenario" in row else dict(row["varied"])


def _labels(row: Row) -> dict[str, Any]:
    return {**_cell(row), **row["policies"]}
