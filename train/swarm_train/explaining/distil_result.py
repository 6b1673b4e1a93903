"""What `distil` returns."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from swarm_agents.playing.evaluation import Metrics
from swarm_agents.playing.matchup import Matchup
from swarm_agents.policies.files import FORMULA, Term
from swarm_agents.policies.formula import FormulaPolicy
from swarm_envs.engine.model import Metric
from swarm_train.common import descriptions, statistics
from swarm_train.common.page import Headline, Part, Picture
from swarm_train.common.result import Result, optional
from swarm_train.common.scoring import sign
from swarm_train.common.statistics import Interval, estimate, number, percentage
from swarm_train.common.tables import as_csv, text_table
from swarm_train.explaining.units import Units
from swarm_train.explaining.wording import Wording

Player = str | int  # a name, or a formula's number of terms

_RIVALS = {
    "teacher": "its teacher",
    "tuned": "the tuned rule",
    "scripted": "the documented rule",
    "blind": "the best constant action",
}


@dataclass(repr=False, eq=False)
class DistilResult(Result):
    """A formula, which plays wherever a policy does.

    - `policy`: the formula. `terms`, `text`, `latex` and `rule` spell it out.
    - `teacher`: the name of the policy that it copies, which plays in `matchup`.
    - `formulas`: the terms of it and of each shorter one, by their number.
    - `played`: each episode's metrics, for those and for `teacher`, `tuned`, `scripted` and `blind`.
    - `angle`: the mean one between its moves and the teacher's, in degrees, in its own episodes.
    - `units`: what its fields are in the world's units.
    - `config`: how it was found.
    - `out`: its folder, if it has one.
    """

    policy: FormulaPolicy
    teacher: str
    matchup: Matchup
    formulas: dict[int, list[Term]]
    played: dict[Player, Metrics]
    angle: float
    units: Units
    config: dict[str, Any]
    out: Path | None = None

    @cached_property
    def _wording(self) -> Wording:
        return Wording(self.matchup.model, self.policy.team, self.matchup.params, self.units.scales)

    @property
    def _metric(self) -> Metric:
        model = self.matchup.model
        return statistics.metric_of(model, model.teams[self.policy.team].metric)

    @property
    def _size(self) -> int:
        return len(self.policy.formula.terms)

    @property
    def terms(self) -> list[dict[str, Any]]:
        """Each one's `weight`, `text`, `latex` and `words`, with the most needed first."""
        return self._spelled(self.policy.formula.terms)

    def _spelled(self, terms: list[Term]) -> list[dict[str, Any]]:
        ways = {name: getattr(self._wording, name) for name in ("text", "latex", "words")}
        return [{"weight": t.weight, **{name: way(t) for name, way in ways.items()}} for t in terms]

    @property
    def text(self) -> str:
        """The formula on one line, in the world's units."""
        return _line(self.terms)

    @property
    def latex(self) -> str:
        """The formula for a paper."""
        terms = " ".join(term["latex"] for term in self.terms)
        return rf"\mathbf{{a}} = {terms.removeprefix('+ ')}"

    @property
    def rule(self) -> str:
        """The source of a module that defines it as a `numpy_rule`, called `formula`."""
        return self._wording.python(self.policy.formula.terms, self.policy.formula.interval)

    @property
    def scores(self) -> dict[str, float]:
        """The mean metric of `formula`, `teacher`, `tuned` and `scripted`; NaN if there is none."""
        rivals = {name: self._mean(name) for name in ("teacher", "tuned", "scripted")}
        return {"formula": self._mean(self._size), **rivals}

    def _mean(self, player: Player) -> float:
        known = player in self.played
        return float(self.played[player][self._metric.name].mean()) if known else math.nan

    def _interval(self, player: Player) -> Interval:
        scores = self.played[player][self._metric.name]
        return statistics.metric_interval(self._metric, scores, self.matchup.params)

    def _ended(self, player: Player) -> float | None:
        return statistics.mean_share_ended(
            self._metric, [(self.played[player], self.matchup.params)]
        )

    def lead(self, rival: Player) -> Interval:
        """The 95% interval of what the formula gains over `rival`, in the same episodes."""
        role = self.matchup.model.teams[self.policy.team]
        more, less = [self.played[one][role.metric] for one in (self._size, rival)][:: sign(role)]
        return statistics.paired_interval(more, less, self._metric.limits(self.matchup.params))

    def verdict(self, rival: Player) -> str:
        """How the formula does beside `rival`: `better`, `worse` or `not told apart`."""
        low, high = self.lead(rival)
        return "better" if low > 0 else "worse" if high < 0 else "not told apart"

    @property
    def table(self) -> pd.DataFrame:
        """A row for each formula, then for each rival: `policy`, `terms`, `mean`, `low` and `high`."""
        rows = []
        for player in self.played:
            name = ("formula", player) if player in self.formulas else (player, None)
            rows.append([*name, self._mean(player), *self._interval(player)])
        table = pd.DataFrame(rows, columns=["policy", "terms", "mean", "low", "high"])
        return table.astype({"terms": "Int64"})

    def as_json(self) -> dict[str, Any]:
        """What `--json` prints."""
        model = self.matchup.model
        rivals = [name for name in _RIVALS if name in self.played]
        names: dict[str, Player] = {"formula": self._size, **{name: name for name in rivals}}
        return {
            "env": model.name,
            "version": model.version,
            "team": self.policy.team,
            "policies": self.matchup.specs,
            "metric": self._metric.name,
            "episodes": len(self.played["teacher"][self._metric.name]),
            "terms": self.terms,
            "text": self.text,
            "latex": self.latex,
            "scores": self.scores,
            "blind": self._mean("blind"),
            "intervals": {name: self._interval(player) for name, player in names.items()},
            "verdicts": {name: self.verdict(name) for name in rivals},
            "angle": self.angle,
            "by_terms": [
                {
                    "terms": size,
                    "score": self._mean(size),
                    "interval": self._interval(size),
                    "text": _line(self._spelled(terms)),
                }
                for size, terms in sorted(self.formulas.items())
            ],
        }

    def headline(self) -> Headline:
        """Its score beside its teacher's and the rules', and whether it falls short."""
        model, name = self.matchup.model, self._metric.name

        def score(player: Player) -> str:
            return descriptions.quantity(model, name, self._mean(player), self._ended(player))

        rivals = [rival for rival in ("teacher", "tuned", "scripted") if rival in self.played]
        beside = descriptions.listed(f"{score(rival)} for {_RIVALS[rival]}" for rival in rivals)
        verdicts = {
            "better": "It does better than its teacher here.",
            "worse": "It falls short of its teacher.",
            "not told apart": "These episodes do not tell it from its teacher.",
        }
        beats_blind = "blind" not in self.played or self.verdict("blind") == "better"
        floor = "" if beats_blind else " It is not shown to beat a constant action."
        return Headline(
            f"With a formula of {self._size} term{'s' * (self._size > 1)} from {self.teacher}, "
            f"{descriptions.mean_of(model, name)} is {score(self._size)}, against {beside}"
            f"{descriptions.with_limit(model, name, [self.matchup.params])}. "
            f"{verdicts[self.verdict('teacher')]}{floor}"
        )

    def _formula_parts(self) -> list[Part]:
        """The formula as a table, and how to read it."""
        rows = [[f"{term['weight']:+g}", term["text"], term["words"]] for term in self.terms]
        title = f"Each {self.policy.team} steers along the sum of these, the most needed first"
        return [text_table(rows, ["weight", "term", "which means"], title), self._key()]

    def _key(self) -> str:
        terms, interval = self.policy.formula.terms, self.policy.formula.interval
        used = dict.fromkeys(name for t in terms for name in (t.factor, t.vector) if name)
        scaled = [name for name in used if name in self.units.scales]
        forward = self.units.forward or "as the env's page says"
        notes = [f"Forward is {forward}, and sideways is across that."]
        if scaled:
            notes.append(f"In the world's units: {', '.join(scaled)}.")
        if len(scaled) < len(used):
            notes.append(f"{'Other fields' if scaled else 'Fields'} are as observed, within 1.")
        every = "tick" if interval == 1 else f"{interval} ticks"
        notes.append(
            f"The sum is the action, shortened if it is too long, and taken every {every}."
        )
        return " ".join(notes)

    def summary(self) -> list[Part]:
        return [self.headline(), *self._formula_parts(), *self._score_parts()]

    def _score_parts(self) -> list[Part]:
        rows = []
        for player in self.played:
            name = f"{player} term{'s' * (player != 1)}" if player in self.formulas else player
            ended = self._ended(player)
            rows.append(
                [
                    f"teacher: {self.teacher}" if player == "teacher" else name,
                    estimate(self._mean(player), self._interval(player)),
                    *([] if ended is None else [percentage(ended)]),
                    "" if player == self._size else self.verdict(player),
                ]
            )
        model, metric = self.matchup.model, self._metric
        wants = model.teams[self.policy.team].wants
        columns = [
            "policy",
            f"{statistics.with_unit(model, metric.name)}: {wants} is better",
            *([metric.cut_off] if metric.cut_off else []),
            "the whole formula is",
        ]
        opponents = [f"{t}={s}" for t, s in self.matchup.specs.items() if t != self.policy.team]
        title = (
            f"Means [95% interval] of {len(self.played['teacher'][metric.name]):,} episodes that "
            f"chose nothing{', against ' * bool(opponents)}{' and '.join(opponents)}"
        )
        return [text_table(rows, columns, title), self._caveats(), f"In LaTeX: {self.latex}"]

    def _caveats(self) -> str:
        notes = []
        if not math.isnan(self.angle):
            notes.append(
                f"In its own episodes, its moves are on average {number(round(self.angle, 1))} "
                "degrees from those that the teacher would make."
            )
        if self.matchup.policies[self.policy.team].remembers:
            notes.append(
                "The teacher has a memory, which it kept while it taught. A formula has none, so "
                "it cannot show what that is used for."
            )
        notes.append(
            "The weights suit this world and these opponents, and another seed may find other "
            "terms. Each shorter formula drops a term from the last, and is tuned less, if at all."
        )
        return " ".join(notes)

    def report(self) -> list[Part]:
        """The formula and its scores each come straight after their picture."""
        names = self.matchup.specs | {self.policy.team: self.teacher}
        return [
            self.headline(),
            *optional(lambda: [self._formula_picture()], "The formula"),
            *self._formula_parts(),
            *optional(lambda: [self._skill_picture()], "The plot"),
            *self._score_parts(),
            descriptions.policy_table((names[t], p) for t, p in self.matchup.policies.items()),
        ]

    def plots(self) -> list[Picture]:
        return [self._formula_picture(), self._skill_picture()]

    def _formula_picture(self) -> Picture:
        from swarm_train.common.plots import WIDE, panels  # matplotlib takes a second

        latex = [term["latex"] for term in self.terms]
        latex[0] = rf"\mathbf{{a}} = {latex[0].removeprefix('+ ')}"
        lines = [" ".join(latex[first : first + 2]) for first in range(0, len(latex), 2)]
        figure, (ax,) = panels(size=(WIDE[0], 0.5 * len(lines) + 0.1))
        ax.set_axis_off()
        for row, line in enumerate(lines):
            style: Any = {
                "fontsize": 14,
                "va": "center",
                "math_fontfamily": "cm",
                "in_layout": False,
            }
            ax.text(0.06 * (row > 0), 1 - (row + 0.5) / len(lines), f"${line}$", **style)
        return Picture.of(
            figure,
            "The formula. û is a direction, v a velocity, d a distance and c the offset to a "
            "centre; ⊥ marks the sideways part and ∥ the forward part.",
        )

    def _skill_picture(self) -> Picture:
        from swarm_train.common.plots import COLOURS, WIDE, band, literal, panels

        figure, (ax,) = panels(size=WIDE)
        sizes = sorted(self.formulas)
        band(ax, sizes, [*map(self._mean, sizes)], [*map(self._interval, sizes)], "formula")
        for rival, colour in zip(_RIVALS, COLOURS[1:]):
            if rival in self.played:
                ax.axhline(self._mean(rival), color=colour, linestyle="--", label=_RIVALS[rival])
        label = descriptions.axis_label(
            self.matchup.model, self._metric.name, [self.matchup.params]
        )
        ax.set(xlabel="terms in the formula", ylabel=literal(label), xticks=sizes)
        ax.legend(frameon=False, fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5))
        return Picture.of(figure, "Skill against the number of terms, with its 95% interval.")

    def files(self) -> dict[str, Callable[[], bytes | str]]:
        """What makes each file of its folder."""
        about = {**self.config, "text": self.text, "scales": self.units.scales}
        return {
            FORMULA: self.policy.formula.model_copy(update={"distilling": about}).text,
            "formula.tex": lambda: f"{self.latex}\n",
            "scores.csv": lambda: as_csv(self.table),
        }


def _line(terms: list[dict[str, Any]]) -> str:
    signed = (
        f"{'-' if t['weight'] < 0 else '+'} {abs(t['weight']):g} * {t['text']}" for t in terms
    )
    return " ".join(signed).removeprefix("+ ")
