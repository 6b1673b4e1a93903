"""Each generation trains a best response to the other pool's mixture (Lanctot et al. 2017)."""

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

import swarm_agents
from swarm_agents.playing.evaluation import VALIDATION_EPISODES, Metrics
from swarm_agents.playing.matchup import Matchup, described
from swarm_agents.policies.policy import Policy
from swarm_envs.errors import UsageError, whole_number
from swarm_train.coevolution import exploitability
from swarm_train.coevolution.exploitability import Finding, Mixture
from swarm_train.coevolution.league import League, Scores
from swarm_train.common import parallel
from swarm_train.common.progress import Budget, Progress
from swarm_train.common.scoring import MAX_EPISODES, affordable_episodes, play_each
from swarm_train.common.statistics import means
from swarm_train.training import plan as plans
from swarm_train.training.run import rehearse
from swarm_train.training.seeds import run_many

MAX_GENERATIONS = 100
DEFAULT_BUDGET = Budget(minutes=10)
DEFAULT_STEPS = 500_000  # for each response, when the budget is in generations
_TRAINING_SHARE = 0.85  # of the time left; the rest is for cross-play
_REPORT_SHARE = 0.05  # of the whole budget


class _Progress(Progress):
    generations: int = 0
    scores: Scores = Field(default_factory=dict)


@dataclass(frozen=True)
class _Response:
    """A policy to train."""

    name: str  # of its folder
    against: Mixture
    start: Policy | None  # None is the recipe's


@dataclass
class Coevolution:
    """Making one checks everything that a user can get wrong, and writes nothing."""

    league: League
    world: Mapping[str, Any] = field(default_factory=dict)  # the parameters that the user set
    algorithm: str | None = None
    hyper: Mapping[str, Any] = field(default_factory=dict)
    anchor: float = 0.2
    steps: int | None = None
    episodes: int | None = None
    seed: int = 0
    jobs: int | None = None
    cluster: str | None = None

    def __post_init__(self) -> None:
        if not 0 <= self.anchor <= 1:
            raise UsageError(f"--anchor must be from 0 to 1, not {self.anchor}.")
        if self.steps is not None:
            whole_number("--steps", self.steps, 1)
        if self.episodes is None:
            self.episodes = affordable_episodes(self.league.params, 2e6, 16, 200)
        self._episodes = whole_number("--episodes", self.episodes, 2, MAX_EPISODES)
        self.seed = whole_number("--seed", self.seed, 0)
        parallel.check(self.jobs, self.cluster)
        self._recipes = {}
        for team in self.league.teams:
            plan = self._plan(self._response(team), None)
            rehearse(plan)
            self._recipes[team] = {key: plan.config()[key] for key in ("algorithm", "hyper")}

    def config(self) -> dict[str, Any]:
        """Everything but the budget that decides the result."""
        league = self.league
        return {
            "env": league.model.id,
            "params": league.params.model_dump(),
            "pools": {
                team: [described(policy) for policy in pool[: league.founders[team]]]
                for team, pool in league.pools.items()
            },
            "mixture": league.solver,
            "training": self._recipes,
            **{key: getattr(self, key) for key in ("anchor", "steps", "episodes", "seed")},
        }

    def run(
        self,
        out: Path,
        budget: Budget | None,
        began: float,
        report: Callable[[float, str], None],
    ) -> dict[str, Finding]:
        """Grow the league in a claimed folder, and give each team's exploitability."""
        league, progress = self.league, _Progress.open(out, budget, DEFAULT_BUDGET, began)
        league.scores = progress.scores
        progress.save(out)
        # Longer runs get both more generations and longer ones.
        minutes = progress.budget.minutes or 0
        goal = progress.budget.generations or round(math.sqrt(2.5 * minutes))
        goal = max(min(goal, MAX_GENERATIONS), progress.generations, 1)
        while league.generations < goal:
            report(league.generations / (goal + 2), f"generation {league.generations + 1}")
            responses = [self._response(team) for team in league.teams]
            to_come = 2 * (goal - league.generations) + 4
            for policy in self._train(responses, out, progress, to_come):
                league.pools[policy.team].append(policy)
            waiting = league.unplayed()
            played = self._play(list(waiting.values()), VALIDATION_EPISODES)
            league.scores.update(zip(waiting, map(means, played)))
            progress.generations = max(progress.generations, league.generations)
            progress.save(out)
        report(goal / (goal + 2), "exploitability")
        found = self._assess(out, progress)
        progress.finished = True
        progress.save(out)
        return found

    def _response(self, team: str) -> _Response:
        """It goes on from the team's favourite. Some episodes keep the documented rival in state."""
        league, rival = self.league, self.league.rival(team)
        weights = {policy: (1 - self.anchor) * w for policy, w in league.mixture(rival)}
        documented = league.pools[rival][0]
        weights[documented] = weights.get(documented, 0) + self.anchor
        start = league.favourite(team) if league.generations else None
        return _Response(f"{team}-{league.generations + 1}", list(weights.items()), start)

    def _assess(self, out: Path, progress: _Progress) -> dict[str, Finding]:
        league = self.league
        responses = {
            (team, name): _Response(f"against-{team}-{name}-{league.generations}", mixture, None)
            for team in league.teams
            for name, mixture in exploitability.targets(league, team).items()
        }
        trained = dict(zip(responses, self._train(list(responses.values()), out, progress, 4)))
        return {
            team: exploitability.assess(
                league,
                team,
                {name: policy for (target, name), policy in trained.items() if target == team},
                lambda matchups: self._play(matchups, 0),
            )
            for team in league.teams
        }

    def _train(
        self, responses: Sequence[_Response], out: Path, progress: _Progress, to_come: int
    ) -> list[Policy]:
        """`to_come` responses, these included, share the time left. Finished ones are only read."""
        budget = Budget(steps=self.steps or DEFAULT_STEPS)
        if progress.budget.minutes and not self.steps:
            left = progress.seconds_left() / 60 - _REPORT_SHARE * progress.budget.minutes
            at_once = min(self.jobs or 1, 2)
            budget = Budget(minutes=max(_TRAINING_SHARE * left * at_once / to_come, 0.01))
        runs = [(self._plan(response, budget), out / response.name) for response in responses]
        for _ in run_many(runs, None, self.jobs, self.cluster):
            progress.save(out)
        policies = [swarm_agents.load(plan.model, plan.team, folder) for plan, folder in runs]
        for policy, response in zip(policies, responses):
            policy.spec = response.name  # the same wherever the folder is moved to
        return policies

    def _plan(self, response: _Response, budget: Budget | None) -> plans.Plan:
        rival = response.against[0][0].team
        plan = plans.make_plan(
            self.league.model,
            self.league.rival(rival),
            settings=self.world,
            opponents={rival: response.against},
            algorithm=self.algorithm,
            hyper=self.hyper,
            start=response.start,
            seed=self.seed,
        )
        own_seed = np.random.SeedSequence([self.seed, *response.name.encode()]).generate_state(1)
        return dataclasses.replace(
            plan, seed=int(own_seed[0]), default_budget=budget or plan.default_budget
        )

    def _play(self, matchups: Sequence[Matchup], first: int) -> list[Metrics]:
        episodes = range(first, first + self._episodes)
        return play_each(matchups, episodes, self.seed, self.jobs, self.cluster)
