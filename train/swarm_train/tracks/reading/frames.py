"""Lines sightings up in frames: by the frames' numbers, or by times that may be a little uneven."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from swarm_envs.errors import UsageError
from swarm_train.tracks.measures import Array
from swarm_train.tracks.reading.hints import Hints
from swarm_train.tracks.reading.sightings import Sightings
from swarm_train.tracks.trajectories import Tracks, require_size

# In intervals from one frame to the next:
_SAME_FRAME = 0.35  # times that follow each other as closely are of one frame
_ON_TIME = 0.25  # a time that is as close to the schedule keeps it
_WORTH_A_NOTE = 0.001

_MOSTLY = 0.9  # the share of times that must keep a schedule


class _Schedule(NamedTuple):
    """Each row's `slot`, counted from 0, and by how many `interval`s it `misses` that."""

    slots: Array
    misses: Array
    interval: float


def in_frames(seen: Sightings, hints: Hints) -> Tracks:
    """Nothing is interpolated. Whatever is left out is noted."""
    rows = len(seen.points)
    if seen.frames is None and seen.times is None:
        hints.note("It has no frames or times, so each row is a frame; --columns names them.")
        if seen.animals is None:
            return Tracks(seen.points, tuple(seen.names), hints.source)
    owners = np.zeros(rows, int) if seen.animals is None else seen.animals
    located = np.asarray(np.any(np.isfinite(seen.points).all(axis=2), axis=1))
    by_time = seen.times is not None and (
        seen.frames is None or hints.given["interval"] or _restart(seen, owners, hints)
    )
    clock = seen.times if by_time else seen.frames
    clock = pd.Series(owners).groupby(owners).cumcount().to_numpy() if clock is None else clock
    if undated := (located & np.isnan(clock)).sum():
        hints.note(f"{undated:,} rows have no {'time' if by_time else 'frame'}, and are left out.")
    usable = np.isfinite(clock) & (owners >= 0)
    if not (usable & located).any():
        raise UsageError(f"{hints.source} holds no positions: every one is missing.")
    if by_time:
        # A collar's other sensors keep their own schedules, on rows with no position.
        fixes = usable & located
        if _usual_gap(clock[usable], owners[usable]) < 0.4 * _usual_gap(
            clock[fixes], owners[fixes]
        ):
            usable = fixes
    which = np.flatnonzero(usable)
    if by_time:
        schedule = _by_time(clock[which], owners[which], seen.seconds, hints)
    else:
        schedule = _by_frame(clock[which], hints)
    count = int(schedule.slots.max()) + 1
    require_size(hints.source, count, len(seen.names))
    kept = _one_each(seen, which, schedule, located[which], clock, hints)
    positions = np.full((count, len(seen.names), seen.points.shape[2]), np.nan)
    if seen.animals is None:
        positions[schedule.slots[kept]] = seen.points[which[kept]]
    else:
        positions[schedule.slots[kept], owners[which[kept]]] = seen.points[which[kept], 0]
    first, stride = (0, 1) if by_time else (int(clock[which].min()), schedule.interval)
    duration = schedule.interval if by_time else _frame_time(seen, owners)
    return Tracks(
        positions,
        tuple(seen.names),
        hints.source,
        first,
        stride,
        frame_seconds=seen.seconds * duration if seen.seconds and duration else None,
    )


def _restart(seen: Sightings, owners: Array, hints: Hints) -> bool:
    """Whether each animal's frames are counted from its own start, which only the times show."""
    table = pd.DataFrame({"frame": seen.frames, "time": seen.times})
    starts = table.groupby(owners).min().drop(index=-1, errors="ignore")
    late = starts["time"].max() - starts["time"].min()
    if starts["frame"].nunique() > 1 or not late > 0.75 * (_frame_time(seen, owners) or np.inf):
        return False
    hints.note(
        "The animals start in the same frame at different times, so they are lined up by time; "
        "--columns frame=COLUMN goes by the frames."
    )
    return True


def _frame_time(seen: Sightings, owners: Array) -> float | None:
    """How long a frame lasts, by the times of the animal with the most rows."""
    if seen.frames is None or seen.times is None:
        return None
    own = (owners + 1 == np.bincount(owners + 1).argmax()) & np.isfinite(seen.frames + seen.times)
    frames, times = seen.frames[own], seen.times[own]
    if not len(frames) or not np.ptp(frames) or (frames == times).all():
        return None
    return max(float(times[frames.argmax()] - times[frames.argmin()]) / np.ptp(frames), 0)


def _by_frame(frames: Array, hints: Hints) -> _Schedule:
    """A film may be marked in only one frame of so many, its stride."""
    numbers = np.sort(pd.unique(frames))
    gaps = np.diff(numbers)
    stride = int(np.quantile(gaps, 0.5, method="lower")) if len(gaps) > 1 else 1
    # A recording that keeps one tick in N also keeps its last tick.
    if not ((gaps[:-1] if len(gaps) > 3 else gaps) % stride).any():
        slots, rest = np.divmod(frames - numbers[0], stride)
        schedule = _Schedule(np.where(rest, -1, slots).astype(np.int64), rest, stride)
    elif (np.abs(gaps - stride) <= stride // 4).mean() > _MOSTLY - 0.1:
        # A gap of another length is a pause, across which there is no step.
        usual = np.abs(gaps - stride) <= stride // 4
        interval = float(f"{gaps[usual].mean():.3g}")
        counts = np.where(usual, 1, np.maximum(np.round(gaps / interval), 2))
        slots = np.append(0, counts.cumsum()).astype(np.int64)[np.searchsorted(numbers, frames)]
        schedule = _Schedule(slots, np.zeros(len(frames)), interval if interval % 1 else stride)
    else:
        hints.note("Its frames are unevenly spaced. Only those in a row give a step.")
        return _Schedule((frames - numbers[0]).astype(np.int64), np.zeros(len(frames)), 1)
    if (every := schedule.interval) > 1:
        hints.note(f"It has one frame in {every}, so a speed is a step's length over {every}.")
    return schedule


def _by_time(times: Array, owners: Array, seconds: float | None, hints: Hints) -> _Schedule:
    if (given := hints.take("interval")) is not None:
        schedule = _fixed(times, given / (seconds or 1))
    else:
        interval = _usual_gap(times, owners)
        minutes = interval * (seconds or 1) / 60
        if abs(minutes - round(minutes)) < 0.01 * minutes:  # as a collar's schedule is
            interval *= round(minutes) / minutes
        schedule = _drifting(times, interval) or _mostly_fixed(times, interval, seconds, hints)
    if (most := schedule.misses[schedule.slots >= 0].max()) > _WORTH_A_NOTE:
        hints.note(
            f"Times are up to {_span(most * schedule.interval, seconds)} from their frame's. "
            "--interval sets the time between frames."
        )
    return schedule


def _usual_gap(times: Array, owners: Array) -> float:
    """From one of an animal's times to its next. The mean is finer than times that were rounded."""
    order = np.lexsort((times, owners))
    gaps = np.diff(times[order])[np.diff(owners[order]) == 0]
    gaps = gaps[gaps > 0] if gaps.any() else np.diff(np.unique(times))
    if not len(gaps):
        return 1.0
    median = np.quantile(gaps, 0.5, method="lower")
    if np.isclose(gaps, median / 2).mean() > 0.1:  # such as 0.02, 0.01, 0.02 at 60 frames a second
        return float(gaps[gaps < 1.1 * median].mean())
    return float(gaps[(gaps > 0.6 * median) & (gaps < 1.6 * median)].mean())


def _drifting(times: Array, interval: float) -> _Schedule | None:
    """If the times fall in tight groups, each is a frame. So a clock may drift, or pause."""
    distinct, rows = np.unique(times, return_inverse=True)
    group = np.append(0, np.diff(distinct) > _SAME_FRAME * interval).cumsum()
    middles = np.bincount(group, distinct - distinct[0]) / np.bincount(group)
    misses = np.abs(distinct - distinct[0] - middles[group]) / interval
    gaps = np.diff(middles) / interval
    if misses.max() > _ON_TIME or (gaps[1:] + gaps[:-1] < 1.3).any():
        return None
    slots = np.append(0, np.clip(np.round(gaps), 1, 1e12).cumsum()).astype(np.int64)
    return _Schedule(slots[group][rows], misses[rows], interval)


def _mostly_fixed(times: Array, interval: float, seconds: float | None, hints: Hints) -> _Schedule:
    """Times that keep no schedule are left out, if they are few."""
    slots, misses, _ = _fixed(times, interval)
    if (punctual := misses < _ON_TIME).mean() < _MOSTLY:
        raise UsageError(
            f"The times in {hints.source} are not evenly spaced: an animal's are usually "
            f"{_span(interval, seconds)} apart, but {1 - punctual.mean():.0%} keep no such "
            "schedule. Give --interval SECONDS, to take each animal's nearest position every so "
            "often, or name a column of frames with --columns frame=COLUMN."
        )
    if not punctual.all():
        hints.note(
            f"{(~punctual).sum():,} rows fall between frames, which are "
            f"{_span(interval, seconds)} apart, and are left out. --interval sets that time."
        )
    return _Schedule(np.where(punctual, slots - slots[punctual].min(), -1), misses, interval)


def _fixed(times: Array, interval: float) -> _Schedule:
    """Frames exactly `interval` apart, at the moments that suit most of the times."""
    turns = (times - times.min()) / interval
    mean = np.exp(2j * np.pi * turns).mean()
    turns -= np.angle(mean) / (2 * np.pi) if abs(mean) > 0.3 else 0
    slots = np.floor(np.minimum(turns, 1e15) + 0.5)
    return _Schedule((slots - slots.min()).astype(np.int64), np.abs(turns - slots), interval)


def _one_each(
    seen: Sightings, rows: Array, schedule: _Schedule, located: Array, clock: Array, hints: Hints
) -> Array:
    """Which of these `rows` to keep: for each animal in each frame, the nearest in time."""
    kept = np.flatnonzero(located & (schedule.slots >= 0))
    owners = np.zeros(len(rows), int) if seen.animals is None else seen.animals[rows]
    cells = schedule.slots * len(seen.names) + owners
    if not len(kept) or np.bincount(cells[kept]).max() < 2:
        return kept
    kept = kept[np.lexsort((clock[rows[kept]], schedule.misses[kept], cells[kept]))]
    again = np.diff(cells[kept]) == 0
    these, those = rows[kept[1:][again]], rows[kept[:-1][again]]
    at_once = clock[these] == clock[those]
    differ = np.nan_to_num(seen.points[these]) != np.nan_to_num(seen.points[those])
    if (clash := at_once & differ.any(axis=(1, 2))).any():
        row = these[clash.argmax()]
        name = seen.names[0 if seen.animals is None else seen.animals[row]]
        when = (
            f"in frame {schedule.slots[rows == row][0] if clock is seen.times else clock[row]:.0f}"
        )
        raise UsageError(
            f"{hints.source} gives animal {name} two positions {when}. If a column tells animals "
            "or trials apart, name it with --columns id=COLUMN or --columns episode=COLUMN. If the "
            "times were rounded, name a finer column with --columns time=COLUMN or frame=COLUMN."
        )
    if extra := (~at_once).sum():
        hints.note(
            f"{extra:,} rows are left out, since another of the same animal is nearer in time to "
            "their frame. --interval sets the time between frames."
        )
    return np.asarray(kept[np.append(True, ~again)])


def _span(duration: float, seconds: float | None) -> str:
    return f"{duration * seconds:.4g} s" if seconds else f"{duration:.4g}"
