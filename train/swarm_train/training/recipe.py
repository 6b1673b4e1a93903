"""How to train a team: `recipes/defaults.toml`, then the team's table, then the user's changes."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from swarm_envs.engine.model import Model
from swarm_envs.engine.params import BaseParams, added_param, param
from swarm_envs.errors import unknown

ALGORITHMS = "ppo", "mappo", "sac", "td3", "dqn", "recurrent_ppo", "cma"
RECIPES = Path(__file__).parent / "recipes"


class Options(BaseParams):
    """The hyperparameters that are ours, not SB3's. Their defaults are in defaults.toml."""

    interval: int = param(..., "ticks for which an action is held", ge=1)
    rows: int = param(..., "about how many agents learn at once", ge=1, le=1_000_000)
    discrete: bool = param(..., "choose among numbered moves")
    shared: bool = added_param(True, "one network for the team, and not one for each member")
    normalise_observations: bool = param(..., "by their spread before training")
    normalise_rewards: bool = param(..., "by the running spread of returns")
    final_learning_rate: float = param(..., "as a fraction of the first", ge=0)
    action_noise: float = param(..., "deviation of TD3's and SAC's exploration", ge=0)
    clone_samples: int = param(..., "decisions watched for a warm start", ge=1, le=10_000_000)
    clone_epochs: int = param(..., "passes over them", ge=1, le=10_000)
    clone_noise: float = param(..., "added to the teacher's actions meanwhile", ge=0)
    critic_steps: int = param(..., "after a warm start, only the critic learns so long", ge=0)
    validations: int = param(..., "points on the learning curve, after the first", ge=1)
    validation_episodes: int = param(..., "for each; 0 chooses by their cost", ge=0, le=100_000)
    threads: int = param(..., "torch's", ge=1, le=256)


def recipe(model: Model, team: str, algorithm: str | None, scratch: bool = False) -> dict[str, Any]:
    """Has `algorithm`, `minutes`, `start`, `world`, `vary`, `curriculum` and `hyper`.

    If `scratch`, the team's table of that name comes last, and the key `scratch` says whether it
    has one. A variant has its base's recipe.
    """
    defaults, own = _read("defaults"), _read(model.base.name).get(team, {})
    name = str(algorithm or own.get("algorithm", defaults["algorithm"]))
    name = name.strip().lower().replace("-", "_").replace("recurrentppo", "recurrent_ppo")
    if name not in ALGORITHMS:
        raise unknown("algorithm", algorithm, ALGORITHMS)
    last = own.get("scratch", {}) if scratch else {}
    merged: dict[str, Any] = {"hyper": {}}
    for table in (defaults, own, last):
        specific = table.get("ppo" if name == "mappo" else name, {})
        merged |= {**table, "hyper": merged["hyper"] | table.get("hyper", {}) | specific}
    return merged | {"algorithm": name, "scratch": bool(last)}


def _read(name: str) -> Mapping[str, Any]:
    path = RECIPES / f"{name}.toml"
    return tomllib.loads(path.read_text("utf-8")) if path.exists() else {}
