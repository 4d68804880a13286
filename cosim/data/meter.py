"""Read a meter's log onto even intervals, and say what had to be done to it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cosim import units
from cosim.data.cells import Row
from cosim.data.clock_changes import standard_times
from cosim.data.dates import has_clock_column, in_seconds, not_a_time, read_times
from cosim.data.delimited import DelimitedFile
from cosim.data.headers import name_and_unit, timed_table
from cosim.data.meter_faults import ZEROS, is_register, judge_extremes, judge_zeros
from cosim.errors import InputError, unknown
from cosim.units.time import EPOCH, HOUR, TICKS_PER_SECOND

_LEAST_RUN = 24
_MOST_INTERVALS = 5_000_000
Values = NDArray[np.float64]


@dataclass
class Readings:
    start: float
    """Of the first interval, in seconds of local standard time since 1970."""
    interval: float
    values: Values
    """A row for each interval, with its means. A gap is NaN."""
    units: list[str | None]
    notes: list[str] = field(default_factory=list)


def read_meter(
    path: Path,
    columns: Sequence[str],
    interval: float | None = HOUR,
    *,
    unit: str | None = None,
    zeros: str = "auto",
    zone: str | None = None,
    judged_until: float = np.inf,
) -> Readings:
    """The first of `columns` is the meter's own, to which `unit` and `zeros` apply.

    Without an interval, the file's own is kept. `auto` judges zeros by the rows before
    `judged_until`. Raises InputError.
    """
    if zeros not in ZEROS:
        raise InputError(unknown("way to treat zeros", zeros, ZEROS))
    file = DelimitedFile(path)
    header, rows = timed_table(file)
    if len(rows) < 2:
        raise file.error(header, "expected a header, and at least two rows below it.")
    file.check_widths(header, rows)
    found = [_column(file, header, name) for name in columns]
    stated = [each for _, each in found]
    if unit is not None:
        units.in_base_units(unit := units.spelling(unit))
        if stated[0] and units.spelling(stated[0]) != unit:
            raise file.error(header, f'"{columns[0]}" is in {stated[0]}, not in {unit}.')
        stated[0] = unit
    notes = file.notes
    rows, seconds = _timed(file, header, rows, zone, notes)
    values = np.column_stack(
        [
            file.readings(rows, index, f'"{name}"')
            for (index, _), name in zip(found, columns, strict=True)
        ]
    )
    for name, column in zip(columns, values.T, strict=True):
        notes += judge_extremes(column, name, [row.line for row in rows])
    seconds, values = _without_repeats(file, rows, seconds, values, notes)
    notes += judge_zeros(values[:, 0], zeros, seconds < judged_until)
    if is_register(values[:, 0]):
        raise InputError(
            f'{path}: "{columns[0]}" never falls, like a register that counts upwards. Give the '
            "differences between its readings."
        )
    spans = _spans(seconds)
    if stated[0] and units.in_base_units(stated[0])[0] == units.in_base_units("J")[0]:
        values[:, 0] *= units.conversion(stated[0], "kWh").scale * HOUR / spans
        notes.append(f"The {stated[0]} of each row became a mean power in kW.")
        stated[0] = "kW"
    readings = _on_intervals(path, seconds, spans, values, interval or float(spans.min()), notes)
    readings.units = stated
    for name, column in zip(columns, readings.values.T, strict=True):
        if np.isnan(column).all():
            raise InputError(f'{path}: "{name}" has no readings.')
        notes += _gaps(name, column, readings)
    readings.notes = notes + file.warnings
    return readings


def _column(file: DelimitedFile, header: Row, name: str) -> tuple[int, str | None]:
    """Its index and its unit. Only the columns that are used need a unit that we know."""
    names = [" ".join(re.sub(r"\s*[\[(].*", "", cell).split()) for cell in header.cells]
    places = [index for index, cell in enumerate(header.cells) if index and cell == name]
    places = places or [index for index, each in enumerate(names) if index and each == name]
    if len(places) > 1:
        raise file.error(header, f'{len(places)} columns are named "{name}".')
    if not places:
        raise file.error(header, f"there is {unknown('column', name, names[1:])}")
    return places[0], name_and_unit(file, header, header.cells[places[0]])[1]


def _timed(
    file: DelimitedFile, header: Row, rows: list[Row], zone: str | None, notes: list[str]
) -> tuple[list[Row], Values]:
    # Beside one row a day, a time of day only says when the meter was read.
    has_clock = has_clock_column(rows) and len({row.cells[0] for row in rows}) < len(rows)
    times = read_times(file, header, rows, has_clock=has_clock)
    for row, time in zip(rows, times, strict=True):
        if not 1900 <= time.year <= 3000:
            raise not_a_time(file, row, row.cells[0])
    if sum(later < earlier for earlier, later in pairwise(times)) > len(times) / 2:
        rows, times = rows[::-1], times[::-1]
        notes.append("The rows ran from newest to oldest, and were reversed.")
    times, note = standard_times(times, zone)
    notes += [note] * bool(note)
    seconds = in_seconds(times)
    order = np.argsort(seconds, kind="stable")
    if (np.diff(order) < 0).any():
        notes.append("Some rows were out of order, and were sorted.")
    return [rows[index] for index in order], seconds[order]


def _without_repeats(
    file: DelimitedFile, rows: list[Row], seconds: Values, values: Values, notes: list[str]
) -> tuple[Values, Values]:
    repeats = np.flatnonzero(np.diff(seconds) == 0) + 1
    for index in repeats:
        if not np.array_equal(values[index], values[index - 1], equal_nan=True):
            raise file.error(
                rows[index],
                f"line {rows[index - 1].line} has this time too, with other values. If the clock "
                "was put back, give the time zone.",
            )
    if len(seconds) - len(repeats) < 2:
        raise InputError(f"{file.path}: all rows have the same time.")
    if len(repeats):
        notes.append(f"{len(repeats):,} row(s) repeated the one before, and were dropped.")
    return np.delete(seconds, repeats), np.delete(values, repeats, axis=0)


def _spans(seconds: Values) -> Values:
    """How long each row stands for. A logger may be changed, and a missing row is no longer row.

    A long run of equal spacings sets its own. The rows between such runs have their commonest
    spacing, unless that is longer than the runs' on either side.
    """
    spacings = np.diff(seconds)
    edges: list[int] = np.flatnonzero(np.diff(spacings, prepend=-1, append=-1)).tolist()
    runs = [(first, end) for first, end in pairwise(edges) if end - first >= _LEAST_RUN]
    spans = spacings.copy()
    bounded = [(0, 0), *runs, (len(spacings), 0)]
    for (_, first), (end, _) in pairwise(bounded):
        if end > first:
            beside = [spacings[index] for index in (first - 1, end) if 0 <= index < len(spacings)]
            kinds, counts = np.unique(spacings[first:end], return_counts=True)
            is_regular = counts.max() >= (end - first) / 4  # Or else the times jitter.
            usual = kinds[counts.argmax()] if is_regular else np.median(spacings[first:end])
            spans[first:end] = usual if usual <= max(beside, default=usual) else beside[0]
    return np.append(spans, spans[-1])


def _on_intervals(
    path: Path, seconds: Values, spans: Values, values: Values, interval: float, notes: list[str]
) -> Readings:
    """Each row holds from its time for its span. An interval needs readings for half its length."""
    usual = float(np.median(spans))
    if usual > 1.01 * interval:
        raise InputError(
            f"{path} has a row every {_words(usual)}, which is too few for intervals of "
            f"{_words(interval)}. Give a longer interval."
        )
    ends = np.minimum(seconds + spans, np.append(seconds[1:], np.inf))
    start = np.floor(seconds[0] / interval) * interval
    count = int(np.ceil((ends[-1] - start) / interval))
    if count > _MOST_INTERVALS:
        raise InputError(
            f"{path} spans {count:,} intervals of {_words(interval)}. Check its times."
        )
    edges = start + interval * np.arange(count + 1)
    cuts = np.unique(np.concatenate([edges, seconds, ends]))
    rows = (np.searchsorted(seconds, cuts[:-1], side="right") - 1).clip(min=0)
    places = np.searchsorted(edges, cuts[:-1], side="right") - 1
    shares = np.diff(cuts) / interval * ((seconds[rows] <= cuts[:-1]) & (cuts[:-1] < ends[rows]))
    means = np.full((count, values.shape[1]), np.nan)
    for index, column in enumerate(values[rows].T):
        covered = np.bincount(places, shares * ~np.isnan(column), count)
        totals = np.bincount(places, shares * np.nan_to_num(column), count)
        np.divide(totals, covered, out=means[:, index], where=covered >= 0.5 - 1e-9)
    if spans.min() < 0.99 * interval:
        notes.append(
            f"Rows of {_words(float(spans.min()))} were averaged, not summed, to "
            f"{_words(interval)}. A row stands for the time that follows it."
        )
    return Readings(float(start), interval, means, [])


def _gaps(name: str, column: Values, readings: Readings) -> list[str]:
    edges = np.flatnonzero(np.diff(np.isnan(column), prepend=False, append=False))
    if not len(edges):
        return []
    lengths = edges[1::2] - edges[::2]
    begin = EPOCH + timedelta(
        seconds=readings.start + edges[2 * lengths.argmax()] * readings.interval
    )
    return [
        f'"{name}" has {len(lengths):,} gap(s), {lengths.sum() / len(column):.2%} of the time. The '
        f"longest is {_words(lengths.max() * readings.interval)} from {begin:%Y-%m-%d %H:%M}."
    ]


def _words(seconds: float) -> str:
    return units.span_of_ticks(round(seconds * TICKS_PER_SECOND))


def filled(values: Values, day: int) -> Values:
    """A gap takes the value of a day before, or else the last one. So only the past is used."""
    values = values.copy()
    for row, column in zip(*np.nonzero(np.isnan(values)), strict=True):
        earlier = values[row - day, column] if row >= day else np.nan
        values[row, column] = values[row - 1, column] if row and np.isnan(earlier) else earlier
    return values
