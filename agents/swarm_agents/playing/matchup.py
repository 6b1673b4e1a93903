"""A matchup: an env, its parameters and who plays each team, as plain data that can travel."""

import functools
import hashlib
import secrets
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from swarm_agents.playing.evaluation import Metrics, episode_numbers, games, play_games
from swarm_agents.playing.game import Game, start_game
from swarm_agents.policies.policy import Policy
from swarm_agents.policies.scripted import RulePolicy
from swarm_agents.specs import load_all
from swarm_envs.engine.model import Model
from swarm_envs.engine.params import WorldParams
from swarm_envs.engine.registry import find_model
from swarm_envs.errors import UsageError, by_name


def play(
    env: str | Model,
    policies: Mapping[str, Any] | None = None,
    episodes: int | Sequence[int] = 100,
    seed: int | None = 0,
    params: WorldParams | Mapping[str, Any] | None = None,
    progress: Callable[[float], None] | None = None,
) -> Metrics:
    """`{metric: float64[episode]}` for the first `episodes` of `seed`, or for those listed.

    `params` are those of `env`, and `TEAM.KEY` for a parameter of that team's rule. Teams without a
    policy or spec in `policies` are `scripted`. `progress` is told the fraction done.
    """
    if isinstance(params, WorldParams):
        matchup = replace(Matchup.of(find_model(env), {}, policies), params=params)
    else:
        matchup = Matchup.of(find_model(env), params, policies)
    return matchup.play(episodes, secrets.randbits(63) if seed is None else seed, progress)


def world_params(params: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in params.items() if "." not in key}


def rule_params(model: Model, params: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """The `TEAM.KEY` parameters, as `{team: {key: value}}` for every team."""
    rules: dict[str, dict[str, Any]] = {team: {} for team in model.teams}
    for key, value in params.items():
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
        params: Mapping[str, Any] | None = None,
        specs: Mapping[str, Any] | None = None,
    ) -> "Matchup":
        """`params` hold world parameters and `TEAM.KEY`s. Teams without a spec are `scripted`."""
        listed = {team: [spec] for team, spec in by_name("policies", specs).items()}
        parsed, choices = contenders(model, by_name("params", params), listed)
        return cls(parsed, {team: policy for team, (policy,) in choices.items()}, model)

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
        """As the function `play`."""
        numbers = episode_numbers(episodes)
        batches = games(self.model, self.policies, numbers, seed, self.params)
        return play_games(batches, len(numbers), progress)

    def start(self, episodes: Sequence[int], seed: int) -> Game:
        return start_game(self.model, self.params, self.policies, episodes, seed)


def contenders(
    model: Model, params: Mapping[str, Any], specs: Mapping[str, Sequence[Any]]
) -> tuple[WorldParams, dict[str, list[Policy]]]:
    """The world's parameters, and each team's policies with their rules' parameters applied."""
    for team, listed in specs.items():
        model.team_index(team)
        if not listed:
            raise UsageError(f"No policy is listed for {team}.")
    rules = rule_params(model, params)
    return model.params.parse(world_params(params)), {
        team: load_all(model, team, specs.get(team, ["scripted"]), rules[team])
        for team in model.teams
    }
