"""Whether a rare mutant earns more than a resident does among its own kind."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from swarm_agents.playing.matchup import Matchup
from swarm_agents.policies.population import POLICY, PopulationPolicy
from swarm_train.common import parallel
from swarm_train.common.statistics import margin
from swarm_train.evolution.selection import Selection, lives

#: `{resident: {mutant: {"advantage": ..., "interval": ...}}}`
Invasion = dict[str, dict[str, dict[str, Any]]]
_BODIES_AT_ONCE = 100_000


def invasion(
    selection: Selection, episodes: int, seed: int, jobs: int | None, cluster: str | None
) -> Invasion:
    """For each pair of an evolving team's policies, on so many `episodes` of `seed`."""
    residents = [
        (team, label)
        for team, own in selection.heredity.items()
        for label in own.players
        if len(own.players) > 1
    ]
    work = [(selection, *resident, episodes, seed) for resident in residents]
    played = dict(parallel.run_jobs(_advantages, work, jobs, cluster))
    return {selection.name(*resident): played[job] for job, resident in enumerate(residents)}


def _advantages(
    selection: Selection, team: str, resident: str, episodes: int, seed: int
) -> dict[str, dict[str, Any]]:
    """For each mutant, its reward less the team's mean in the same episode without it.

    Its own team-mates would be no yardstick, since they may share its reward. The mutant takes
    each slot in turn, since in some envs a slot has a role.
    """
    players, found = selection.heredity[team].players, {}
    usual = _rewards(selection.with_policies({team: players[resident]}), team, episodes, seed)
    slots = np.resize(np.flatnonzero(np.isfinite(usual[0])), episodes)
    is_mutant = np.arange(usual.shape[1]) == slots[:, None]
    genomes = {POLICY: is_mutant.ravel().astype(np.int64)}
    for mutant in (label for label in players if label != resident):
        pair = players[resident], players[mutant]
        mixed = PopulationPolicy(selection.matchup.model, team, mutant, genomes, pair)
        rewards = _rewards(selection.with_policies({team: mixed}), team, episodes, seed)
        gains = rewards[is_mutant] - np.nanmean(usual, axis=1)
        gains = gains[np.isfinite(gains)]  # an env may leave other slots empty in each episode
        # A mutant can miss a rare death by luck, so it is taken to vary at least as residents do.
        variance = max(gains.var(ddof=1), np.nanvar(usual, axis=1).mean())
        advantage, error = float(gains.mean()), margin(variance, len(gains))
        bounds = advantage - error, advantage + error
        found[selection.name(team, mutant)] = {"advantage": advantage, "interval": bounds}
    return found


def _rewards(matchup: Matchup, team: str, episodes: int, seed: int) -> NDArray[np.float64]:
    """[episode, agent]: what each of `team` earns in its life."""
    step = max(1, _BODIES_AT_ONCE // sum(matchup.params.population().values()))
    parts = (range(episodes)[first : first + step] for first in range(0, episodes, step))
    return np.concatenate([lives(matchup, part, seed)[0][team] for part in parts])
