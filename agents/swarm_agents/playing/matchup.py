"""A matchup: an env, its settings and who plays each team, as plain data that can travel."""

import functools
import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from swarm_agents.playing.evaluation import Metrics, play
from swarm_agents.playing.game import Game, start_game
from swarm_agents.policies.policy import Policy
from swarm_agents.policies.scripted import RulePolicy
from swarm_agents.specs import load_all
from swarm_envs.engine.model import Model
from swarm_envs.engine.params import WorldParams
from swarm_envs.errors import UsageError


def world_params(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if "." not in key}


def rule_params(model: Model, settings: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """The `TEAM.KEY` settings, as `{team: {key: value}}` for every team."""
    rules: dict[str, dict[str, Any]] = {team: {} for team in model.teams}
    for key, value in settings.items():
        team, dot, name = key.partition(".")
        if dot:
            model.team_index(team)
            rules[team][name] = value
    return rules


def described(policy: Policy) -> dict[str, Any]:
    """For a run's config: its name, and enough to tell whether another acts alike."""
    code = {"code": policy.code} if policy.code else {}
    if isinstance(policy, RulePolicy):
        return {"spec": policy.spec, "params": policy.rule_params(), **code}
    digest = hashlib.sha256(repr(policy.signature).encode()).hexdigest()
    return {"spec": policy.spec, "sha256": getattr(policy, "digest", digest), **code}


@dataclass(frozen=True)
class Matchup:
    params: WorldParams
    policies: Mapping[str, Policy]
    model: Model = field(repr=False)

    @classmethod
    def of(
        cls,
        model: Model,
        settings: Mapping[str, Any] | None = None,
        specs: Mapping[str, Any] | None = None,
    ) -> "Matchup":
        """`settings` hold world parameters and `TEAM.KEY`s. Teams without a spec are `scripted`."""
        params, choices = contenders(
            model, settings or {}, {team: [s] for team, s in (specs or {}).items()}
        )
        return cls(params, {team: policy for team, (policy,) in choices.items()}, model)

    @property
    def specs(self) -> dict[str, str]:
        return {team: policy.spec for team, policy in self.policies.items()}

    @functools.cached_property
    def all_params(self) -> dict[str, Any]:
        """Every world parameter, and every parameter of the teams' rules as `TEAM.KEY`."""
        rules = {
            f"{team}.{name}": value
            for team, policy in self.policies.items()
            for name, value in policy.rule_params().items()
        }
        return {**self.params.model_dump(), **rules}

    def play(
        self,
        episodes: int | Sequence[int],
        seed: int,
        progress: Callable[[float], None] | None = None,
    ) -> Metrics:
        return play(self.model, self.policies, episodes, seed, self.params, progress)

    def start(self, episodes: Sequence[int], seed: int) -> Game:
        return start_game(self.model, self.params, self.policies, episodes, seed)


def contenders(
    model: Model, settings: Mapping[str, Any], specs: Mapping[str, Sequence[Any]]
) -> tuple[WorldParams, dict[str, list[Policy]]]:
    """The world's parameters, and each team's policies with their rules' settings applied."""
    for team, listed in specs.items():
        model.team_index(team)
        if not listed:
            raise UsageError(f"No policy is listed for {team}.")
    params, rules = model.params.parse(world_params(settings)), rule_params(model, settings)
    return params, {
        team: load_all(model, team, specs.get(team, ["scripted"]), rules[team])
        for team in model.teams
    }
