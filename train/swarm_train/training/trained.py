"""What `train` returns."""

import dataclasses
import functools
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from swarm_agents.policies import files
from swarm_agents.policies.learned import LearnedPolicy
from swarm_train.common.page import Part, Picture
from swarm_train.common.result import Result
from swarm_train.common.statistics import number
from swarm_train.common.tables import text_table
from swarm_train.training.run_folder import Curve, RunState


@dataclass(repr=False)
class Trained(Result):
    """A finished run. Of several seeds it describes the best, and `seeds` has each.

    It can be given wherever a policy can.
    """

    policy: Path | LearnedPolicy  # the best one's file or, for a run with no folder, itself
    metric: str
    score: float  # the best policy's mean of that metric, on the validation episodes
    curve: Curve
    steps: int
    seconds: float
    seed: int
    seeds: tuple["Trained", ...] = ()

    @classmethod
    def of(cls, folder: Path, state: RunState, metric: str, seed: int) -> "Trained":
        """The run with this `state` in `folder`."""
        score = state.curve[state.best]["score"]
        return cls(
            folder / files.BEST, metric, score, state.curve, state.steps, state.seconds, seed
        )

    @functools.cached_property
    def table(self) -> pd.DataFrame:
        """A row for each validation of each seed, with every metric's mean."""
        runs = self.seeds or [self]
        return pd.DataFrame([{"seed": run.seed, **row} for run in runs for row in run.curve])

    def as_json(self) -> dict[str, Any]:
        """What `--json` prints."""
        return dataclasses.asdict(self)

    def summary(self) -> list[Part]:
        header = "seed", "steps", "seconds", f"first {self.metric}", f"best {self.metric}", "policy"
        rows = [
            [run.seed, f"{run.steps:,}"]
            + [number(value) for value in (run.seconds, run.curve[0]["score"], run.score)]
            + [run.policy]
            for run in self.seeds or [self]
        ]
        note = "The best was chosen on these validation episodes. bench scores it on unseen ones."
        return [text_table(rows, header), note]

    def plots(self) -> list[Picture]:
        from swarm_train.common.plots import literal, panels  # matplotlib takes a second

        figure, (ax,) = panels(size=(6.4, 3.4))
        for seed, rows in self.table.groupby("seed"):
            ax.plot(rows["steps"], rows["score"], ".-", label=f"seed {seed}")
        ax.set(xlabel="decisions", ylabel=literal(self.metric))
        if 1 < len(self.seeds) <= 7:
            ax.legend(frameon=False)
        return [Picture.of(figure, "Every point plays the same validation episodes.")]
