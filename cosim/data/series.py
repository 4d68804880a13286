"""Read a time series: a column of times, then one column for each signal."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cosim.data import clock_changes, dates
from cosim.data.cells import Row
from cosim.data.delimited import BLANKS, DelimitedFile
from cosim.data.headers import (
    is_number,
    name_and_unit,
    seconds_per_unit,
    table_from,
    time_unit,
    timed_table,
)
from cosim.errors import InputError, unknown

_SKIPPED = "-"
"""The name of a column that is not wanted, in a header that the user gives."""


@dataclass
class Series:
    times: NDArray[np.float64]
    """Seconds from the start, rising."""
    values: NDArray[np.float64]
    """One row for each time."""
    columns: list[tuple[str, str | None]]
    """Each signal's name, and its unit if the header states one."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    is_dated: bool = False


def read_series(
    path: Path,
    start: datetime,
    only: Sequence[str] | None = None,
    *,
    zone: str | None = None,
    header: str = "",
    interval: float | None = None,
) -> Series:
    """With `only`, the other columns may hold anything.

    `header` is for a file that has none, and `interval` for one that has no column of times.
    """
    file = DelimitedFile(path)
    heads, rows = _table(file, header, has_times=interval is None)
    file.check_widths(heads, rows)
    is_dated = interval is None and dates.is_time(rows[0].cells[0])
    has_clock = is_dated and dates.has_clock_column(rows)
    first = (interval is None) + has_clock
    columns = _columns(file, heads, rows, first, is_given=bool(header))
    if interval is not None:
        times = _even_times(file, rows, interval)
    elif is_dated:
        times = _stamped_times(file, heads, rows, has_clock, start, zone)
    else:
        times = _elapsed_times(file, heads, rows)
    if len(late := np.flatnonzero(np.diff(times) <= 0)):
        row = rows[late[0] + 1]
        advice = " If the clock was put back, give its time zone." * is_dated
        if is_dated and not has_clock and ":" not in row.cells[0]:
            advice = " If another column has the hour, write it as a time of day, such as 13:00."
        shown = " ".join(row.cells[:first])
        raise file.error(row, f'the time "{shown}" is not later than the one before.{advice}')
    for name in only or ():
        if name not in columns:
            raise file.error(heads, f"there is {unknown('column', name, columns)}")
    names = list(only or columns)
    values = [file.numbers(rows, columns[name][0], f'"{name}"') for name in names]
    return Series(
        times,
        np.column_stack(values),
        [(name, columns[name][1]) for name in names],
        [f"{path.name}: {note}" for note in file.notes],
        [f"{path.name}: {warning}" for warning in file.warnings],
        is_dated,
    )


def _table(file: DelimitedFile, header: str, has_times: bool) -> tuple[Row, list[Row]]:
    first = next((index for index, row in enumerate(file.rows) if _is_data(row)), len(file.rows))
    if header:
        return _headless(file, header, first)
    heads, rows = timed_table(file) if has_times else table_from(file, max(first - 1, 0))
    name = heads.cells[0]
    if len(heads.cells) < 1 + has_times or is_number(name) or re.match(r"\d{4}-", name):
        raise file.error(
            heads,
            'expected a header such as "time, draw [kg/h]". A `table` can give one as `header`, '
            "and an `interval` in place of times.",
        )
    if not rows:
        raise file.error(heads, "there is no row below the header.")
    return heads, rows


def _is_data(row: Row) -> bool:
    """A first row that lacks its value must be refused, not skipped as a title."""
    cell = row.cells[0]
    if cell.lower() in BLANKS:
        return bool(cell) or any(map(is_number, row.cells))
    return bool(re.match(r"[-+−]?[.,]?\d", cell)) or dates.is_time(cell)


def _headless(file: DelimitedFile, header: str, first: int) -> tuple[Row, list[Row]]:
    names = [name.strip() for name in header.split(",")]
    if not (rows := file.rows[first:]):
        raise file.error(file.rows[0], "no row begins with a number.")
    if first:
        file.notes.append(f"The rows begin at line {rows[0].line}. What is above is not data.")
    # Hand-aligned files mix tabs and spaces, and may end a line with a comment.
    for row in rows if file.delimiter == "\t" or len(names) == 1 else ():
        words = " ".join(row.cells).partition("!")[0].split()
        if len(words) == len(names):
            row.cells[:] = words
    if len(rows[0].cells) != len(names):
        cause = f"there are {len(rows[0].cells)} values, but `header` names {len(names)}."
        raise file.error(rows[0], f'{cause} Name a column "{_SKIPPED}" to skip it.')
    return Row(rows[0].line, names), rows


def _columns(
    file: DelimitedFile, heads: Row, rows: Sequence[Row], first: int, is_given: bool
) -> dict[str, tuple[int, str | None]]:
    """Each signal's place and unit."""
    columns: dict[str, tuple[int, str | None]] = {}
    for place, cell in list(enumerate(heads.cells))[first:]:
        if (is_given and cell == _SKIPPED) or not (cell or any(row.cell(place) for row in rows)):
            continue
        name, unit = name_and_unit(file, heads, cell)
        if not name or name in columns:
            cause = f'each column needs a name of its own, and "{name}" is not one.'
            raise file.error(heads, cause)
        columns[name] = place, unit
    if not columns:
        raise file.error(heads, "there is no column besides the time.")
    if not first and (name := next(iter(columns))).lower() in ("time", "timestamp", "date"):
        raise file.error(heads, f'there is a column "{name}", so leave `interval` out.')
    return columns


def _even_times(file: DelimitedFile, rows: Sequence[Row], interval: float) -> NDArray[np.float64]:
    """An empty row may be a lost value, which would bring all later ones forward."""
    for row in file.lost:
        raise file.error(row, f'"{row.cells[0]}" is not a number.')
    comments = [row.line for row in file.comments]
    lines = np.array([row.line for row in rows])
    steps = np.diff(lines - np.searchsorted(comments, lines))
    if len(steps) and steps.max() > steps.min():
        cause = "an empty row is above, which may be a lost value. Fill it, or take it out."
        raise file.error(rows[int(steps.argmax()) + 1], cause)
    return np.arange(len(rows), dtype=np.float64) * interval


def _elapsed_times(file: DelimitedFile, heads: Row, rows: Sequence[Row]) -> NDArray[np.float64]:
    if re.match(r"time\b", heads.cell(1).lower()) and "time" not in heads.cells[0].lower():
        file.warnings.append(
            f'The first column was taken as the time, although "{heads.cells[1]}" is the second. '
            "If the first only counts the rows, take it out."
        )
    times = file.numbers(rows, 0, "the time")
    if len(times) > 2 and time_unit(file, heads, 0) is None and np.median(np.diff(times)) <= 1:
        file.warnings.append(
            f'"{heads.cells[0]}" states no unit, so its rows are taken to be a second or less '
            f"apart. TRNSYS, for one, counts hours. Head it {heads.cells[0]} [h] or [s]."
        )
    return times * seconds_per_unit(file, heads, 0)


def _stamped_times(
    file: DelimitedFile,
    heads: Row,
    rows: Sequence[Row],
    has_clock: bool,
    start: datetime,
    zone: str | None,
) -> NDArray[np.float64]:
    if re.match(r"\d\d?:\d\d\b", rows[0].cells[0]):
        return _times_of_day(file, heads, rows, start)
    times = dates.read_times(file, heads, rows, has_clock=has_clock)
    rules = clock_changes.zone_rules(zone)
    if not times[0].tzinfo and clock_changes.names_utc(heads.cells[0]):
        if rules:
            times = [time.replace(tzinfo=UTC) for time in times]
        elif zone is None:
            file.warnings.append(
                "The times are headed UTC, but were taken as local time. Give the time zone."
            )
    if times[0].tzinfo and not rules:
        _check_offsets(file, rows, times)
    elif not rules:
        seconds = dates.in_seconds(times, start)
        if zone is not None or (np.diff(seconds) > 0).all():
            if zone is None and (index := clock_changes.skipped_hour(times, seconds)):
                file.warnings.append(
                    f"An hour is skipped before line {rows[index].line}, as when summer time "
                    "begins. The times were kept. Give the time zone, or none if this is right."
                )
            return seconds
    try:
        times, note = clock_changes.standard_times(times, zone, may_be_days=False)
    except OverflowError:
        raise InputError(f"{file.path}: a time is at the very end of the calendar.") from None
    file.notes += [note] * bool(note)
    return dates.in_seconds(times, start)


def _check_offsets(file: DelimitedFile, rows: Sequence[Row], times: Sequence[datetime]) -> None:
    """Only a file that shows a winter tells the local standard time."""
    offsets = {time.utcoffset() for time in times}
    if offsets == {timedelta()}:
        raise file.error(
            rows[0],
            f'"{rows[0].cells[0]}" has an offset of zero, which does not tell the local standard '
            "time. Give the time zone, or local standard times without an offset.",
        )
    if len(offsets) == 1 and times[-1] - times[0] < timedelta(270):
        file.warnings.append(
            f"The offset {times[0]:%z} was taken as standard time, but may be summer time. "
            "Give the time zone."
        )


def _times_of_day(
    file: DelimitedFile, heads: Row, rows: Sequence[Row], start: datetime
) -> NDArray[np.float64]:
    """A day's profile. Only from midnight is a time of day also the time since the start."""
    if start.time() != datetime.min.time() or re.search(r"(?<!h:)mm:ss|min", heads.cells[0]):
        raise file.error(
            rows[0],
            f'"{rows[0].cells[0]}" may be a time of day, or the time since the start. Add the '
            "date, or write a number with its unit in the header.",
        )
    seconds = []
    for row in rows:
        clock = dates.time_of_day(row.cells[0])
        if clock is None or clock[1]:
            raise file.error(row, f'"{row.cells[0][:40]}" is not a time from 0:00 to 24:00.')
        seconds.append(clock[0].total_seconds())
    file.notes.append("The times were taken as hours and minutes of the first day.")
    return np.array(seconds)
