"""Evolves the parameters of one team's rule against fixed opponents."""

import dataclasses
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, Field

from swarm_agents.playing.evaluation import TRAINING_EPISODES, VALIDATION_EPISODES
from swarm_agents.playing.matchup import Matchup, described, rule_settings
from swarm_agents.policies import files
from swarm_agents.policies.scripted import RulePolicy
from swarm_agents.rules import rules_for
from swarm_agents.storage import write_atomically
from swarm_envs.engine.model import Model
from swarm_envs.errors import UsageError, whole_number
from swarm_train.common import folders, parallel
from swarm_train.common.cma_search import Point, Search
from swarm_train.common.progress import Budget, Progress
from swarm_train.common.scoring import MAX_EPISODES, affordable_episodes, play_each, sign
from swarm_train.common.tables import to_csv

MAX_GENERATIONS = 100_000
DEFAULT_BUDGET = Budget(generations=30)
_VALIDATION_FACTOR = 4  # times a generation's episodes
_FINALISTS = 4
_SAVE_SECONDS = 1

Values = Mapping[str, float]


class _Generation(BaseModel):
    points: list[Point]
    scores: list[float]


class _Progress(Progress):
    generations: list[_Generation] = Field(default_factory=list)


class Tuning:
    """Making one checks everything that a user can get wrong, and writes nothing."""

    def __init__(
        self,
        model: Model,
        team: str,
        settings: Mapping[str, Any] | None = None,
        specs: Mapping[str, Any] | None = None,
        episodes: int | None = None,
        seed: int = 0,
    ) -> None:
        model.team_index(team)
        self.model, self.team, self.role = model, team, model.teams[team]
        self.matchup = Matchup.of(model, settings, specs)
        if not self.matchup.params.population()[team]:
            raise UsageError(f"The team {team} has no agents with these parameters.")
        start = self.matchup.policies[team]
        if not (isinstance(start, RulePolicy) and start.rule in rules_for(model, team).values()):
            raise UsageError(f"{start.spec} is not one of the rules of {model.name} {team}.")
        self.rule, self.start = start.rule, start.rule_settings()
        self.bounds = self._bounds(held=rule_settings(model, settings or {})[team])
        if episodes is None:
            episodes = affordable_episodes(self.matchup.params, 2e6, 8, 64)
        self.episodes = whole_number("--episodes", episodes, 1, MAX_EPISODES)
        self.seed = whole_number("--seed", seed, 0)
        self.matchup.start([0], self.seed)  # refuses an opponent that does not fit these worlds

    def _bounds(self, held: Mapping[str, Any]) -> dict[str, tuple[float, float]]:
        """A rule without bounds borrows those of `scripted`. They stretch to hold the start."""
        rules, name = rules_for(self.model, self.team), f"{self.model.name} {self.team}"
        declared = self.rule.tunable or rules.get("scripted", self.rule).tunable
        bounds = {key: span for key, span in declared.items() if key in self.start}
        if not bounds:
            others = dict.fromkeys(rule.name for rule in rules.values() if rule.tunable)
            advice = f" Try --policy {self.team}={next(iter(others))}." if others else ""
            raise UsageError(f"The {name} rule {self.rule.name} has no parameter to tune.{advice}")
        if bounds.keys() <= held.keys():
            raise UsageError(f"Nothing is left to tune: {', '.join(bounds)} would be held as set.")
        return {
            key: (min(low, self.start[key]), max(high, self.start[key]))
            for key, (low, high) in bounds.items()
            if key not in held
        }

    def config(self) -> dict[str, Any]:
        """Everything but the budget that decides the result."""
        opponents = {t: described(p) for t, p in self.matchup.policies.items() if t != self.team}
        return {
            "env": self.model.id,
            "team": self.team,
            "rule": self.rule.name,
            "settings": self.matchup.settings,
            "opponents": opponents,
            "bounds": self.bounds,
            "episodes": self.episodes,
            "seed": self.seed,
        }

    def run(
        self,
        out: Path,
        budget: Budget | None = None,
        resume: bool = False,
        jobs: int | None = None,
        cluster: str | None = None,
        report: Callable[[float, str], None] = lambda *_: None,
        began: float | None = None,
    ) -> files.Tuned:
        """A budget of minutes counts from `began`, a `time.monotonic()`."""
        began = began or time.monotonic()
        parallel.check(jobs, cluster)

        def score(candidates: Sequence[Values], first: int, count: int) -> list[float]:
            matchups = [self._matchup(values) for values in candidates]
            played = play_each(matchups, range(first, first + count), self.seed, jobs, cluster)
            return [float(metrics[self.role.metric].mean()) for metrics in played]

        with folders.claim(out, "tune", self.config(), resume):
            progress, path = _Progress.open(out, budget, DEFAULT_BUDGET, began), out / files.TUNED
            if not (progress.finished and path.exists()):
                progress.save(out)
                centres, best = self._evolve(progress, out, score, report)
                write_atomically(out / "history.csv", self._history(progress, centres))
                write_atomically(path, self._choose(centres, best, score).text())
                progress.finished = True
                progress.save(out)
            return files.decode_tuned(files.read(path), path)

    def _evolve(
        self,
        progress: _Progress,
        out: Path,
        score: Callable[[Sequence[Values], int, int], list[float]],
        report: Callable[[float, str], None],
    ) -> tuple[list[Values], Values]:
        """The search's centre after each generation, and the best candidate of the last."""
        whole = [key for key in self.bounds if isinstance(self.start[key], int)]
        search, past = Search(self.bounds, whole, self.start, self.seed), progress.generations
        centres: list[Values] = []
        most, needed = progress.budget.generations or MAX_GENERATIONS, 0.0
        while len(centres) < max(1, len(past)) or (
            len(past) < most and progress.seconds_left() > needed
        ):
            points = search.ask()
            if len(centres) == len(past):
                first, clock = TRAINING_EPISODES + len(past) * self.episodes, time.monotonic()
                scores = score([search.values(point) for point in points], first, self.episodes)
                past.append(_Generation(points=points, scores=scores))
                # Time for one more generation and for the finalists.
                needed = time.monotonic() - clock
                needed *= 1 + _FINALISTS * _VALIDATION_FACTOR / len(points)
                if progress.elapsed() - progress.seconds > _SAVE_SECONDS:
                    progress.save(out)
                report(progress.fraction(len(past)), f"generation {len(past)}")
            told = past[len(centres)]
            if np.shape(told.points) != np.shape(points) or len(told.scores) != len(points):
                raise UsageError(f"The progress in {out} is not of this run.")
            losses = [-sign(self.role) * score for score in told.scores]
            search.tell(told.points, losses)
            centres.append(search.values(search.centre()))
        progress.save(out)
        return centres, search.values(told.points[int(np.argmin(losses))])

    def _choose(
        self,
        centres: Sequence[Values],
        best: Values,
        score: Callable[[Sequence[Values], int, int], list[float]],
    ) -> files.Tuned:
        start = {key: self.start[key] for key in self.bounds}
        # The start comes first, so it wins a tie.
        finalists = [start, centres[-1], centres[(len(centres) - 1) // 2], best]
        count = _VALIDATION_FACTOR * self.episodes
        scores = score(finalists, VALIDATION_EPISODES, count)
        winner = int(np.argmax(sign(self.role) * np.array(scores)))
        config = self.config()
        return files.Tuned(
            env=config.pop("env"),
            team=config.pop("team"),
            rule=config.pop("rule"),
            params=self._matchup(finalists[winner]).policies[self.team].rule_settings(),
            tuning={
                "metric": self.role.metric,
                "wants": self.role.wants,
                "score": scores[winner],
                "start": start,
                "start_score": scores[0],
                "validation_episodes": count,
                "generations": len(centres),
                **config,
                "versions": folders.versions(),
            },
        )

    def _matchup(self, values: Values) -> Matchup:
        policy = RulePolicy(self.model, self.team, "tuned", self.rule, {**self.start, **values})
        return dataclasses.replace(
            self.matchup, policies={**self.matchup.policies, self.team: policy}
        )

    def _history(self, progress: _Progress, centres: Sequence[Values]) -> bytes:
        best = max if self.role.wants == "more" else min
        rows = (
            [number, float(np.mean(past.scores)), best(past.scores), *centre.values()]
            for number, (past, centre) in enumerate(zip(progress.generations, centres), 1)
        )
        return to_csv(["generation", "mean_score", "best_score", *self.bounds], rows)
