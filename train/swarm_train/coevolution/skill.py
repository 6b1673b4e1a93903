"""Whether a team got better: its generations against opponents that stay the same."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from swarm_agents.playing.evaluation import Metrics
from swarm_train.coevolution.league import League
from swarm_train.coevolution.referee import Referee
from swarm_train.common import descriptions
from swarm_train.common.page import Headline, Picture
from swarm_train.common.plots import COLOURS, WIDE, band, literal, panels
from swarm_train.common.scoring import sign
from swarm_train.common.statistics import interval, mean_share_ended, metric_interval, metric_of
from swarm_train.common.verdict import Contender, Verdict

_FIXED = "tuned", "best"  # beside the documented rule, where the env has them


@dataclass(frozen=True)
class Skill:
    """The episodes of `team` in `league`, by the fixed opponent's name.

    `rule` has those of its documented rule, and `generations` those of each generation, which ended
    at so many `seconds` into the run.
    """

    league: League
    team: str
    rule: dict[str, Metrics]
    generations: dict[str, list[Metrics]]
    seconds: Sequence[float]

    @classmethod
    def of(cls, referee: Referee, team: str, seconds: Sequence[float]) -> "Skill":
        """As `referee` finds it."""
        league, rival = referee.league, referee.league.rival(team)
        opponents = [league.pools[rival][0], *league.shipped(rival, _FIXED)]
        players = league.pools[team][0], *league.pools[team][league.founders[team] :]
        played = {o.spec: referee.play((player, o) for player in players) for o in opponents}
        rule = {name: own[0] for name, own in played.items()}
        return cls(league, team, rule, {name: own[1:] for name, own in played.items()}, seconds)

    @property
    def metric(self) -> Any:
        return metric_of(self.league.model, self.league.model.teams[self.team].metric)

    def scores(self, opponent: str) -> NDArray[np.float64]:
        """[generation, episode]."""
        return np.array([played[self.metric.name] for played in self.generations[opponent]])

    def as_json(self) -> dict[str, Any]:
        """What `--json` prints of it."""
        return {
            opponent: {
                "rule": float(self.rule[opponent][self.metric.name].mean()),
                "seconds": list(self.seconds),
                "mean": self.scores(opponent).mean(axis=1).tolist(),
                "interval": [self.interval(own) for own in self.scores(opponent)],
            }
            for opponent in self.rule
        }

    def interval(self, scores: NDArray[np.float64]) -> tuple[float, float]:
        """Of the mean of these episodes' `scores`."""
        return metric_interval(self.metric, scores, self.league.params)


def conclusion(seeds: Sequence[Skill]) -> Headline:
    """Whether the last generation beats the documented rule, against the documented opponent."""
    first = seeds[0]
    league, team, metric = first.league, first.team, first.metric
    rule, opponent = league.pools[team][0].spec, next(iter(first.rule))
    episodes = {
        "the last generation": [own.generations[opponent][-1] for own in seeds],
        rule: [first.rule[opponent]],
    }
    contenders = {
        label: Contender(np.array([own[metric.name] for own in played]), trained=label != rule)
        for label, played in episodes.items()
    }
    verdict = Verdict(
        team, contenders, sign(league.model.teams[team]), metric.limits(league.params)
    )
    figures = (
        descriptions.quantity(
            league.model,
            metric.name,
            contenders[label].scores.mean(),
            mean_share_ended(metric, ((own, league.params) for own in episodes[label])),
        )
        + f" for {label}"
        for label in verdict.order
    )
    return Headline(
        f"{verdict.opening()} against the {opponent} {league.rival(team)}: "
        f"{descriptions.mean_of(league.model, metric.name)} is {descriptions.listed(figures)}"
        f"{descriptions.with_limit(league.model, metric.name, [league.params])}. "
        + " ".join(verdict.scope())
    )


def curves(seeds: Sequence[Skill]) -> Picture:
    """Skill over time. Several `seeds` are averaged by generation, with intervals across them."""
    first = seeds[0]
    league, count = first.league, min(len(own.seconds) for own in seeds)
    minutes = np.mean([own.seconds[:count] for own in seeds], axis=0) / 60
    timed = np.isfinite(minutes).all()  # release 0.2 did not keep the times
    figure, (ax,) = panels(size=(WIDE[0], 3.8))
    for opponent, colour in zip(first.rule, COLOURS):
        scores = np.array([own.scores(opponent)[:count] for own in seeds]).swapaxes(0, 1)
        within = first.metric.limits(league.params)
        bounds = [
            interval(s.mean(1), within) if len(s) > 1 else first.interval(s[0]) for s in scores
        ]
        x = minutes if timed else 1 + np.arange(count)
        band(ax, x, scores.mean((1, 2)), bounds, color=colour)
        ax.lines[-1].set_label(literal(f"against {opponent}"))
        ax.axhline(first.rule[opponent][first.metric.name].mean(), color=colour, linestyle=":")
    label = descriptions.axis_label(league.model, first.metric.name, [league.params])
    ax.set(xlabel="training (minutes)" if timed else "generation", ylabel=literal(label))
    figure.legend(frameon=False, fontsize="small", loc="outside lower center", ncols=3)
    return Picture.of(
        figure,
        f"Skill of each {first.team} generation against fixed opponents, with 95% intervals across "
        f"{'seeds' if len(seeds) > 1 else 'episodes'}. It wants {league.model.teams[first.team].wants}. "
        "A dotted line is the documented rule's score against the opponent of that colour.",
    )
