"""Plays many matchups on the same episodes."""

import math
from collections.abc import Sequence

import numpy as np

from swarm_agents.playing.evaluation import Metrics
from swarm_agents.playing.matchup import Matchup
from swarm_envs.engine.model import Role
from swarm_envs.engine.params import WorldParams
from swarm_train.common import parallel

MAX_EPISODES = 100_000


def sign(role: Role) -> int:
    """Times its metric, this is what the team wants more of."""
    return 1 if role.wants == "more" else -1


def loss(role: Role, score: float) -> float:
    """A `score` in the role's metric, as something to minimise. An undefined one is the worst."""
    return math.inf if math.isnan(score) else -sign(role) * score


def affordable_episodes(params: WorldParams, body_ticks: float, fewest: int, most: int) -> int:
    """From the size of a world and not from a clock, so that a run can be repeated."""
    cost = sum(params.population().values()) * params.max_cycles
    return int(np.clip(body_ticks / cost, fewest, most))


def play_each(
    matchups: Sequence[Matchup],
    episodes: range,
    seed: int,
    jobs: int | None,
    cluster: str | None = None,
) -> list[Metrics]:
    work = [(matchup, episodes, seed) for matchup in matchups]
    played = dict(parallel.run_jobs(Matchup.play, work, jobs, cluster))
    return [played[index] for index in range(len(work))]
