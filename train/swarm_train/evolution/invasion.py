"""Whether a rare mutant does better than the residents around it."""

import itertools
from typing import Any

import numpy as np

from swarm_agents.policies.population import POLICY, PopulationPolicy
from swarm_train.common import parallel
from swarm_train.common.statistics import interval
from swarm_train.evolution.selection import Selection, lives

#: `{resident: {mutant: {"advantage": ..., "interval": ...}}}`
Invasion = dict[str, dict[str, dict[str, Any]]]
_BODIES_AT_ONCE = 100_000


def invasion(
    selection: Selection, episodes: int, seed: int, jobs: int | None, cluster: str | None
) -> Invasion:
    """For each pair of an evolving team's policies, on so many `episodes` of `seed`.

    A team of one has no residents, and is left out.
    """
    start = selection.matchup.start([0], seed).worlds
    pairs = [
        (team, *pair)
        for team, own in selection.heredity.items()
        if start.living(team).sum() > 1
        for pair in itertools.permutations(own.players, 2)
    ]
    work = [(selection, *pair, episodes, seed) for pair in pairs]
    played = dict(parallel.run_jobs(_advantages, work, jobs, cluster))
    found: Invasion = {}
    for number, (team, resident, mutant) in enumerate(pairs):
        entry = {"advantage": float(played[number].mean()), "interval": interval(played[number])}
        found.setdefault(selection.name(team, resident), {})[selection.name(team, mutant)] = entry
    return found


def _advantages(
    selection: Selection, team: str, resident: str, mutant: str, episodes: int, seed: int
) -> Any:
    """In each episode, the one mutant's reward less the residents' mean.

    The mutant takes each slot in turn, since in some envs a slot has a role.
    """
    matchup, players = selection.matchup, selection.heredity[team].players
    (founders,) = matchup.start([0], seed).worlds.living(team)
    slots = np.resize(np.flatnonzero(founders), episodes)
    mutants = np.arange(len(founders)) == slots[:, None]
    genomes = {POLICY: mutants.ravel().astype(np.int64)}
    pair = players[resident], players[mutant]
    mixed = selection.with_policies(
        {team: PopulationPolicy(matchup.model, team, "", genomes, pair)}
    )
    step = max(1, _BODIES_AT_ONCE // sum(matchup.params.population().values()))
    parts = (range(episodes)[first : first + step] for first in range(0, episodes, step))
    rewards = np.concatenate([lives(mixed, part, seed)[0][team] for part in parts])
    return rewards[mutants] - np.nanmean(np.where(mutants, np.nan, rewards), axis=1)
