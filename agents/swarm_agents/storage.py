"""Writes files so that none is ever left half written."""

import contextlib
import os
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from swarm_envs.errors import UsageError

PARTIAL = ".partial"
_RETRIES = (0.05, 0.15, 0.3, 0.5)  # seconds; a virus scanner or an indexer soon lets go
_set_aside: dict[Path, Path] = {}  # for each file that is held open, where its content went


def user_path(path: str | os.PathLike[str]) -> Path:
    """A path as a user wrote it. A shell leaves `~` alone after an equals sign."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise UsageError(f"{path!r} is not a path.")
    return Path(os.path.expanduser(path))  # noqa: PTH111  (pathlib raises for an unknown user)


def write_atomically(path: Path, content: bytes | str) -> Path:
    """Write `content` as `replacing` does, text as UTF-8, and give the path that now holds it."""
    with replacing(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)
    return _set_aside.get(path, path)


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Afterwards, or after a kill or a full disk, the file is whole: the old one or the new.

    If another program holds `a.csv` open, as Excel does on Windows, the content goes to
    `a.pending.csv` with a warning, until a later write succeeds.
    """
    partial = path.with_name(f".{path.name}.{os.getpid()}{PARTIAL}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        _move(partial, path)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def _move(partial: Path, path: Path) -> None:
    for pause in (0,) if path in _set_aside else (0, *_RETRIES):
        time.sleep(pause)
        try:
            partial.replace(path)
        except PermissionError:
            if path.is_dir():
                raise
        else:
            if outdated := _set_aside.pop(path, None):
                with contextlib.suppress(OSError):
                    outdated.unlink()
            return
    aside = _move_aside(partial, path)
    if _set_aside.get(path) != aside:
        _set_aside[path] = aside
        warnings.warn(
            f"{path} is open in another program, and so out of date. Its new content is in {aside}.",
            stacklevel=1,
        )


def _move_aside(partial: Path, path: Path) -> Path:
    """Whoever read the warning may have opened the pending file too."""
    aside = path.with_stem(f"{path.stem}.pending")
    try:
        return partial.replace(aside)
    except PermissionError:
        if not aside.exists():
            raise
        return _move_aside(partial, aside)
