"""Trains one seed: start or resume, learn in rounds, validate, and keep the best."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from threadpoolctl import threadpool_limits

from swarm_agents.policies import files
from swarm_agents.policies.learned import LearnedPolicy
from swarm_agents.storage import write_atomically
from swarm_envs.errors import UsageError
from swarm_train.common.arguments import Reporter
from swarm_train.common.clock import Budget
from swarm_train.common.run import STATE, Run, open_run
from swarm_train.common.scoring import loss
from swarm_train.common.statistics import number
from swarm_train.training import run_folder
from swarm_train.training.cma_learner import CMALearner
from swarm_train.training.plan import Plan
from swarm_train.training.run_folder import TrainingState, checkpoint_path, training_record
from swarm_train.training.train_result import Trained
from swarm_train.training.validation import Validation

if TYPE_CHECKING:
    from swarm_train.training import sb3_learner

    Learner = sb3_learner.Learner | CMALearner

_CURRICULUM_SHARE = 0.5  # of the budget, for the stages before the last
_CRITIC_SHARE = 0.1  # of the budget, at most
_VALIDATION_SHARE = 0.15  # of the time, at most
_SAVE_SECONDS = 10


def train_seed(
    plan: Plan, budget: Budget | None, folder: Path, resume: bool, report: Reporter, began: float
) -> Trained:
    """Train `plan` in `folder`, or `resume` it. The other arguments are as for `open_run`."""
    training: _Training | None = None
    fresh = TrainingState(budget=plan.default_budget)
    with _learner(plan, lambda: training.fraction() if training else 0) as learner:
        validation = _checked(plan, learner)
        with open_run(folder, "train", plan.config(), resume, fresh, budget, report, began) as run:
            training = _Training(plan, learner, validation, run, folder)
            return training.train()


def rehearse(plan: Plan) -> None:
    """Raise whatever `train_seed` would for this plan before it began."""
    with _learner(plan, lambda: 0) as learner:
        _checked(plan, learner)


@contextlib.contextmanager
def _learner(plan: Plan, fraction: Callable[[], float]) -> Iterator["Learner"]:
    if plan.algorithm == "cma":
        with threadpool_limits(1, "blas"):  # how BLAS rounds depends on its number of threads
            yield CMALearner(plan)
    else:
        from swarm_train.training.sb3_learner import open_learner  # it imports torch

        with open_learner(plan, fraction) as learner:
            yield learner


def _checked(plan: Plan, learner: "Learner") -> Validation:
    """The plan's validation, after trying what else can go wrong. Nothing is written yet."""
    plan.policy_file(learner.network())
    return Validation(plan)


class _Training:
    def __init__(
        self,
        plan: Plan,
        learner: "Learner",
        validation: Validation,
        run: Run[TrainingState],
        folder: Path,
    ) -> None:
        self.plan = plan
        self.learner = learner
        self.validation = validation
        self.run = run
        self.state = run.state
        self.folder = folder
        self.validation_seconds = self.round_seconds = 0.0

    def train(self) -> Trained:
        self._set_aside_unrecorded()
        self._publish()
        if not self.state.finished:
            self._begin()
            self._learn()
        self.run.report(1, self._note())
        return Trained.of(self.folder, self.state, self.plan)

    def fraction(self) -> float:
        """The share of the budget that is used."""
        return self.run.fraction(self.state.steps)

    def _set_aside_unrecorded(self) -> None:
        """A kill, or an old copy of the state, can leave policies that the state does not know."""
        recorded = {checkpoint_path(self.folder, row["steps"]) for row in self.state.curve}
        stored = self.folder.glob(f"{run_folder.CHECKPOINTS}/{'[0-9]' * 12}.*")
        unrecorded = sorted(set(stored) - recorded)
        best = training_record(self.folder / files.BEST)
        if best and checkpoint_path(self.folder, best.get("steps", -1)) not in recorded:
            unrecorded.append(self.folder / files.BEST)
        for path in unrecorded:
            self.run.set_aside(path, f"is newer than {STATE}")

    def _begin(self) -> None:
        run, state = self.run, self.state
        state.starts += 1
        stage = self._stage_due() if run.tensors else 0
        try:
            self.learner.begin(state.starts, state.steps, run.tensors, stage, run.budget.steps)
        except (IndexError, KeyError, ValueError, RuntimeError) as error:
            if not run.tensors or isinstance(error, UsageError):
                raise
            raise UsageError(f"{self.folder / STATE} is not of this run.") from None
        run.save()  # so that the next start plays other episodes
        if not run.tensors:
            note = f"cloning {self.plan.start.spec}" if self.plan.start else "starting"
            state.warm_start = self.learner.warm_start(
                run.seconds_left(), lambda: run.report(self.fraction(), note)
            )
            self._validate()

    def _learn(self) -> None:
        run, points = self.run, self.plan.options.validations
        last_point = int(self.fraction() * points)
        validated_at = run.elapsed()
        # Leave time for one more round and the last validation.
        while self.fraction() < 1 and run.seconds_left() > self.round_seconds + self._reserve():
            self._round()
            now = run.elapsed()
            point = int(self.fraction() * points)
            affordable = self.validation_seconds < _VALIDATION_SHARE * (now - validated_at)
            if point > last_point and (affordable or not run.budget.minutes):
                self._validate()
                last_point = point
                validated_at = now
            elif run.unsaved_seconds() > _SAVE_SECONDS:
                self._save()
        if self.state.steps > self.state.curve[-1]["steps"]:
            self._validate()
        self.state.finished = True
        self._save()

    def _round(self) -> None:
        run, state = self.run, self.state
        began = run.elapsed()
        # An untrained critic's advice would undo a warm start.
        early = state.steps < self.plan.options.critic_steps and self.fraction() < _CRITIC_SHARE
        state.steps = self.learner.learn(
            self._stage_due(),
            early and state.warm_start is not None,
            lambda: run.seconds_left() <= self._reserve(),
        )
        run.log(state.steps, self.learner.statistics())
        self.round_seconds = run.elapsed() - began
        run.report(self.fraction(), self._note())

    def _validate(self) -> None:
        plan, state, role = self.plan, self.state, self.plan.role
        began = self.run.elapsed()
        policy = LearnedPolicy(plan.model, plan.team, "The learner", self._policy_file())
        means = self.validation.means(policy)
        score = means[role.metric]
        scored = {"metric": role.metric, "score": score, "episodes": self.validation.episodes}
        path = checkpoint_path(self.folder, state.steps)
        write_atomically(path, self._policy_file(validation=scored))
        seconds = round(self.run.elapsed(), 2)
        state.curve.append({"steps": state.steps, "seconds": seconds, "score": score, **means})
        if loss(role, score) <= loss(role, state.curve[state.best]["score"]):
            state.best = len(state.curve) - 1
        self.run.log(state.steps, {f"validation/{name}": mean for name, mean in means.items()})
        self._save()
        self._publish()
        self.validation_seconds = self.run.elapsed() - began

    def _policy_file(self, **more: object) -> bytes:
        about = {"steps": self.state.steps, "warm_start": self.state.warm_start, **more}
        return self.plan.policy_file(self.learner.network(), **about)

    def _save(self) -> None:
        self.run.tensors = self.learner.state()
        self.run.save()

    def _publish(self) -> None:
        """Write the best policy and the curve, which follow from the state."""
        if not self.state.curve:
            return
        steps = self.state.curve[self.state.best]["steps"]
        if training_record(self.folder / files.BEST).get("steps") != steps:
            path = checkpoint_path(self.folder, steps)
            content = files.read(path)
            files.decode_policy(content, path)  # refuses a damaged one
            write_atomically(self.folder / files.BEST, content)
        run_folder.write_curve(self.folder, self.state.curve)

    def _reserve(self) -> float:
        """Seconds to keep for the last validation."""
        return 2 * self.validation_seconds

    def _stage_due(self) -> int:
        early = len(self.plan.stages) - 1
        return min(early, int(self.fraction() / _CURRICULUM_SHARE * early))

    def _note(self) -> str:
        best = number(self.state.curve[self.state.best]["score"])
        return f"{self.state.steps:,} steps, best {self.plan.role.metric} {best}"
