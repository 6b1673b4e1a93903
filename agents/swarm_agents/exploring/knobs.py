"""What a control needs to know of a declared parameter."""

import math
from dataclasses import dataclass
from typing import Any, Literal, get_args, get_origin

import numpy as np
from pydantic.fields import FieldInfo

from swarm_agents.policies.mixed import MixedPolicy
from swarm_agents.policies.policy import Policy
from swarm_agents.policies.scripted import RulePolicy
from swarm_envs.engine.arena import ObstacleParams
from swarm_envs.engine.params import ListingParams, WorldParams

_SIGNS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}
_DECADE = 1, 1.2, 1.4, 1.6, 1.8, 2, 2.2, 2.5, 2.8, 3, 3.5, 4, 4.5, 5, 5.5, 6, 7, 8, 9
# A slider with no nearer limit runs from its default over this, to its default times this.
_REACH = 12


@dataclass(frozen=True)
class Knob:
    """The parameter `name`, its declaration `field`, and its `default` in this world or rule."""

    name: str
    field: FieldInfo
    default: Any

    @property
    def choices(self) -> list[Any]:
        """Every value of a switch or a choice. A number or a text has none."""
        kind = self.field.annotation
        if get_origin(kind) is Literal:
            return list(get_args(kind))
        return [False, True] if kind is bool else []

    @property
    def stops(self) -> list[Any]:
        """Round values for a number's slider: evenly spaced in a narrow range, else by ratio."""
        if self.choices or not isinstance(self.default, int | float):
            return []
        low = self._limits.get("ge", self._limits.get("gt", -math.inf))
        high = self._limits.get("le", self._limits.get("lt", math.inf))
        whole = int in (self.field.annotation, *get_args(self.field.annotation))
        size = abs(self.default) or (2 if whole else 1)
        if low < 0 or high - low <= _REACH * size:
            ends = max(low, -4 * size), high if math.isfinite(high) else 4 * size
            values = _even(*ends)
        else:
            values = [0, *_by_ratio(size / (_REACH if self.default else 100), size * _REACH)]
        rounded = {round(value) if whole else float(f"{value:.4g}") for value in values}
        return sorted({*filter(self._allows, rounded), self.default})

    @property
    def about(self) -> str:
        """Its description, default and limits, in a line."""
        limits = " and ".join(f"{_SIGNS[key]}\xa0{spelt(at)}" for key, at in self._limits.items())
        description = self.field.description or self.name
        return f"{description}. Default\xa0{spelt(self.default)}{limits and '; '}{limits}."

    @property
    def _limits(self) -> dict[str, float]:
        declared = self.field.metadata
        return {key: getattr(one, key) for key in _SIGNS for one in declared if hasattr(one, key)}

    def _allows(self, value: float) -> bool:
        limits = {"ge": -math.inf, "gt": -math.inf, "le": math.inf, "lt": math.inf} | self._limits
        return limits["ge"] <= value <= limits["le"] and limits["gt"] < value < limits["lt"]


def world_knobs(kind: type[WorldParams]) -> list[Knob]:
    """The model's own parameters, and then those that it shares with other models."""
    shared = {*ListingParams.model_fields, *ObstacleParams.model_fields} - {"max_cycles"}
    knobs = [Knob(name, field, field.default) for name, field in kind.model_fields.items()]
    return sorted(knobs, key=lambda knob: (knob.name in shared, knob.name == "max_cycles"))


def rule_knobs(policy: Policy) -> list[Knob]:
    """Those of the rule that `policy` follows, or of each rule in a mixed team."""
    if isinstance(policy, MixedPolicy):
        named = {knob.name: knob for part, _ in policy.parts for knob in rule_knobs(part)}
        return list(named.values())
    if not isinstance(policy, RulePolicy):
        return []
    rule = policy.rule
    fields = rule.params.model_fields.items()
    return [Knob(name, field, rule.defaults.get(name, field.default)) for name, field in fields]


def spelt(value: Any) -> str:
    """As `--set` reads it, to six figures."""
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _even(low: float, high: float) -> list[float]:
    """From 20 to 100 multiples of a round step."""
    step = 10.0 ** math.floor(math.log10((high - low) / 10 or 1))
    step /= 2 if (high - low) / step <= 50 else 1
    return list(step * np.arange(math.ceil(low / step), math.floor(high / step + 1e-9) + 1))


def _by_ratio(low: float, high: float) -> list[float]:
    powers = range(math.floor(math.log10(low)), math.floor(math.log10(high)) + 1)
    values = (digits * 10.0**power for power in powers for digits in _DECADE)
    return [value for value in values if low <= value <= high]
