"""Generations of selection, beside a twin whose parents are drawn at random."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from swarm_agents.playing.evaluation import TRAINING_EPISODES, Metrics, play_out
from swarm_agents.playing.game import Game
from swarm_agents.playing.matchup import Matchup
from swarm_agents.policies.policy import Policy
from swarm_agents.policies.population import Genomes
from swarm_envs.engine.worlds import Worlds
from swarm_train.common.statistics import means
from swarm_train.evolution.heredity import Heredity

SELECTION, DRIFT = "selection", "drift"
ARMS = SELECTION, DRIFT
#: By arm, then by team.
Populations = dict[str, dict[str, Genomes]]

_TWIN_PLAYS_EVERY = 5  # generations: its genomes do not depend on its play


class Row(NamedTuple):
    """The `mean` of one quantity in one generation. Its `kind` is trait or metric."""

    seed: int
    generation: int
    arm: str
    kind: str
    name: str
    mean: float


@dataclass(frozen=True)
class Selection:
    """The teams with a `heredity` evolve in the `matchup`, whose other teams stay as they are.

    A generation plays one episode in each of `n_worlds`. `mutation` is as for `evolve`.
    """

    matchup: Matchup
    heredity: Mapping[str, Heredity]
    n_worlds: int
    mutation: float

    def size(self, team: str) -> int:
        """How many genomes `team` has: one for each slot of each world."""
        return self.n_worlds * self.matchup.params.population()[team]

    def founders(self, seed: int) -> dict[str, Genomes]:
        """Generation 0 of `seed`, by team."""
        rng = np.random.default_rng([seed, 0])
        return {team: own.founders(self.size(team), rng) for team, own in self.heredity.items()}

    def played_by(self, genomes: Mapping[str, Genomes]) -> Matchup:
        """The matchup, with the animals that have these `genomes`, by team."""
        evolved = {team: self.heredity[team].population(own) for team, own in genomes.items()}
        return self.with_policies(evolved)

    def with_policies(self, policies: Mapping[str, Policy]) -> Matchup:
        """The matchup, with these `policies` in place of their teams' own."""
        matchup = self.matchup
        return Matchup(matchup.params, {**matchup.policies, **policies}, matchup.model)

    def means(self, genomes: Mapping[str, Genomes]) -> dict[str, float]:
        """Of each inherited number. If two teams evolve, its name is TEAM.NAME."""
        return {
            self.name(team, name): mean
            for team, own in genomes.items()
            for name, mean in self.heredity[team].means(own).items()
        }

    def name(self, team: str, name: str) -> str:
        """What results call the `name` of `team`."""
        return f"{team}.{name}" if len(self.heredity) > 1 else name

    def advance(
        self, seed: int, populations: Populations, generations: range
    ) -> tuple[Populations, list[Row]]:
        """The `populations` of `seed` after these `generations`, and the rows of their history."""
        rows: list[Row] = []
        for generation in generations:
            # As a multiple of n_worlds, so that world w gets the w-th teamful of genomes.
            first = (TRAINING_EPISODES + generation) * self.n_worlds
            episodes = range(first, first + self.n_worlds)
            rewards, metrics = lives(self.played_by(populations[SELECTION]), episodes, seed)
            found = {(arm, "trait"): self.means(populations[arm]) for arm in ARMS}
            found[SELECTION, "metric"] = means(metrics)
            if generation % _TWIN_PLAYS_EVERY == 0:
                twin = self.played_by(populations[DRIFT])
                found[DRIFT, "metric"] = means(twin.play(episodes, seed))
            for (arm, kind), own in found.items():
                rows += (Row(seed, generation, arm, kind, *item) for item in own.items())
            rng = np.random.default_rng([seed, generation + 1])
            populations = self._next(populations, rewards, rng)
        return populations, rows

    def _next(
        self, populations: Populations, rewards: Metrics, rng: np.random.Generator
    ) -> Populations:
        """The twin has families of the same sizes, whose parents are dealt at random."""
        children: Populations = {arm: {} for arm in ARMS}
        for team, own in self.heredity.items():
            weights = fitness(rewards[team].ravel())
            for arm, shares in ((SELECTION, weights), (DRIFT, rng.permutation(weights))):
                chosen = parents(shares, rng)
                children[arm][team] = own.children(
                    populations[arm][team], chosen, self.mutation, rng
                )
        return children


def lives(matchup: Matchup, episodes: Sequence[int], seed: int) -> tuple[Metrics, Metrics]:
    """What each animal earned in its life, as `{team: [episode, agent]}`, and the metrics.

    Only those that are there at the start count. A slot that is empty then has NaN.
    """
    worlds = Worlds(matchup.model, matchup.params, len(episodes), seed)
    game = Game.between(worlds, matchup.policies)
    worlds.start(np.asarray(episodes, np.uint64))
    bodies = worlds.memory["bodies"]
    living = bodies["alive"].copy()
    earned = np.where(living, 0.0, np.nan)
    while matchup.model.has_births and living.any() and not worlds.finished().all():
        game.advance(1)  # a slot's next occupant would wipe out its reward
        np.copyto(earned, bodies["reward"], where=living)
        living &= bodies["alive"]
    for _ in play_out(game):
        pass
    np.copyto(earned, bodies["reward"], where=living)
    return {team: earned[:, own] for team, own in worlds.teams.items()}, worlds.metrics()


def fitness(rewards: NDArray[np.float64]) -> NDArray[np.float64]:
    """Each animal's share of children: 1 plus its reward's z-score, and never below 0."""
    spread = np.nanstd(rewards)
    scores = (rewards - np.nanmean(rewards)) / (spread or 1)
    return np.asarray(np.nan_to_num(np.maximum(1 + scores, 0)))


def parents(shares: NDArray[np.float64], rng: np.random.Generator) -> NDArray[np.int64]:
    """One for each child, in no order. Each gets its share to within one (Baker 1987)."""
    edges = np.cumsum(shares)
    marks = (np.arange(len(shares)) + rng.random()) * edges[-1] / len(shares)
    return np.asarray(rng.permutation(np.searchsorted(edges[:-1], marks, side="right")))
