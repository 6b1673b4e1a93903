"""Training: with Stable-Baselines3, or by evolving a network's weights."""

import importlib.util


def require_libraries() -> None:
    """Refuse to go on without those that SB3's algorithms need."""
    from swarm_envs.errors import UsageError

    for name in ("torch", "stable_baselines3", "sb3_contrib", "tensorboard"):
        if not importlib.util.find_spec(name):
            raise UsageError(
                f"Training needs {name}. Install the train extra, swarm-envs[train]: "
                'pip install ".[train]" in a clone of swarm-envs. Only --algo cma works without it.'
            )
