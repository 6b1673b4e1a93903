"""Hyperparameters. Each takes effect or is refused by name."""

import inspect
import math
import re
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, get_args, get_origin

from swarm_agents.policies import modules
from swarm_agents.policies.network import ACTIVATIONS
from swarm_envs.engine.registry import import_users_module
from swarm_envs.errors import UsageError, call_users, unknown, whole_number
from swarm_envs.jit.fingerprint import fingerprint
from swarm_train.common.arguments import named
from swarm_train.training import require_libraries
from swarm_train.training.recipe import Options

# What the trainer sets itself, or what would let dead agents' rows in or prevent an export.
_RESERVED = re.compile(
    r"_.*|policy|env|seed|device|verbose|tensorboard_log|policy_kwargs|lr_schedule|.*_space"
    r"|.*_buffer_.*|optimize_memory_usage|features_extractor_.*|normalize_images|action_noise"
)
_SIGNED = {"log_std_init", "target_entropy", "gradient_steps", "sde_sample_freq"}
_FRACTIONS = re.compile(r"gamma|gae_lambda|tau|exploration_.*")
_LEAST = {"learning_starts": 0, "batch_size": 2, "popsize": 4}
_MOST = {"lstm_hidden_size": 2048, "n_lstm_layers": 16, "n_critics": 100}
_MOST |= {"n_epochs": 10_000, "gradient_steps": 10_000}
_MOST_LAYERS, _MOST_WIDTH = 100, 2048
_ABOVE_ZERO = {"exploration_fraction", "clip_range_vf", "max_grad_norm"}
# The words that SB3 takes in place of a number. After auto_ comes a first value above 0.
_AUTO = {"ent_coef": r"auto(_(?=[.0]*[1-9])\d*\.?\d+(e-?\d+)?)?", "target_entropy": "auto"}
_OF_SDE = "sde_sample_freq", "use_sde_at_warmup", "use_expln", "clip_mean", "full_std"
_CMA = {"net_arch": list, "activation_fn": str, "popsize": int, "sigma": float}
_OURS_IN_CMA = "interval", "rows", "discrete", "shared", "validations", "validation_episodes"


@dataclass(frozen=True)
class Hyper:
    """Arguments for an `algorithm`, and for its `policy`. `ours` names the options that it heeds.

    `network` is the class of a user's module, which comes before the policy's layers.
    """

    ours: tuple[str, ...]
    algorithm: dict[str, Any]
    policy: dict[str, Any]
    network: type | None = None

    def described(self, options: Options) -> dict[str, Any]:
        """As JSON, with those of our `options`. A class or a schedule has a name and a digest."""
        values = options.model_dump(include=set(self.ours)) | self.algorithm | self.policy
        plain = {key: _plain(value) for key, value in values.items()}
        named_alone = (
            key for key in values if key != "activation_fn" or plain[key] not in ACTIVATIONS
        )
        code = {key: fingerprint(values[key]) for key in named_alone if plain[key] != values[key]}
        if self.network:
            plain["network"] = modules.name_of(self.network)
            code["network"] = fingerprint(self.network)
        return plain | ({"code": code} if code else {})


def parse_hyper(
    name: str, recipe: Mapping[str, Any], given: Mapping[str, Any]
) -> tuple[Options, Hyper]:
    """The `recipe`'s values for the algorithm `name`, with those `given`. Text is read as TOML."""
    network = _network(name, given["network"]) if "network" in given else None
    given = {key: _read(key, value) for key, value in given.items() if key != "network"}
    if network and given.setdefault("normalise_observations", False):
        raise UsageError(
            "A network of your own gets raw observations, so it cannot normalise them."
        )
    given |= named("policy_kwargs", given.pop("policy_kwargs", None))
    values = {**recipe, **given}
    options = Options.parse(
        {key: values.pop(key) for key in Options.model_fields if key in values}, "hyperparameter"
    )
    outer, inner = (_CMA, {}) if name == "cma" else _sb3_arguments(name)
    hyper = Hyper(_OURS_IN_CMA if name == "cma" else tuple(Options.model_fields), {}, {}, network)
    for key in given:
        if key not in (known := [*hyper.ours, *outer | inner]):
            raise unknown(f"{name} hyperparameter", key, [*known, "network"])
    for group, kinds in ((hyper.policy, inner), (hyper.algorithm, outer)):
        group |= {
            key: _checked(name, key, values[key], kinds[key]) for key in kinds if key in values
        }
    if name in ("sac", "td3", "dqn") and options.discrete != (name == "dqn"):
        raise UsageError(f"{name} needs discrete={str(name == 'dqn').lower()}.")
    if values.get("shared_lstm") and values.get("enable_critic_lstm", True):
        raise UsageError("shared_lstm=true needs enable_critic_lstm=false.")
    if values.get("gradient_steps") == 0:
        raise UsageError("gradient_steps=0 would learn nothing. Give -1 for one step for each row.")
    for key, condition in _idle(name, options, values).items():
        if key in given and given[key] != recipe.get(key):
            raise UsageError(f"{key} has an effect only {condition}.")
    return options, hyper


def _network(algorithm: str, given: Any) -> type:
    """The class that is `given`, or that `module:Class` names."""
    if algorithm not in ("ppo", "mappo"):
        raise UsageError(f"network has an effect only in ppo and mappo, not in {algorithm}.")
    require_libraries()
    kind = given
    if isinstance(given, str) and ":" in given:
        home, _, name = given.strip().partition(":")
        module = call_users(f"Importing the network {given}", import_users_module, home)
        if (kind := getattr(module, name, None)) is None:
            classes = (name for name, value in vars(module).items() if modules.is_module(value))
            raise unknown(f"network in {home}:", name, classes)
    if not modules.is_module(kind):
        raise UsageError(
            f"network must be a torch.nn.Module's class, or module:Class, not {given!r}."
        )
    return kind  # type: ignore[no-any-return]


def _sb3_arguments(name: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """The type of each argument of an algorithm, and of each further one of its policy."""
    require_libraries()
    from stable_baselines3.common.policies import ActorCriticPolicy

    from swarm_train.training import algorithms, ppo

    def arguments(kind: type) -> dict[str, Any]:
        parameters = inspect.signature(kind).parameters
        return {key: p.annotation for key, p in parameters.items() if not _RESERVED.fullmatch(key)}

    if kind := algorithms.CLASSES.get(name):
        outer, inner = arguments(kind), arguments(kind.policy_aliases[kind.policy_name])
    else:
        outer, inner = arguments(ppo.Arguments), arguments(ActorCriticPolicy)
    inner = {key: value for key, value in inner.items() if key not in outer}
    if "buffer_size" in outer:
        del outer["n_steps"]  # SB3's n-step returns need each row's steps to be stored in order
    return outer, inner


def _idle(name: str, options: Options, values: Mapping[str, Any]) -> dict[str, str]:
    """The keys that would change nothing here, and when each does."""
    idle: dict[str, str] = {}
    if not values.get("use_sde"):
        idle |= dict.fromkeys([*_OF_SDE, *["log_std_init"] * (name == "sac")], "with use_sde=true")
    if options.discrete:
        idle["log_std_init"] = "with discrete=false"
    if name not in ("sac", "td3"):
        idle["action_noise"] = "in sac and td3"
    if name not in ("ppo", "mappo", "cma") and not options.shared:
        idle["shared"] = "in ppo, mappo and cma"
    if not isinstance(values.get("ent_coef"), str):
        idle["target_entropy"] = "with ent_coef=auto"
    if values.get("target_policy_noise") == 0:
        idle["target_noise_clip"] = "if target_policy_noise is above 0"
    if name == "dqn" and options.critic_steps:
        idle["critic_steps"] = "where the critic is a network of its own, which dqn's is not"
    if callable(values.get("learning_rate")):
        idle["final_learning_rate"] = "if learning_rate is a number"
    return idle


def _read(key: str, value: Any) -> Any:
    if not isinstance(value, str):
        return value
    text = value.strip().lower()
    if key == "net_arch" and text[:1].isdigit():
        text = f"[{text}]"
    for reader in (lambda: tomllib.loads(f"value = {text}")["value"], lambda: float(text)):
        try:
            return reader()
        except ValueError:
            continue
    return None if text == "none" else text


def _checked(name: str, key: str, value: Any, annotation: Any) -> Any:
    """`value` as the type that the `annotation` of `key` asks for."""
    union = () if get_origin(annotation) in (type, dict) else get_args(annotation)
    kinds = {get_origin(kind) or kind for kind in union or [annotation]}
    if key == "net_arch":
        return _widths(name, value)
    if key == "activation_fn" and not (isinstance(value, type) and type in kinds):
        if str(value) not in ACTIVATIONS:
            raise unknown("activation_fn", value, ACTIVATIONS)
        return value
    plain = (kind for kind in kinds & {type(None), bool, dict, type, Callable})
    if isinstance(value, tuple(plain)) or (str in kinds and re.fullmatch(_AUTO[key], str(value))):
        return value
    if int in kinds:
        least = -1 if key in _SIGNED else _LEAST.get(key, 1)
        return whole_number(key, value, least, _MOST.get(key, 10**9))
    if float not in kinds:
        wanted = "true or false" if bool in kinds else "a dict" if dict in kinds else "a class"
        raise UsageError(f"{key} must be {wanted}, not {value!r}.")
    low, high = -math.inf if key in _SIGNED else 0, 1 if _FRACTIONS.fullmatch(key) else math.inf
    number = isinstance(value, int | float) and not isinstance(value, bool)
    if not (number and math.isfinite(value) and low <= value <= high):
        comma = " Write decimals with a point." if "," in str(value) else ""
        auto = "auto or " if str in kinds else ""
        raise UsageError(
            f"{key} must be {auto}a number from {low} to {high}, not {value!r}.{comma}"
        )
    if value == 0 and key in _ABOVE_ZERO:
        raise UsageError(f"{key} must be above 0.")
    return float(value)


def _widths(name: str, value: Any, whole: bool = True) -> Any:
    if isinstance(value, dict) and whole and name not in ("dqn", "cma"):
        critic = "qf" if name in ("sac", "td3") else "vf"
        if value.keys() != {"pi", critic}:
            given = ", ".join(map(str, value))
            raise UsageError(f"{name}'s net_arch has the parts pi and {critic}, not {given}.")
        return {part: _widths(name, widths, False) for part, widths in value.items()}
    if not isinstance(value, list | tuple):
        raise UsageError(f"net_arch lists the widths of layers, as in 64,64, not {value!r}.")
    if len(value) > _MOST_LAYERS:
        raise UsageError(f"net_arch has {len(value):,} layers, and the limit is {_MOST_LAYERS}.")
    return [whole_number("A width in net_arch", width, 1, _MOST_WIDTH) for width in value]


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if value is None or isinstance(value, str | int | float):
        return value
    name = getattr(value, "__name__", type(value).__name__)
    return {known.replace("_", ""): known for known in ACTIVATIONS}.get(name.lower(), name)
