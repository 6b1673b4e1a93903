"""What a benchmark or a sweep found, in a sentence."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from swarm_agents.playing.evaluation import Metrics
from swarm_envs.engine.model import Model
from swarm_train.benchmarking.pairings import BASELINE, Design, Pairing, samples
from swarm_train.common.descriptions import listed, mean_of, quantity
from swarm_train.common.scoring import sign
from swarm_train.common.statistics import interval

Scores = Mapping[str, NDArray[np.float64]]  # by label, one for each episode
_MOST_NAMED = 4


def headlines(design: Design, played: Mapping[str, Metrics]) -> list[str]:
    """One for each team that has policies to compare; otherwise the range of the first metric."""
    compared = {team: _scores(design, played, team) for team in design.model.teams}
    return [
        _comparison(design, team, scores) for team, scores in compared.items() if len(scores) > 1
    ] or [_range(design.model, design.pairings, played)]


def verdict(team: str, gains: Scores) -> tuple[str, list[str]]:
    """Who is best, and the first few labels in order. More is better in `gains`."""
    order = sorted(gains, key=lambda label: -gains[label].mean())
    best, second = order[:2]
    if interval(gains[best] - gains[second])[0] > 0:
        return f"As {team}, {best} does best", order[:_MOST_NAMED]
    return f"As {team}, {best} and {second} are too close to call", order[:_MOST_NAMED]


def _scores(design: Design, played: Mapping[str, Metrics], team: str) -> Scores:
    """The team's metric for each of its policies, averaged over opponents and worlds."""
    metric = design.model.teams[team].metric
    groups: dict[str, list[NDArray[np.float64]]] = {}
    alone = len({pairing.labels[team] for pairing in design.pairings}) == 1
    for pairing in design.pairings:
        players = {pairing.labels[team]: pairing.matchups}
        if alone and team in pairing.baselines:
            players.setdefault(BASELINE, pairing.baselines[team])
        for label, matchups in players.items():
            groups.setdefault(label, []).append(samples(matchups, played)[metric].mean(axis=0))
    return {label: np.mean(values, axis=0) for label, values in groups.items()}


def _comparison(design: Design, team: str, scores: Scores) -> str:
    model, pairings = design.model, design.pairings
    role = model.teams[team]
    lead, order = verdict(team, {label: sign(role) * own for label, own in scores.items()})
    figures = (f"{quantity(model, role.metric, scores[name].mean())} for {name}" for name in order)
    rivals = {tuple((t, label) for t, label in p.labels.items() if t != team) for p in pairings}
    worlds = {repr(pairing.varied) for pairing in pairings}
    counts = {"opponents": len(rivals), "worlds": len(worlds)}
    where = "".join(f" against the {label} {t}" for t, label in min(rivals) if len(rivals) == 1)
    if over := [f"{count} {what}" for what, count in counts.items() if count > 1]:
        where += f", on average over {listed(over)}"
    return f"{lead}{where}: {mean_of(model, role.metric)} is {listed(figures)}."


def _range(model: Model, pairings: Sequence[Pairing], played: Mapping[str, Metrics]) -> str:
    metric = model.metrics[0].name
    means = [samples(pairing.matchups, played)[metric].mean() for pairing in pairings]
    low, high = (
        quantity(model, metric, means[index])
        + "".join(
            f"{' and' if n else ' at'} {key}={f'{value:.4g}' if isinstance(value, float) else value}"
            for n, (key, value) in enumerate(pairings[index].varied.items())
        )
        for index in (int(np.argmin(means)), int(np.argmax(means)))
    )
    subject = mean_of(model, metric).replace("the", "The", 1)
    if min(means) == max(means):
        return f"{subject} is {quantity(model, metric, means[0])}."
    return f"{subject} ranges from {low} to {high}."
