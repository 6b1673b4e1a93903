"""What `coevolve` returns, as tables, plots and a page."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from swarm_agents.policies.policy import Policy
from swarm_train.coevolution.exploitability import Finding
from swarm_train.coevolution.league import League, Mixture
from swarm_train.common import descriptions
from swarm_train.common.page import Headline, Part, Picture, Video
from swarm_train.common.plots import COLOURS, WIDE, heatmap, literal, panels
from swarm_train.common.result import Result, optional
from swarm_train.common.statistics import estimate, number
from swarm_train.common.tables import as_csv, text_table

_TARGETS = {"mixture": "final mixture", "control": "generation 1"}
_EXPLANATION = (
    "Exploitability is how much a team loses when its opponent is free to adapt. A fresh response is "
    "a new opponent, trained to beat that team. The worst opponent is the hardest among those and all "
    "of the other team's policies. Exploitability is how far the result against it falls short of what "
    "the two final mixtures score together. It is a lower bound: longer training may find more."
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
    - `out`: the run's folder, if it has one.
    """

    league: League
    method: str
    exploitability: dict[str, Finding]
    episodes: int
    seed: int
    out: Path | None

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
        return str(self.out / policy.spec) if trained and self.out else policy.spec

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
        }

    def summary(self) -> list[Part]:
        league = self.league
        about = (
            f"{league.model.id} by {self.method}, seed {self.seed}; generations: "
            f"{league.generations}. Each pairing plays {self.episodes:,} episodes."
        )
        tables = self._crossplay_text(), self._exploitability_text()
        return [self._headline(), about, *tables, _EXPLANATION]

    def plots(self) -> list[Picture]:
        return [self._matrix(), *self._arms_race()]

    def write_files(self, out: Path) -> None:
        """Write the cross-play and the report in the folder `out`."""
        self.write(out, {"crossplay.csv": lambda: as_csv(self.table)})
        self.write_report(
            out,
            descriptions.title(self.league.model),
            lambda: self._report(self.plots, optional(self._videos, "The episodes")),
        )

    def _headline(self) -> Headline:
        league, matrix = self.league, self.crossplay.to_numpy()
        row, column = (self.policies[team].index(best) for team, best in self.favourite.items())
        evolved, scripted = (
            descriptions.quantity(league.model, league.metric, value)
            for value in (matrix[row, column], matrix[0, 0])
        )
        subject = descriptions.mean_of(league.model, league.metric)
        favourites = " v ".join(policy.spec for policy in self.favourite.values())
        return Headline(
            f"After co-evolution, {subject} is {evolved} between the two teams' favourites "
            f"({favourites}), where it is {scripted} between their scripted rules."
        )

    def _background(self) -> list[Part]:
        league = self.league
        founders = [p for team, n in league.founders.items() for p in self.policies[team][:n]]
        players = [(policy.spec, policy) for policy in (*founders, *self.favourite.values())]
        terms = _TERMS.format(league.name(league.teams[0], 1))
        return [terms, descriptions.policy_table(players), descriptions.metric_table(league.model)]

    def _crossplay_text(self) -> pd.DataFrame:
        league, matrix = self.league, self.crossplay.map(number)
        first, second = ([*map(number, w)] for w in league.mixtures(league.generations).values())
        rows = [[name, w, *row] for name, w, row in zip(matrix.index, first, matrix.to_numpy())]
        return text_table(
            [["weight", "", *second], *rows],
            [" \\ ".join(league.teams), "weight", *matrix.columns],
            f"Mean {league.metric} of every pairing, and each policy's weight in the {league.solver} mixture",
        )

    def _exploitability_text(self) -> pd.DataFrame:
        def shown(found: Mapping[str, Any], sign: str = "") -> str:
            return estimate(found["mean"], found["interval"], sign)

        rows, findings = [], self.exploitability
        for team, found in findings.items():
            for name, label in _TARGETS.items():
                own = found[name]
                scores = shown(own["against_fresh_response"]), shown(own["against_worst"])
                gap = shown(own["exploitability"])
                rows.append([team, label, *scores, own["worst_opponent"], gap])
            rows.append(
                [team, "difference", "", "", "", shown(found["mixture_minus_control"], "+")]
            )
        header = ["team", "playing", "against a fresh response", "against the worst", "which is"]
        units = "; ".join(f"{t} wants {f['wants']} {f['metric']}" for t, f in findings.items())
        return text_table(rows, [*header, "exploitability"], f"On unseen episodes ({units})")

    def _label(self) -> str:
        return literal(descriptions.axis_label(self.league.model, self.league.metric))

    def _matrix(self) -> Picture:
        league, matrix = self.league, self.crossplay
        rows, columns = ([literal(spec[-20:]) for spec in axis] for axis in matrix.axes)
        figure, (ax,) = panels(size=(WIDE[0], 4.4))
        heatmap(ax, columns, rows, matrix, self._label())
        ax.set(ylabel=league.teams[0], xlabel=league.teams[1])
        ax.tick_params(axis="x", labelrotation=60)
        return Picture.of(figure, "Cross-play: every pairing, on the same episodes.")

    def _arms_race(self) -> list[Picture]:
        league, matrix = self.league, self.crossplay.to_numpy()
        steps = np.arange(league.generations + 1)
        mixed = [tuple(league.mixtures(int(generation)).values()) for generation in steps]
        (first, (race,)), (second, (check,)) = (panels(size=(WIDE[0], 3.8)) for _ in range(2))
        values = [a @ matrix[: len(a), : len(b)] @ b for a, b in mixed]
        race.plot(steps, values, "o-", color=COLOURS[-1], label="mixture against mixture")
        for team, table, rival in zip(league.teams, (matrix, matrix.T), (1, 0)):
            newest = table[league.founders[team] :]
            answers = [row[: len(m[rival])] @ m[rival] for row, m in zip(newest, mixed)]
            race.plot(steps[1:], answers, "o--", label=f"new {team} against the last mixture")
            check.plot(steps, [matrix[0, 0], *newest[:, 0]], "o-", label=f"new {team}")
        for figure, ax in ((first, race), (second, check)):
            ax.set(xlabel="generation", xticks=steps[:: len(steps) // 12 + 1], ylabel=self._label())
            figure.legend(frameon=False, fontsize="small", loc="outside lower center", ncols=2)
        return [
            Picture.of(first, "The arms race. Generation 0 is scripted against scripted."),
            Picture.of(second, "Each generation against the scripted opponent."),
        ]

    def _videos(self) -> list[Video]:
        rows, columns = ((self.policies[team][0], best) for team, best in self.favourite.items())
        pairs = {f"{a.spec} v {b.spec}": self.league.matchup(a, b) for a in rows for b in columns}
        caption = "The first episode: the scripted rules, and each side's favourite."
        return [Video.of(pairs, caption, self.seed, seconds=6)]
