"""The suite: fixed scenarios that no shipped policy has met, and one score over them."""

import dataclasses
import functools
import tomllib
from collections.abc import Mapping, Sequence
from importlib import resources
from typing import Any

import numpy as np
import pandas as pd

from swarm_agents.playing.evaluation import Metrics
from swarm_envs.engine.model import Model
from swarm_envs.errors import UsageError
from swarm_train.benchmarking.bench_result import BenchResult
from swarm_train.benchmarking.estimates import Row, estimates, shown
from swarm_train.benchmarking.headline import verdict
from swarm_train.benchmarking.pairings import BASELINE, Pairing, Scenario, pair_up, samples
from swarm_train.common.arguments import Entry
from swarm_train.common.descriptions import listed, policy_table
from swarm_train.common.page import Headline, Part, Picture
from swarm_train.common.statistics import metric_of, number, proportion_interval
from swarm_train.common.tables import as_csv, text_table

VERSION = 0
OVERALL = "suite score"
_SCALE = (
    "A scenario's score is the team's metric as a percentage of the way from the worst that it can "
    "be to the best. The suite score is the mean over the scenarios. A scenario's name gives the "
    "numbers of predators and prey, and the kind of opponent."
)


def read_suite(model: Model) -> tuple[list[Scenario], int]:
    """The scenarios of `model`, and for how many episodes each is played."""
    file = resources.files(__package__) / f"suite_v{VERSION}.toml"
    envs = tomllib.loads(file.read_text("utf-8"))
    if not (table := envs.get(model.id)):
        raise UsageError(f"The suite covers {', '.join(envs)}, and not {model.id}.")
    return [Scenario(team, **s) for team in model.teams for s in table[team]], table["episodes"]


def pair_up_scenarios(
    model: Model,
    scenarios: Sequence[Scenario],
    policies: Mapping[str, Sequence[Entry]],
    settings: Mapping[str, Any],
) -> list[Pairing]:
    """Each of `policies`, or else both teams' `scripted`, in each of its team's `scenarios`."""
    policies = policies or {team: [Entry(BASELINE)] for team in model.teams}
    for key in settings:
        if "." not in key or key.partition(".")[0] not in policies:
            raise UsageError(
                f"The suite fixes its worlds and opponents, so {key} cannot be set. Only "
                "parameters of the rules that are scored can."
            )
    pairings = []
    for scenario in scenarios:
        if (team := scenario.team) in policies:
            players = {
                t: policies[t] if t == team else [Entry(scenario.opponent)] for t in model.teams
            }
            own = {key: value for key, value in settings.items() if key.startswith(f"{team}.")}
            found = pair_up(model, players, scenario.settings | own, {}, [team])
            pairings += [dataclasses.replace(pairing, scenario=scenario) for pairing in found]
    return pairings


class SuiteResult(BenchResult):
    """A benchmark on the suite. Beside what any has, see `scores` and `suite`."""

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
        """Each policy's score, as `--json` prints it: under TEAM=POLICY if both teams list it."""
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
        parts: list[Part] = [self._headline(team) for team in self._estimates]
        parts.append(f"Version {VERSION} of the suite, for {self._conditions()}")
        for team, policies in self._estimates.items():
            role, found = self.design.model.teams[team], list(policies.values())
            names = found[0]["mean"]
            cells = [[name, *(shown(own, name) for own in found)] for name in names]
            if any(gaps := [shown(own["difference"], OVERALL, "+") for own in found]):
                cells.append(["Δ from scripted", *gaps])
            title = f"The {team} team, which wants {role.wants} {role.metric}: scores, with 95% intervals"
            parts.append(text_table(cells, ["scenario", *policies], title))
        return [*parts, _SCALE]

    def plots(self) -> list[Picture]:
        from swarm_train.benchmarking.charts import suite_chart  # matplotlib takes a second

        caption = "Scores as {}, with 95% intervals. 3v1 means three predators and one prey."
        return [
            Picture.of(suite_chart(team, policies), caption.format(team))
            for team, policies in self._estimates.items()
        ]

    def _tables(self) -> dict[str, Any]:
        return {"scores.csv": lambda: as_csv(self.scores), **super()._tables()}

    def _background(self) -> list[Part]:
        """Opponents go by their scenarios' names, since one rule plays several with other values."""
        players = [
            (label if team == scenario.team else scenario.name, pairing.matchups[0].policies[team])
            for pairing in self.design.pairings
            if (scenario := pairing.scenario)
            for team, label in pairing.labels.items()
        ]
        return [policy_table(players)]

    def _headline(self, team: str) -> Headline:
        scores = {
            label: self._scores(team, label)[OVERALL].mean(axis=0)
            for label in self._estimates[team]
        }
        lead, order = verdict(team, scores) if len(scores) > 1 else (f"As {team}", list(scores))
        figures = listed(f"{label} scores {number(scores[label].mean())}" for label in order)
        return Headline(f"{lead} across the suite's scenarios: out of 100, {figures}.")

    @functools.cached_property
    def _estimates(self) -> dict[str, dict[str, Row]]:
        """By team and label: the estimates of each scenario's score, and of their mean."""
        found: dict[str, dict[str, Row]] = {}
        tested = ((s.team, p.labels[s.team]) for p in self.design.pairings if (s := p.scenario))
        for team, label in dict.fromkeys(tested):
            found.setdefault(team, {})[label] = self._estimate(team, label)
        return found

    def _estimate(self, team: str, label: str) -> Row:
        scores = self._scores(team, label)
        row: Row = estimates(scores, dict.fromkeys(scores, (0, 100))) | {"difference": None}
        model = self.design.model
        if metric_of(model, model.teams[team].metric).yes_or_no:
            for name in scores.keys() - {OVERALL}:
                low, high = proportion_interval(scores[name].mean(axis=0) / 100)
                row["interval"][name] = 100 * low, 100 * high
        if scripted := self._scores(team, label, of_baseline=True):
            gap = scores[OVERALL] - scripted[OVERALL]
            row["difference"] = estimates({OVERALL: gap}, {OVERALL: (-100, 100)})
        return row

    def _scores(self, team: str, label: str, of_baseline: bool = False) -> Metrics:
        """As [training seed, episode]. Episode k of every scenario makes one sample of the mean."""
        role = self.design.model.teams[team]
        scores = {}
        for pairing in self.design.pairings:
            scenario = pairing.scenario
            matchups = pairing.baselines.get(team) if of_baseline else pairing.matchups
            if matchups and scenario and (scenario.team, pairing.labels[team]) == (team, label):
                share = samples(matchups, self.played)[role.metric] / scenario.most
                scores[scenario.name] = 100 * (share if role.wants == "more" else 1 - share)
        return scores and scores | {OVERALL: np.mean(list(scores.values()), axis=0)}
