"""Recordings as a table: a line for each body at each tick. docs/formats.md states the columns."""

import re
from collections import Counter
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pandas as pd

from swarm_agents.recording.delimited import DelimitedFile, read_delimited
from swarm_agents.recording.trajectories import MAX_CSV_ROWS, About, Trajectories
from swarm_envs.drawing.frame import SIGNAL, TRAIT, Array, named
from swarm_envs.errors import UsageError

_LEADING = ["episode", "tick", "time", "final", "team", "agent", "alive", "period"]
_VECTORS = {
    "position": ["x", "y", "z"],
    "velocity": ["vx", "vy", "vz"],
    "facing": ["facing_x", "facing_y", "facing_z"],
    "action": ["action_forward", "action_left", "action_up"],
}


def to_table(recorded: Trajectories) -> pd.DataFrame:
    """The crowd's actions are NaN. Tracked animals have no actions, and NaN while they are unseen."""
    about = recorded.about
    arrays = recorded.arrays
    counts = recorded.about.info.counts
    n_rows, n_bodies = arrays["alive"].shape
    agents = np.concatenate([np.arange(count) for count in counts.values()])
    teams = np.repeat(np.arange(len(counts)), list(counts.values()))
    columns = {
        "episode": arrays["episode"].repeat(n_bodies),
        "tick": arrays["tick"].repeat(n_bodies),
        "time": np.round(arrays["tick"] * (about.dt or 1), 9).repeat(n_bodies),
        "final": (np.diff(arrays["episode"], append=-1) != 0).repeat(n_bodies),
        "team": pd.Categorical.from_codes(np.tile(teams, n_rows), pd.Index(list(counts))),
        "agent": np.tile(agents, n_rows),
        "alive": arrays["alive"].ravel(),
        "period": about.period,
    }
    for name in list(_VECTORS)[: 3 if about.tracked else 4]:
        values = arrays[name].copy()
        if name == "action":
            values[:, teams >= len(about.teams)] = np.nan
        elif about.tracked:
            values[~arrays["alive"]] = np.nan
        columns |= dict(zip(_VECTORS[name], values.reshape(-1, about.dim).T))
    for name, values in named(TRAIT, arrays).items():
        columns[TRAIT + name] = values.ravel()
    for name, values in named(SIGNAL, arrays).items():
        columns |= {f"{SIGNAL}{name}_{k}": values[..., k].ravel() for k in range(values.shape[2])}
    return pd.DataFrame(columns)


def write(file: BinaryIO, recorded: Trajectories) -> None:
    table = to_table(recorded).astype({"final": np.int8, "alive": np.int8})
    # An apostrophe keeps a spreadsheet from reading a name as a formula or a number.
    table["team"] = table.team.cat.rename_categories(lambda n: n if n.isidentifier() else f"'{n}")
    table.to_csv(file, index=False, lineterminator="\n")


def is_recording(table: DelimitedFile) -> bool:
    """Whether it has most of a recording's columns, as against any other table."""
    return 2 * len(set(table.names) & set(_LEADING)) > len(_LEADING)


def read(path: Path) -> Trajectories:
    table = read_delimited(path, MAX_CSV_ROWS)
    if not is_recording(table):
        raise UsageError(
            f"{path} is not a recording of swarm-envs: it lacks the columns {', '.join(_LEADING)}."
        )
    return from_table(table)


def from_table(table: DelimitedFile) -> Trajectories:
    """Its lines and columns may be in any order, and other columns are passed over."""
    if table.cells.iloc[-1].count() < min(len(_LEADING) + 3, table.cells.iloc[0].count()):
        raise UsageError(f"{table.path} is truncated: line {table.cells.index[-1]} is cut short.")
    used = [n for names in _VECTORS.values() for n, name in enumerate(names) if name in table.names]
    dim = 1 + max(used, default=0)
    tracked = not set(_VECTORS["action"]) & set(table.names)
    team = table.text("team")
    ticks = table.counts("tick")
    acts = tracked or np.isfinite(table.numbers("action_forward", missing=True))
    acting = set(np.unique(team[np.broadcast_to(acts, team.shape)]).tolist())
    lines, counts = _lines(table, team, acting)
    alive = table.counts("alive", most=1).astype(bool)
    arrays = {"episode": table.counts("episode")[lines[:, 0]], "tick": ticks[lines[:, 0]]}
    arrays["alive"] = alive[lines]
    for name, columns in _VECTORS.items():
        arrays[name] = np.zeros((*lines.shape, dim), np.float32)
        blank = ~np.isin(team, list(acting)) if name == "action" else tracked & ~alive
        for axis, column in enumerate(() if tracked and name == "action" else columns[:dim]):
            values = np.nan_to_num(table.numbers(column, blank))
            table.require(column, np.abs(values) < 1e18, "smaller than 1e18")
            arrays[name][..., axis] = values[lines]
    arrays |= {name: values[lines] for name, values in _traits_and_signals(table).items()}
    period = table.numbers("period")
    times = table.numbers("time")
    table.require("period", (period == period[0]) & (period >= 0), "one length throughout")
    table.require("time", times >= 0, "at least 0")
    dt = float(f"{times[ticks.argmax()] / max(ticks.max(), 1):.9g}")
    about = About.model_validate(
        {
            "env": table.path.stem,
            "every": max(1, np.diff(arrays["tick"][:2]).sum()),
            "dim": dim,
            "period": period[0],
            "dt": None if dt in (0, 1) else dt,
            "max_cycles": ticks.max(),
            "teams": {name.removeprefix("'"): n for name, n in counts.items() if name in acting},
            "crowd": {name: n for name, n in counts.items() if name not in acting},
            "tracked": tracked,
        }
    )
    return Trajectories(about, arrays)


def _traits_and_signals(table: DelimitedFile) -> dict[str, Array]:
    """By line, under their names in an .npz. An empty cell is a body that has none."""
    found: dict[str, Array] = {}
    signals: dict[str, dict[int, Array]] = {}
    for position, name in enumerate(table.header[-1]):
        if name.startswith(TRAIT):
            found[name] = table.numbers(position, missing=True)
        elif part := re.fullmatch(rf"({SIGNAL}.+)_(\d+)", name):
            signals.setdefault(part[1], {})[int(part[2])] = table.numbers(position, missing=True)
    for name, parts in signals.items():
        if lost := set(range(len(parts))) - set(parts):
            raise UsageError(f"{table.path} has no column named {name}_{min(lost)}.")
        found[name] = np.stack([parts[k] for k in range(len(parts))], 1)
    return {name: values.astype(np.float32) for name, values in found.items()}


def _lines(table: DelimitedFile, team: Array, acting: set[str]) -> tuple[Array, Counter[str]]:
    """Which line holds each [row, body], and each team's size. None may be missing or repeated."""
    moment = pd.MultiIndex.from_arrays([table.counts("episode"), table.counts("tick")])
    body = pd.MultiIndex.from_arrays([team, table.counts("agent")])
    moments, bodies = moment.unique().sort_values(), body.unique()
    cell = moments.get_indexer(moment) * len(bodies) + bodies.get_indexer(body)
    # Only a file that is still in its first order says which team comes first.
    names = dict.fromkeys(n for n, _ in (bodies if (np.diff(cell) > 0).all() else sorted(bodies)))
    rank = {name: (name not in acting, n) for n, name in enumerate(names)}
    order = sorted(range(len(bodies)), key=lambda n: (rank[bodies[n][0]], bodies[n][1]))
    table.require("agent", ~pd.Index(cell).duplicated(), "on one line only, for each tick and team")
    if len(cell) < len(moments) * len(bodies):
        gap = int(np.append(np.sort(cell) != np.arange(len(cell)), True).argmax())
        (episode, tick), (name, agent) = moments[gap // len(bodies)], bodies[gap % len(bodies)]
        raise UsageError(
            f"{table.path} is truncated or has lost lines: there is none for {name} {agent} at "
            f"tick {tick} of episode {episode}."
        )
    lines = cell.argsort().reshape(len(moments), -1)[:, order]
    last = np.diff(moments.get_level_values(0), append=-1) != 0
    if not table.counts("final", most=1)[lines[last]].all():
        raise UsageError(f"{table.path} is truncated: an episode lacks its final tick.")
    return lines, Counter(str(bodies[n][0]) for n in order)
