"""Folders of results that survive a kill at any moment, and that two runs never share."""

import contextlib
import errno
import functools
import io
import json
import os
import platform
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import filelock
import numpy as np
from numpy.typing import NDArray

from swarm_agents.storage import PARTIAL, user_path, write_atomically
from swarm_envs.errors import UsageError, flag
from swarm_envs.version import __version__

FORMAT = 2
CONFIG = "config.json"
_EDITED = "has been edited"
_LOCK = ".lock"
_LOCK_SECONDS = 2  # a killed process may take a moment to let go
_NO_LOCKS = errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP  # on clusters' disks
_CLUTTER = _LOCK, ".DS_Store", "Thumbs.db", "desktop.ini"  # looking at a folder may leave these
_PACKAGES = "numpy", "numba", "torch", "stable-baselines3", "sb3-contrib"


def as_json(value: Any) -> str:
    return json.dumps(value, indent=2, ensure_ascii=False) + "\n"


def write_json(path: Path, value: Any) -> None:
    write_atomically(path, as_json(value))


def read_json(path: Path) -> dict[str, Any]:
    try:
        found = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise UsageError(f"{path} is damaged: {error}.") from None
    if not isinstance(found, dict):
        raise UsageError(f"{path} is damaged: it should hold a JSON object.")
    return found


@contextlib.contextmanager
def for_resuming() -> Iterator[None]:
    """Around a write that only a resume needs. A failure warns, since the work can go on without."""
    try:
        yield
    except OSError as error:
        warnings.warn(f"Nothing is being kept for --resume: {error.strerror}.", stacklevel=1)


def keep_arrays(path: Path, arrays: Mapping[str, NDArray[Any]]) -> None:
    """Write `arrays` for a resume, which reads them with `kept_arrays`."""
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:  # np.savez would choke on a metric called "file"
        for name, values in arrays.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, values)
    with for_resuming():
        write_atomically(path, file.getvalue())


def kept_arrays(path: Path) -> dict[str, NDArray[Any]]:
    """Empty if it is missing or damaged, so that it is computed again."""
    try:
        with path.open("rb") as file:
            return dict(np.load(file))
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):
        return {}


def destination(out: str | os.PathLike[str] | None, resume: bool) -> Path | None:
    """The folder that a user's `out` names, if any. To `resume` needs one."""
    if flag("resume", resume) and out is None:
        raise UsageError("--resume needs the --out of the work to go on with.")
    return None if out is None else user_path(out)


@contextlib.contextmanager
def claim(
    folder: Path | None, command: str, config: Mapping[str, Any], resume: bool
) -> Iterator[None]:
    """Hold `folder` for one run of `command`.

    A new or empty folder is taken. One in use is refused, and so is any other unless `resume` is
    set and it was begun with the same `config`. The stored config is only ever compared, so
    nothing that a folder names is loaded or run. With no folder, nothing is written.
    """
    if (folder := destination(folder, resume)) is None:
        yield
        return
    config = json.loads(json.dumps(config))
    if folder.exists() and not folder.is_dir():
        raise UsageError(f"{folder} is a file, not a folder.")
    if _occupied(folder) and not (folder / CONFIG).is_file():
        raise UsageError(f"{folder} holds other files. Choose a new or empty folder.")
    if _occupied(folder):  # before a lock file is left in what may be a stranger's folder
        _require_same(folder, command, config, resume)
    folder.mkdir(parents=True, exist_ok=True)
    with _locked(folder):
        if _occupied(folder):
            _require_same(folder, command, config, resume)
        else:
            record = {"format": FORMAT, "command": command, "config": config}
            write_json(folder / CONFIG, {**record, "versions": versions()})
        for leftover in folder.rglob(f".*{PARTIAL}"):
            with contextlib.suppress(OSError):
                leftover.unlink()
        yield


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    lock = filelock.FileLock(folder / _LOCK)
    try:
        lock.acquire(timeout=_LOCK_SECONDS)
    except filelock.Timeout:
        raise UsageError(f"{folder} is in use by another process.") from None
    except (OSError, NotImplementedError) as error:
        if isinstance(error, OSError) and error.errno not in _NO_LOCKS:
            raise
        warnings.warn(
            f"{folder} cannot be locked on this disk. Start no other run in it.", stacklevel=1
        )
    try:
        yield
    finally:
        with contextlib.suppress(OSError):  # the work is done, and must not be lost to this
            lock.release()


@functools.cache
def versions() -> dict[str, str]:
    """Of Python, and of the installed packages that can change a result."""
    found = {"python": platform.python_version(), "swarm-envs": __version__}
    for package in _PACKAGES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found


def contents(folder: Path) -> dict[str, bytes]:
    """Every finished file by its relative path, to send to a machine that shares no disk."""
    files = (path for path in sorted(folder.rglob("*")) if path.is_file() and _lasting(path))
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def _lasting(path: Path) -> bool:
    return path.name not in _CLUTTER and not (path.name.startswith(".") and path.suffix == PARTIAL)


def _occupied(folder: Path) -> bool:
    return folder.is_dir() and any(map(_lasting, folder.iterdir()))


def _require_same(folder: Path, command: str, config: dict[str, Any], resume: bool) -> None:
    stored = read_json(folder / CONFIG)
    if stored.get("command") != command or not isinstance(stored.get("config"), dict):
        raise UsageError(f"{folder} holds something other than a run of swarm {command}.")
    if not resume:
        raise UsageError(f"{folder} already holds a run. Add --resume, or choose another --out.")
    if stored.get("format") not in range(1, FORMAT + 1):
        raise UsageError(f"{folder} was written by another release of swarm-envs. Upgrade.")
    changes = list(_changes(stored["config"], config, ""))
    edits = [change for change in changes if change.endswith(_EDITED)]
    if edits == changes and edits and _bytecode(stored.get("versions")) != _bytecode(versions()):
        warnings.warn(
            f"{folder} was begun with another release of swarm-envs or Python, so your code cannot "
            "be compared with what it was then. If you have edited it, choose another --out.",
            stacklevel=1,
        )
    elif changes:
        raise UsageError(
            f"{folder} was begun with other options: {'; '.join(changes[:5])}. "
            "Repeat the first command with --resume, or choose another --out."
        )


def release(of_versions: Any, package: str = "swarm-envs") -> str:
    """That of `package`, in what a file holds `of_versions`."""
    return str(of_versions.get(package) if isinstance(of_versions, dict) else None)


def _bytecode(of_versions: Any) -> tuple[str, str]:
    """The releases that a digest of code depends on, besides the code itself."""
    return release(of_versions), release(of_versions, "python").rpartition(".")[0]


def _changes(old: Any, new: Any, name: str) -> Iterator[str]:
    """Each way in which two configs differ. A key `code` holds a digest, or a digest by name."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in {**old, **new}:
            if key != "code":
                yield from _changes(old.get(key), new.get(key), f"{name}.{key}" if name else key)
            elif (was := old.get(key)) != (now := new.get(key)):
                yield f"the code of {_edited(was, now) or name or 'the env or rule'} {_EDITED}"
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for place, pair in enumerate(zip(old, new)):
            yield from _changes(*pair, f"{name}[{place}]")
    elif not _alike(old, new):
        yield f"{name} was {old!r:.200} and is now {new!r:.200}"


def _edited(old: Any, new: Any) -> str:
    """The names whose digests differ, if the digests have names."""
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return ""
    return ", ".join(name for name in old | new if old.get(name) != new.get(name))


def _alike(old: Any, new: Any) -> bool:
    """A command gives as text what Python gives as a number."""
    try:
        return bool(old == new or (type(old) is not type(new) and float(old) == float(new)))
    except (TypeError, ValueError):
        return str(old).lower() == str(new).lower() and type(old) is not type(new)
