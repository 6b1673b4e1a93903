"""What a study will play."""

import dataclasses
import hashlib
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from swarm_agents.playing.matchup import Matchup, contenders
from swarm_agents.policies.learned import LearnedPolicy
from swarm_agents.policies.policy import Policy
from swarm_agents.rules import rules_for
from swarm_agents.specs import is_path, load
from swarm_envs.engine.model import Model
from swarm_envs.engine.worlds import Worlds
from swarm_envs.errors import UsageError
from swarm_train.common.grid import MAX_CELLS, cells

BASELINE = "scripted"


@dataclass(frozen=True)
class Trial:
    """One row of the results."""

    varied: dict[str, Any]
    specs: dict[str, str]
    matchups: list[Matchup]  # one for each training seed
    baselines: dict[str, list[Matchup]]  # the same, with one team replaced by `scripted`


def design(
    model: Model,
    settings: Mapping[str, Any],
    vary: Mapping[str, Sequence[Any]],
    specs: Mapping[str, Sequence[Any]],
    compare: bool,
) -> list[Trial]:
    """Every mistake in the grid or the specs is found here, before anything is played."""
    grid, trials = cells(vary), []
    for cell in grid:
        params, choices = contenders(model, {**settings, **cell}, specs)
        for team, policies in choices.items():
            if len({policy.spec for policy in policies}) < len(policies):
                raise UsageError(f"A policy is listed twice for {team}.")
        pairings = list(itertools.product(*choices.values()))
        if len(grid) * len(pairings) > MAX_CELLS:
            raise UsageError(
                f"This study has {len(grid) * len(pairings):,} rows; the limit is {MAX_CELLS:,}."
            )
        rehearsal = Worlds(model, params, 1, 0)
        for policy in itertools.chain(*choices.values()):
            policy.control_team(rehearsal)
        known = params.model_dump()
        for team, policies in choices.items():
            known |= {
                f"{team}.{k}": v for policy in policies for k, v in policy.rule_settings().items()
            }
        varied = {key: known[key] for key in cell}
        for pairing in pairings:
            named = Matchup(params, dict(zip(choices, pairing)), model)
            matchups = _by_training_seed(named)
            baselines = {
                team: [_replaced(matchup, _baseline(choices[team])) for matchup in matchups]
                for team, spec in named.specs.items()
                if compare and spec != BASELINE and BASELINE in rules_for(model, team)
            }
            trials.append(Trial(varied, named.specs, matchups, baselines))
    return trials


def _baseline(listed: Sequence[Policy]) -> Policy:
    """As listed, with the user's settings; or else exactly as documented."""
    first = listed[0]
    return next((p for p in listed if p.spec == BASELINE), None) or load(
        first.model, first.team, BASELINE
    )


def _replaced(matchup: Matchup, policy: Policy) -> Matchup:
    return dataclasses.replace(matchup, policies={**matchup.policies, policy.team: policy})


def _by_training_seed(matchup: Matchup) -> list[Matchup]:
    """A run of several seeds is judged by all of them, not by its luckiest. Two runs pair off."""
    seeds = {team: _seeds(policy) for team, policy in matchup.policies.items()}
    return [
        dataclasses.replace(
            matchup, policies={team: own[n % len(own)] for team, own in seeds.items()}
        )
        for n in range(max(map(len, seeds.values())))
    ]


def _seeds(policy: Policy) -> list[Policy]:
    is_run = (
        isinstance(policy, LearnedPolicy) and policy.spec != "pretrained" and is_path(policy.spec)
    )
    folders = sorted(Path(policy.spec).expanduser().glob("seed-*")) if is_run else []
    return [load(policy.model, policy.team, folder) for folder in folders] or [policy]


def identity(matchup: Matchup) -> str:
    """The same for matchups that play alike, whatever their policies are called."""
    keys = [(team, policy.key) for team, policy in matchup.policies.items()]
    return hashlib.sha256(repr((matchup.params.model_dump(), keys)).encode()).hexdigest()[:20]
