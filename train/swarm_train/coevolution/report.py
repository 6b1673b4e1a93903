"""What a co-evolution found, as tables and a page."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from swarm_agents.recording.video import matchup_video
from swarm_agents.storage import write_atomically
from swarm_train.coevolution.exploitability import Finding
from swarm_train.coevolution.league import League
from swarm_train.common.page import Heading, Part, Picture, page
from swarm_train.common.plots import COLOURS, heatmap, literal, panels
from swarm_train.common.statistics import estimate, number
from swarm_train.common.tables import Table, to_csv

_TARGETS = {"mixture": "final mixture", "control": "generation 1"}
EXPLANATION = (
    "Generation 1 trained against the scripted rule alone. The worst opponent is the worst of the "
    "fresh best responses and the other pool. Exploitability is how far that result falls short of "
    "what the two final mixtures score together. It is a lower bound: longer training may find more."
)


def crossplay_table(league: League) -> Table:
    (first, second), weights = league.teams, league.mixtures(league.generations)
    matrix = league.crossplay(league.metric, league.generations)
    rows = [
        [policy.spec, number(weight), *map(number, row)]
        for policy, weight, row in zip(league.pools[first], weights[first], matrix)
    ]
    return Table(
        [f"{first} \\ {second}", "weight", *(policy.spec for policy in league.pools[second])],
        [["weight", "", *map(number, weights[second])], *rows],
        f"Mean {league.metric} in cross-play, and the {league.solver} mixture",
    )


def exploitability_table(findings: Mapping[str, Finding]) -> Table:
    def shown(found: Mapping[str, Any], sign: str = "") -> str:
        return estimate(found["mean"], found["interval"], sign)

    rows = []
    for team, found in findings.items():
        for name, label in _TARGETS.items():
            own = found[name]
            scores = shown(own["against_fresh_response"]), shown(own["against_worst"])
            rows.append([team, label, *scores, own["worst_opponent"], shown(own["exploitability"])])
        rows.append([team, "difference", "", "", "", shown(found["mixture_minus_control"], "+")])
    header = ["team", "playing", "against a fresh response", "against the worst", "which is"]
    units = "; ".join(f"{t} wants {f['wants']} {f['metric']}" for t, f in findings.items())
    return Table([*header, "exploitability"], rows, f"On unseen episodes ({units})")


def _matrix(league: League) -> Figure:
    rows, columns = ([literal(p.spec[-20:]) for p in pool] for pool in league.pools.values())
    figure, (ax,) = panels(size=(6.8, 4.6))
    heatmap(ax, columns, rows, league.crossplay(league.metric, league.generations), league.metric)
    ax.set(ylabel=league.teams[0], xlabel=league.teams[1])
    ax.tick_params(axis="x", labelrotation=60)
    return figure


def _arms_race(league: League) -> Figure:
    (first, second), matrix = league.teams, league.crossplay(league.metric, league.generations)
    steps, founders = np.arange(league.generations + 1), list(league.founders.values())
    mixed = [tuple(league.mixtures(int(generation)).values()) for generation in steps]
    figure, (race, check) = panels(2, size=(5.2, 4.2))
    values = [a @ matrix[: len(a), : len(b)] @ b for a, b in mixed]
    race.plot(steps, values, "o-", color=COLOURS[-1], label="mixture against mixture")
    for team, table, own, rival in ((first, matrix, 0, 1), (second, matrix.T, 1, 0)):
        newest = table[founders[own] :]
        answers = [row[: len(m[rival])] @ m[rival] for row, m in zip(newest, mixed)]
        race.plot(steps[1:], answers, "o--", label=f"new {team} against the last mixture")
        check.plot(steps, [matrix[0, 0], *newest[:, 0]], "o-", label=f"new {team}")
    check.set_title("against the scripted opponent", fontsize="medium")
    for ax in (race, check):
        ax.set(xlabel="generation", ylabel=league.metric, xticks=steps[:: len(steps) // 12 + 1])
        ax.legend(frameon=False, fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.2))
    return figure


def _clips(league: League, seed: int) -> Picture:
    rows, columns = ((pool[0], league.favourite(t)) for t, pool in league.pools.items())
    pairs = {f"{a.spec} v {b.spec}": league.matchup(a, b) for a in rows for b in columns}
    caption = "Episode 0: the scripted rules, and each side's most weighted policy."
    return Picture(matchup_video(pairs, 0, seed, size=360, seconds=6), caption, "webp")


def write_report(
    league: League, findings: Mapping[str, Finding], about: str, seed: int, out: Path
) -> None:
    first, second = league.pools.values()
    lines = (
        [a.spec, b.spec, *league.scores[f"{row},{column}"].values()]
        for row, a in enumerate(first)
        for column, b in enumerate(second)
    )
    write_atomically(out / "crossplay.csv", to_csv([*league.teams, *league.scores["0,0"]], lines))
    parts: list[Part] = [
        about,
        Heading("Cross-play"),
        Picture.of(_matrix(league), "Every policy against every opponent, on the same episodes."),
        crossplay_table(league),
        Heading("The arms race"),
        Picture.of(_arms_race(league), "Generation 0 is scripted against scripted."),
        _clips(league, seed),
        Heading("Exploitability"),
        exploitability_table(findings),
        EXPLANATION,
    ]
    write_atomically(out / "report.html", page(f"swarm coevolve {league.model.name}", parts))
