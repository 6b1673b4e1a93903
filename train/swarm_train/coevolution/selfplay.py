"""Both teams learn from the same ticks, and each also meets the other's past so as not to forget."""

import contextlib
import dataclasses
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from swarm_agents.playing.team_env import TeamEnv, episodes_from
from swarm_agents.policies import files
from swarm_agents.storage import write_atomically
from swarm_envs.engine.worlds import Worlds
from swarm_envs.errors import UsageError
from swarm_train.coevolution.league import Mixture, blend
from swarm_train.coevolution.responses import Response, Trainer
from swarm_train.common.clock import Budget, Clock
from swarm_train.training import ppo
from swarm_train.training.plan import Plan, first_episode
from swarm_train.training.sb3_learner import Learner, divergence_reported, open_learner

LEARNER = "learner.safetensors"  # beside each generation's policy: what the next goes on from
_KEY = "selfplay_state"
_LEAST_NOISE = 0.6  # of the deviation with which a learner first explores
_PAST_DRAWS = 12  # for a generation, since every opponent costs time in every step


class SelfPlay:
    """Makes generations with `trainer`'s recipes. A generation is a checkpoint of two learners.

    Of a team's worlds, a share `anchor` has the scripted rival and a share `past` has the rival's
    pool. In the rest the two learners meet. Either kind of env has at least one world.
    """

    generations_in_a_minute = 6.4**0.5

    def __init__(self, trainer: Trainer, anchor: float, past: float) -> None:
        if anchor + past > 1:
            raise UsageError(f"anchor and past are shares, and add up to {anchor + past:g}.")
        self._trainer, self._league = trainer, trainer.league
        self._anchor, self._past = anchor, past
        self._n_meeting = 0  # worlds in which the two learners meet
        self._spent = 0.0  # the fraction of the whole run, by which learning rates fall

    def rehearse(self) -> list[Plan]:
        """Each team's first plan, after raising whatever training by it would."""
        with self._learners() as learners:
            for learner in learners:
                learner.plan.policy_file(learner.network())
            return [learner.plan for learner in learners]

    def breed(self, out: Path, budget: Budget, goal: int, report: Callable[[float], None]) -> None:
        """Write the next of `goal` generations in `out` within `budget`. `report` its progress."""
        league = self._league
        clock = Clock(budget)
        generation = league.generations + 1
        with self._learners() as learners, divergence_reported(learners[0]):
            for learner in learners:
                if generation == 1:
                    learner.begin(generation, 0, {})
                    learner.warm_start(clock.seconds_left() / 2, lambda: None)
                else:
                    last = league.name(learner.plan.team, generation - 1)
                    _go_on(learner, generation, out / last / LEARNER)
            rounds, done = _learn(learners, self._meeting(learners[0])), 0.0
            while done < 1:
                self._spent = (generation - 1 + done) / goal
                report(done)
                done = clock.fraction(next(rounds))
            for learner in learners:
                _save(learner, out / league.name(learner.plan.team, generation))

    @contextlib.contextmanager
    def _learners(self) -> Iterator[list[Learner]]:
        """For the next generation. A learner's own env holds its worlds against the pool."""
        league, generation = self._league, self._league.generations + 1
        responses = (Response(league.name(t, generation), self._opponents(t)) for t in league.teams)
        plans = [self._trainer.plan(response, selfplay=True) for response in responses]
        counts, share = league.params.population(), self._anchor + self._past
        # Teams of unlike sizes would like unlike numbers of worlds, and must share some.
        n_worlds = math.sqrt(math.prod(plan.options.rows / counts[plan.team] for plan in plans))
        self._n_meeting = max(1, round((1 - share) * n_worlds))
        interval = min(plan.options.interval for plan in plans)
        with contextlib.ExitStack() as stack:
            learners = []
            for plan in plans:
                if plan.algorithm not in ("ppo", "mappo"):
                    raise UsageError("selfplay needs the algorithm ppo or mappo.")
                rows = max(1, round(share * n_worlds)) * counts[plan.team]
                options = plan.options.model_copy(update={"rows": rows, "interval": interval})
                own = dataclasses.replace(plan, options=options, stages=[[league.params]])
                learners.append(stack.enter_context(open_learner(own, lambda: self._spent)))
            yield learners

    def _meeting(self, learner: Learner) -> TeamEnv:
        """The worlds in which `learner` meets the other team's."""
        league = self._league
        worlds = Worlds(league.model, league.params, self._n_meeting, self._trainer.seed)
        episodes = episodes_from(first_episode(league.generations + 1))
        return learner.team_env(worlds, rival=league.rival(learner.plan.team), episodes=episodes)

    def _opponents(self, team: str) -> Mixture:
        league, rival = self._league, self._league.rival(team)
        policies, weights = zip(*league.field(rival))
        # Evenly spaced draws, so that each policy gets its share to within one.
        rng = np.random.default_rng([self._trainer.seed, league.generations])
        draws = (np.arange(_PAST_DRAWS) + rng.random()) / _PAST_DRAWS
        past = [(policies[n], 1 / _PAST_DRAWS) for n in np.cumsum(weights)[:-1].searchsorted(draws)]
        return blend((league.scripted(rival), self._anchor or not self._past), (past, self._past))


def _learn(learners: list[Learner], meeting: TeamEnv) -> Iterator[int]:
    """Play and learn for ever, yielding the two teams' steps since the start after each update."""
    teams = {learner.plan.team: learner.model for learner in learners}
    envs = [*(learner.venv.team_envs[0] for learner in learners), meeting]
    before = sum(team.num_timesteps for team in teams.values())
    for updated in ppo.learn(envs, teams):
        for learner in learners:
            # An untrained critic's advice would undo a warm start.
            early = learner.model.num_timesteps < learner.plan.options.critic_steps
            learner.hold_actor(early and learner.plan.start is not None)
            for policy in learner.members:
                _keep_exploring(policy)
        if updated:
            yield sum(team.num_timesteps for team in teams.values()) - before


def _keep_exploring(policy: Any) -> None:
    """PPO would shrink its noise to nothing, and then fail to follow a rival that changes."""
    if hasattr(policy, "log_std"):
        policy.log_std.data.clamp_(min=policy.log_std_init + math.log(_LEAST_NOISE))


def _save(learner: Learner, folder: Path) -> None:
    steps = learner.model.num_timesteps
    policy = learner.plan.policy_file(learner.network(), steps=steps, method="selfplay")
    write_atomically(folder / LEARNER, files.pack(learner.state(), _KEY, str(steps)))
    write_atomically(folder / files.BEST, policy)


def _go_on(learner: Learner, generation: int, path: Path) -> None:
    if not path.is_file():
        raise UsageError(f"{path} is missing, so self-play cannot go on from that generation.")
    state, steps = files.unpack(path.read_bytes(), _KEY, path)
    try:
        learner.begin(generation, int(steps), state)
    except (IndexError, KeyError, ValueError, RuntimeError):
        raise UsageError(f"{path} is not of this run.") from None
