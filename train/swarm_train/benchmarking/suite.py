"""The suite: fixed scenarios that no shipped policy has met, and one score over them."""

import dataclasses
import functools
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import resources
from typing import Any

import numpy as np
import pandas as pd

from swarm_agents.playing.matchup import Matchup
from swarm_envs.engine.model import Model
from swarm_envs.errors import UsageError
from swarm_train.benchmarking.bench_result import BenchResult
from swarm_train.benchmarking.estimates import Row, estimates, shown
from swarm_train.benchmarking.pairings import BASELINE, Pairing, pair_up, samples
from swarm_train.common.arguments import Entry
from swarm_train.common.page import Part, Picture
from swarm_train.common.statistics import proportion_interval
from swarm_train.common.tables import as_csv, text_table

VERSION = 0
OVERALL = "suite score"
_SCALE = (
    "A scenario's score is the team's metric as a percentage of the way from the worst that it can "
    "be to the best. The suite score is the mean over the scenarios. A scenario's name gives the "
    "numbers of predators and prey, and the kind of opponent."
)


@dataclass(frozen=True)
class Scenario:
    """A world with these `settings`, where the spec `opponent` plays the other team."""

    name: str
    opponent: str
    most: float  # that the team's metric can be; the least is 0
    settings: dict[str, Any]


@dataclass(frozen=True)
class Suite:
    """One env's `scenarios` by team, each of which is played for so many `episodes`."""

    model: Model
    episodes: int
    scenarios: dict[str, list[Scenario]]

    @classmethod
    def of(cls, model: Model) -> "Suite":
        file = resources.files(__package__) / f"suite_v{VERSION}.toml"
        envs = tomllib.loads(file.read_text("utf-8"))
        if not (table := envs.get(model.id)):
            raise UsageError(f"The suite covers {', '.join(envs)}, and not {model.id}.")
        scenarios = {team: [Scenario(**given) for given in table[team]] for team in model.teams}
        return cls(model, table["episodes"], scenarios)

    def pair_up(
        self, policies: Mapping[str, Sequence[Entry]], settings: Mapping[str, Any]
    ) -> dict[str, list[Pairing]]:
        """For each team that has `policies`, or else for both, its pairings in every scenario."""
        policies = policies or {team: [Entry(BASELINE)] for team in self.model.teams}
        for key in settings:
            if "." not in key or key.partition(".")[0] not in policies:
                raise UsageError(
                    f"The suite fixes its worlds and opponents, so {key} cannot be set. Only "
                    "parameters of the rules that are scored can."
                )
        return {
            team: [
                dataclasses.replace(pairing, scenario=scenario.name)
                for scenario in self.scenarios[team]
                for pairing in pair_up(
                    self.model,
                    dict.fromkeys(self.model.teams, (Entry(scenario.opponent),)) | {team: listed},
                    scenario.settings
                    | {k: v for k, v in settings.items() if k.startswith(f"{team}.")},
                    {},
                    [team],
                )
            ]
            for team, listed in policies.items()
        }


@dataclass(repr=False, eq=False)
class SuiteResult(BenchResult):
    """A benchmark on the suite. Beside what any has, see `scores` and `suite`."""

    scenarios: Mapping[str, Sequence[Scenario]]
    scored: Mapping[str, Sequence[Pairing]]  # the pairings again, by the team that they score

    @functools.cached_property
    def scores(self) -> pd.DataFrame:
        """A row for each policy: its `score` from 0 to 100, within `low` and `high`."""
        rows = [
            [team, label, own["mean"][OVERALL], *own["interval"][OVERALL]]
            for team, policies in self._estimates.items()
            for label, own in policies.items()
        ]
        return pd.DataFrame(rows, columns=["team", "policy", "score", "low", "high"])

    @property
    def suite(self) -> dict[str, Row]:
        """Each policy's score, as `--json` prints it: under TEAM=SPEC if teams share a spec."""
        shared = self.scores["policy"].duplicated().any()

        def overall(found: Row, mean: str) -> Row:
            kept = {"mean": mean, "interval": "interval", "seed_interval": "seed_interval"}
            return {name: found[key][OVERALL] for key, name in kept.items() if key in found}

        return {
            f"{team}={label}" if shared else label: overall(own, "score")
            | {"team": team, "difference": own["difference"] and overall(own["difference"], "mean")}
            for team, policies in self._estimates.items()
            for label, own in policies.items()
        }

    def as_json(self) -> dict[str, Any]:
        return {**super().as_json(), "suite": self.suite, "suite_version": VERSION}

    def summary(self) -> list[Part]:
        parts: list[Part] = [f"Version {VERSION} of the suite, for {self._conditions()}"]
        for team, policies in self._estimates.items():
            role, found = self.model.teams[team], policies.values()
            names = [*(scenario.name for scenario in self.scenarios[team]), OVERALL]
            cells = [[name, *(shown(own, name) for own in found)] for name in names]
            if any(gaps := [shown(own["difference"], OVERALL, "+") for own in found]):
                cells.append(["Δ from scripted", *gaps])
            title = f"Scores of the {team}, for {role.wants} {role.metric}, with 95% intervals"
            parts.append(text_table(cells, ["scenario", *policies], title))
        return [*parts, _SCALE]

    def plots(self) -> list[Picture]:
        from swarm_train.benchmarking.charts import suite_chart  # matplotlib takes a second

        return [Picture.of(suite_chart(self._estimates), "Scores, with 95% intervals.")]

    def files(self) -> dict[str, Any]:
        return {"scores.csv": lambda: as_csv(self.scores), **super().files()}

    @functools.cached_property
    def _estimates(self) -> dict[str, dict[str, Row]]:
        """By team and label: the estimates of each scenario's score, and of their mean."""
        found: dict[str, dict[str, Row]] = {team: {} for team in self.scored}
        yes_or_no = {metric.name for metric in self.model.metrics if metric.yes_or_no}
        for team, pairings in self.scored.items():
            for label in dict.fromkeys(pairing.labels[team] for pairing in pairings):
                own = [pairing for pairing in pairings if pairing.labels[team] == label]
                scores = self._scores(team, [pairing.matchups for pairing in own])
                difference = None
                if team in own[0].baselines:
                    theirs = self._scores(team, [pairing.baselines[team] for pairing in own])
                    gap = {OVERALL: scores[OVERALL] - theirs[OVERALL]}
                    difference = estimates(gap, {OVERALL: (-100, 100)})
                row = found[team][label] = estimates(scores, dict.fromkeys(scores, (0, 100)))
                row["difference"] = difference
                if self.model.teams[team].metric in yes_or_no:  # no losses in 200 is not certainty
                    for name in scores.keys() - {OVERALL}:
                        low, high = proportion_interval(scores[name].mean(axis=0) / 100)
                        row["interval"][name] = 100 * low, 100 * high
        return found

    def _scores(self, team: str, matchups: Sequence[Sequence[Matchup]]) -> dict[str, Any]:
        """As [training seed, episode]. Episode k of every scenario makes one sample of the mean."""
        role, scores = self.model.teams[team], {}
        for scenario, own in zip(self.scenarios[team], matchups):
            share = samples(own, self.played)[role.metric] / scenario.most
            scores[scenario.name] = 100 * (share if role.wants == "more" else 1 - share)
        return scores | {OVERALL: np.mean(list(scores.values()), axis=0)}
