"""Two pools of policies, and how each of one has fared against each of the other."""

import contextlib
import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from swarm_agents.playing.matchup import Matchup, contenders
from swarm_agents.policies.mixed import MixedPolicy
from swarm_agents.policies.policy import Policy
from swarm_agents.policies.scripted import Rule
from swarm_agents.rules import RANDOM, rules_for
from swarm_agents.specs import load, shipped_names
from swarm_envs.engine.changes import Hooked
from swarm_envs.engine.model import Model
from swarm_envs.engine.worlds import Worlds
from swarm_envs.errors import UsageError
from swarm_train.coevolution import metagame
from swarm_train.coevolution.metagame import Solver, Weights
from swarm_train.common.run import Score
from swarm_train.common.scoring import sign

Mixture = list[tuple[Policy, float]]
Scores = dict[str, dict[str, Score]]  # each metric's mean, under "row,column"


class League:
    """A pool holds the documented rules, any guests, and then one policy from each generation.

    The teams of `model` play with `params`. `guests` lists specs by team, and `solver` says how
    cross-play becomes mixtures.
    """

    def __init__(
        self,
        model: Model,
        params: Mapping[str, Any],
        guests: Mapping[str, Sequence[Any]],
        solver: Solver,
    ) -> None:
        if len(model.teams) != 2:
            raise UsageError(f"Co-evolution needs two teams, and {model.name} does not have two.")
        specs = {t: [*_documented(model, t), *guests.get(t, ())] for t in {**model.teams, **guests}}
        self.model, self.solver, self.teams = model, solver, list(model.teams)
        self.params, listed = contenders(model, params, specs)
        self.pools = {team: _distinct(policies) for team, policies in listed.items()}
        self.founders = {team: len(pool) for team, pool in self.pools.items()}
        self.metric = model.teams[self.teams[0]].metric
        self.scores: Scores = {}
        self.ended: dict[str, float | None] = {}  # the share before `metric`'s limit, likewise
        for team in self.teams:
            if not self.params.population()[team]:
                raise UsageError(f"The team {team} has no agents with these parameters.")
        for matchup in self.unplayed().values():
            matchup.start([0], 0)  # refuses a guest that does not fit these worlds

    @property
    def generations(self) -> int:
        return len(self.pools[self.teams[0]]) - self.founders[self.teams[0]]

    @staticmethod
    def name(team: str, generation: int) -> str:
        """Of the policy of `team` from this `generation`, and of its folder."""
        return f"{team}-{generation}"

    def rival(self, team: str) -> str:
        return self.teams[1 - self.teams.index(team)]

    def matchup(self, *policies: Policy) -> Matchup:
        by_team = {policy.team: policy for policy in policies}
        return Matchup(self.params, {team: by_team[team] for team in self.teams}, self.model)

    def unplayed(self) -> dict[str, Matchup]:
        pairs = itertools.product(*map(enumerate, self.pools.values()))
        every = {f"{row},{column}": (a, b) for (row, a), (column, b) in pairs}
        return {key: self.matchup(*pair) for key, pair in every.items() if key not in self.scores}

    def crossplay(self, metric: str, generation: int) -> NDArray[np.float64]:
        """[first team's policy, second's], for the pools as they were after a generation."""
        rows, columns = (range(count + generation) for count in self.founders.values())
        return np.array([[self.scores[f"{r},{c}"][metric] for c in columns] for r in rows])

    def mixtures(self, generation: int) -> dict[str, Weights]:
        """Before the first generation, each side plays its documented default."""
        if generation == 0:
            return {team: np.eye(count)[0] for team, count in self.founders.items()}
        roles = self.model.teams.values()
        fair = [self._fair(team, generation) for team in self.teams]
        payoffs = (sign(r) * self.crossplay(r.metric, generation)[np.ix_(*fair)] for r in roles)
        game = metagame.margin(*payoffs)
        found = {}
        for team, playing, own in zip(self.teams, fair, (game, -game.T)):
            found[team] = np.zeros(len(playing))
            found[team][playing] = metagame.solve(self.solver, own)
        return found

    def is_fair(self, policy: Policy) -> bool:
        """False for a compiled rule whose team a variant has blinded: it reads the world itself."""
        blinded = isinstance(self.model, Hooked) and self.model.changes.drop_fields.get(policy.team)
        if isinstance(policy, MixedPolicy):
            return all(self.is_fair(part) for part, _ in policy.parts)
        rule = getattr(policy, "rule", None)
        return not (blinded and isinstance(rule, Rule) and rule is not RANDOM)

    def _fair(self, team: str, generation: int) -> NDArray[np.bool_]:
        pool = self.pools[team][: self.founders[team] + generation]
        return np.array(list(map(self.is_fair, pool)))

    def shipped(self, team: str, names: Sequence[str] | None = None) -> list[Policy]:
        """The policies that come with `team` and can play these worlds: all, or those with `names`."""
        found = []
        for name in names or shipped_names(self.model, team):
            with contextlib.suppress(UsageError):  # there is none, or it needs another observation
                policy = load(self.model, team, name)
                policy.control_team(Worlds(self.model, self.params, 1, 0))
                found.append(policy)
        return _distinct(found)

    def known(self, team: str) -> list[Policy]:
        """Every fair policy of `team`: its pool, and those that come with the env."""
        return list(filter(self.is_fair, _distinct([*self.pools[team], *self.shipped(team)])))

    def mixture(self, team: str) -> Mixture:
        """The policies that a team plays now, with their weights."""
        weights = self.mixtures(self.generations)[team].tolist()
        return [(policy, weight) for policy, weight in zip(self.pools[team], weights) if weight]

    def scripted(self, team: str) -> Mixture:
        """The documented default of `team`, alone."""
        return [(self.pools[team][0], 1.0)]

    def field(self, team: str) -> Mixture:
        """Half the mixture of `team`, and half its whole pool evenly: the hard and the varied."""
        pool = self.pools[team]
        return blend(([(p, 1 / len(pool)) for p in pool], 0.5), (self.mixture(team), 0.5))

    def favourite(self, team: str) -> Policy:
        """The policy of `team` that does best against the rival's `field`; the latest of equals.

        Not the most weighted: against a rival that nobody can beat, any weights are a solution.
        """
        role = self.model.teams[team]
        matrix = sign(role) * self.crossplay(role.metric, self.generations)
        weights = [weight for _, weight in self.field(self.rival(team))]
        scores = (matrix if team == self.teams[0] else matrix.T) @ weights
        scores[~self._fair(team, self.generations)] = -np.inf
        return self.pools[team][-1 - int(scores[::-1].argmax())]


def blend(*parts: tuple[Mixture, float]) -> Mixture:
    """One mixture from `parts`, each a mixture and its share. A policy keeps its first place."""
    weights: dict[Policy, float] = {}
    for mixture, share in parts:
        for policy, weight in mixture:
            weights[policy] = weights.get(policy, 0) + share * weight
    return list(weights.items())


def _documented(model: Model, team: str) -> list[str]:
    return [name for name, rule in rules_for(model, team).items() if rule is not RANDOM] or [
        RANDOM.name
    ]


def _distinct(policies: Sequence[Policy]) -> list[Policy]:
    first: dict[Any, Policy] = {}
    for policy in policies:
        first.setdefault(policy.key, policy)
    return list(first.values())
