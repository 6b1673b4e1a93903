"""Times as tables spell them: numbers, clock times, and dates in any usual order."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from swarm_agents.recording.delimited import DelimitedFile, stands_for_nothing
from swarm_envs.errors import UsageError
from swarm_train.tracks.measures import Array
from swarm_train.tracks.reading.hints import Hints

_DAY = 86_400  # seconds
_EARLIEST = -70 * 365 * _DAY  # where pandas finds no year, it takes the year 1
_PIECES = "year", "month", "day", "hour", "minute", "second"
_CLOCK = r"^\+?\s*(?:(\d+):)?(\d+):(\d\d(?:\.\d*)?)\s*([AaPp][Mm])?$"
_YEAR_LAST = r"^(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)(?!\d),?(.*)$"
_YEAR_FIRST = r"^(\d{4})\D?(\d\d)\D?(\d\d)\D?(\d\d)\D?(\d\d)\D?(\d\d(?:\.\d+)?)$"
_COMPACT = 1.9e13, 2.1e13  # numbers such as 20210304090000
_WANTED = 'a time, or else be spelt out by a flag such as --time-format "%d/%m/%Y %H:%M:%S"'


def read_times(
    table: DelimitedFile, column: int, date: int | None, hints: Hints
) -> tuple[Array, bool]:
    """Each row's time, or NaN, and whether that is surely in seconds, as a clock's or a date's is.

    The column `date` may hold the day of a clock time.
    """
    pattern = hints.take("time_format")
    numbers = None if pattern else table.numbers_or_none(column)
    if numbers is not None and not ((numbers > _COMPACT[0]) & (numbers < _COMPACT[1])).any():
        return numbers, False
    cells = table.written(column).astype("string").str.strip()
    if date is not None and cells.str.match(_CLOCK.replace(r"\.", "[.,]")).any():
        cells = table.written(date).astype("string").str.strip() + " " + cells
    codes, distinct = pd.factorize(cells)
    texts = pd.Series(distinct, dtype=object)
    absent = np.array([all(map(stands_for_nothing, text.split())) for text in texts], bool)
    seconds, sure = np.full(len(texts) + 1, np.nan), True  # the last is for an empty cell
    if not pattern and texts.str.fullmatch(r"[-+]?\d{1,10}([.,]\d*)?").mean() > 0.5:
        return table.numbers(column, missing=True), False  # it refuses the cell that is no number
    if pattern:
        seconds[:-1] = _parsed(texts, pattern)
    elif not absent.all():
        seconds[:-1][~absent], sure = _recognised(texts[~absent].reset_index(drop=True), hints)
    wanted = f"a time of the form {pattern}" if pattern else _WANTED
    table.require(column, (np.isfinite(seconds) | np.append(absent, True))[codes], wanted)
    return seconds[codes], sure


def assembled_times(table: DelimitedFile) -> Array | None:
    """In seconds, from columns for the year, month, day, hour and perhaps more, if it has them."""
    spelt = {"min": "minute", "sec": "second"}
    names = [spelt.get(stem := name.removesuffix("s"), stem) for name in table.names]
    if not set(_PIECES[:4]) <= set(names):
        return None
    pieces = {name: table.numbers(names.index(name)) for name in _PIECES if name in names}
    dates = pd.to_datetime(pd.DataFrame(pieces), errors="coerce", utc=True)
    table.require(names.index("day"), dates.notna().to_numpy(), "a day of that month")
    return _seconds(dates)


def _recognised(texts: "pd.Series[Any]", hints: Hints) -> tuple[Array, bool]:
    texts = texts.str.replace(r"(:\d\d),(\d)", r"\1.\2", regex=True)
    if texts.str.match(_CLOCK).mean() > 0.5:
        return _clock_times(texts)
    zone = r"\s(?![AP]M$)([A-Z]{3,5})$"
    if texts.str.extract(zone)[0].nunique() == 1:  # only differences of time matter
        texts = texts.str.replace(zone, "", regex=True)
    if texts.str.match(_YEAR_LAST).mean() > 0.5:
        return _day_or_month_first(texts, hints), True
    return _dates(texts), True


def _clock_times(texts: "pd.Series[Any]") -> tuple[Array, bool]:
    """Such as 9:30:00.04. With one colon and no fraction, they may be minutes or seconds."""
    parts = texts.str.extract(_CLOCK)
    hours, minutes, seconds = parts[[0, 1, 2]].astype(float).to_numpy().T
    sure = bool(np.isfinite(hours).any() or (seconds % 1 > 0).any())
    total = 3600 * np.nan_to_num(hours) + 60 * minutes + seconds
    day = _DAY if sure else _DAY / 60
    if (half := parts[3].str.lower()).notna().any():
        total = total % (day / 2) + day / 2 * (half == "pm").to_numpy(bool, na_value=False)
    # Past midnight, the clock starts again below the first time in the file.
    ordered = np.sort(total[np.isfinite(total)])
    gaps = np.diff(ordered, append=ordered[0] + day)
    evening = ordered[(gaps.argmax() + 1) % len(ordered)]
    if gaps[-1] > 0 and gaps.max() > 2 * gaps[-1] and total[0] >= evening:
        total = total + day * (total < evening)
    return total, sure


def _day_or_month_first(texts: "pd.Series[Any]", hints: Hints) -> Array:
    """03/04/2021 has two readings. The wrong one is impossible, or spreads the times far wider."""
    first, second, year, rest = (part for _, part in texts.str.extract(_YEAR_LAST).items())
    year = year.where(year.str.len() == 4, "20" + year)
    readings = {}
    for order, (day, month) in {"%d/%m": (first, second), "%m/%d": (second, first)}.items():
        possible = month.astype(float) <= 12
        dates = year + "-" + month.str.zfill(2) + "-" + day.str.zfill(2) + rest
        readings[order] = _dates(dates.where(possible, "").astype(object))
    best, other = sorted(readings, key=lambda order: _implausibility(readings[order]))
    times, others = readings[best], readings[other]
    hints.date_orders.add(best)
    if len(hints.date_orders) > 1:
        raise UsageError(
            f"The dates in {hints.source} and in the files before it could have the day or the "
            'month first. Spell them out, as in --time-format "%d/%m/%Y %H:%M:%S".'
        )
    if np.isnan(others).any() or np.ptp(times - others) == 0:
        return times
    flag = f'--time-format "{other}/%Y %H:%M:%S"'
    if np.ptp(others) < 2 * np.ptp(times):
        raise UsageError(
            f"The dates in {hints.source}, such as {texts[0]}, could have the day or the month "
            f"first. Spell them out, as in {flag}."
        )
    leading = "day" if best == "%d/%m" else "month"
    hints.note(f"Dates are read with the {leading} first; a flag such as {flag} says otherwise.")
    return times


def _implausibility(times: Array) -> tuple[int, float]:
    return int(np.isnan(times).sum()), float(np.ptp(np.nan_to_num(times)))


def _dates(texts: "pd.Series[Any]") -> Array:
    """Those with the year first, or the month in letters. pandas would make a date of much else."""
    texts = texts.str.replace(_YEAR_FIRST, r"\1-\2-\3 \4:\5:\6", regex=True)
    seconds = _parsed(texts.where(texts.str.len() >= 8), "ISO8601")
    others = np.isnan(seconds) & texts.str.match(r"\d{4}\D\d\d?\D\d|(?=.*[A-Za-z]{3})(\D*\d+\b){2}")
    seconds[others] = _parsed(texts[others], "mixed")
    return np.where(seconds > _EARLIEST, seconds, np.nan)


def _parsed(texts: "pd.Series[Any]", pattern: str) -> Array:
    """Seconds since 1970, or NaN."""
    try:
        with warnings.catch_warnings(action="ignore"):
            dates = pd.to_datetime(texts, format=pattern, errors="coerce", utc=True)
    except ValueError as error:
        raise UsageError(f"The times cannot be read as {pattern}: {error}") from None
    return _seconds(dates)


def _seconds(dates: "pd.Series[Any]") -> Array:
    return np.array((dates - pd.Timestamp("1970", tz="UTC")).dt.total_seconds(), float)
