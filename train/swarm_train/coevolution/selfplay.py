"""Both teams learn from the same ticks, and each also meets the other's past so as not to forget."""

import contextlib
import dataclasses
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from swarm_agents.policies import files
from swarm_agents.storage import write_atomically
from swarm_envs.engine.worlds import Worlds
from swarm_envs.errors import UsageError
from swarm_train.coevolution.joint_env import JointEnv
from swarm_train.coevolution.league import Mixture, blend
from swarm_train.coevolution.responses import Response, Trainer
from swarm_train.common.clock import Budget, Clock
from swarm_train.training.plan import Plan, first_episode
from swarm_train.training.sb3_learner import SB3Learner
from swarm_train.training.vec_env import Transition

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
        self._spent = 0.0  # the fraction of the whole run, by which learning rates fall

    def rehearse(self) -> list[Plan]:
        """Each team's first plan, after raising whatever training by it would."""
        with self._learners() as (learners, _):
            return [learner.plan for learner in learners.values()]

    def breed(self, out: Path, budget: Budget, goal: int, report: Callable[[float], None]) -> None:
        """Write the next of `goal` generations in `out` within `budget`. `report` its progress."""
        league = self._league
        clock = Clock(budget)
        generation = league.generations + 1
        with self._learners() as (learners, joint):
            for team, learner in learners.items():
                if generation == 1:
                    learner.begin(generation, 0, {})
                    learner.warm_start(clock.seconds_left() / 2, lambda: None)
                else:
                    _go_on(learner, generation, out / league.name(team, generation - 1) / LEARNER)
            rounds, done = _learn(learners, joint), 0.0
            while done < 1:
                self._spent = (generation - 1 + done) / goal
                report(done)
                try:
                    steps = next(rounds)
                except FloatingPointError:
                    raise UsageError("Training diverged. Try a lower learning_rate.") from None
                done = clock.fraction(steps)
            for team, learner in learners.items():
                _save(learner, out / league.name(team, generation))

    @contextlib.contextmanager
    def _learners(self) -> Iterator[tuple[dict[str, SB3Learner], JointEnv]]:
        """For the next generation. A learner's own env holds its worlds against the pool."""
        league, generation = self._league, self._league.generations + 1
        plans = [
            self._trainer.plan(Response(league.name(team, generation), self._opponents(team)))
            for team in league.teams
        ]
        counts, share = league.params.population(), self._anchor + self._past
        # Teams of unlike sizes would like unlike numbers of worlds, and must share some.
        n_worlds = math.sqrt(math.prod(plan.options.rows / counts[plan.team] for plan in plans))
        interval = min(plan.options.interval for plan in plans)
        with contextlib.ExitStack() as stack:
            learners = {}
            for plan in plans:
                if plan.algorithm != "ppo" or not plan.options.shared:
                    raise UsageError("selfplay needs the algorithm ppo, with shared=true.")
                rows = max(1, round(share * n_worlds)) * counts[plan.team]
                options = plan.options.model_copy(update={"rows": rows, "interval": interval})
                own = dataclasses.replace(plan, options=options, stages=[[league.params]])
                learners[plan.team] = stack.enter_context(SB3Learner.open(own, lambda: self._spent))
                if not learners[plan.team].model.fast:
                    raise UsageError("selfplay needs relu or tanh, Adam, and use_sde=false.")
            meeting = max(1, round((1 - share) * n_worlds))
            worlds = Worlds(league.model, league.params, meeting, self._trainer.seed)
            yield learners, JointEnv(worlds, interval, first_episode(generation))

    def _opponents(self, team: str) -> Mixture:
        league, rival = self._league, self._league.rival(team)
        policies, weights = zip(*league.field(rival))
        # Evenly spaced draws, so that each policy gets its share to within one.
        rng = np.random.default_rng([self._trainer.seed, league.generations])
        draws = (np.arange(_PAST_DRAWS) + rng.random()) / _PAST_DRAWS
        past = [(policies[n], 1 / _PAST_DRAWS) for n in np.cumsum(weights)[:-1].searchsorted(draws)]
        return blend((league.scripted(rival), self._anchor or not self._past), (past, self._past))


def _learn(learners: dict[str, SB3Learner], joint: JointEnv) -> Iterator[int]:
    """Play and learn for ever, yielding the two teams' steps so far after each update.

    A learner's rows are those of its own env, and then those that it has in `joint`.
    """
    seen = {t: np.concatenate([learners[t].venv.reset(), x]) for t, x in joint.reset().items()}
    steps = rounds = 0
    for learner in learners.values():  # it was cut to the rollout of the learner's own env
        learner.model.batch_size = learner.plan.hyper.algorithm["batch_size"]
    while True:
        own, shared = {}, {}
        for team, learner in learners.items():
            actions = learner.model.act(seen[team])
            own[team], shared[team] = np.split(actions, [learner.venv.num_envs])
        met, rounds, updated = joint.advance(shared), rounds + 1, False
        for team, learner in learners.items():
            parts: Any = zip(learner.venv.advance(own[team]), met[team])
            step, model = Transition(*map(np.concatenate, parts)), learner.model
            model.record(step)
            seen[team], steps = step.observations, steps + len(step.rewards)
            if rounds % model.n_steps == 0:
                # An untrained critic's advice would undo a warm start.
                early = model.num_timesteps < learner.plan.options.critic_steps
                model.hold_actor(early and learner.plan.start is not None)
                model.train()
                _keep_exploring(model.policy)
                updated = True
        if updated:
            yield steps


def _keep_exploring(policy: Any) -> None:
    """PPO would shrink its noise to nothing, and then fail to follow a rival that changes."""
    if hasattr(policy, "log_std"):
        policy.log_std.data.clamp_(min=policy.log_std_init + math.log(_LEAST_NOISE))


def _save(learner: SB3Learner, folder: Path) -> None:
    steps = learner.model.num_timesteps
    policy = learner.plan.policy_file(learner.network(), steps=steps, method="selfplay")
    write_atomically(folder / LEARNER, files.pack(learner.state(), _KEY, str(steps)))
    write_atomically(folder / files.BEST, policy)


def _go_on(learner: SB3Learner, generation: int, path: Path) -> None:
    state, steps = files.unpack(files.read(path), _KEY, path)
    try:
        learner.begin(generation, int(steps), state)
    except (IndexError, KeyError, ValueError, RuntimeError):
        raise UsageError(f"{path} is not of this run.") from None
