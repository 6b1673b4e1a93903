"""Hyperparameters, checked against the signatures of SB3's algorithm and policy."""

import inspect
import math
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from swarm_envs.errors import UsageError, unknown, whole_number
from swarm_train.training.algorithms import CLASSES
from swarm_train.training.layers import ACTIVATIONS
from swarm_train.training.recipe import Options

# What the trainer sets itself, or what would let dead agents' rows in or prevent an export.
_RESERVED = re.compile(
    r"_.*|policy|env|seed|device|verbose|tensorboard_log|policy_kwargs|lr_schedule|.*_space"
    r"|.*_buffer_.*|optimize_memory_usage|features_extractor_.*|normalize_images|action_noise"
)
_SIGNED = {"log_std_init", "target_entropy", "gradient_steps", "sde_sample_freq"}
_FRACTIONS = re.compile(r"gamma|gae_lambda|tau|exploration_.*")


@dataclass(frozen=True)
class Hyper:
    algorithm: dict[str, Any]
    policy: dict[str, Any]

    def described(self) -> dict[str, Any]:
        """As JSON: a class or a schedule goes by its name."""
        return {key: _plain(value) for key, value in {**self.algorithm, **self.policy}.items()}


def parse_hyper(name: str, given: Mapping[str, Any]) -> tuple[Options, Hyper]:
    """Sort flat keys into ours, the algorithm's and the policy's. Text is read as TOML."""
    values = {key: _read(key, value) for key, value in given.items()}
    values |= values.pop("policy_kwargs", {})
    ours = {key: values.pop(key) for key in Options.model_fields}
    options, kind = Options.parse(ours, "hyperparameter"), CLASSES[name]
    outer, inner = _defaults(kind), _defaults(kind.policy_aliases[kind.policy_name])
    if "buffer_size" in outer:
        del outer["n_steps"]  # SB3's n-step returns need each row's steps to be stored in order
    elif options.action_noise:
        raise UsageError(f"action_noise is for sac and td3; {name} has log_std_init.")
    if name in ("sac", "td3", "dqn") and options.discrete != (name == "dqn"):
        raise UsageError(f"{name} needs discrete={str(name == 'dqn').lower()}.")
    hyper = Hyper({}, {})
    for key, value in values.items():
        if key not in outer | inner:
            raise unknown(f"{name} hyperparameter", key, [*ours, *outer | inner])
        group = hyper.algorithm if key in outer else hyper.policy
        group[key] = _checked(key, value, (inner | outer)[key])
    return options, hyper


def _defaults(kind: type) -> dict[str, Any]:
    parameters = inspect.signature(kind).parameters
    return {key: p.default for key, p in parameters.items() if not _RESERVED.fullmatch(key)}


def _read(key: str, value: Any) -> Any:
    if not isinstance(value, str):
        return value.item() if isinstance(value, np.generic) else value
    text = value.strip().lower()
    if key == "net_arch" and text[:1].isdigit():
        text = f"[{text}]"
    for reader in (lambda: tomllib.loads(f"value = {text}")["value"], lambda: float(text)):
        try:
            return reader()
        except ValueError:
            continue
    return None if text == "none" else text


def _checked(key: str, value: Any, default: Any) -> Any:
    if key == "activation_fn" and isinstance(value, str):
        if value not in ACTIVATIONS:
            raise unknown("activation_fn", value, ACTIVATIONS)
        return ACTIVATIONS[value]
    if key == "net_arch":
        return _widths(value)
    if callable(value) or (value is None and default is None):
        return value
    if isinstance(default, bool):
        if not isinstance(value, bool):
            raise UsageError(f"{key} must be true or false, not {value!r}.")
        return value
    if isinstance(default, int) and key != "max_grad_norm":
        least = -1 if key in _SIGNED else {"learning_starts": 0, "batch_size": 2}.get(key, 1)
        return whole_number(key, value, least, 10**9)
    if key.endswith("_kwargs") or (default == "auto" and str(value).startswith("auto")):
        return value
    low, high = -math.inf if key in _SIGNED else 0, 1 if _FRACTIONS.fullmatch(key) else math.inf
    number = isinstance(value, int | float) and not isinstance(value, bool)
    if not (number and math.isfinite(value) and low <= value <= high):
        comma = " Write decimals with a point." if "," in str(value) else ""
        raise UsageError(f"{key} must be a number from {low} to {high}, not {value!r}.{comma}")
    return float(value)


def _widths(value: Any) -> Any:
    if isinstance(value, dict):
        return {part: _widths(widths) for part, widths in value.items()}
    if not isinstance(value, list | tuple):
        raise UsageError(f"net_arch lists the widths of layers, as in 64,64, not {value!r}.")
    return [whole_number("A width in net_arch", width, 1, 2048) for width in value]


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if value is None or isinstance(value, str | int | float):
        return value
    names = {kind: name for name, kind in ACTIVATIONS.items()}
    name = getattr(value, "__name__", type(value).__name__)
    return names.get(value, name) if isinstance(value, type) else name
