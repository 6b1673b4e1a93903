"""What a benchmark or a sweep found, in sentences."""

from collections.abc import Mapping, Sequence

import numpy as np

from swarm_agents.playing.evaluation import Metrics
from swarm_agents.playing.matchup import Matchup
from swarm_envs.engine.model import Model
from swarm_train.benchmarking.pairings import BASELINE, Design, Pairing, identity, samples
from swarm_train.common.descriptions import cut_off_note, listed, mean_of, quantity, with_limit
from swarm_train.common.scoring import sign
from swarm_train.common.statistics import mean_share_ended, metric_of
from swarm_train.common.verdict import Contender, Verdict

Played = Mapping[str, Metrics]
MOST_NAMED = 4


def headlines(design: Design, played: Played) -> list[str]:
    """One for each team with policies to compare, or else the range of the first metric.

    Then one for each team of which a policy does no better than `blind`.
    """
    model = design.model
    found = [
        _comparison(design, played, verdict)
        for verdict in verdicts(model, design.pairings, played).values()
    ] or [_range(model, design.pairings, played)]
    for team, pairings in design.blind.items():
        blind = pairings[0].labels[team]
        groups = _by_policy(design.pairings, team) | {blind: _by_policy(pairings, team)[blind]}
        if floor := _verdict(model, team, groups, played).matched_by(blind):
            figures = _figures(model, team, {blind: groups[blind]}, played)
            found.append(f"{floor} With it, {figures}.")
    return found


def verdicts(model: Model, pairings: Sequence[Pairing], played: Played) -> dict[str, Verdict]:
    """For each team that has policies to compare, on average over opponents and worlds."""
    return {
        team: _verdict(model, team, groups, played)
        for team in model.teams
        if len(groups := _by_policy(pairings, team)) > 1
    }


def _by_policy(pairings: Sequence[Pairing], team: str) -> dict[str, list[Matchup]]:
    """All that each of the team's policies played, by label. A lone one is joined by `scripted`."""
    groups: dict[str, list[Matchup]] = {}
    for pairing in pairings:
        groups.setdefault(pairing.labels[team], []).extend(pairing.matchups)
    baselines = [matchup for pairing in pairings for matchup in pairing.baselines.get(team, ())]
    return {BASELINE: baselines} | groups if baselines and len(groups) == 1 else groups


def _verdict(
    model: Model, team: str, groups: Mapping[str, Sequence[Matchup]], played: Played
) -> Verdict:
    role = model.teams[team]
    contenders = {
        label: Contender.of([(m.policies[team], played[identity(m)][role.metric]) for m in group])
        for label, group in groups.items()
    }
    metric = metric_of(model, role.metric)
    lows, highs = zip(*(metric.limits(m.params) for group in groups.values() for m in group))
    return Verdict(team, contenders, sign(role), (min(lows), max(highs)))


def _comparison(design: Design, played: Played, verdict: Verdict) -> str:
    team, pairings = verdict.team, design.pairings
    rivals = {tuple((t, label) for t, label in p.labels.items() if t != team) for p in pairings}
    worlds = {repr(pairing.varied) for pairing in pairings}
    counts = {"opponents": len(rivals), "worlds": len(worlds)}
    where = "".join(f" against the {label} {t}" for t, label in min(rivals) if len(rivals) == 1)
    if over := [f"{count} {what}" for what, count in counts.items() if count > 1]:
        where += f", on average over {listed(over)}"
    groups = _by_policy(pairings, team)
    named = {label: groups[label] for label in verdict.order[:MOST_NAMED]}
    figures = _figures(design.model, team, named, played)
    return " ".join([f"{verdict.opening()}{where}: {figures}.", *verdict.scope()])


def _figures(
    model: Model, team: str, groups: Mapping[str, Sequence[Matchup]], played: Played
) -> str:
    """Such as `the mean number of prey eaten is 4.7 for evade and 19.5 for scripted`."""
    name = model.teams[team].metric
    figures = []
    for label, own in _verdict(model, team, groups, played).contenders.items():
        results = ((played[identity(matchup)], matchup.params) for matchup in groups[label])
        ended = mean_share_ended(metric_of(model, name), results)
        text = quantity(model, name, own.scores.mean(), ended)
        figures.append(f"{text} for {label}" if len(groups) > 1 else text)
    worlds = (matchup.params for group in groups.values() for matchup in group)
    return f"{mean_of(model, name)} is {listed(figures)}{with_limit(model, name, worlds)}"


def _range(model: Model, pairings: Sequence[Pairing], played: Played) -> str:
    metric = model.metrics[0].name
    means = [samples(pairing.matchups, played)[metric].mean() for pairing in pairings]

    def figure(index: int, where: bool = True) -> str:
        matchups = pairings[index].matchups
        values = " and ".join(
            f"{key}={f'{value:.4g}' if isinstance(value, float) else value}"
            for key, value in pairings[index].varied.items()
        )
        note = cut_off_note(model, metric, samples(matchups, played), matchups[0].params)
        place = f" at {values}" if values and where else ""
        return quantity(model, metric, means[index]) + note + place

    subject = mean_of(model, metric).replace("the", "The", 1)
    if min(means) == max(means):
        return f"{subject} is {figure(0, where=False)}."
    return (
        f"{subject} ranges from {figure(int(np.argmin(means)))} to {figure(int(np.argmax(means)))}."
    )
