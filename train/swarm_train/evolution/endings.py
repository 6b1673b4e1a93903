"""How the first and last generations play, and whether selection ended apart from drift."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from swarm_agents.playing.evaluation import Metrics, games, play_out
from swarm_agents.playing.matchup import Matchup
from swarm_train.common import parallel
from swarm_train.common.statistics import FEWEST_SEEDS, Interval, interval
from swarm_train.evolution.selection import ARMS, Populations, Selection

FOUNDERS = "founders"
STAGES = FOUNDERS, *ARMS
#: For each of `STAGES`, each seed's episodes.
Endings = dict[str, list[Metrics]]
DIED_OUT = "died out "  # and a team, among the metrics: the tick at which it did, or NaN


def endings(
    selection: Selection,
    last: Mapping[int, Populations],
    episodes: int,
    jobs: int | None,
    cluster: str | None,
) -> Endings:
    """Each seed's founders and `last` populations, on so many `episodes` that bred nobody."""
    work = [
        (selection.played_by(own.get(stage) or selection.founders(seed)), episodes, seed)
        for stage in STAGES
        for seed, own in last.items()
    ]
    played = dict(parallel.run_jobs(_ending, work, jobs, cluster))
    in_order = (played[job] for job in range(len(work)))
    return {stage: [next(in_order) for _ in last] for stage in STAGES}


def _ending(matchup: Matchup, episodes: int, seed: int) -> Metrics:
    parts = []
    for game in games(matchup.model, matchup.policies, range(episodes), seed, matchup.params):
        for _ in play_out(game):
            pass
        worlds, found = game.worlds, game.worlds.metrics()
        for team, members in worlds.teams.items():
            last_death = worlds.memory["life_records"]["died"][:, members].max(axis=1, initial=0)
            gone = ~worlds.living(team).any(axis=1) & (last_death > 0)
            found[DIED_OUT + team] = np.where(gone, last_death, np.nan)
        parts.append(found)
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def compared(values: Sequence[ArrayLike], within: Interval) -> dict[str, Any]:
    """From the `values`[stage, seed] of a quantity that lies `within` these limits."""
    from scipy import stats  # it takes a second

    start, selected, drifted = np.asarray(values, float)
    with warnings.catch_warnings(action="ignore"):  # about values that are all equal
        chance = stats.ttest_ind(selected - start, drifted - start, equal_var=False).pvalue
    return {
        "start": float(start.mean()),
        "end": float(selected.mean()),
        "interval": interval(selected, within),
        "drift": float(drifted.mean()),
        "drift_interval": interval(drifted, within),
        "selected": bool(len(selected) >= FEWEST_SEEDS and chance < 0.05),
    }
