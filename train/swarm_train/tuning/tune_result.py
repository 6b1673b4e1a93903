"""What `tune` returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from swarm_agents.policies.files import TUNED, Tuned
from swarm_agents.policies.policy import Policy
from swarm_envs.engine.params import WorldParams
from swarm_train.common.descriptions import axis_label, mean_of, quantity, with_limit
from swarm_train.common.page import Headline, Part, Picture
from swarm_train.common.result import Result
from swarm_train.common.statistics import number, with_unit
from swarm_train.common.tables import as_csv, text_table


@dataclass(repr=False, eq=False)
class TuneResult(Result):
    """A tuned rule, which plays wherever a policy does.

    - `policy`: the rule with its tuned values.
    - `history`: a row for each generation, with its scores and the search's centre.
    - `tuned`: what `tuned.json` holds.
    - `out`: its folder, if it has one.
    """

    policy: Policy
    history: pd.DataFrame
    tuned: Tuned
    out: Path | None
    _worlds: Sequence[WorldParams] = ()  # in which it was scored

    @property
    def params(self) -> dict[str, Any]:
        """Every parameter of the rule."""
        return dict(self.tuned.params)

    @property
    def score(self) -> float:
        """The team's mean metric, on the validation episodes that chose these `params`."""
        return float(self.tuned.tuning["score"])

    @property
    def table(self) -> pd.DataFrame:
        """The rows `start` and `tuned`: the parameters that were searched, and the team's metric."""
        found = self.tuned.tuning
        start = found["start"] | {found["metric"]: found["start_score"]}
        tuned = {key: self.params[key] for key in found["start"]} | {found["metric"]: self.score}
        return pd.DataFrame([start, tuned], index=["start", "tuned"])

    def as_json(self) -> dict[str, Any]:
        """What `--json` prints."""
        model, tuned = self.policy.model, self.tuned
        about = {"env": model.name, "version": model.version, "team": tuned.team, "out": self.out}
        return {**about, "rule": tuned.rule, "params": tuned.params, **tuned.tuning}

    def summary(self) -> list[Part]:
        tuned, found = self.tuned, self.tuned.tuning
        rows = [
            [key, f"{low:g} to {high:g}", f"{found['start'][key]:g}", f"{tuned.params[key]:g}"]
            for key, (low, high) in found["bounds"].items()
        ]
        rows.append([self._goal(), "", number(found["start_score"]), number(self.score)])
        title = (
            f"{tuned.env} {tuned.team}, rule {tuned.rule}; generations: {found['generations']:,}"
        )
        model, metric = self.policy.model, found["metric"]
        before = quantity(model, metric, found["start_score"], found.get("start_share_ended"))
        after = quantity(model, metric, self.score, found.get("share_ended"))
        limit = with_limit(model, metric, self._worlds)
        subject = mean_of(model, metric)
        headline = f"Tuning the {tuned.team} rule takes {subject} from {before} to {after}{limit}."
        if self.score == found["start_score"]:
            headline = (
                "Nothing did better than the starting values, so they are kept: "
                f"{subject} is {before}{limit}."
            )
        note = (
            f"These scores come from the {found['validation_episodes']:,} episodes that chose the "
            "values, so they flatter. For a figure to report, use bench."
        )
        return [Headline(headline), text_table(rows, ["", "bounds", "start", "tuned"], title), note]

    def plots(self) -> list[Picture]:
        from swarm_train.common.plots import WIDE, literal, panels  # matplotlib takes a second

        figure, (ax,) = panels(size=WIDE)
        for column, kind in enumerate(("mean", "best"), 1):
            ax.plot(
                *self.history.iloc[:, [0, column]].to_numpy().T, ".-", label=f"{kind} candidate"
            )
        label = axis_label(self.policy.model, self.tuned.tuning["metric"], self._worlds)
        ax.set(xlabel="generation", ylabel=literal(label))
        ax.locator_params("x", integer=True, min_n_ticks=1)
        ax.legend(frameon=False)
        return [Picture.of(figure, "The search. Each generation plays new episodes.")]

    def files(self) -> dict[str, Callable[[], bytes | str]]:
        """What makes each file of its folder."""
        return {TUNED: self.tuned.text, "history.csv": lambda: as_csv(self.history)}

    def _goal(self) -> str:
        found = self.tuned.tuning
        return f"{with_unit(self.policy.model, found['metric'])}: {found['wants']} is better"
