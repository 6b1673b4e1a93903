"""The libraries that only some of this package needs."""

import importlib.util

from swarm_envs.errors import UsageError


def require_extra(module: str, purpose: str) -> None:
    """Say how to install `module` if it is missing. `purpose` begins the sentence."""
    if importlib.util.find_spec(module) is None:
        raise UsageError(
            f"{purpose} needs {module}, which comes with the extra `tracks`. In the project's "
            'folder, run: pip install ".[tracks]"'
        )
