"""Trains best responses: a team's policy, by its recipe, against a fixed mixture of opponents."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from swarm_agents.policies.policy import Policy
from swarm_agents.specs import load
from swarm_train.coevolution.league import League, Mixture
from swarm_train.common.clock import Budget
from swarm_train.training.plan import Plan, make_plan
from swarm_train.training.recipe import TODAY, Edition
from swarm_train.training.seeds import run_many


@dataclass(frozen=True)
class Response:
    """A policy to train in the folder `name`, `against` a mixture, from `start` or the recipe's."""

    name: str
    against: Mixture
    start: Policy | None = None


@dataclass(frozen=True)
class Trainer:
    """How a `league`'s policies are trained. `world` holds the parameters that the user set.

    `algorithm`, `hyper`, `seed`, `jobs` and `cluster` are as for `coevolve`, and the recipes are
    those of an `edition`.
    """

    league: League
    world: Mapping[str, Any]
    algorithm: str | None
    hyper: Mapping[str, Any]
    seed: int
    jobs: int
    cluster: str | None
    edition: Edition = TODAY

    def plan(self, response: Response, selfplay: bool = False) -> Plan:
        """For `response`, with a seed of its own, and perhaps by the recipe for `selfplay`."""
        rival = response.against[0][0].team
        plan = make_plan(
            self.league.model,
            self.league.rival(rival),
            params=self.world,
            opponents={rival: response.against},
            algorithm=self.algorithm,
            hyper=self.hyper,
            start=response.start,
            seed=self.seed,
            edition=self.edition,
            selfplay=selfplay,
        )
        own_seed = np.random.SeedSequence([self.seed, *response.name.encode()]).generate_state(1)
        return dataclasses.replace(plan, seed=int(own_seed[0]))

    def train(
        self, responses: Sequence[Response], budget: Budget, out: Path, on_each: Callable[[], None]
    ) -> list[Policy]:
        """Train `responses` within `out`, calling `on_each` as one ends.

        They share `budget`, except that one which was begun keeps its own.
        """
        count = len(responses)
        if budget.minutes:
            each = Budget(minutes=budget.minutes * min(self.jobs, 2) / count)
        else:
            each = Budget(steps=(budget.steps or 0) // count)
        plans = [dataclasses.replace(self.plan(r), default_budget=each) for r in responses]
        runs = [(plan, out / response.name) for plan, response in zip(plans, responses)]
        for _ in run_many(runs, None, None if self.cluster else self.jobs, self.cluster):
            on_each()
        return [self.load(plan.team, folder) for plan, folder in runs]

    def load(self, team: str, folder: Path) -> Policy:
        """The policy of `team` in `folder`, named the same wherever the run is moved to."""
        policy = load(self.league.model, team, folder)
        policy.spec = folder.name
        return policy
