"""Envs, metrics and policies in words, for a reader who has only the report."""

import textwrap
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import pandas as pd

from swarm_agents.playing.blind import BlindPolicy
from swarm_agents.playing.evaluation import Metrics
from swarm_agents.policies.formula import FormulaPolicy
from swarm_agents.policies.learned import LearnedPolicy
from swarm_agents.policies.mixed import MixedPolicy
from swarm_agents.policies.policy import Policy
from swarm_agents.policies.population import LAYER, PopulationPolicy
from swarm_agents.policies.scripted import RulePolicy
from swarm_agents.rules import RANDOM, rules_for
from swarm_envs.engine.model import Metric, Model
from swarm_envs.engine.params import WorldParams
from swarm_envs.engine.variant import Variant
from swarm_train.common.catalogue import goals
from swarm_train.common.statistics import metric_of, number, percentage, share_ended, with_unit
from swarm_train.common.tables import text_table

_TIMES = "seconds", "ticks"


def title(model: Model) -> str:
    """Such as `chase: Slow chasers corner a faster escaper`."""
    return f"{model.name}: {model.summary}"


def changes(model: Model) -> list[str]:
    """A paragraph on what `model` changes in its base env, if it is a variant."""
    if not isinstance(model, Variant):
        return []
    own, usual = model.changes, model.base.params()
    found = [f"sets {key} to {value}" for key, value in model.params() if value != usual[key]]
    for phrase, teams in (
        ("replaces the reward of", own.reward),
        ("adds to the reward of", own.add_reward),
        ("changes the speed of", own.speed),
        ("removes some of", own.remove),
    ):
        found += [f"{phrase} the {team} team" for team in teams]
    for phrase, by_team in (
        ("hides {} from", own.drop_fields),
        ("shows {} to", own.add_fields),
        ("gives the trait {} to", own.traits),
        ("gives the signal {} to", own.add_actions),
    ):
        found += [f"{phrase.format(listed(n))} the {t} team" for t, n in by_team.items() if n]
    found += ["chooses where the animals start"] * bool(own.starts)
    found += [f"measures {listed(own.metrics)}"] if own.metrics else []
    text = f"{model.name} is a variant of {model.base.name}. It {'; '.join(found) or 'is alike'}."
    if any(own.drop_fields.values()):
        text += " A documented rule reads the world itself, and so still senses what is hidden."
    return [text]


def meaning(model: Model, name: str) -> str:
    """What the metric `name` measures."""
    text = metric_of(model, name).doc.rstrip(".")
    return text.replace("(second half)", "(over an episode's second half)").replace("`", "")


def axis_label(model: Model, name: str, worlds: Iterable[WorldParams] = ()) -> str:
    """Such as `time to the last capture (s)`, with any limit in `worlds`, in lines that fit a plot."""
    text = mean_of(model, name).removeprefix("the ").removeprefix("mean ")
    unit = "" if _is_count(model, name) else metric_of(model, name).unit
    text = f"{text} ({unit})" if unit else text
    return textwrap.fill(text + with_limit(model, name, worlds), 36)


def mean_of(model: Model, name: str) -> str:
    """A metric's mean as a sentence's subject, such as `the mean number of prey eaten`."""
    text = meaning(model, name).removesuffix(", else the limit")
    first, _, rest = text.partition(" ")
    if text.startswith("1 if ") and metric_of(model, name).yes_or_no:
        return f"the share of episodes in which {text.removeprefix('1 if ')}"
    if first in _TIMES:
        return f"the mean time {rest}"
    if _is_count(model, name):
        return f"the mean number of {text}"
    return f"the mean {name.replace('_', ' ')}"


def quantity(model: Model, name: str, value: float, ended: float | None = None) -> str:
    """A `value` to follow `mean_of`, such as `91.1 s`, or `62%` for a share of episodes.

    Given the share that `ended` before the limit, it is such as `91.1 s (98% caught)`.
    """
    metric = metric_of(model, name)
    if metric.yes_or_no:
        return percentage(value)
    unit = "" if _is_count(model, name) else metric.unit.replace("1/", "per unit of ")
    text = f"{number(value)} {unit}".rstrip()
    return text if ended is None else f"{text} ({percentage(ended)} {metric.cut_off})"


def with_limit(model: Model, name: str, worlds: Iterable[WorldParams]) -> str:
    """Such as `, with a limit of 300 s`, or nothing if no limit cuts `name` off in `worlds`."""
    metric = metric_of(model, name)
    if not (limits := {metric.limits(params)[1] for params in worlds if metric.cut_off}):
        return ""
    span = f"limits from {min(limits):g} to" if len(limits) > 1 else "a limit of"
    return f", with {span} {max(limits):g} {metric.unit}".rstrip()


def cut_off(metric: Metric, share: float, params: WorldParams) -> str:
    """What goes beside a time that a limit cuts off, as in `98% caught before the limit of 300 s`."""
    limit = f"{metric.limits(params)[1]:g} {metric.unit}".rstrip()
    return f"{percentage(share)} {metric.cut_off} before the limit of {limit}"


def cut_off_note(model: Model, name: str, metrics: Metrics, params: WorldParams) -> str:
    """Such as ` (98% caught before the limit of 300 s)`, or nothing if no limit cuts `name` off."""
    metric = metric_of(model, name)
    if not metric.cut_off:
        return ""
    return f" ({cut_off(metric, float(share_ended(metric, metrics, params).mean()), params)})"


def listed(items: Iterable[str]) -> str:
    """Such as `a, b and c`."""
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last


def _is_count(model: Model, name: str) -> bool:
    """Whether the metric's meaning opens with its unit, as `prey eaten` does."""
    first = meaning(model, name).partition(" ")[0]
    return first == metric_of(model, name).unit and first not in _TIMES


def metric_table(model: Model) -> pd.DataFrame:
    """What each metric means, and which team it scores."""
    rows = [
        [with_unit(model, m.name), meaning(model, m.name), "; ".join(goals(model, m.name))]
        for m in model.metrics
    ]
    return text_table(rows, ["metric", "meaning", "goal"], "What is measured in each episode")


def policy_table(
    policies: Iterable[tuple[str, Policy]], varied: Collection[str] = ()
) -> pd.DataFrame:
    """What each `(label, policy)` is. The `TEAM.KEY`s in `varied` have no one value to show."""
    first: dict[tuple[str, str], Policy] = {}
    for label, policy in policies:
        first.setdefault((policy.team, label), policy)
    rows = [[team, label, described(policy, varied)] for (team, label), policy in first.items()]
    return text_table(
        sorted(rows, key=lambda row: row[0]), ["team", "policy", "what it is"], "Who plays"
    )


def described(policy: Policy, varied: Collection[str] = ()) -> str:
    """What `policy` is and where it comes from, in a sentence or two."""
    if isinstance(policy, RulePolicy):
        return _rule(policy) + _changed_values(policy, varied)
    if isinstance(policy, LearnedPolicy):
        return _network(policy.about.training)
    if isinstance(policy, MixedPolicy):
        parts = (f"{count or 'The rest'}: {described(p, varied)}" for p, count in policy.parts)
        return f"A mixed team. {' '.join(parts)}"
    if isinstance(policy, PopulationPolicy):
        genes = {
            "network" if key.startswith(LAYER) else key.split("/")[-1] for key in policy.genomes
        }
        return f"{policy.size:,} evolved animals, each with its own {listed(sorted(genes))}."
    if isinstance(policy, FormulaPolicy):
        return f"A formula of {len(policy.formula.terms)} terms, distilled from another policy."
    if isinstance(policy, BlindPolicy):
        return (
            "The floor: it reads no observation, and holds the one action that did best in this "
            "world against scripted opponents, on other episodes."
        )
    return "Your own function or model."


def _rule(policy: RulePolicy) -> str:
    rule = policy.rule
    doc = rule.doc.rstrip(".").replace("`", "")
    if rule is RANDOM:
        return "A control: a new random action at every tick."
    if rule.module:
        return f"Your own rule, {rule.name}: {doc}."
    if rule != rules_for(policy.model, policy.team).get("scripted"):
        return f"An alternative to scripted: {doc}."
    return f"The rule of {rule.source}: {doc}." if rule.source else f"The env's own rule: {doc}."


def _changed_values(policy: RulePolicy, varied: Collection[str]) -> str:
    usual = policy.rule.params.parse(policy.rule.defaults)
    skipped = {key.lower() for key in varied}
    changed = ", ".join(
        f"{name} {number(value) if isinstance(value, float) else value}"
        for name, value in policy.params
        if value != getattr(usual, name) and f"{policy.team}.{name}".lower() not in skipped
    )
    tuned = policy.spec.split()[:1] == ["tuned"]
    return changed and f" {'Tuned to score better' if tuned else 'With other values'}: {changed}."


def _network(training: Mapping[str, Any]) -> str:
    """A file may come from anywhere, so no key is relied on."""
    text = "A neural network"
    if algorithm := training.get("algorithm"):
        text += f" ({algorithm})"
    if isinstance(steps := training.get("steps"), int):
        text += f", trained for {steps:,} decisions"
    if isinstance(start := training.get("start"), dict) and "spec" in start:
        text += f", starting from a copy of {start['spec']}"
    return f"{text}."
