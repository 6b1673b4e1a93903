"""Refuses, before any work is done, a file that could not be written after it."""

import os
import tempfile
from collections.abc import Collection
from pathlib import Path

from swarm_envs.errors import UsageError


def checked_kind(flag: str, path: Path, kinds: Collection[str]) -> str:
    """The file's suffix, which is one of `kinds`."""
    kind = path.suffix.lower().removeprefix(".")
    if kind not in kinds:
        choices = " or ".join(f".{kind}" for kind in kinds)
        raise UsageError(f"{flag} writes {choices}, and {path} ends in none of these.")
    if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
        raise UsageError(f"{flag} cannot write {path}: it is not a file that can be replaced.")
    if not path.parent.is_dir():
        raise UsageError(f"{flag} cannot write {path}: there is no folder {path.parent}.")
    try:
        # With a name at least as long as the one that it has while it is being written.
        tempfile.NamedTemporaryFile(dir=path.parent, prefix=f".{path.name}.partial.").close()
    except OSError as error:
        raise UsageError(f"{flag} cannot write {path}: {error.strerror}.") from None
    return kind
