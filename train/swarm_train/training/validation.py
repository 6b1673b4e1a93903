"""Scores a policy on episodes that neither training nor a benchmark plays."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from swarm_agents.playing.evaluation import VALIDATION_EPISODES, Metrics
from swarm_agents.playing.team_env import TeamEnv
from swarm_agents.policies.learned import LearnedPolicy
from swarm_envs.engine.actions import Floats
from swarm_envs.engine.step import Flags
from swarm_train.common.statistics import mean_share_ended, metric_of
from swarm_train.common.worlds import share_out
from swarm_train.training.plan import RETURN, Plan

SHARE_ENDED = "share_ended"  # before the limit, where the score is a time that it cuts off
_BODY_TICKS, _FEWEST, _MOST = 5_000_000, 4, 256


class Validation:
    """The same episodes of `plan` every time, each against the opponents that it draws."""

    def __init__(self, plan: Plan) -> None:
        cost = np.mean([sum(p.population().values()) * p.max_cycles for p in plan.judged_on])
        total = plan.options.validation_episodes or int(np.clip(_BODY_TICKS / cost, _FEWEST, _MOST))
        counts = share_out(total, len(plan.judged_on))
        self.episodes, self._names = sum(counts), [m.name for m in plan.model.metrics]
        self._names += [RETURN] * (plan.role.metric == RETURN)
        self._metric = metric_of(plan.model, plan.role.metric)
        self._team_envs = [
            plan.team_env(params, count, plan.validation_seed)
            for params, count in zip(plan.judged_on, counts)
        ]

    def means(self, policy: LearnedPolicy) -> dict[str, float]:
        """Of each metric, for `policy`. Every kind of world counts equally."""
        first, results = VALIDATION_EPISODES, []
        for team_env in self._team_envs:
            count = team_env.worlds.n_worlds
            state = np.zeros((count, team_env.n_agents, *policy.network.state_shape), np.float32)
            choose = functools.partial(policy.steer, state=state)
            results.append(play_out(team_env, first + np.arange(count), choose))
            first += count
        means = {name: float(np.mean([r[name].mean() for r in results])) for name in self._names}
        worlds = [team_env.worlds.params for team_env in self._team_envs]
        ended = mean_share_ended(self._metric, zip(results, worlds))
        return means if ended is None else means | {SHARE_ENDED: ended}


def play_out(
    team_env: TeamEnv, episodes: Any, choose: Callable[[Floats, Flags], Floats]
) -> Metrics:
    """Each world's metrics and mean return, when `choose(observations, alive)` gives the actions."""
    worlds, observations = team_env.worlds, team_env.start(np.asarray(episodes, np.uint64))
    alive = worlds.living(team_env.team)[:, : team_env.n_agents]
    returns = np.zeros(alive.shape)
    while not (finished := worlds.finished()).all():
        acting = alive & ~finished[:, None]
        observations, rewards, alive, _, _ = team_env.step(choose(observations, acting))
        returns += rewards * acting
    return {**worlds.metrics(), RETURN: returns.mean(1)}
