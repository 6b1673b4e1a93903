"""One seed's run: start, learn in rounds, validate, and save."""

import contextlib
import random
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import torch
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat
from stable_baselines3.common.utils import set_random_seed

import swarm_agents
from swarm_agents.playing.evaluation import TRAINING_EPISODES
from swarm_agents.policies.learned import LearnedPolicy
from swarm_agents.storage import write_atomically
from swarm_envs.errors import UsageError
from swarm_train.common import folders
from swarm_train.common.statistics import number
from swarm_train.training import cloning, layers, run_state
from swarm_train.training.export import encode
from swarm_train.training.learner import get_state, make_learner, make_rows, set_state
from swarm_train.training.plan import Budget, Plan
from swarm_train.training.run_state import Record, Trained
from swarm_train.training.validation import Validation

Progress = Callable[[float, str], None]

_EPISODES_IN_A_SITTING = 2**36
_CURRICULUM_SHARE = 0.5  # of the budget, for the stages before the last
_CRITIC_SHARE = 0.1  # of the budget, at most
_CLONING_SHARE = 0.3  # of the time left, at most
_VALIDATION_SHARE = 0.15  # of the time, at most
_SAVE_SECONDS = 10


def run(
    plan: Plan, budget: Budget | None, folder: Path, resume: bool, progress: Progress, began: float
) -> Trained:
    """`began` is the `time.monotonic()` from which a budget of minutes counts."""
    with _borrowed_globals(plan.options.threads):
        trainer = _Trainer(plan, folder, progress, began)
        with folders.claim(folder, "train", plan.config(), resume):
            return trainer.train(budget)


def rehearse(plan: Plan) -> None:
    """Raise whatever `run` would before it began."""
    with _borrowed_globals(plan.options.threads):
        _Trainer(plan, Path(), lambda *_: None, 0)


@contextlib.contextmanager
def _borrowed_globals(threads: int) -> Iterator[None]:
    """SB3 draws from the global generators. The caller gets them back as they were."""
    distributions = torch.distributions.Distribution
    python, numpy = random.getstate(), np.random.get_state()  # noqa: NPY002
    count, checking = torch.get_num_threads(), distributions._validate_args
    torch.set_num_threads(threads)
    distributions.set_default_validate_args(False)
    try:
        with torch.random.fork_rng(devices=[]):
            yield
    finally:
        random.setstate(python)
        np.random.set_state(numpy)  # noqa: NPY002
        torch.set_num_threads(count)
        distributions.set_default_validate_args(checking)


class _Trainer:
    def __init__(self, plan: Plan, folder: Path, progress: Progress, began: float) -> None:
        """Tries everything that a plan can get wrong, and writes nothing."""
        self.plan, self.folder, self.progress, self.began = plan, folder, progress, began
        self.role, self.record = plan.model.teams[plan.team], Record()
        self.validation = Validation(plan)
        self.validation_seconds = self.round_seconds = 0.0
        for stage in range(len(plan.stages)):
            self._build(stage, TRAINING_EPISODES)
            self.rows.reset()
            if plan.start:
                self.rows.actions_of(plan.start)
        self._policy_file()

    def train(self, budget: Budget | None) -> Trained:
        self.record, state = run_state.load(self.folder)
        past = self.record
        stored = Budget.of(past.minutes_allowed, past.steps_allowed)
        budget = budget or stored or self.plan.default_budget
        if past.finished and budget == stored:
            run_state.publish(self.folder, past)
        else:
            past.minutes_allowed, past.steps_allowed = budget.minutes, budget.steps
            past.finished, past.sittings = False, past.sittings + 1
            self.began -= past.seconds
            self.logger = Logger(None, [TensorBoardOutputFormat(str(self.folder / "tensorboard"))])
            with contextlib.closing(self.logger):
                self._begin(state)
                self._learn()
        self.progress(1, self._note())
        return Trained.of(self.folder, self.record, self.role.metric, self.plan.seed)

    def _begin(self, state: run_state.Tensors) -> None:
        sitting = self.record.sittings
        set_random_seed(int(np.random.SeedSequence([self.plan.seed, sitting]).generate_state(1)[0]))
        first_episode = TRAINING_EPISODES + (sitting - 1) * _EPISODES_IN_A_SITTING
        self._build(self._stage_due() if state else 0, first_episode)
        kept = {run_state.checkpoint_path(self.folder, row["steps"]) for row in self.record.curve}
        for unrecorded in set(self.folder.glob(f"{run_state.CHECKPOINTS}/{'[0-9]' * 12}.*")) - kept:
            unrecorded.unlink()
        if state:
            try:
                set_state(self.learner, self.env, state)
            except (KeyError, ValueError, RuntimeError):
                raise UsageError(f"{self.folder / run_state.STATE} is not of this run.") from None
            self._save(state)
        else:
            run_state.save(self.folder, self.record, {})  # so that a resume knows the budget
            self._warm_start()
            self._validate()

    def _build(self, stage: int, first_episode: int) -> None:
        """A stage may have another number of rows, so it gets a model of its own."""
        self.stage, self.rows = stage, make_rows(self.plan, stage, first_episode)
        self.learner, self.env = make_learner(
            self.plan, self.rows, self.record.steps_allowed, self._spent
        )
        self.learner.num_timesteps = self.record.steps
        self.learner.action_space.seed(random.getrandbits(32))

    def _warm_start(self) -> None:
        plan, options, start = self.plan, self.plan.options, self.plan.start
        if isinstance(start, LearnedPolicy) and self._copy(start):
            self.record.warm_start = "copied"
            return
        deadline = time.monotonic() + _CLONING_SHARE * self._seconds_left()

        def hurry() -> bool:
            self.progress(self._spent(), f"cloning {start.spec}" if start else "starting")
            return time.monotonic() > deadline

        teacher = start or swarm_agents.load(plan.model, plan.team, "random")
        rng = np.random.default_rng(plan.seed)
        demonstrations = cloning.watch(
            self.rows, teacher, options.clone_samples, options.clone_noise, rng, hurry
        )
        if options.normalise_observations:
            self.env.fix(*demonstrations.spread())
        if start:
            deadline = time.monotonic() + _CLONING_SHARE * self._seconds_left()
            cloning.imitate(
                self.learner.policy,
                demonstrations,
                self.env.normalize_obs,
                options.clone_epochs,
                hurry,
            )
            self.record.warm_start = "cloned"

    def _copy(self, start: LearnedPolicy) -> bool:
        """Take a policy's weights and normalisation, if its network has our shape."""
        ours, theirs = layers.to_network(self.learner.policy, self.env), start.network
        shapes = [{name: t.shape for name, t in n.tensors.items()} for n in (ours, theirs)]
        if list(ours.layers) != list(theirs.layers) or shapes[0] != shapes[1]:
            return False
        layers.copy_weights(theirs, self.learner.policy)
        self.env.fix(theirs.tensors["0.mean"], theirs.tensors["0.scale"])
        self.env.clip_obs = float(theirs.tensors["0.limit"][0])
        return True

    def _learn(self) -> None:
        points = self.plan.options.validations
        passed, validated = int(self._spent() * points), time.monotonic()
        # Leave time for one more round and the last validation.
        while self._spent() < 1 and self._seconds_left() > self.round_seconds + self._reserve():
            if (stage := self._stage_due()) != self.stage:
                state = get_state(self.learner, self.env)
                self._build(stage, self.rows.next_episode)
                set_state(self.learner, self.env, state)
            self._round()
            now, point = time.monotonic(), int(self._spent() * points)
            affordable = self.validation_seconds < _VALIDATION_SHARE * (now - validated)
            if point > passed and (affordable or not self.record.minutes_allowed):
                self._validate()
                passed, validated = point, now
            elif now - self.saved > _SAVE_SECONDS:
                self._save(get_state(self.learner, self.env))
        if self.record.steps > self.record.curve[-1]["steps"]:
            self._validate()
        self.record.finished = True
        self._save(get_state(self.learner, self.env))

    def _round(self) -> None:
        began, learner, steps = time.monotonic(), self.learner, self.learner.round_steps
        if self.record.steps_allowed:
            steps = min(steps, self.record.steps_allowed - self.record.steps)

        def go_on(step: dict[str, object], _: object) -> bool:
            learner.after_step(step)
            return self._seconds_left() > self._reserve()

        # An untrained critic's advice would undo a warm start.
        early = self.record.steps < self.plan.options.critic_steps and self._spent() < _CRITIC_SHARE
        learner.hold_actor(early and self.record.warm_start is not None)
        learner.set_logger(self.logger)
        learner.learn(steps, go_on, None, reset_num_timesteps=False)  # type: ignore[arg-type]
        if not all(weights.isfinite().all() for weights in learner.policy.parameters()):
            raise UsageError("Training diverged. Begin again with a lower learning_rate.")
        learner.dump_logs()
        self.record.steps, self.round_seconds = learner.num_timesteps, time.monotonic() - began
        self.progress(self._spent(), self._note())

    def _validate(self) -> None:
        began, plan, past = time.monotonic(), self.plan, self.record
        means = self.validation.means(
            LearnedPolicy(plan.model, plan.team, "The learner", self._policy_file())
        )
        score = means[self.role.metric]
        scored = {"metric": self.role.metric, "score": score, "episodes": self.validation.episodes}
        path = run_state.checkpoint_path(self.folder, past.steps)
        write_atomically(path, self._policy_file(validation=scored))
        seconds = round(time.monotonic() - self.began, 2)
        past.curve.append({"steps": past.steps, "seconds": seconds, "score": score, **means})
        best = past.curve[past.best]["score"]
        if score >= best if self.role.wants == "more" else score <= best:
            past.best = len(past.curve) - 1
        for name, mean in means.items():
            self.logger.record(f"validation/{name}", mean)
        self.logger.dump(past.steps)
        self._save(get_state(self.learner, self.env))
        self.validation_seconds = time.monotonic() - began

    def _policy_file(self, **more: object) -> bytes:
        plan, past, options = self.plan, self.record, self.plan.options
        training = {**plan.config(), "steps": past.steps, "warm_start": past.warm_start, **more}
        return encode(
            layers.to_network(self.learner.policy, self.env),
            plan.model,
            plan.team,
            plan.judged_on[0],
            options.discrete,
            options.interval,
            {**training, "versions": folders.versions()},
        )

    def _save(self, state: run_state.Tensors) -> None:
        self.saved = time.monotonic()
        self.record.seconds = self.saved - self.began
        run_state.save(self.folder, self.record, state)

    def _spent(self) -> float:
        """The fraction of the budget."""
        minutes, steps = self.record.minutes_allowed, self.record.steps_allowed
        if minutes:
            return min(1, (time.monotonic() - self.began) / (60 * minutes))
        return min(1, self.record.steps / steps) if steps else 1

    def _seconds_left(self) -> float:
        return 60 * (self.record.minutes_allowed or np.inf) - (time.monotonic() - self.began)

    def _reserve(self) -> float:
        return 2 * self.validation_seconds

    def _stage_due(self) -> int:
        early = len(self.plan.stages) - 1
        return min(early, int(self._spent() / _CURRICULUM_SHARE * early))

    def _note(self) -> str:
        past = self.record
        best = number(past.curve[past.best]["score"])
        return f"{past.steps:,} steps, best {self.role.metric} {best}"
