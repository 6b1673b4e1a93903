"""One seed's run: start, learn in rounds, validate, and save."""

import contextlib
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from swarm_agents.policies.learned import LearnedPolicy
from swarm_agents.storage import write_atomically
from swarm_envs.errors import UsageError
from swarm_train.common import folders
from swarm_train.common.progress import Budget
from swarm_train.common.statistics import number
from swarm_train.training import run_folder
from swarm_train.training.cma_learner import CMALearner
from swarm_train.training.plan import Plan
from swarm_train.training.run_folder import RunState
from swarm_train.training.train_result import Trained
from swarm_train.training.validation import Validation

if TYPE_CHECKING:
    from swarm_train.training.sb3_learner import SB3Learner

    Learner = SB3Learner | CMALearner

Progress = Callable[[float, str], None]

_CURRICULUM_SHARE = 0.5  # of the budget, for the stages before the last
_CRITIC_SHARE = 0.1  # of the budget, at most
_VALIDATION_SHARE = 0.15  # of the time, at most
_SAVE_SECONDS = 10


def run(
    plan: Plan, budget: Budget | None, folder: Path, resume: bool, progress: Progress, began: float
) -> Trained:
    """Train `plan` in `folder`, or `resume` it. With no `budget`, the run's or recipe's holds.

    `progress(fraction, note)` is called as it goes. Minutes count from `began`, a `time.monotonic()`.
    """
    with (
        _Run(plan, folder, progress, began).prepared() as training,
        folders.claim(folder, "train", plan.config(), resume),
    ):
        return training.train(budget)


def rehearse(plan: Plan) -> None:
    """Raise whatever `run` would for this plan before it began."""
    with _Run(plan, Path(), lambda *_: None, 0).prepared():
        pass


def _open(plan: Plan, spent: Callable[[], float]) -> "AbstractContextManager[Learner]":
    if plan.algorithm == "cma":
        return contextlib.nullcontext(CMALearner(plan))
    from swarm_train.training.sb3_learner import SB3Learner  # it imports torch

    return SB3Learner.open(plan, spent)


class _Run:
    def __init__(self, plan: Plan, folder: Path, progress: Progress, began: float) -> None:
        self.plan, self.folder, self.progress, self.began = plan, folder, progress, began
        self.role, self.state = plan.role, RunState()
        self.validation = Validation(plan)
        self.validation_seconds = self.round_seconds = 0.0

    @contextlib.contextmanager
    def prepared(self) -> Iterator["_Run"]:
        """Tries everything that a plan can get wrong, and writes nothing."""
        with _open(self.plan, self._spent) as self.learner:
            self._policy_file()
            yield self

    def train(self, budget: Budget | None) -> Trained:
        self.state, tensors = run_folder.load(self.folder)
        state = self.state
        stored = Budget.of(state.minutes_allowed, steps=state.steps_allowed)
        budget = budget or stored or self.plan.default_budget
        if not (state.finished and budget == stored):
            state.minutes_allowed, state.steps_allowed = budget.minutes, budget.steps
            state.finished, state.starts = False, state.starts + 1
            self.began -= state.seconds
            self._begin(tensors)
            self._learn()
        run_folder.publish(self.folder, state)
        self.progress(1, self._note())
        return Trained.of(self.folder, state, self.plan)

    def _begin(self, tensors: run_folder.Tensors) -> None:
        state, stage = self.state, self._stage_due() if tensors else 0
        self.learner.log_to(self.folder)
        try:
            self.learner.begin(state.starts, state.steps, tensors, stage, state.steps_allowed)
        except (IndexError, KeyError, ValueError, RuntimeError) as error:
            if not tensors or isinstance(error, UsageError):
                raise
            raise UsageError(f"{self.folder / run_folder.STATE} is not of this run.") from None
        run_folder.drop_unrecorded(self.folder, state)
        self._save(tensors)  # so that a resume knows the budget
        if not tensors:
            note = f"cloning {self.plan.start.spec}" if self.plan.start else "starting"
            state.warm_start = self.learner.warm_start(
                self._seconds_left(), lambda: self.progress(self._spent(), note)
            )
            self._validate()

    def _learn(self) -> None:
        points = self.plan.options.validations
        passed, validated = int(self._spent() * points), time.monotonic()
        # Leave time for one more round and the last validation.
        while self._spent() < 1 and self._seconds_left() > self.round_seconds + self._reserve():
            self._round()
            now, point = time.monotonic(), int(self._spent() * points)
            affordable = self.validation_seconds < _VALIDATION_SHARE * (now - validated)
            if point > passed and (affordable or not self.state.minutes_allowed):
                self._validate()
                passed, validated = point, now
            elif now - self.saved > _SAVE_SECONDS:
                self._save(self.learner.state())
        if self.state.steps > self.state.curve[-1]["steps"]:
            self._validate()
        self.state.finished = True
        self._save(self.learner.state())

    def _round(self) -> None:
        began, state = time.monotonic(), self.state
        # An untrained critic's advice would undo a warm start.
        early = state.steps < self.plan.options.critic_steps and self._spent() < _CRITIC_SHARE
        state.steps = self.learner.learn(
            self._stage_due(),
            early and state.warm_start is not None,
            lambda: self._seconds_left() <= self._reserve(),
        )
        self.round_seconds = time.monotonic() - began
        self.progress(self._spent(), self._note())

    def _validate(self) -> None:
        began, plan, state = time.monotonic(), self.plan, self.state
        means = self.validation.means(
            LearnedPolicy(plan.model, plan.team, "The learner", self._policy_file())
        )
        score = means[self.role.metric]
        scored = {"metric": self.role.metric, "score": score, "episodes": self.validation.episodes}
        path = run_folder.checkpoint_path(self.folder, state.steps)
        write_atomically(path, self._policy_file(validation=scored))
        seconds = round(time.monotonic() - self.began, 2)
        state.curve.append({"steps": state.steps, "seconds": seconds, "score": score, **means})
        best = state.curve[state.best]["score"]
        if score >= best if self.role.wants == "more" else score <= best:
            state.best = len(state.curve) - 1
        self.learner.log(means)
        self._save(self.learner.state())
        self.validation_seconds = time.monotonic() - began

    def _policy_file(self, **more: object) -> bytes:
        about = {"steps": self.state.steps, "warm_start": self.state.warm_start, **more}
        return self.plan.policy_file(self.learner.network(), **about)

    def _save(self, tensors: run_folder.Tensors) -> None:
        self.saved = time.monotonic()
        self.state.seconds = self.saved - self.began
        run_folder.save(self.folder, self.state, tensors)

    def _spent(self) -> float:
        """The fraction of the budget."""
        minutes, steps = self.state.minutes_allowed, self.state.steps_allowed
        if minutes:
            return min(1, (time.monotonic() - self.began) / (60 * minutes))
        return min(1, self.state.steps / steps) if steps else 1

    def _seconds_left(self) -> float:
        return 60 * (self.state.minutes_allowed or np.inf) - (time.monotonic() - self.began)

    def _reserve(self) -> float:
        return 2 * self.validation_seconds

    def _stage_due(self) -> int:
        early = len(self.plan.stages) - 1
        return min(early, int(self._spent() / _CURRICULUM_SHARE * early))

    def _note(self) -> str:
        state = self.state
        best = number(state.curve[state.best]["score"])
        return f"{state.steps:,} steps, best {self.role.metric} {best}"
