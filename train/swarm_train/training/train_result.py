"""What `train` returns."""

import dataclasses
import functools
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from swarm_agents.policies import files
from swarm_agents.policies.learned import LearnedPolicy
from swarm_train.common.descriptions import axis_label, mean_of, quantity, with_limit
from swarm_train.common.page import Headline, Part, Picture
from swarm_train.common.result import Result
from swarm_train.common.statistics import number
from swarm_train.common.tables import text_table
from swarm_train.training.plan import Plan
from swarm_train.training.run_folder import Curve, TrainingState
from swarm_train.training.validation import SHARE_ENDED


@dataclass(repr=False)
class Trained(Result):
    """A finished run. Of several seeds it describes the best, and `seeds` has each.

    It can be given wherever a policy can.

    - `policy`: the best policy's file or, for a run with no folder, the policy itself.
    - `metric`, `score`: what it was chosen by, and its mean of that on the validation episodes.
    - `curve`: a dict for each validation, as in `table`.
    - `steps`, `seconds`, `seed`: the decisions that it trained on, how long that took, and its seed.
    """

    policy: Path | LearnedPolicy
    metric: str
    score: float
    curve: Curve
    steps: int
    seconds: float
    seed: int
    seeds: tuple["Trained", ...] = ()
    _headline: str = ""
    _label: str = ""  # of the metric, for a plot

    @classmethod
    def of(cls, folder: Path, state: TrainingState, plan: Plan) -> "Trained":
        """The run of `plan` with this `state` in `folder`."""
        metric, score = plan.role.metric, state.curve[state.best]["score"]
        first, best = (
            quantity(plan.model, metric, row["score"], row.get(SHARE_ENDED))
            for row in (state.curve[0], state.curve[state.best])
        )
        subject = mean_of(plan.model, metric)
        limit = with_limit(plan.model, metric, plan.judged_on)
        headline = f"Training takes {subject} from {first} to {best}{limit}."
        if not state.best:
            headline = f"Training did not improve {subject}, which is {first}{limit}."
        return cls(
            policy=folder / files.BEST,
            metric=metric,
            score=score,
            curve=state.curve,
            steps=state.steps,
            seconds=state.seconds,
            seed=plan.seed,
            _headline=headline,
            _label=axis_label(plan.model, metric, plan.judged_on),
        )

    @functools.cached_property
    def table(self) -> pd.DataFrame:
        """A row for each validation of each seed, with every metric's mean."""
        runs = self.seeds or [self]
        return pd.DataFrame([{"seed": run.seed, **row} for run in runs for row in run.curve])

    def as_json(self) -> dict[str, Any]:
        """What `--json` prints."""
        return dataclasses.asdict(
            self, dict_factory=lambda items: {k: v for k, v in items if not k.startswith("_")}
        )

    def summary(self) -> list[Part]:
        header = "seed", "steps", "seconds", "first score", "best score", "policy"
        rows = [
            [run.seed, f"{run.steps:,}"]
            + [number(value) for value in (run.seconds, run.curve[0]["score"], run.score)]
            + [run.policy]
            for run in self.seeds or [self]
        ]
        note = (
            "The first score is the network's before it learned: a copy of a rule can be much worse "
            "than the rule. The best comes from the episodes that chose it, so it flatters. For a "
            "figure to report, use bench."
        )
        return [Headline(self._headline), text_table(rows, header), note]

    def plots(self) -> list[Picture]:
        from swarm_train.common.plots import WIDE, literal, panels  # matplotlib takes a second

        figure, (ax,) = panels(size=WIDE)
        for seed, rows in self.table.groupby("seed"):
            ax.plot(rows["steps"], rows["score"], ".-", label=f"seed {seed}")
        ax.set(xlabel="training (decisions)", ylabel=literal(self._label))
        if 1 < len(self.seeds) <= 7:
            ax.legend(frameon=False)
        return [Picture.of(figure, "Learning. Every point is a mean over the same episodes.")]
