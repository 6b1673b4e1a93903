"""The suite: fixed scenarios that no shipped policy has met, and one score over them."""

import dataclasses
import functools
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from importlib import resources
from typing import Any

import numpy as np
import pandas as pd

from swarm_agents.playing.evaluation import Metrics
from swarm_envs.engine.model import Model
from swarm_envs.errors import UsageError
from swarm_train.benchmarking.bench_result import BenchResult
from swarm_train.benchmarking.estimates import Row, difference, estimates, shown
from swarm_train.benchmarking.headline import MOST_NAMED
from swarm_train.benchmarking.pairings import BASELINE, Pairing, Scenario, pair_up, samples
from swarm_train.common.arguments import Entry
from swarm_train.common.descriptions import listed, policy_table
from swarm_train.common.page import Headline, Part, Picture
from swarm_train.common.statistics import bounded_interval, metric_of, number, proportion_interval
from swarm_train.common.tables import as_csv, text_table
from swarm_train.common.verdict import Contender, Verdict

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
    params: Mapping[str, Any],
) -> list[Pairing]:
    """Each of `policies`, or else both teams' `scripted`, in each of its team's `scenarios`."""
    policies = policies or {team: [Entry(BASELINE)] for team in model.teams}
    for key in params:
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
            own = {key: value for key, value in params.items() if key.startswith(f"{team}.")}
            found = pair_up(model, players, scenario.settings | own, {}, [team])
            pairings += [dataclasses.replace(pairing, scenario=scenario) for pairing in found]
    return pairings


def _tested(pairings: Iterable[Pairing]) -> list[tuple[str, str]]:
    """The team and label of each policy that `pairings` score, once."""
    return list(dict.fromkeys((s.team, p.labels[s.team]) for p in pairings if (s := p.scenario)))


class SuiteResult(BenchResult):
    """A benchmark on the suite. Beside what any has, see `scores` and `suite`."""

    @functools.cached_property
    def scores(self) -> pd.DataFrame:
        """A row for each policy: its `score` from 0 to 100, within `low` and `high`."""
        rows = [
            [team, label, own["mean"][OVERALL], *own["interval"][OVERALL]]
            for team, label in _tested(self.design.pairings)
            for own in [self._estimates[team][label]]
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
            for team, label in _tested(self.design.pairings)
            for own in [self._estimates[team][label]]
        }

    def as_json(self) -> dict[str, Any]:
        return {**super().as_json(), "suite": self.suite, "suite_version": VERSION}

    def summary(self) -> list[Part]:
        parts: list[Part] = [self._headline(verdict) for verdict in self._verdicts.values()]
        for team, (pairing, *_) in self.design.blind.items():
            floor = self._verdict(team, self._estimates[team]).matched_by(pairing.labels[team])
            parts += [Headline(floor)] if floor else []
        parts.append(f"Version {VERSION} of the suite, for {self._setting()}")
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
            for pairing in self._shown
            if (scenario := pairing.scenario)
            for team, label in pairing.labels.items()
        ]
        return [policy_table(players)]

    def _headline(self, verdict: Verdict) -> Headline:
        figures = listed(
            f"{label} scores {number(verdict.contenders[label].scores.mean())}"
            for label in verdict.order[:MOST_NAMED]
        )
        finding = f"{verdict.opening()} across the suite's scenarios: out of 100, {figures}."
        return Headline(" ".join([finding, *verdict.scope()]))

    @functools.cached_property
    def _verdicts(self) -> dict[str, Verdict]:
        tested = _tested(self.design.pairings)
        teams = dict.fromkeys(team for team, _ in tested)
        return {team: self._verdict(team, [n for t, n in tested if t == team]) for team in teams}

    def _verdict(self, team: str, labels: Iterable[str]) -> Verdict:
        contenders = {}
        for label in labels:
            matchups = next(p.matchups for p in self._shown if (team, label) in _tested([p]))
            policies = [matchup.policies[team] for matchup in matchups]
            contenders[label] = Contender.of(
                list(zip(policies, self._scores(team, label)[OVERALL]))
            )
        return Verdict(team, contenders, limits=(0, 100))

    @functools.cached_property
    def _estimates(self) -> dict[str, dict[str, Row]]:
        """By team and label: the estimates of each scenario's score, and of their mean."""
        found: dict[str, dict[str, Row]] = {}
        for team, label in _tested(self._shown):
            found.setdefault(team, {})[label] = self._estimate(team, label)
        return found

    def _estimate(self, team: str, label: str) -> Row:
        scores = self._scores(team, label)
        row: Row = estimates(scores, dict.fromkeys(scores, (0, 100))) | {"difference": None}
        model = self.design.model
        metric = metric_of(model, model.teams[team].metric)
        for name, values in scores.items():
            shares = values.mean(axis=0) / 100
            if metric.cut_off or (metric.yes_or_no and name == OVERALL):
                row["interval"][name] = bounded_interval(100 * shares, (0, 100))
            elif metric.yes_or_no:
                row["interval"][name] = tuple(100 * end for end in proportion_interval(shares))
        if scripted := self._scores(team, label, of_baseline=True):
            row["difference"] = difference(
                {OVERALL: scores[OVERALL]}, scripted, {OVERALL: (0, 100)}
            )
        return row

    def _scores(self, team: str, label: str, of_baseline: bool = False) -> Metrics:
        """As [training seed, episode]. Episode k of every scenario makes one sample of the mean."""
        role = self.design.model.teams[team]
        scores = {}
        for pairing in self._shown:
            scenario = pairing.scenario
            matchups = pairing.baselines.get(team) if of_baseline else pairing.matchups
            if matchups and scenario and (scenario.team, pairing.labels[team]) == (team, label):
                share = samples(matchups, self.played)[role.metric] / scenario.most
                scores[scenario.name] = 100 * (share if role.wants == "more" else 1 - share)
        return scores and scores | {OVERALL: np.mean(list(scores.values()), axis=0)}
