"""What `evolve` returns: which traits were selected, beside what drift did."""

import functools
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from swarm_agents.policies import files
from swarm_agents.policies.population import PopulationPolicy
from swarm_envs.engine.model import Model
from swarm_train.common import descriptions
from swarm_train.common.page import Headline, Part, Picture, Video
from swarm_train.common.result import Result, optional
from swarm_train.common.statistics import FEWEST_SEEDS, estimate, limits, number, percentage
from swarm_train.common.tables import as_csv, text_table
from swarm_train.evolution.endings import DIED_OUT, STAGES, Endings, compared
from swarm_train.evolution.heredity import NETWORK
from swarm_train.evolution.invasion import Invasion
from swarm_train.evolution.selection import ARMS, DRIFT, SELECTION, Populations, Row, Selection

_METHOD = (
    "Each animal has children by its own reward. The drift twin has the same founders, mutation and "
    "family sizes, but its parents are drawn at random. A trait is called selected only if it ends "
    "apart from its twin across seeds, by Welch's t-test at 5%. Intervals are 95%, across seeds."
)


@dataclass(repr=False, eq=False)
class EvolveResult(Result):
    """What selection did, and what drift did. It can be given wherever a policy can.

    See `traits`, `metrics`, `invasion`, `table`, `history` and `populations`. `selection` is the
    design, `last` holds each seed's genomes, `rows` its generations and `endings` their episodes.
    `out` is its folder, if it has one.
    """

    selection: Selection
    last: dict[int, Populations]
    rows: list[Row]
    endings: Endings
    invasion: Invasion
    out: Path | None

    @functools.cached_property
    def traits(self) -> dict[str, dict[str, Any]]:
        """For each: its `start`, `end` and `interval`, `drift` and `drift_interval`, and `selected`.

        A policy's figure is its share of the team. A network's is the metric that scores the team.
        """
        selection, found = self.selection, {}
        start = [selection.means(selection.founders(seed)) for seed in self.last]
        ends = [[selection.means(own[arm]) for own in self.last.values()] for arm in ARMS]
        for team, heredity in selection.heredity.items():
            for own_name, within in heredity.limits().items():
                name = selection.name(team, own_name)
                values = [[means[name] for means in stage] for stage in (start, *ends)]
                found[name] = compared(values, within)
            if heredity.sizes:
                found[selection.name(team, NETWORK)] = self.metrics[self._model.teams[team].metric]
        return found

    @functools.cached_property
    def metrics(self) -> dict[str, dict[str, Any]]:
        """As `traits`, for each metric of the env."""
        stages = [self.endings[stage] for stage in STAGES]
        return {
            name: compared([[run[name].mean() for run in stage] for stage in stages], within)
            for name, within in limits(self._model, self.selection.matchup.params).items()
        }

    @property
    def extinctions(self) -> dict[str, dict[str, float]]:
        """For each team that died out in the last generation: the `share` of episodes, and mean `tick`."""
        runs = self.endings[SELECTION]
        ticks = {team: [run[DIED_OUT + team] for run in runs] for team in self._model.teams}
        return {
            team: {"share": float(np.isfinite(own).mean()), "tick": float(np.nanmean(own))}
            for team, own in ticks.items()
            if np.isfinite(own).any()
        }

    @property
    def table(self) -> pd.DataFrame:
        """A row for each trait, with its `traits` figures. An interval is two columns."""
        rows = [
            [name, t["start"], t["end"], *t["interval"], t["drift"], *t["drift_interval"], t["selected"]]
            for name, t in self.traits.items()
        ]  # fmt: skip
        ends = ["end", "end_low", "end_high", "drift", "drift_low", "drift_high"]
        return pd.DataFrame(rows, columns=["trait", "start", *ends, "selected"])

    @functools.cached_property
    def history(self) -> pd.DataFrame:
        """A row for each seed, generation, arm and quantity, whose `kind` is trait or metric."""
        last = [
            Row(seed, self._generations, arm, "trait", name, mean)
            for seed, own in self.last.items()
            for arm in ARMS
            for name, mean in self.selection.means(own[arm]).items()
        ]
        table = pd.DataFrame([*self.rows, *last])
        return table.sort_values(["seed", "generation"], kind="stable", ignore_index=True)

    @property
    def populations(self) -> dict[str, list[PopulationPolicy]]:
        """By team, each seed's last generation as a policy."""
        return {
            team: [heredity.population(own[SELECTION][team]) for own in self.last.values()]
            for team, heredity in self.selection.heredity.items()
        }

    def as_json(self) -> dict[str, Any]:
        """What `--json` prints."""
        about = {"env": self._model.name, "version": self._model.version, "out": self.out}
        sizes = {"generations": self._generations, "worlds": self.selection.n_worlds}
        found = {"traits": self.traits, "metrics": self.metrics, "extinctions": self.extinctions}
        invasion = {"invasion": self.invasion} if self.invasion else {}
        return about | sizes | {"seeds": list(self.last)} | found | invasion

    def summary(self) -> list[Part]:
        selection = self.selection
        sizes = (f"{selection.size(team):,} {team} genomes" for team in selection.heredity)
        seeds = " to ".join(map(str, sorted({min(self.last), max(self.last)})))
        setting = (
            f"{self._model.id}: {self._generations} generations of {descriptions.listed(sizes)} in "
            f"{selection.n_worlds} world{'s' * (selection.n_worlds > 1)}. Seeds: {seeds}."
        )
        metrics = {self._heading(name): found for name, found in self.metrics.items()}
        extinctions = [
            f"In the last generation, the {team} team dies out in {percentage(found['share'])} of "
            f"episodes, on average at tick {found['tick']:.0f}."
            for team, found in self.extinctions.items()
        ]
        return [
            *map(Headline, [*self._findings(), *self._stability()]),
            setting,
            self._comparison(self.traits, "trait", "What was inherited"),
            self._comparison(metrics, "metric", "How they play, on episodes that bred nobody"),
            *extinctions,
            *self._invasion_table(),
            _METHOD,
        ]

    def plots(self) -> list[Picture]:
        from swarm_train.common.plots import COLOURS, WIDE, line, literal, panels

        pictures = []
        for (kind, name), own in self.history.groupby(["kind", "name"], sort=False):
            if kind == "metric" and own["mean"].nunique() <= 1:
                continue
            figure, (ax,) = panels(size=WIDE)
            for arm, colour in zip(ARMS, (COLOURS[0], COLOURS[-1])):
                means = own[own["arm"] == arm].pivot(index="generation", columns="seed")["mean"]
                line(ax, means.index, list(means.to_numpy()), arm, color=colour, marker="")
            label = (self._heading if kind == "metric" else self._trait_label)(str(name))
            ax.set(xlabel="generation", ylabel=literal(textwrap.fill(label, 36)))
            caption = f"The {label}, by generation: the mean of seeds, with its 95% interval."
            pictures.append(Picture.of(figure, caption))
        return pictures

    def write_files(self, out: Path) -> None:
        """Write the tables, each seed's populations and the report in the folder `out`."""
        tables = {"traits.csv": self.table, "history.csv": self.history}
        self.write(out, {name: functools.partial(as_csv, own) for name, own in tables.items()})
        for team, populations in self.populations.items():
            name = files.POPULATION.format(team)
            self.write(out, {name: populations[0].content})
            for seed, population in zip(self.last, populations):
                self.write(out / f"seed-{seed}", {name: population.content})
        self.write_report(
            out,
            descriptions.title(self._model),
            lambda: self._report(self.plots, optional(self._films, "The films")),
        )

    @property
    def _model(self) -> Model:
        return self.selection.matchup.model

    @property
    def _generations(self) -> int:
        return self.rows[-1].generation + 1

    def _heading(self, metric: str) -> str:
        label = descriptions.axis_label(self._model, metric, [self.selection.matchup.params])
        return " ".join(label.split())

    def _trait_label(self, name: str) -> str:
        for team, heredity in self.selection.heredity.items():
            if name == self.selection.name(team, NETWORK) and heredity.sizes:
                return f"{self._heading(self._model.teams[team].metric)}, under the {team} networks"
            if name in (self.selection.name(team, label) for label in heredity.players):
                return f"share that plays {name}"
        return f"mean {name}"

    def _findings(self) -> list[str]:
        def figures(name: str) -> str:
            found = self.traits[name]
            return (
                f"the {self._trait_label(name)} goes from {number(found['start'])} to "
                f"{estimate(found['end'], found['interval'])}, where drift takes it to "
                f"{estimate(found['drift'], found['drift_interval'])}"
            )

        if len(self.last) < FEWEST_SEEDS:
            every = "; ".join(map(figures, self.traits))
            return [f"There is no verdict, which takes {FEWEST_SEEDS} seeds or more: {every}."]
        found = [f"Selected: {figures(n)}." for n, own in self.traits.items() if own["selected"]]
        if others := [name for name, own in self.traits.items() if not own["selected"]]:
            labels = (f"the {self._trait_label(name)}" for name in others)
            found.append(f"Not told apart from drift: {descriptions.listed(labels)}.")
        changed = [name for name, own in self.metrics.items() if own["selected"]]
        if changed and any(own.sizes for own in self.selection.heredity.values()):
            found.append(f"The networks differ from drift's in {descriptions.listed(changed)}.")
        return found

    def _stability(self) -> list[str]:
        sentences = []
        for resident, mutants in self.invasion.items():
            invaders = [name for name, own in mutants.items() if own["interval"][0] > 0]
            unclear = [name for name, own in mutants.items() if not own["interval"][1] < 0]
            if invaders:
                sentences.append(f"{resident} is invaded by {descriptions.listed(invaders)}.")
            elif unclear:
                sentences.append(
                    f"Whether {resident} resists {descriptions.listed(unclear)} is too close to call."
                )
            else:
                sentences.append(f"{resident} is stable against {descriptions.listed(mutants)}.")
        return [" ".join(sentences)] if sentences else []

    def _invasion_table(self) -> list[Part]:
        rows = [
            [resident, mutant, estimate(own["advantage"], own["interval"], "+")]
            for resident, mutants in self.invasion.items()
            for mutant, own in mutants.items()
        ]
        title = "A lone mutant's reward less a resident's, with 95% intervals across episodes"
        return [text_table(rows, ["resident", "mutant", "advantage"], title)] if rows else []

    def _background(self) -> list[Part]:
        selection = self.selection
        fixed = selection.matchup.policies.values()
        others = [(one.spec, one) for one in fixed if one.team not in selection.heredity]
        players = [pair for own in selection.heredity.values() for pair in own.players.items()]
        who = [descriptions.policy_table([*players, *others])] if players or others else []
        return [*descriptions.changes(self._model), *who, descriptions.metric_table(self._model)]

    def _films(self) -> list[Video]:
        seed, selection = min(self.last), self.selection
        pair = {
            "first generation": selection.played_by(selection.founders(seed)),
            "last generation": selection.played_by(self.last[seed][SELECTION]),
        }
        return [Video.of(pair, f"The first and last generation of seed {seed}.", seed)]

    def _comparison(self, found: Mapping[str, Any], kind: str, title: str) -> pd.DataFrame:
        otherwise = "no" if len(self.last) >= FEWEST_SEEDS else "too few seeds"
        rows = [
            [
                name,
                number(own["start"]),
                estimate(own["end"], own["interval"]),
                estimate(own["drift"], own["drift_interval"]),
                "yes" if own["selected"] else otherwise,
            ]
            for name, own in found.items()
        ]
        return text_table(rows, [kind, "start", SELECTION, DRIFT, "told apart"], title)
