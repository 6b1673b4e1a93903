"""The loop of generations, which both methods share: breed, cross-play, and at last assess."""

import functools
import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import Field

from swarm_agents.playing.evaluation import VALIDATION_EPISODES
from swarm_agents.playing.matchup import described
from swarm_agents.policies.policy import Policy
from swarm_train.coevolution import exploitability
from swarm_train.coevolution.exploitability import Finding
from swarm_train.coevolution.league import Mixture, Scores
from swarm_train.coevolution.psro import PSRO
from swarm_train.coevolution.referee import Referee
from swarm_train.coevolution.responses import Response, Trainer
from swarm_train.coevolution.selfplay import SelfPlay
from swarm_train.coevolution.skill import Skill
from swarm_train.common import folders
from swarm_train.common.clock import Budget
from swarm_train.common.run import Progress, Run
from swarm_train.common.statistics import means

MAX_GENERATIONS = 100
_DEFAULT_STEPS = 500_000  # for each policy, when the budget is in generations
_TRAINING_SHARE = 0.85  # of the time left; the rest is for cross-play
_REPORT_SHARE = 0.05  # of the whole budget


class State(Progress):
    """How many `generations` are whole, the second when each was `born`, and their cross-play."""

    generations: int = 0
    born: dict[int, float] = Field(default_factory=dict)
    scores: Scores = Field(default_factory=dict)
    ended: dict[str, float | None] = Field(default_factory=dict)


@dataclass(frozen=True)
class Generations:
    """`breeder` trains each policy for `steps`, or else for its share of the `run`'s budget.

    Each pairing plays so many `episodes`, and the results are from those of `judging_seed`.
    Everything is kept in `folder`.
    """

    trainer: Trainer
    breeder: PSRO | SelfPlay
    steps: int | None
    episodes: int
    judging_seed: int
    folder: Path
    run: Run[State]

    def evolve(self) -> tuple[dict[str, Finding], dict[str, Skill]]:
        """Grow the league, and give each team's exploitability and skill."""
        league, state, progress = self.trainer.league, self.run.state, self.run.report
        league.scores = state.scores
        league.ended = state.ended
        # Longer runs get both more generations and longer ones.
        by_time = self.breeder.generations_in_a_minute * math.sqrt(state.budget.minutes or 0)
        goal = state.budget.generations or min(round(by_time), MAX_GENERATIONS)
        goal = max(goal, state.generations, 1)
        parts = goal + 2  # the four fresh responses take as long as two generations

        def report(done: float) -> None:
            progress((league.generations + done) / parts, f"generation {league.generations + 1}")

        while league.generations < goal:
            if league.generations >= state.generations:
                report(0)
                self.breeder.breed(self.folder, self._budget(1, parts), goal, report)
                state.born[league.generations + 1] = self.run.elapsed()
            self._admit()
        progress(goal / parts, "exploitability")
        seconds = [state.born.get(generation + 1, math.nan) for generation in range(goal)]
        skills = {team: Skill.of(self._unseen, team, seconds) for team in league.teams}
        found = self._assess(parts)
        state.finished = True
        self.run.save()
        return found, skills

    @functools.cached_property
    def _choosing(self) -> Referee:
        return self._referee(VALIDATION_EPISODES, self.trainer.seed)

    @functools.cached_property
    def _unseen(self) -> Referee:
        return self._referee(0, self.judging_seed)

    def _referee(self, first: int, seed: int) -> Referee:
        trainer, episodes = self.trainer, range(first, first + self.episodes)
        return Referee(trainer.league, episodes, seed, trainer.jobs, trainer.cluster)

    def _budget(self, wanted: int, parts: int) -> Budget:
        """For the next `wanted` of the run's `parts`, each of which trains two policies."""
        if not (minutes := self.run.budget.minutes) or self.steps:
            return Budget(steps=2 * wanted * (self.steps or _DEFAULT_STEPS))
        left = self.run.seconds_left() / 60 - _REPORT_SHARE * minutes
        share = wanted / (parts - self.trainer.league.generations)
        return Budget(minutes=max(_TRAINING_SHARE * left * share, 0.02 * wanted))

    def _admit(self) -> None:
        """Add the next generation to the pools, and play the pairings that are new."""
        league, generation = self.trainer.league, self.trainer.league.generations + 1
        for team, pool in league.pools.items():
            pool.append(self.trainer.load(team, self.folder / league.name(team, generation)))
        waiting = league.unplayed()
        played = self._choosing.play((*one.policies.values(),) for one in waiting.values())  # type: ignore[misc]
        league.scores.update(zip(waiting, map(means, played)))
        for key, matchup in waiting.items():
            first, second = matchup.policies.values()
            league.ended[key] = self._choosing.ended([(first, 1)], second)
        self.run.state.generations = max(self.run.state.generations, generation)
        self.run.save()

    def _assess(self, parts: int) -> dict[str, Finding]:
        league = self.trainer.league
        responses = {
            (team, name): self._response(f"against-{team}-{name}-{league.generations}", mixture)
            for team in league.teams
            for name, mixture in exploitability.targets(league, team).items()
        }
        budget = self._budget(2, parts)
        policies = self.trainer.train(list(responses.values()), budget, self.folder, self.run.save)
        trained = dict(zip(responses, policies))
        return {
            team: exploitability.assess(
                self._choosing,
                self._unseen,
                team,
                {name: policy for (target, name), policy in trained.items() if target == team},
            )
            for team in league.teams
        }

    def _response(self, name: str, mixture: Mixture) -> Response:
        """It starts from the hardest known opponent, unless an earlier release began it otherwise."""
        league = self.trainer.league
        known = league.known(league.rival(mixture[0][0].team))
        start: Policy | None = exploitability.hardest(self._choosing, mixture, known)
        if (begun := self.folder / name / folders.CONFIG).is_file():
            first = folders.read_json(begun).get("config", {}).get("start") or {}
            start = next((p for p in known if _is_described_by(p, first)), None)
        return Response(name, mixture, start)


def _is_described_by(policy: Policy, stored: dict[str, Any]) -> bool:
    """Whether `policy` has the name, and any rule's parameters, that a config has `stored`."""
    own = json.loads(json.dumps(described(policy)))
    return all(own.get(key) == stored.get(key) for key in ("spec", "params"))
