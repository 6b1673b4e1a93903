"""What `bench` and `sweep` return: its tables, its plot and its files."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from swarm_agents.playing.evaluation import Metrics
from swarm_agents.playing.matchup import Matchup
from swarm_envs.engine.model import Metric
from swarm_train.benchmarking import behaviour, robustness
from swarm_train.benchmarking.estimates import Row, shown, sum_up
from swarm_train.benchmarking.headline import headlines, verdicts
from swarm_train.benchmarking.pairings import BASELINE, Design, Pairing, samples
from swarm_train.common import descriptions
from swarm_train.common.page import Headline, Part, Picture, Video
from swarm_train.common.result import Result, optional
from swarm_train.common.statistics import metric_of, number, percentage, with_unit
from swarm_train.common.tables import as_csv, as_markdown, text_table
from swarm_train.common.verdict import Verdict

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
        """A row for each pairing: each metric's mean, and its interval as METRIC_low, METRIC_high.

        A time that the limit cuts off also has METRIC_limit and METRIC_share_ended.
        """
        return _table(self.rows)

    @property
    def blind(self) -> pd.DataFrame:
        """The rows that `table` would have for `blind`, the best constant action."""
        return _table(self._blind_rows) if self._blind_rows else self.table[:0]

    @property
    def robustness(self) -> pd.DataFrame:
        """The rows of `table` again under each `condition`, if `robustness` was asked for."""
        return _table(self._changed_rows) if self._changed_rows else self.table[:0]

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
            for name, found in row.get("cut_off", {}).items():
                share = found["share_ended"], *found["interval"]
                yield [*_labels(row).values(), "cut off", f"{name}_share_ended", *share]
                yield [*_labels(row).values(), "cut off", f"{name}_limit", found["limit"]]

        columns = ["kind", "metric", "mean", "low", "high", "seed_low", "seed_high"]
        every = [line for row in self.rows for line in lines(row)]
        return pd.DataFrame(every, columns=[*_labels(self.rows[0]), *columns])

    @property
    def episodes(self) -> pd.DataFrame:
        """A row for each episode that each pairing played, with its metrics."""
        played = [samples(pairing.matchups, self.played) for pairing in self.design.pairings]
        sizes = [len(pairing.matchups) * self.design.episodes for pairing in self.design.pairings]
        table = (
            _label_columns(self.rows)
            .loc[np.repeat(range(len(sizes)), sizes)]
            .reset_index(drop=True)
        )
        places = np.concatenate([np.arange(size) for size in sizes])
        table["training_run"], table["episode"] = divmod(places, self.design.episodes)
        metrics = {name: np.concatenate([p[name].ravel() for p in played]) for name in played[0]}
        return pd.concat([table, pd.DataFrame(metrics)], axis=1)

    def as_json(self) -> dict[str, Any]:
        """What `--json` prints."""
        design = self.design
        about = {"env": design.model.name, "version": design.model.version, "seed": design.seed}
        found = {"rows": self.rows, "blind": self._blind_rows}
        found |= {"robustness": self._robustness_json()} if design.conditions else {}
        judged = {t: v.as_json() for t, v in self._verdicts.items() if len(v.order) > 1}
        return {**about, "episodes": design.episodes, "out": self.out, **found, "verdicts": judged}

    def summary(self) -> list[Part]:
        found = map(Headline, [*headlines(self.design, self.played), *self._order_findings()])
        means = self._means(self._shown_rows, "Means, with 95% intervals in brackets")
        metrics = descriptions.metric_table(self.design.model)
        return [*found, self._setting(), means, *self._under_changes(), metrics, *self._behaviour()]

    def plots(self) -> list[Picture]:
        from swarm_train.benchmarking.charts import chart  # matplotlib takes a second

        model, names = self.design.model, list(self.rows[0]["mean"])
        if self.design.command == "bench":
            added = names[len(model.base.metrics) :]  # by a variant
            names = [role.metric for role in model.teams.values()] + added
        pictures = []
        for name in dict.fromkeys(names):
            metric = metric_of(model, name)
            label = descriptions.axis_label(
                model, name, (p.matchups[0].params for p in self._shown)
            )
            caption = (
                f"Mean {name}, over {self.design.episodes:,} episodes, with 95% intervals. "
                f"In one episode it is: {descriptions.meaning(model, name)}."
            )
            pictures.append(
                Picture.of(chart(self._shown_rows, name, label, metric.cut_off), caption)
            )
            pictures += self._endings(metric) if metric.cut_off else []
        return pictures

    def _endings(self, metric: Metric) -> list[Picture]:
        """How many episodes ended before the limit and, if each has one such time, when."""
        from swarm_train.benchmarking.charts import capture_chart, chart

        name, word, rows = metric.name, metric.cut_off, self._shown_rows
        pictures = []
        if rows[0]["varied"]:
            shares = [
                row | {"mean": {name: own["share_ended"]}, "interval": {name: own["interval"]}}
                for row in rows
                for own in [row["cut_off"][name]]
            ]
            figure = chart(shares, name, f"share {word} before the limit")
            pictures.append(
                Picture.of(figure, f"Share {word} before the limit, with 95% intervals.")
            )
        if not metric.share_ended:
            times = [samples(pairing.matchups, self.played)[name] for pairing in self._shown]
            figure, drawn = capture_chart(
                rows, times, name, with_unit(self.design.model, name), word
            )
            caption = f"Episodes {word} by each moment, up to the limit, with 95% bands."
            caption += f" It shows {drawn} of the {len(rows)} rows." if drawn < len(rows) else ""
            pictures.append(Picture.of(figure, caption))
        return pictures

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
        tables: dict[str, Callable[[], bytes | str]] = {
            "results.csv": lambda: as_csv(self.quantities),
            "episodes.csv": lambda: as_csv(self.episodes),
            "results.md": lambda: as_markdown(self.summary()),
        }
        if self.design.blind:
            tables["blind.csv"] = lambda: as_csv(self.blind)
        if self.design.conditions:
            tables["robustness.csv"] = lambda: as_csv(self.robustness)
        return tables

    @functools.cached_property
    def _shown(self) -> list[Pairing]:
        """The pairings that were asked for, then those of `blind`."""
        return [*self.design.pairings, *itertools.chain(*self.design.blind.values())]

    @functools.cached_property
    def _blind_rows(self) -> list[Row]:
        return [sum_up(pairing, self.played) for pairing in self._shown[len(self.rows) :]]

    @property
    def _shown_rows(self) -> list[Row]:
        return [*self.rows, *self._blind_rows]

    @functools.cached_property
    def _changed_rows(self) -> list[Row]:
        return [
            {"condition": condition.name, **sum_up(pairing, self.played)}
            for condition in self.design.conditions
            for pairing in condition.pairings
        ]

    @functools.cached_property
    def _verdicts(self) -> dict[str, Verdict]:
        return verdicts(self.design.model, self.design.pairings, self.played)

    @functools.cached_property
    def _changed_verdicts(self) -> dict[str, dict[str, Verdict]]:
        """By condition, then by team. A condition that could not be played has none."""
        model, conditions = self.design.model, self.design.conditions
        return {c.name: verdicts(model, c.pairings, self.played) for c in conditions}

    def _order_findings(self) -> list[str]:
        played = {name: found for name, found in self._changed_verdicts.items() if found}
        return [
            robustness.finding(usual, {name: found[team] for name, found in played.items()})
            for team, usual in self._verdicts.items()
            if played
        ]

    def _under_changes(self) -> list[Part]:
        """The order of each team's policies under each condition, and then the figures."""
        if not self.design.conditions:
            return []
        cells = [["none", "", *map(robustness.ranking, self._verdicts.values())]]
        refusals = []
        for condition in self.design.conditions:
            if condition.refusal:
                refusals.append(f"Not played with {condition.name}: {condition.refusal}")
            else:
                orders = map(robustness.ranking, self._changed_verdicts[condition.name].values())
                cells.append([condition.name, _assignments(condition.changes), *orders])
        header = ["condition", "sets", *(f"order as {team}" for team in self._verdicts)]
        title = "The same comparison in other worlds (~ is too close to call)"
        means = [self._means(self._changed_rows, "Means in those worlds")] if cells[1:] else []
        return [text_table(cells, header, title), *refusals, *means]

    def _robustness_json(self) -> list[dict[str, Any]]:
        return [
            {
                "condition": condition.name,
                "changes": condition.changes,
                "refusal": condition.refusal or None,
                "rows": [row for row in self._changed_rows if row["condition"] == condition.name],
                "verdicts": {
                    team: verdict.as_json()
                    | {"reversed": robustness.reversals(self._verdicts[team], verdict)}
                    for team, verdict in self._changed_verdicts[condition.name].items()
                },
            }
            for condition in self.design.conditions
        ]

    def _background(self) -> list[Part]:
        pairings = self._shown
        players = [(n, p.matchups[0].policies[t]) for p in pairings for t, n in p.labels.items()]
        players += [(BASELINE, m[0].policies[t]) for p in pairings for t, m in p.baselines.items()]
        who = descriptions.policy_table(players, pairings[0].varied)
        return [*descriptions.changes(self.design.model), who]

    def _setting(self) -> str:
        design = self.design
        changed = f" with {_assignments(design.params)}" if design.params else ""
        floor = " blind is the best single action, held for ever." if design.blind else ""
        return (
            f"{design.model.id}{changed}. Every row is the mean of the same {design.episodes:,} "
            f"episodes of seed {design.seed}, which no training or tuning uses.{floor}"
        )

    def _means(self, rows: Sequence[Row], title: str) -> pd.DataFrame:
        """Every metric, and each team's paired difference from `scripted` in the one that scores it."""
        model = self.design.model
        columns = [(key, [_labels(row)[key] for row in rows]) for key in _labels(rows[0])]
        columns += [
            _column(rows, metric, with_unit(model, metric.name)) for metric in model.metrics
        ]
        for team, role in model.teams.items():
            if any(cells := [shown(row["difference"].get(team), role.metric, "+") for row in rows]):
                heading = f"Δ {role.metric} from scripted {team} ({role.wants} is better)"
                columns.append((heading, cells))
        header, contents = zip(*columns)
        return text_table(list(zip(*contents)), header, title)

    def _behaviour(self) -> list[Part]:
        rows = self._shown_rows
        means = pd.DataFrame([row.get("behaviour", {}).get("mean", {}) for row in rows])
        if means.empty:
            return []
        labels = _label_columns(rows)
        header = [*labels, *means.columns.str.replace(".", " ")]  # so that it can wrap
        cells = pd.concat([labels, means.map(number)], axis=1).to_numpy(object)
        return [
            text_table(cells, header, "How the teams move"),
            behaviour.explanation(means.columns),
        ]

    def _video(self) -> list[Video]:
        """The first episode in the grid's first cell: of the first pairing, and of the best."""
        first = self.design.pairings[0]
        if sum(first.matchups[0].params.population().values()) > _MOST_BODIES:
            return []
        orders = {team: verdict.order for team, verdict in self._verdicts.items()}
        candidates: dict[str, tuple[int, Matchup]] = {}
        for labels, matchup in self._lineups(first):
            if all(labels[team] in order for team, order in orders.items()):
                places = {team: order.index(labels[team]) for team, order in orders.items()}
                title = " v ".join(
                    f"{team}: {label}{' (best mean)' if places.get(team) == 0 else ''}"
                    for team, label in labels.items()
                )
                candidates[title] = sum(places.values()), matchup
        opening, *others = candidates
        titles = [opening, *sorted(others, key=lambda t: candidates[t][0])][:_MOST_PANELS]
        where = "".join(f", {key}={value}" for key, value in _cell(self.rows[0]).items())
        caption = f"The first episode{where}, from the same start."
        if len(titles) < len(candidates):
            caption += f" Of {len(candidates)} pairings, it shows the first and the strongest."
        return [Video.of({t: candidates[t][1] for t in titles}, caption, self.design.seed)]

    def _lineups(self, like: Pairing) -> Iterator[tuple[dict[str, str], Matchup]]:
        """The labels and first matchup of each pairing and baseline in the same world as `like`."""
        for pairing in self.design.pairings:
            if (pairing.varied, pairing.scenario) == (like.varied, like.scenario):
                yield pairing.labels, pairing.matchups[0]
                for team, matchups in pairing.baselines.items():
                    yield pairing.labels | {team: BASELINE}, matchups[0]


def _cell(row: Row) -> dict[str, Any]:
    return {key: row[key] for key in ("scenario", "condition") if key in row} | dict(row["varied"])


def _labels(row: Row) -> dict[str, Any]:
    return {**_cell(row), **row["policies"]}


def _label_columns(rows: Sequence[Row]) -> pd.DataFrame:
    """What sets the rows apart. A parameter gives way to a metric of the same name."""
    labels = pd.DataFrame(map(_labels, rows))
    return labels.rename(columns={name: f"{name}_setting" for name in rows[0]["mean"]})


def _table(rows: Sequence[Row]) -> pd.DataFrame:
    def figures(row: Row) -> dict[str, float]:
        found = dict(row["mean"])
        for name, (low, high) in row["interval"].items():
            found |= {f"{name}_low": low, f"{name}_high": high}
        for name, own in row.get("cut_off", {}).items():
            found |= {f"{name}_{key}": own[key] for key in ("limit", "share_ended")}
        return found

    return pd.concat([_label_columns(rows), pd.DataFrame(map(figures, rows))], axis=1)


def _column(rows: Sequence[Row], metric: Metric, heading: str) -> tuple[str, list[str]]:
    """A metric's heading and cells. A time has its limit, and the share that ended before it."""
    cells = [shown(row, metric.name) for row in rows]
    if not metric.cut_off:
        return heading, cells
    endings = [row["cut_off"][metric.name] for row in rows]
    cells = [
        f"{cell}; {percentage(e['share_ended'])} {metric.cut_off}"
        for cell, e in zip(cells, endings)
    ]
    if len({ending["limit"] for ending in endings}) == 1:
        return f"{heading}, limit {endings[0]['limit']:g}", cells
    return heading, [f"{cell}, limit {e['limit']:g}" for cell, e in zip(cells, endings)]


def _assignments(params: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={value}" for key, value in params.items())
