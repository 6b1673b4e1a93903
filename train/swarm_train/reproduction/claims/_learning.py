"""What the studies of learning share. Each trains from random weights, for a fixed count of steps."""

import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from swarm_agents import play
from swarm_agents.policies import files
from swarm_agents.policies.learned import LearnedPolicy
from swarm_envs.engine.registry import find_model
from swarm_train.common.clock import Budget
from swarm_train.common.plots import COLOURS
from swarm_train.common.statistics import interval
from swarm_train.reproduction.archive import Arrays
from swarm_train.reproduction.claims._measures import Array, listed
from swarm_train.training import run_folder
from swarm_train.training.train import train

Files = dict[str, bytes]  # policy files, by team


def policies(env: str, contents: Files) -> dict[str, LearnedPolicy]:
    return {team: LearnedPolicy(find_model(env), team, team, c) for team, c in contents.items()}


def trained(env: str, team: str, params: Mapping[str, Any], **arguments: Any) -> bytes:
    """The policy that `train` ends with. As in the sources, no checkpoint is picked over it."""
    hyper = {"validations": 1, "validation_episodes": 1, **arguments.pop("hyper", {})}
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        steps = train(env, team, params=params, out=folder, hyper=hyper, **arguments).steps
        return run_folder.checkpoint_path(Path(folder), steps).read_bytes()


def self_played(env: str, params: Mapping[str, Any], seed: int, steps: int) -> Files:
    """Both teams learn at once, from `steps` decisions between them."""
    from swarm_train.coevolution.league import League
    from swarm_train.coevolution.responses import Trainer
    from swarm_train.coevolution.selfplay import SelfPlay  # it imports torch

    league = League(find_model(env), params, {}, "latest")
    hyper = {"clone_samples": 1000, "normalise_observations": False}
    breeder = SelfPlay(Trainer(league, params, None, hyper, seed, 1, None), anchor=0, past=0)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        breeder.breed(Path(folder), Budget(steps=steps), 1, lambda _: None)
        return {t: Path(folder, league.name(t, 1), files.BEST).read_bytes() for t in league.teams}


def scored(env: str, contents: Files, episodes: int, params: Mapping[str, Any]) -> Arrays:
    """Each metric's mean over unseen episodes, and each team's file."""
    metrics = play(env, policies(env, contents), episodes, 0, params)
    return {name: np.asarray(values.mean()) for name, values in metrics.items()} | {
        team: np.frombuffer(content, np.uint8) for team, content in contents.items()
    }


def seeds(values: Array, decimals: int = 2) -> str:
    """A mean, its 95% interval across training seeds, and each seed's value."""
    bounds = listed(interval(values, (0, np.inf)), decimals)
    return f"{np.mean(values):.{decimals}f} [{bounds}] ({listed(values, decimals)})"


def is_above(first: Array, second: Array) -> bool:
    """Whether one arm's mean is above another's by more than the luck of their training seeds."""
    margins = [arm.mean() - interval(arm)[0] for arm in (first, second)]
    return bool(first.mean() - second.mean() > np.hypot(*margins))


def beside_source(ax: Axes, arms: Mapping[str, tuple[Any, float]], label: str) -> None:
    """For each arm, a dot for each training seed and a dash for the published value."""
    for x, (ours, theirs) in enumerate(arms.values()):
        ax.plot(x + np.linspace(-0.08, 0.08, len(ours)), ours, "o", color=COLOURS[0])
        ax.plot([x - 0.25, x + 0.25], [theirs] * 2, color=COLOURS[1])
    ax.set_xticks(range(len(arms)), list(arms))
    ax.set(ylabel=label, xlim=(-0.5, len(arms) - 0.5))
    ax.legend(
        ax.lines[:2], ["ours, by training seed", "published"], frameon=False, fontsize="small"
    )
