"""Place rows in the year. The year of a stamp is ignored, as a typical year splices many."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import takewhile

import numpy as np

from cosim.data.cells import Row
from cosim.data.dates import in_seconds
from cosim.data.delimited import DelimitedFile
from cosim.data.weather.calendar import month_lengths
from cosim.data.weather.formats.source import Grid
from cosim.errors import InputError
from cosim.units.time import DAY

MOST_MISSING = 0.05


def counted(file: DelimitedFile, rows: list[Row], stamps: Sequence[Sequence[str]]) -> Grid:
    """For rows that state a month, a day and an hour from 1 to 24. An hour may have several."""
    found = [tuple(int(part) if _is_whole(part) else -1 for part in stamp) for stamp in stamps]
    days = 365 + any(stamp[:2] == (2, 29) for stamp in found)
    per_hour = sum(1 for _ in takewhile(lambda stamp: stamp == found[0], found[:61]))
    if not per_hour or 60 % per_hour or found[per_hour : 2 * per_hour] != [(1, 1, 2)] * per_hour:
        per_hour = 1  # The rows are faulty, and the check below says where.
    expected = (
        (month, day, hour)
        for month, length in enumerate(month_lengths(days).tolist(), 1)
        for day in range(1, length + 1)
        for hour in range(1, 25)
        for _ in range(per_hour)
    )
    for row, stamp, (month, day, hour) in zip(rows, found, expected, strict=False):
        # A spreadsheet writes 24:00 as 0:00.
        if stamp != (month, day, hour) and not (hour == 24 and stamp[-1:] == (0,)):
            raise file.error(
                row,
                f"expected month {month}, day {day}, hour {hour}. "
                "A weather file must hold each hour of one year, in order.",
            )
    if len(rows) != days * 24 * per_hour:
        raise InputError(
            f"{file.path} holds {len(rows) / per_hour:g} hours, but a year has {days * 24}."
        )
    return Grid(days, 60 // per_hour, 60 // per_hour, rows, np.arange(len(rows)))


def _is_whole(text: str) -> bool:
    return text.isdecimal() and len(text) < 10


def from_new_year(file: DelimitedFile, rows: list[Row], seconds: np.ndarray) -> list[datetime]:
    """The times of rows that count from the beginning of the year."""
    if len(astray := np.flatnonzero((seconds < 0) | (seconds > 367 * 86400))):
        cause = "the time is a number, but not within a year from 0. Check its unit, or give dates."
        raise file.error(rows[astray[0]], cause)
    new_year = datetime(2004 if seconds.max() > 365.5 * DAY else 2001, 1, 1)
    return [new_year + timedelta(seconds=each) for each in seconds.tolist()]


def stamped(
    file: DelimitedFile, rows: list[Row], times: Sequence[datetime], year: int | None, ends: bool
) -> Grid:
    """For rows with times, in any order. `ends` is whether a row stands for the time before."""
    moments = np.floor(in_seconds(times) / 60 + 0.5).astype("int64").astype("datetime64[m]")
    if year is not None:
        kept = np.flatnonzero(
            (moments - int(ends)).astype("datetime64[Y]").view("i8") == year - 1970
        )
        rows, moments = [rows[index] for index in kept], moments[kept]
    if len(rows) < 2:
        of_year = f" of {year}" * (year is not None)
        raise InputError(f"{file.path} holds {len(rows)} row(s){of_year}, not a whole year.")
    interval = _interval(file, moments.view("i8"))
    months = moments.astype("datetime64[M]")
    month, in_month = months.view("i8") % 12, (moments - months).astype("int64")
    # A February that is taken from a leap year may reach a little into its 29th day.
    days = 365 + bool(((month == 1) & (in_month >= 28 * 1440)).sum() * interval > 720)
    lengths = month_lengths(days)
    minutes = (np.cumsum(lengths) - lengths)[month] * 1440 + in_month
    first = int(np.bincount(minutes % interval).argmax())
    if len(astray := np.flatnonzero(minutes % interval != first)):
        cause = f"this time does not fit the other rows, which are {interval} min apart."
        raise file.error(rows[astray[0]], cause)
    places, count = minutes // interval % (days * 1440 // interval), days * 1440 // interval
    if places[0] == places[-1] and len(rows) <= count + 1 and moments[0] < moments[-1]:
        # Both midnights of the new year are there.
        rows, places = (rows[1:], places[1:]) if ends else (rows[:-1], places[:-1])
    _check_one_year(file, rows, places, count, interval)
    return Grid(days, interval, first, rows, places)


def _interval(file: DelimitedFile, minutes: np.ndarray) -> int:
    spacings, counts = np.unique(np.abs(np.diff(minutes)), return_counts=True)
    interval = int(spacings[counts.argmax()])
    if not interval or 60 % interval:
        spacing = f"{interval} min apart" if interval else "less than a minute apart, or repeated"
        raise InputError(
            f"{file.path}: most rows are {spacing}. Weather needs a row each hour, or each whole "
            "number of minutes that divides the hour."
            + " A time without a unit is in seconds; write hours as `time [h]`."
            * (not interval)
        )
    return interval


def _check_one_year(
    file: DelimitedFile, rows: list[Row], places: np.ndarray, count: int, interval: int
) -> None:
    order = np.argsort(places, kind="stable")
    if len(repeats := np.flatnonzero(np.diff(places[order]) == 0)):
        pick = repeats[order[repeats + 1].argmin()]
        advice = (
            "The file holds more than a year, so choose one with `year`."
            if len(repeats) * interval > 1440
            else "If the clock was put back, give its `time_zone`. If it never changes, give a "
            "fixed one such as UTC+1."
        )
        cause = f"line {rows[order[pick]].line} has this time of the year too. {advice}"
        raise file.error(rows[order[pick + 1]], cause)
    if len(rows) < (1 - MOST_MISSING) * count:
        raise InputError(
            f"{file.path} holds {len(rows) * interval / 60:g} hours, but a year has "
            f"{count * interval // 60}."
        )
