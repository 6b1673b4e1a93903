"""Reads a TOML file of parameters, however it was saved."""

import json
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from swarm_agents.storage import user_path
from swarm_envs.errors import UsageError

MAX_BYTES = 1_000_000


def read_config(path: Path) -> dict[str, Any]:
    """BaseParams by lower-case key. A table such as `[predator]` gives `predator.KEY`."""
    with (path := user_path(path)).open("rb") as file:
        raw = file.read(MAX_BYTES + 1)
    if len(raw) > MAX_BYTES:
        raise UsageError(f"{path} is larger than a config file's limit of 1 MB.")
    if not raw.strip():
        raise UsageError(f"{path} is empty.")
    # Keys and values are ASCII, so a legacy code page can only affect comments.
    lines = re.split(r"\r\n|\r|\n", raw.decode(json.detect_encoding(raw), errors="replace"))
    text = "\n".join(
        re.sub(r"(?i)(=\s*)(true|false)\b", lambda m: m[1] + m[2].lower(), line) for line in lines
    )
    try:
        tables = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise UsageError(
            f"{path} is not valid TOML: {error}.{_advice(str(error), lines)}"
        ) from None
    found: dict[str, Any] = {}
    for key, value in _flatten(tables, ""):
        if key in found:
            raise UsageError(f"{path} gives {key} twice.")
        found[key] = value
    return found


def _flatten(table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        name = prefix + key.strip().lower()
        yield from _flatten(value, f"{name}.") if isinstance(value, dict) else [(name, value)]


def _advice(error: str, lines: list[str]) -> str:
    place = re.search(r"line (\d+)", error)
    line = lines[int(place[1]) - 1 if place else -1].strip()
    if re.search(r"=\s*[-+]?\d*,\d", line):
        return f" In {line!r}, write decimals with a point, and thousands with no separator."
    if re.search("[“”‘’\u00a0]", line):
        return f" {line!r} has curly quotes or a no-break space; type plain ones."
    if re.search(r"=\s*[A-Za-z]", line):
        return f" In {line!r}, put text in quotes."
    return f" The line is {line[:80]!r}."
