"""What tuning improves: one rule's mean score, within bounds, over some matchups."""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from swarm_agents.playing.matchup import Matchup, contenders, described, rule_params
from swarm_agents.policies.scripted import Rule, RulePolicy
from swarm_agents.rules import rules_for
from swarm_envs.engine.model import Model
from swarm_envs.errors import UsageError, whole_number
from swarm_train.common.grid import cells
from swarm_train.common.scoring import MAX_EPISODES, affordable_episodes, play_each
from swarm_train.common.statistics import mean_share_ended, metric_of

Values = Mapping[str, float]
_MOST_MATCHUPS = 128


class Objective:
    """The rule in `specs[team]`, against each listed opponent and in each cell of `vary`.

    Making one checks everything that a user can get wrong. `params`, `episodes`, `seed`, `jobs`
    and `cluster` are as for `tune`.
    """

    def __init__(
        self,
        model: Model,
        team: str,
        specs: Mapping[str, Sequence[Any]],
        params: Mapping[str, Any],
        vary: Mapping[str, Sequence[Any]],
        episodes: int | None,
        seed: int,
        jobs: int | None,
        cluster: str | None,
    ) -> None:
        self.model, self.team, self.role = model, team, model.teams[team]
        self.seed, self._workers = seed, (jobs, cluster)
        if len(specs.get(team, ())) > 1:
            raise UsageError(f"Give one rule to tune for {team}, not {len(specs[team])}.")
        if own := [key for key in vary if key.startswith(f"{team}.")]:
            raise UsageError(
                f"{own[0]} is a parameter of the rule to tune, so it cannot be varied."
            )
        self._matchups = []
        for cell in cells(vary, _MOST_MATCHUPS):
            world, loaded = contenders(model, {**params, **cell}, specs)
            if not world.population()[team]:
                raise UsageError(f"The team {team} has no agents with these parameters.")
            for policies in itertools.product(*loaded.values()):
                self._matchups.append(Matchup(world, dict(zip(loaded, policies)), model))
        self.worlds = [matchup.params for matchup in self._matchups]
        start = self._matchups[0].policies[team]
        if not isinstance(start, RulePolicy):
            raise UsageError(
                f"{start.spec} is not a rule, so it has no parameter to tune. "
                "@swarm_agents.numpy_rule makes a rule of your own function."
            )
        self.policy = start
        self.bounds = self._bounds(held={key.lower() for key in rule_params(model, params)[team]})
        self.start = {key: start.rule_params()[key] for key in self.bounds}
        if episodes is None:
            episodes = affordable_episodes(
                self._matchups[0].params, 2e6 / len(self._matchups), 8, 64
            )
        self.episodes = whole_number("episodes", episodes, 1, MAX_EPISODES)
        for matchup in self._matchups:
            matchup.start([0], seed)  # refuses an opponent that does not fit these worlds

    def _bounds(self, held: set[str]) -> dict[str, tuple[float, float]]:
        """A compiled rule without bounds borrows those of `scripted`. They stretch to hold the start."""
        rule, start = self.policy.rule, self.policy.rule_params()
        rules = rules_for(self.model, self.team)
        lender = rules.get("scripted", rule) if isinstance(rule, Rule) else rule
        declared = rule.tunable or lender.tunable
        bounds = {key: span for key, span in declared.items() if key in start}
        if not bounds:
            others = [other.name for other in rules.values() if other.tunable]
            advice = f" Try --policy {self.team}={others[0]}." if others else ""
            raise UsageError(
                f"The {self.model.name} {self.team} rule {rule.name} has no parameter to tune."
                + (advice if rule in rules.values() else " Give it `tunable` bounds.")
            )
        if not (free := {key: span for key, span in bounds.items() if key.lower() not in held}):
            raise UsageError(f"Nothing is left to tune: {', '.join(bounds)} would be held as set.")
        return {
            key: (min(low, start[key]), max(high, start[key])) for key, (low, high) in free.items()
        }

    def config(self) -> dict[str, Any]:
        """With the env, the team and the rule, everything but the budget that decides the result."""
        first, *others = (
            {
                "settings": matchup.all_params,
                "opponents": {
                    t: described(p) for t, p in matchup.policies.items() if t != self.team
                },
            }
            for matchup in self._matchups
        )
        search = {"bounds": self.bounds, "episodes": self.episodes, "seed": self.seed}
        return first | ({"other_matchups": others} if others else {}) | search

    def with_values(self, values: Values) -> RulePolicy:
        """The rule, with these `values` for its tuned parameters."""
        rule, merged = self.policy.rule, {**self.policy.rule_params(), **values}
        return RulePolicy(self.model, self.team, f"tuned {rule.name}", rule, merged)

    def scores(self, candidates: Sequence[Values], first: int, count: int) -> list[float]:
        """The mean metric of each of the `candidates`, over `count` episodes from number `first`."""
        return [score for score, _ in self.outcomes(candidates, first, count)]

    def outcomes(
        self, candidates: Sequence[Values], first: int, count: int
    ) -> list[tuple[float, float | None]]:
        """Each of the `scores`, with the share that ended before the limit if that cuts it off."""
        matchups = [
            dataclasses.replace(matchup, policies={**matchup.policies, self.team: policy})
            for policy in map(self.with_values, candidates)
            for matchup in self._matchups
        ]
        played = play_each(matchups, range(first, first + count), self.seed, *self._workers)
        metric = metric_of(self.model, self.role.metric)
        outcomes = []
        for start in range(0, len(played), len(self.worlds)):
            own = played[start : start + len(self.worlds)]
            score = float(np.mean([metrics[metric.name].mean() for metrics in own]))
            outcomes.append((score, mean_share_ended(metric, zip(own, self.worlds))))
        return outcomes
