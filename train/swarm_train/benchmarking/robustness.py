"""Whether a verdict survives a finer time step, a reaction delay and other group sizes."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from swarm_envs.engine.model import Model
from swarm_envs.engine.params import WorldParams
from swarm_train.common.descriptions import listed
from swarm_train.common.verdict import Verdict

_FINER = 4
_DELAY_SECONDS = 0.5
_DELAY_TICKS = 5  # in an env whose ticks have no length


def changes_to_try(model: Model, params: WorldParams) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each change of `params` under which a comparison is repeated, after its name."""
    fields = model.params.model_fields
    if "dt" in fields:
        yield "a quarter of the time step", _finer(params)
    if "delay" in fields:
        ticks = max(1, round(_DELAY_SECONDS / params["dt"])) if "dt" in fields else _DELAY_TICKS
        yield "a reaction delay", {"delay": params["delay"] + ticks}
    for team in model.teams:
        if key := _counter(params, team):
            if params[key] > 1:
                yield f"a smaller {team} team", {key: (params[key] + 1) // 2}
            yield f"a larger {team} team", {key: 2 * params[key]}


def _finer(params: WorldParams) -> dict[str, Any]:
    """The same world in shorter ticks. A parameter's description says whether it counts in them."""
    changes = {}
    for name, field in type(params).model_fields.items():
        about = field.description or ""
        if name == "dt" or about.startswith("radians in a tick"):
            changes[name] = params[name] / _FINER
        elif params[name] and (name in ("max_cycles", "delay") or about.startswith("ticks ")):
            changes[name] = params[name] * _FINER
    return changes


def _counter(params: WorldParams, team: str) -> str | None:
    """The parameter that sets the size of `team` alone, unless that is fixed or 0."""
    sizes = params.population()
    for name, value in params:
        if sizes[team] and type(value) is int:
            doubled = params.model_copy(update={name: 2 * value})
            if doubled.population() == sizes | {team: 2 * sizes[team]}:
                return name
    return None


def ranking(verdict: Verdict) -> str:
    """Such as `a > b ~ c`, where ~ joins two that the evidence does not tell apart."""
    steps = itertools.pairwise(verdict.order)
    return verdict.order[0] + "".join(
        f" {'>' if verdict.beats(a, b) else '~'} {b}" for a, b in steps
    )


def reversals(usual: Verdict, changed: Verdict) -> list[tuple[str, str]]:
    """Each (winner, loser) of the `usual` world whose places are swapped in the `changed` one."""
    return [(winner, loser) for winner, loser in _wins(usual) if changed.beats(loser, winner)]


def _lost_leads(usual: Verdict, changed: Verdict) -> list[tuple[str, str]]:
    """Each (winner, loser) of the `usual` world that are too close to call in the `changed` one."""
    return [
        pair for pair in _wins(usual) if not (changed.beats(*pair) or changed.beats(*pair[::-1]))
    ]


def _wins(verdict: Verdict) -> list[tuple[str, str]]:
    return [pair for pair in itertools.combinations(verdict.order, 2) if verdict.beats(*pair)]


def finding(usual: Verdict, changed: Mapping[str, Verdict]) -> str:
    """Where the order changes, among the verdicts that are `changed` by each named condition."""
    if not _wins(usual):
        return f"As {usual.team}, no policy is shown to beat another, so there is no order to test."
    sentences = []
    for condition, verdict in changed.items():
        clauses = _clauses("beats", [pair[::-1] for pair in reversals(usual, verdict)])
        clauses += _clauses("no longer clearly beats", _lost_leads(usual, verdict))
        sentences += [f"With {condition}, {'; '.join(clauses)}."] if clauses else []
    if not sentences:
        return f"As {usual.team}, the order holds with {listed(changed)}."
    swapped = any(reversals(usual, verdict) for verdict in changed.values())
    opening = "the order changes" if swapped else "not every lead lasts"
    return " ".join([f"As {usual.team}, {opening}.", *sentences])


def _clauses(verb: str, pairs: Sequence[tuple[str, str]]) -> list[str]:
    """Such as `a beats b and c`, for each policy that is first in any of `pairs`."""
    subjects = dict.fromkeys(first for first, _ in pairs)
    return [f"{s} {verb} {listed(b for a, b in pairs if a == s)}" for s in subjects]
