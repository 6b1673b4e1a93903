"""Recordings as NumPy's .npz, with no pickle. docs/watching.md states the format."""

import contextlib
import dataclasses
import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from swarm_agents.recording import scenery_format
from swarm_agents.recording.recording import MAX_BYTES, About, Recording, no_such_episode, reel_of
from swarm_agents.recording.reel import Reel
from swarm_envs.drawing.frame import VECTORS, Array
from swarm_envs.engine.scenery import Scenery
from swarm_envs.errors import UsageError

FORMAT, VERSION = "swarm-envs recording", 1
_DAMAGE = ValueError, TypeError, LookupError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error


def write(file: BinaryIO, recording: Recording) -> None:
    about, counts = recording.about, {**recording.about.teams, **recording.about.crowd}
    text, pool = scenery_format.pack(recording.sceneries)
    arrays: dict[str, Any] = {
        "about": json.dumps({"format": FORMAT, "version": VERSION, **about.model_dump()}),
        "team": np.repeat(list(counts), list(counts.values())),
        **recording.arrays,
        **{f"metric_{name}": values for name, values in recording.metrics.items()},
        "scenery": text,
        "scenery_numbers": pool,
    }
    np.savez(file, **arrays)


def read(path: Path, episode: int) -> Reel:
    with path.open("rb") as file, _refusing(path):
        if file.read(2) != b"PK":
            raise UsageError(f"{path} is not a recording of swarm-envs: it is not an .npz file.")
        file.seek(0)
        with np.load(file, allow_pickle=False) as stored:
            about = _about(path, stored)
            if sum(member.file_size for member in stored.zip.infolist()) > 1.5 * MAX_BYTES:
                raise UsageError(f"{path} holds more than the limit of {MAX_BYTES / 1e9:g} GB.")
            rows = np.flatnonzero(stored["episode"] == episode)
            if not len(rows):
                raise no_such_episode(path, episode, stored["episode"].max())
            arrays = {name: stored[name][rows] for name in ("tick", "alive", *VECTORS)}
            lines, pool = stored["scenery"].tobytes().split(b"\n"), stored["scenery_numbers"]
        backdrop = _backdrop(scenery_format.unpack(lines[0], pool))

        def scenery(index: int) -> Scenery:
            if rows[index] >= len(lines):
                return backdrop
            with _refusing(path):
                return scenery_format.unpack(lines[rows[index]], pool)

        return reel_of(about, arrays, scenery)


def _about(path: Path, stored: Mapping[str, Array]) -> About:
    found = None
    if "about" in stored and stored["about"].dtype.kind == "U":
        with contextlib.suppress(ValueError):
            found = json.loads(stored["about"].item())
    if not isinstance(found, dict) or found.get("format") != FORMAT:
        raise UsageError(f"{path} is not a recording of swarm-envs: it holds other data.")
    if found["version"] > VERSION:
        raise UsageError(
            f"{path} has version {found['version']} of the format, and this release reads up to "
            f"{VERSION}. Upgrade swarm-envs."
        )
    return About.model_validate(found)


def _backdrop(scenery: Scenery) -> Scenery:
    """What is the same in every episode and tick."""
    fixed = [shape for shape in scenery.shapes if getattr(shape, "role", "") in ("arena", "wall")]
    return dataclasses.replace(scenery, shapes=fixed, tint=None, caption="")


@contextlib.contextmanager
def _refusing(path: Path) -> Iterator[None]:
    try:
        yield
    except UsageError:
        raise
    except _DAMAGE as error:
        reason = str(error).partition("\n")[0][:100]
        raise UsageError(f"{path} is truncated or damaged ({reason}).") from None
