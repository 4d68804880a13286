"""Read an hourly weather year from an EPW or TMY3 file."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cosim.data.cells import Row
from cosim.data.delimited import DelimitedFile
from cosim.data.sun import Site

# Each quantity's EPW column, TMY3 heading and range.
_QUANTITIES = {
    "dry_bulb": (6, "Dry-bulb", (-90, 70)),
    "ghi": (13, "GHI (", (-50, 1600)),
    "dni": (14, "DNI (", (-50, 1600)),
    "dhi": (15, "DHI (", (-50, 1600)),
}
_MISSING_CODES = (-9999, -9900, -999, 9999)
_MISSING_TEMPERATURE = 99.9
_MOST_MISSING = 0.05


@dataclass
class WeatherYear:
    """Irradiance is the mean of each hour. Temperature is the reading at the end of it."""

    name: str
    site: Site
    dry_bulb: NDArray[np.float64]
    ghi: NDArray[np.float64]
    dni: NDArray[np.float64]
    dhi: NDArray[np.float64]
    filled_hours: int = 0
    """How many hours lacked a value."""

    @property
    def days(self) -> int:
        return len(self.ghi) // 24


def month_lengths(days: int) -> NDArray[np.int64]:
    return np.array([31, days - 337, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


def monthly_means(hourly: NDArray[np.float64]) -> NDArray[np.float64]:
    hours = 24 * month_lengths(len(hourly) // 24)
    return np.asarray(np.add.reduceat(hourly, np.cumsum(hours) - hours) / hours)


def read_weather(path: Path) -> WeatherYear:
    """The format is recognised by content."""
    file = DelimitedFile(path)
    first = file.rows[0]
    if first.cells[0].upper() == "LOCATION":
        rows = [row for row in file.rows if not row.cells[0][:1].isalpha()]
        site = _site(file, (6, 7, 8))
        columns = {name: quantity[0] for name, quantity in _QUANTITIES.items()}
        stamps = [row.cells[1:4] for row in rows]
    elif len(file.rows) > 1 and file.rows[1].cells[0].lower().startswith("date (mm/dd"):
        rows = file.rows[2:]
        site = _site(file, (4, 5, 3))
        columns = {name: _column(file, quantity[1]) for name, quantity in _QUANTITIES.items()}
        stamps = [
            [*re.split(r"[-/.]", row.cells[0])[:2], "".join(row.cells[1:2]).partition(":")[0]]
            for row in rows
        ]
    else:
        raise file.error(first, "this is neither an EPW nor a TMY3 weather file.")
    _check_calendar(file, rows, stamps)
    values, gaps = {}, np.zeros(len(rows), bool)
    for name, column in columns.items():
        values[name], missing = _hourly(file, rows, column, name)
        gaps |= missing
    return WeatherYear(first.cells[1], site, **values, filled_hours=int(gaps.sum()))


def _hourly(
    file: DelimitedFile, rows: Sequence[Row], column: int, name: str
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """A quantity, and where it was missing. A gap is filled from that hour of the nearest days."""
    values, (low, high) = file.numbers(rows, column, name), _QUANTITIES[name][2]
    is_temperature = name == "dry_bulb"
    missing = np.isin(values, _MISSING_CODES) | ((values == _MISSING_TEMPERATURE) & is_temperature)
    if len(bad := np.flatnonzero(((values < low) | (values > high)) & ~missing)):
        raise file.error(rows[bad[0]], f"{name} is {values[bad[0]]:g}, outside {low} to {high}.")
    by_hour, gaps_by_hour = values.reshape(-1, 24).T, missing.reshape(-1, 24).T
    if gaps_by_hour.mean(axis=1).max() > _MOST_MISSING:
        cause = f"{name} is missing here and in {missing.sum() - 1} more hours: too many to fill."
        raise file.error(rows[int(missing.argmax())], cause)
    for days, gaps in zip(by_hour, gaps_by_hour, strict=True):
        days[gaps] = np.interp(np.flatnonzero(gaps), np.flatnonzero(~gaps), days[~gaps])
    return (values if is_temperature else values.clip(min=0)), missing


def _site(file: DelimitedFile, columns: tuple[int, int, int]) -> Site:
    values = []
    for name, column, limit in zip(Site._fields, columns, (90, 180, 14), strict=True):
        label = "the " + name.replace("_", " ")
        values.append(float(file.numbers(file.rows[:1], column, label)[0]))
        if abs(values[-1]) > limit:
            raise file.error(file.rows[0], f"{label} is {values[-1]:g}, beyond ±{limit}.")
    return Site(*values)


def _column(file: DelimitedFile, heading: str) -> int:
    for index, cell in enumerate(file.rows[1].cells):
        if cell.lower().startswith(heading.lower()):
            return index
    raise file.error(file.rows[1], f'there is no column "{heading.strip(" (")}".')


def _check_calendar(file: DelimitedFile, rows: Sequence[Row], stamps: Sequence[list[str]]) -> None:
    has_leap_day = any([part.lstrip("0") for part in stamp[:2]] == ["2", "29"] for stamp in stamps)
    expected = [
        (month, day, hour)
        for month, length in enumerate(month_lengths(365 + has_leap_day).tolist(), 1)
        for day in range(1, length + 1)
        for hour in range(1, 25)
    ]
    for row, stamp, (month, day, hour) in zip(rows, stamps, expected, strict=False):
        found = [int(part) if part.isdecimal() else -1 for part in stamp]
        # A spreadsheet writes 24:00 as 0:00.
        if found != [month, day, hour] and not (hour == 24 and found[-1:] == [0]):
            raise file.error(
                row,
                f"expected month {month}, day {day}, hour {hour}. "
                "A weather file must hold each hour of one year, in order.",
            )
    if len(rows) != len(expected):
        raise ValueError(f"{file.path} holds {len(rows)} hours, but a year has {len(expected)}.")
