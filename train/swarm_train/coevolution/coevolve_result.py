"""What `coevolve` returns, as tables, plots and a page."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from swarm_agents.policies.policy import Policy
from swarm_train.coevolution import skill
from swarm_train.coevolution.exploitability import Finding
from swarm_train.coevolution.league import League, Mixture
from swarm_train.coevolution.skill import Skill
from swarm_train.common import descriptions
from swarm_train.common.page import Part, Picture, Video
from swarm_train.common.plots import COLOURS, WIDE, heatmap, literal, panels
from swarm_train.common.result import Result, optional
from swarm_train.common.statistics import estimate, metric_of, number, with_unit
from swarm_train.common.tables import as_csv, text_table

_TARGETS = {"mixture": "final mixture", "control": "generation 1"}
_EXPLANATION = (
    "Exploitability is how much a team loses when its opponent is free to adapt: how far its result "
    "against the worst opponent falls short of what the two final mixtures score together. That "
    "opponent is the hardest of the other team's policies, the shipped ones and a fresh response, which "
    "is trained from the hardest of those to beat the team. A search can always miss a harder one, so "
    "exploitability is at least the figure given, its interval has no upper end, and a small figure does "
    "not show that a team is safe."
)
_TERMS = (
    "Each generation adds one trained network to each team, named as in {}. A team's mixture says how "
    "often it should play each of its policies. Its favourite is the single policy that does best "
    "against the other team's mixture and all of that team's policies."
)


@dataclass(repr=False, eq=False)
class CoevolveResult(Result):
    """Two pools of policies, and how they fare against each other.

    - `league`: the pools and their results, which the properties read.
    - `method`, `episodes`, `seed`: as `coevolve` used them.
    - `exploitability`: for each team, its scores against fresh opponents, on unseen episodes.
    - `skill`: for each team, how its generations do against fixed opponents.
    - `out`: the run's folder, if it has one.
    - `seeds`: each run of several. The other attributes then describe the first.
    """

    league: League
    method: str
    exploitability: dict[str, Finding]
    skill: dict[str, Skill]
    episodes: int
    seed: int
    out: Path | None
    seeds: tuple["CoevolveResult", ...] = ()

    @property
    def policies(self) -> dict[str, list[Policy]]:
        """Each team's pool: its documented rules, any guests, and one policy for each generation."""
        return self.league.pools

    @property
    def favourite(self) -> dict[str, Policy]:
        """Each team's best single policy, in the form that `play`, `bench` and `record` take."""
        return {team: self.league.favourite(team) for team in self.policies}

    @property
    def mixture(self) -> dict[str, Mixture]:
        """Each team's final mixture, in the form that `train` takes as `opponents`."""
        return {team: self.league.mixture(team) for team in self.policies}

    @property
    def table(self) -> pd.DataFrame:
        """A row for each pairing: the two policies, and each metric's mean in cross-play."""
        (first, second), scores = self.policies.values(), self.league.scores
        rows = [
            [a.spec, b.spec, *scores[f"{row},{column}"].values()]
            for row, a in enumerate(first)
            for column, b in enumerate(second)
        ]
        return pd.DataFrame(rows, columns=[*self.policies, *scores["0,0"]])

    @property
    def crossplay(self) -> pd.DataFrame:
        """The first team's metric, with a row for each of its policies and a column for each rival."""
        rows, columns = (pd.Index([p.spec for p in ps], name=t) for t, ps in self.policies.items())
        league = self.league
        return pd.DataFrame(league.crossplay(league.metric, league.generations), rows, columns)

    def spec(self, policy: Policy) -> str:
        """How to name a `policy` of the pools to another command."""
        trained = policy in self.policies[policy.team][self.league.founders[policy.team] :]
        folder = self.seeds[0].out if self.seeds else self.out
        return str(folder / policy.spec) if trained and folder else policy.spec

    def as_json(self) -> dict[str, Any]:
        """What `--json` prints."""
        league = self.league
        return {
            "env": league.model.name,
            "version": league.model.version,
            "out": self.out,
            "method": self.method,
            "generations": league.generations,
            "metric": league.metric,
            "crossplay": self.crossplay.to_numpy(),
            "policies": {team: list(map(self.spec, pool)) for team, pool in self.policies.items()},
            "mixture": league.mixtures(league.generations),
            "favourite": {team: self.spec(policy) for team, policy in self.favourite.items()},
            "exploitability": self.exploitability,
            "skill": {team: own.as_json() for team, own in self.skill.items()},
            "seed": self.seed,
            "seeds": [run.as_json() for run in self.seeds],
        }

    def summary(self) -> list[Part]:
        league = self.league
        about = (
            f"{league.model.id} by {self.method}, seed {self.seed}; generations: "
            f"{league.generations}. Each pairing plays {self.episodes:,} episodes."
        )
        if self.seeds:
            about = f"The conclusions rest on {len(self.seeds)} seeds. The rest is of the first: {about}"
        conclusions = [skill.conclusion(own) for own in self._skills()]
        tables = self._crossplay_text(), self._exploitability_text()
        weaknesses = " ".join(map(self._weakness, self.exploitability))
        said = *descriptions.changes(league.model), about, self._favourites(), weaknesses
        return [*conclusions, *said, *tables, _EXPLANATION]

    def plots(self) -> list[Picture]:
        return [*map(skill.curves, self._skills()), self._matrix(), self._arms_race()]

    def write_files(self, out: Path) -> None:
        """Write the cross-play and the report in the folder `out`."""
        self.write(out, {"crossplay.csv": lambda: as_csv(self.table)})
        self.write_report(
            out,
            descriptions.title(self.league.model),
            lambda: self._report(self.plots, optional(self._videos, "The episodes")),
        )

    def _skills(self) -> list[list[Skill]]:
        """Each team's, from every seed."""
        return [[run.skill[team] for run in self.seeds or [self]] for team in self.skill]

    def _favourites(self) -> str:
        named = (f"{policy.spec} as {team}" for team, policy in self.favourite.items())
        return f"The two teams' favourites are {descriptions.listed(named)}."

    def _weakness(self, team: str) -> str:
        """What the search for an opponent that exploits the final mixture of `team` has shown."""
        found = self.exploitability[team]
        own, model = found["mixture"], self.league.model
        gap, (least, _) = own["exploitability"].values()
        if not least > 0:
            return f"No opponent was shown to exploit the {team} team, though one may exist."
        loss = descriptions.quantity(model, found["metric"], gap)
        return (
            f"The {team} team can be exploited: {own['worst_opponent']} costs it at least {loss} of "
            f"{descriptions.mean_of(model, found['metric'])}."
        )

    def _background(self) -> list[Part]:
        league = self.league
        founders = [p for team, n in league.founders.items() for p in self.policies[team][:n]]
        players = [(policy.spec, policy) for policy in (*founders, *self.favourite.values())]
        terms = _TERMS.format(league.name(league.teams[0], 1))
        tables = descriptions.policy_table(players), descriptions.metric_table(league.model)
        return [terms, *tables]

    def _cells(self, gap: str) -> list[list[str]]:
        """The cross-play's figures. After a `gap`, a time has the share that ended before the limit."""
        ended = self.league.ended
        return [
            [number(value) + _share(ended.get(f"{r},{c}"), gap) for c, value in enumerate(row)]
            for r, row in enumerate(self.crossplay.to_numpy())
        ]

    def _crossplay_text(self) -> pd.DataFrame:
        league, matrix = self.league, self.crossplay
        first, second = ([*map(number, w)] for w in league.mixtures(league.generations).values())
        rows = [[name, w, *row] for name, w, row in zip(matrix.index, first, self._cells(" "))]
        return text_table(
            [["weight", "", *second], *rows],
            [" \\ ".join(league.teams), "weight", *matrix.columns],
            f"Every pairing's mean {self._heading(league.metric)}, and each policy's weight in the "
            f"{league.solver} mixture",
        )

    def _exploitability_text(self) -> pd.DataFrame:
        def shown(found: Mapping[str, Any]) -> str:
            return estimate(found["mean"], found["interval"]) + _share(found["ended"], " ")

        rows, findings = [], self.exploitability
        for team, found in findings.items():
            for name, label in _TARGETS.items():
                own = found[name]
                scores = shown(own["against_fresh_response"]), shown(own["against_worst"])
                gap, (least, _) = own["exploitability"].values()
                gap = f"at least {number(max(gap, 0))} [{number(least)}, ∞)"
                rows.append([team, label, *scores, own["worst_opponent"], gap])
        header = ["team", "playing", "against a fresh response", "against the worst", "which is"]
        units = "; ".join(
            f"{team} wants {own['wants']} {self._heading(own['metric'])}"
            for team, own in findings.items()
        )
        title = f"On unseen episodes, with 95% intervals: {units}"
        return text_table(rows, [*header, "exploitability"], title)

    def _label(self) -> str:
        league = self.league
        return literal(descriptions.axis_label(league.model, league.metric, [league.params]))

    def _heading(self, metric: str) -> str:
        model = self.league.model
        limit = descriptions.with_limit(model, metric, [self.league.params])
        share = f" (and the share {metric_of(model, metric).cut_off})" if limit else ""
        return with_unit(model, metric) + limit + share

    def _matrix(self) -> Picture:
        league, matrix = self.league, self.crossplay
        rows, columns = ([literal(spec[-20:]) for spec in axis] for axis in matrix.axes)
        figure, (ax,) = panels(size=(WIDE[0], 4.4))
        heatmap(ax, columns, rows, matrix, self._label(), self._cells("\n"))
        ax.set(ylabel=league.teams[0], xlabel=league.teams[1])
        ax.tick_params(axis="x", labelrotation=60)
        caption = f"Cross-play: every pairing's mean {self._heading(league.metric)}."
        return Picture.of(figure, caption)

    def _arms_race(self) -> Picture:
        league, matrix = self.league, self.crossplay.to_numpy()
        steps = np.arange(league.generations + 1)
        mixed = [tuple(league.mixtures(int(generation)).values()) for generation in steps]
        figure, (ax,) = panels(size=(WIDE[0], 3.8))
        values = [a @ matrix[: len(a), : len(b)] @ b for a, b in mixed]
        ax.plot(steps, values, "o-", color=COLOURS[-1], label="mixture against mixture")
        for team, table, rival in zip(league.teams, (matrix, matrix.T), (1, 0)):
            newest = table[league.founders[team] :]
            answers = [row[: len(m[rival])] @ m[rival] for row, m in zip(newest, mixed)]
            ax.plot(steps[1:], answers, "o--", label=f"new {team} against the last mixture")
        ax.set(xlabel="generation", xticks=steps[:: len(steps) // 12 + 1], ylabel=self._label())
        figure.legend(frameon=False, fontsize="small", loc="outside lower center", ncols=2)
        return Picture.of(figure, "The arms race. Generation 0 is scripted against scripted.")

    def _videos(self) -> list[Video]:
        rows, columns = ((self.policies[team][0], best) for team, best in self.favourite.items())
        pairs = {
            f"{a.team}: {a.spec} v {b.team}: {b.spec}": self.league.matchup(a, b)
            for a in rows
            for b in columns
        }
        caption = "The first episode: the scripted rules, and each side's favourite."
        return [Video.of(pairs, caption, self.seed, seconds=6)]


def _share(ended: float | None, gap: str) -> str:
    return "" if ended is None else f"{gap}({ended:.0%})"
