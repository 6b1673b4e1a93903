"""Scores a policy on episodes that neither training nor a benchmark plays."""

import numpy as np

from swarm_agents.playing.evaluation import VALIDATION_EPISODES
from swarm_agents.playing.team_env import TeamEnv
from swarm_agents.policies.learned import LearnedPolicy
from swarm_envs.engine.actions import Floats
from swarm_envs.engine.worlds import Worlds
from swarm_train.common.worlds import share_out
from swarm_train.training.plan import Plan

_BODY_TICKS, _FEWEST, _MOST = 5_000_000, 4, 256


class Validation:
    """The same episodes every time, each played to its end against the opponents that it draws."""

    def __init__(self, plan: Plan) -> None:
        cost = np.mean([sum(p.population().values()) * p.max_cycles for p in plan.judged_on])
        total = plan.options.validation_episodes or int(np.clip(_BODY_TICKS / cost, _FEWEST, _MOST))
        counts = share_out(total, len(plan.judged_on))
        self.episodes = sum(counts)
        self._team_envs = [
            TeamEnv(
                Worlds(plan.model, params, count, plan.validation_seed, rewarded=False),
                plan.team,
                plan.opponents,
                plan.n_agents,
                plan.options.interval,
            )
            for params, count in zip(plan.judged_on, counts)
        ]

    def means(self, policy: LearnedPolicy) -> dict[str, float]:
        """Of each metric. Every kind of world counts equally."""
        for team_env, observations in zip(self._team_envs, self._start()):
            worlds = team_env.worlds
            alive = worlds.living(team_env.team)[:, : team_env.n_agents]
            state = np.zeros((*alive.shape, *policy.network.state_shape), np.float32)
            while not (finished := worlds.finished()).all():
                actions = policy.steer(observations, alive & ~finished[:, None], state)
                observations, _, alive, _, _ = team_env.step(actions)
        results = [team_env.worlds.metrics() for team_env in self._team_envs]
        return {name: float(np.mean([r[name].mean() for r in results])) for name in results[0]}

    def _start(self) -> list[Floats]:
        first, observations = VALIDATION_EPISODES, []
        for team_env in self._team_envs:
            count = team_env.worlds.n_worlds
            observations.append(team_env.start(np.arange(first, first + count, dtype=np.uint64)))
            first += count
        return observations
