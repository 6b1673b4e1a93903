"""Distils and explains every team's `best` policy, and writes the result into docs/formulas.md.

Usage: formulas.py [ENV[:TEAM]...]. Each team's figures stay in runs/formulas, where a second call
goes on. The budgets are far below the commands' defaults, so that all teams take about 12 minutes.
"""

import json
import sys
from pathlib import Path

import numpy as np
from teams import goal

import swarm_train
from swarm_agents.specs import best_name
from swarm_envs.engine.registry import BUILT_IN, find_model
from swarm_train.common.descriptions import listed
from swarm_train.common.statistics import estimate, number
from swarm_train.explaining.players import episode_ticks, players

PAGE = Path(__file__).parents[1] / "docs" / "formulas.md"
KEPT = Path("runs/formulas")
TERMS, GENERATIONS = 4, 4
SHORTER = {"moshpit": {"max_cycles": 1000}}  # its thousand bodies would take as long as ten teams
RIVALS = "teacher", "tuned", "scripted", "blind"
WORDS = {"better": "better", "worse": "**worse**", "not told apart": "not told apart"}


def kept(model, team):
    return KEPT / f"{model.name}-{team}-{best_name(model, team)}.json"


def measure(model, team):
    policies = {team: best_name(model, team)}
    params = SHORTER.get(model.name)
    (matchup,) = players(model, team, policies, params, [])[1].values()
    body_ticks = sum(matchup.params.population().values()) * episode_ticks(matchup, 0).mean()
    episodes = int(np.clip(1e6 / body_ticks, 10, 200))
    formula = swarm_train.distil(
        model,
        team,
        policies,
        terms=TERMS,
        generations=GENERATIONS,
        episodes=episodes,
        params=params,
    )
    episodes = int(np.clip(1e5 / body_ticks, 3, 50))
    explained = swarm_train.explain(model, team, policies, episodes=episodes, params=params)
    found = {"distil": formula.as_json(), "explain": explained.as_json()}
    KEPT.mkdir(parents=True, exist_ok=True)
    kept(model, team).write_text(json.dumps(found))


def overview(model, team, found):
    formula = found["distil"]
    scores = formula["scores"] | {"blind": formula["blind"]}
    cells = [
        f"[{model.name} {team}](#{model.name}-{team})",
        goal(model, team),
        f"{formula['episodes']}",
        estimate(scores["formula"], formula["intervals"]["formula"]),
        *(f"{number(scores[name])}: {WORDS[formula['verdicts'][name]]}" for name in RIVALS),
    ]
    return f"| {' | '.join(cells)} |"


def needs(explained, teacher):
    """The costliest fields to scramble or, for a compiled rule, the costliest quantities."""
    fields = {n: one for n, one in explained["senses"][teacher].items() if one["scrambled"] == n}
    for losses, mark in ((fields, "`"), (explained["quantities"][teacher], "")):
        shown = sorted(((v["loss"], n) for n, v in losses.items() if v["interval"][0] > 0))[::-1]
        if shown:
            named = listed(f"{mark}{name}{mark} ({number(loss)})" for loss, name in shown[:3])
            return f"In {explained['episodes']} episodes, the teacher loses most without {named}."
    return f"In {explained['episodes']} episodes, no sense of the teacher's is shown to matter."


def section(model, team, found):
    formula, explained = found["distil"], found["explain"]
    (teacher,) = explained["senses"]
    terms = [f"| {t['weight']:+g} | `{t['text']}` | {t['words']} |" for t in formula["terms"]]
    score, taught = (number(formula["scores"][name]) for name in ("formula", "teacher"))
    verdict = {
        "better": "The formula beats its teacher",
        "worse": "**The formula falls short of its teacher**",
        "not told apart": "These episodes do not tell the formula from its teacher",
    }[formula["verdicts"]["teacher"]]
    floor = " **It is not shown to beat a constant action.**" * (
        formula["verdicts"]["blind"] != "better"
    )
    return [
        f"### {model.name} {team}",
        "",
        f"The teacher is `{teacher}`. {verdict}: `{formula['metric']}` is {score} against {taught}.{floor}",
        needs(explained, teacher),
        "",
        "| Weight | Term | Which means |",
        "|---|---|---|",
        *terms,
        "",
    ]


def write(teams):
    found = [(*one, json.loads(kept(*one).read_text())) for one in teams if kept(*one).exists()]
    header = [
        "Team",
        "Wants",
        "Episodes",
        "Formula",
        "Its teacher",
        *(f"`{n}`" for n in RIVALS[1:]),
    ]
    lines = [f"| {' | '.join(header)} |", f"{'|---' * len(header)}|"]
    lines += [overview(*one) for one in found]
    lines += ["", *(line for one in found for line in section(*one))]
    opening, marker, _ = PAGE.read_text("utf-8").partition("<!-- formulas.py writes the rest -->\n")
    PAGE.write_text(opening + marker + "\n".join(lines), "utf-8")


if __name__ == "__main__":
    every = [(model, team) for model in map(find_model, BUILT_IN) for team in model.teams]
    for env, _, only in (name.partition(":") for name in sys.argv[1:] or BUILT_IN):
        model = find_model(env)
        for team in [only] if only else model.teams:
            if not kept(model, team).exists():
                print(model.name, team, flush=True)
                measure(model, team)
    write(every)
