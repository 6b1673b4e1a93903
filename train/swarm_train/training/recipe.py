"""How to train a team: `recipes/defaults.toml`, then the team's table, then the user's changes."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from swarm_envs.engine.model import Model
from swarm_envs.engine.params import BaseParams, added_param, param
from swarm_envs.errors import unknown
from swarm_envs.version import __version__
from swarm_train.common import folders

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


@dataclass(frozen=True)
class Edition:
    """The recipes that a run began with, and so is resumed with.

    They are those of a `release`, where `recipes/<release>/` keeps any that have changed since.
    The first release had no tables for random weights, and so no `scratch`.
    """

    release: str = __version__
    scratch: bool = True

    @classmethod
    def of(cls, folder: Path | None, resume: bool) -> "Edition":
        """For a run that is to begin in `folder`, or to `resume` there."""
        if not (resume and folder and (folder / folders.CONFIG).is_file()):
            return cls()
        stored = folders.read_json(folder / folders.CONFIG)
        config = stored.get("config")
        unmarked = isinstance(config, dict) and "team" in config and "scratch" not in config
        return cls(folders.release(stored.get("versions")), not unmarked)


TODAY = Edition()


def recipe(
    model: Model,
    team: str,
    algorithm: str | None,
    tables: Sequence[str] = (),
    edition: Edition = TODAY,
) -> dict[str, Any]:
    """Has `algorithm`, `minutes`, `start`, `world`, `vary`, `curriculum` and `hyper`.

    Any of the team's own `tables`, `scratch` and `selfplay`, come last. The key `scratch` says
    whether that one did. A variant has its base's recipe.
    """
    defaults = _read("defaults", edition.release)
    own = _read(model.base.name, edition.release).get(team, {})
    name = str(algorithm or own.get("algorithm", defaults["algorithm"]))
    name = name.strip().lower().replace("-", "_").replace("recurrentppo", "recurrent_ppo")
    if name not in ALGORITHMS:
        raise unknown("algorithm", algorithm, ALGORITHMS)
    last = [key for key in tables if key in own and (edition.scratch or key != "scratch")]
    merged: dict[str, Any] = {"hyper": {}}
    for table in (defaults, own, *(own[key] for key in last)):
        specific = table.get("ppo" if name == "mappo" else name, {})
        merged |= {**table, "hyper": merged["hyper"] | table.get("hyper", {}) | specific}
    return merged | {"algorithm": name, "scratch": "scratch" in last}


def _read(name: str, release: str) -> Mapping[str, Any]:
    kept = (path for path in RECIPES.glob(f"*/{name}.toml") if path.parent.name == release)
    path = next(kept, RECIPES / f"{name}.toml")
    return tomllib.loads(path.read_text("utf-8")) if path.exists() else {}
