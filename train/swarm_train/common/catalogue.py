"""What an env offers, as rows, for `swarm list` and the docs' tables."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, get_args

from swarm_agents.rules import rules_for
from swarm_envs.engine.arena import ObstacleParams
from swarm_envs.engine.model import Model
from swarm_envs.engine.params import BaseParams, WorldParams

Rows = list[dict[str, Any]]


def envs(models: Iterable[Model]) -> Rows:
    return [
        {"env": m.name, "version": m.version, "teams": list(m.teams), "about": m.summary}
        for m in models
    ]


def _parameters(
    kind: type[BaseParams], prefix: str = "", defaults: Mapping[str, Any] | None = None
) -> Rows:
    rows = []
    for name, field in kind.model_fields.items():
        choices = [
            str(choice) for choice in get_args(field.annotation) if isinstance(choice, str | int)
        ]
        about = f"{field.description} ({' or '.join(choices)})" if choices else field.description
        default = (defaults or {}).get(name, field.default)
        rows.append({"name": prefix + name, "default": default, "about": about})
    return rows


def parameters(model: Model) -> Rows:
    """The model's own first, then those of obstacles, then those that every model has."""
    shared = WorldParams.model_fields, ObstacleParams.model_fields
    return sorted(_parameters(model.params), key=lambda row: [row["name"] in s for s in shared])


def policies(model: Model) -> Rows:
    rows = []
    for team in model.teams:
        rules = rules_for(model, team)
        for name, rule in rules.items():
            about = rule.doc if name == rule.name else f"the same as {rule.name}"
            rows.append({"team": team, "policy": name, "about": about})
    return rows


def rule_parameters(model: Model) -> Rows:
    """Each with its default in the first rule that has it."""
    rows: dict[str, dict[str, Any]] = {}
    for team in model.teams:
        for rule in rules_for(model, team).values():
            for row in _parameters(rule.params, f"{team}.", rule.defaults):
                rows.setdefault(row["name"], row)
    return list(rows.values())


def observations(model: Model) -> Rows:
    """At the default parameters. A run of slots such as `prey_0`, `prey_1` is shown once."""
    layouts: dict[Any, list[str]] = {}
    for team in model.teams:
        layouts.setdefault(tuple(model.fields(team, model.params())), []).append(team)
    rows: dict[Any, dict[str, Any]] = {}
    for fields, teams in layouts.items():
        start = 0
        for field in fields:
            name = re.sub(r"_\d+\.", "_k.", field.name)
            row = {
                "teams": teams,
                "field": name,
                "starts at": [],
                "size": field.size,
                "about": field.doc,
            }
            rows.setdefault((*teams, name), row)["starts at"].append(str(start))
            start += field.size
    return list(rows.values())


def goals(model: Model, metric: str) -> list[str]:
    """Such as `prey wants less`, for each team that `metric` scores."""
    return [f"{team} wants {r.wants}" for team, r in model.teams.items() if r.metric == metric]


def metrics(model: Model) -> Rows:
    return [
        {"metric": m.name, "about": m.doc, "scores": goals(model, m.name)} for m in model.metrics
    ]


TABLES: dict[str, Callable[[Model], Rows]] = {
    table.__name__: table
    for table in (parameters, policies, rule_parameters, observations, metrics)
}
