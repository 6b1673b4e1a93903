"""Who is to be explained, and in which world."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from swarm_agents.playing.evaluation import VALIDATION_EPISODES
from swarm_agents.playing.matchup import Matchup, contenders
from swarm_agents.policies.policy import Policy
from swarm_agents.specs import names
from swarm_envs.engine.model import Model
from swarm_envs.engine.params import WorldParams
from swarm_envs.errors import UsageError
from swarm_train.common.arguments import entries
from swarm_train.common.grid import set_and_varied
from swarm_train.common.worlds import team_of

_CROWD = 25  # bodies in a world that double the cost of each
_SAMPLE = 16  # episodes, at most, that say how long one is
_SAMPLE_COST = 1e6


def players(
    model: Model,
    team: str | None,
    policies: Mapping[str, Any] | None,
    params: Mapping[str, Any] | None,
    default: Sequence[str],
) -> tuple[str, dict[str, Matchup]]:
    """The team, and a matchup for each of its `policies`, by label. Without any, it plays those
    of `default` that come with it.

    Without a `team`, it is the only one that has `policies`, or the only one of `model`.
    """
    listed = entries(model, policies)
    if team is None and len(model.teams) > 1 and len(listed) != 1:
        raise UsageError(f"Say which team of {model.name} with --team: {' or '.join(model.teams)}.")
    team = team_of(model, next(iter(listed), None) if team is None else team)
    for other, own in listed.items():
        if other != team and len(own) > 1:
            raise UsageError(f"Give one policy for the opponent {other}, not {len(own)}.")
    if team not in listed:
        known = [name for name in default if name in names(model, team)]
        if not known:
            raise UsageError(f"Name a policy with --policy {team}=POLICY.")
        listed |= entries(model, {team: known})
    specs = {name: [entry.spec for entry in own] for name, own in listed.items()}
    world, loaded = contenders(model, set_and_varied(model, params, None)[0], specs)
    if not world.population()[team]:
        raise UsageError(f"The team {team} has no agents with these parameters.")
    matchups = {}
    for entry, policy in zip(listed[team], loaded[team]):
        if (label := entry.label or policy.spec) in matchups:
            raise UsageError(f"Two policies for {team} are called {label}. Give each a label.")
        playing = {name: own[0] for name, own in loaded.items()} | {team: policy}
        matchups[label] = Matchup(world, playing, model)
        matchups[label].start([0], 0)  # refuses a policy that does not fit this world
    return team, matchups


def interval_of(policy: Policy, matchup: Matchup) -> int:
    """The ticks between the decisions of `policy`, in the world of `matchup`."""
    controllers = policy.control_team(matchup.start([0], 0).worlds)
    return math.gcd(*(controller.interval or 1 for controller in controllers))


def tick_cost(params: WorldParams) -> float:
    """Roughly, in ticks of a lone body. It follows no clock, so that a run can be repeated."""
    bodies = sum(params.population().values())
    return bodies * (1 + min(bodies, 4 * _CROWD) / _CROWD)


def episode_ticks(matchup: Matchup, seed: int) -> NDArray[np.int64]:
    """The length of a few episodes that no result reports."""
    limit = matchup.params.max_cycles
    count = int(np.clip(_SAMPLE_COST / (limit * tick_cost(matchup.params)), 1, _SAMPLE))
    game = matchup.start(range(VALIDATION_EPISODES, VALIDATION_EPISODES + count), seed)
    game.advance(limit)
    return game.worlds.memory["tick"].astype(np.int64)
