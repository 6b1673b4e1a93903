"""Recordings as tidy CSV: a row for each body at each tick. docs/watching.md states the columns."""

import codecs
import csv
import io
import itertools
from collections import Counter
from pathlib import Path
from typing import BinaryIO

import numpy as np

from swarm_agents.recording.recording import (
    MAX_CSV_ROWS,
    About,
    Recording,
    no_such_episode,
    reel_of,
)
from swarm_agents.recording.reel import Reel
from swarm_envs.drawing.frame import Array, lengths
from swarm_envs.engine.scenery import Scenery
from swarm_envs.errors import UsageError

_LEADING = ["episode", "tick", "time", "final", "team", "agent", "alive", "period"]
_VECTORS = {
    "position": ["x", "y", "z"],
    "velocity": ["vx", "vy", "vz"],
    "facing": ["facing_x", "facing_y", "facing_z"],
    "action": ["action_forward", "action_left", "action_up"],
}
_ROWS_AT_ONCE = 20_000


def _header(dim: int) -> list[str]:
    return [*_LEADING, *(column for columns in _VECTORS.values() for column in columns[:dim])]


def write(file: BinaryIO, recording: Recording) -> None:
    about, arrays = recording.about, recording.arrays
    counts, n_bodies = {**about.teams, **about.crowd}, about.cast.n_bodies
    teams = np.repeat(list(counts), list(counts.values()))
    agents = np.concatenate([np.arange(count) for count in counts.values()])
    final = np.diff(arrays["episode"], append=-1) != 0
    writer = csv.writer(codecs.getwriter("utf-8")(file), lineterminator="\n")
    writer.writerow(_header(about.dim))
    total = len(final) * n_bodies
    for first in range(0, total, _ROWS_AT_ONCE):
        rows, bodies = np.divmod(np.arange(first, min(first + _ROWS_AT_ONCE, total)), n_bodies)
        ticks = arrays["tick"][rows]
        # As text, a float32 has the fewest digits that read back exactly.
        vectors = {name: arrays[name][rows, bodies].astype(str) for name in _VECTORS}
        vectors["action"][bodies >= sum(about.teams.values())] = ""
        columns = [
            arrays["episode"][rows],
            ticks,
            np.round(ticks * (about.dt or 1), 9),
            final[rows].astype(int),
            teams[bodies],
            agents[bodies],
            arrays["alive"][rows, bodies].astype(int),
            np.full(len(rows), about.period),
            *np.hstack(list(vectors.values())).T,
        ]
        writer.writerows(zip(*(column.tolist() for column in columns)))


def read(path: Path, episode: int) -> Reel:
    try:
        dim, teams, acting, table = _episode_rows(path, episode)
        return _reel(path.stem, dim, teams, acting, table)
    except UsageError:
        raise
    except (ValueError, IndexError, csv.Error) as error:
        raise UsageError(f"{path} is truncated or damaged ({str(error)[:100]}).") from None


def _episode_rows(path: Path, episode: int) -> tuple[int, Counter[str], set[str], Array]:
    """The dimension, each group's size, the groups that act, and the numbers of every row."""
    with path.open("rb") as file:
        utf16 = file.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
        file.seek(max(0, path.stat().st_size - 2))
        whole = b"\n" in file.read()
        file.seek(0)
        text = io.TextIOWrapper(file, "utf-16" if utf16 else "utf-8-sig", "replace")
        header = text.readline(1000).strip().replace('"', "").lower().split(",")
        dim = next((dim for dim in (1, 2, 3) if header == _header(dim)), None)
        if dim is None:
            raise UsageError(
                f"{path} is not a recording of swarm-envs: its columns are not "
                f"{','.join(_LEADING)},x,... with commas between them."
            )
        if not whole:
            raise ValueError("its last line is cut short")
        chunks: list[Array] = []
        teams, acting, last = Counter[str](), set(), -1
        for last, rows in itertools.groupby(filter(None, csv.reader(text)), lambda r: int(r[0])):
            while last == episode and (chunk := list(itertools.islice(rows, _ROWS_AT_ONCE))):
                if len(chunks) * _ROWS_AT_ONCE >= MAX_CSV_ROWS:
                    raise UsageError(f"{path} has more than the limit of {MAX_CSV_ROWS:,} rows.")
                teams.update(row[4] for row in chunk)
                acting |= {row[4] for row in chunk if row[-1]}
                chunks.append(np.array([[c or 0 for c in r[:4] + r[5:]] for r in chunk], float))
            if chunks:
                return dim, teams, acting, np.concatenate(chunks)
    if last < 0:
        raise ValueError("it has no rows")
    raise no_such_episode(path, episode, last)


def _reel(name: str, dim: int, rows: Counter[str], acting: set[str], table: Array) -> Reel:
    n_ticks = len(np.unique(table[:, 1]))
    if not table[-1, 3] or any(count % n_ticks for count in rows.values()):
        raise ValueError("rows are missing")
    table = table.reshape(n_ticks, -1, table.shape[1])
    _, ticks, times, _, agents, alive, period = np.moveaxis(table[..., :7], -1, 0)
    if (ticks != ticks[:, :1]).any() or (agents != agents[0]).any():
        raise ValueError("its rows are not in order of tick, team and agent")
    last, dt = int(ticks[-1, 0]), times[-1, 0] / max(ticks[-1, 0], 1)
    counts = {team: count // n_ticks for team, count in rows.items()}
    about = About.model_validate(
        {
            "env": name,
            "every": int(ticks[1, 0] - ticks[0, 0]) if n_ticks > 1 else 1,
            "dim": dim,
            "period": period[0, 0],
            "dt": None if dt in (0, 1) else dt,
            "max_cycles": last,
            "teams": {team: n for team, n in counts.items() if team in acting},
            "crowd": {team: n for team, n in counts.items() if team not in acting},
        }
    )
    arrays = dict(zip(_VECTORS, np.split(table[..., 7:].astype(np.float32), 4, -1)))
    scenery = _guessed_scenery(about, arrays["position"])
    arrays |= {"tick": ticks[:, 0].astype(np.int64), "alive": alive != 0}
    return reel_of(about, arrays, lambda _: scenery)


def _guessed_scenery(about: About, positions: Array) -> Scenery:
    """A view of everywhere that anyone went, unless the group travels far beyond its own size."""
    if about.period:
        return Scenery(None, about.period / 300, dt=about.dt)
    low, high = positions.min((0, 1)), positions.max((0, 1))
    centre, spread = (low + high) / 2, lengths(positions - positions.mean(1, keepdims=True)).max()
    reach = lengths(positions - centre).max() if about.dim == 3 else (high - low).max() / 2
    travels = 0 < 4 * spread < reach and about.dim > 1
    view = None if travels else (centre, 1.05 * float(reach) or 1.0)
    return Scenery(view, float(spread if travels else reach) / 150, dt=about.dt)
