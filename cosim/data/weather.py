"""Read an hourly weather year from an EPW or TMY3 file."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cosim.data.delimited import DelimitedFile, Row
from cosim.data.sun import Site

# Each quantity's EPW column, TMY3 heading and range. The codes for missing values lie outside it.
_QUANTITIES = {
    "dry_bulb": (6, "Dry-bulb", (-90, 70)),
    "ghi": (13, "GHI (", (0, 1600)),
    "dni": (14, "DNI (", (0, 1600)),
    "dhi": (15, "DHI (", (0, 1600)),
}


@dataclass
class WeatherYear:
    """Irradiance is the mean of each hour. Temperature is the reading at the end of it."""

    name: str
    site: Site
    dry_bulb: NDArray[np.float64]
    ghi: NDArray[np.float64]
    dni: NDArray[np.float64]
    dhi: NDArray[np.float64]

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
    values = {}
    for name, (_, _, (low, high)) in _QUANTITIES.items():
        values[name] = file.numbers(rows, columns[name], name)
        if len(bad := np.flatnonzero((values[name] < low) | (values[name] > high))):
            raise file.error(
                rows[bad[0]],
                f"{name} is {values[name][bad[0]]:g}, outside {low} to {high}. "
                "If that marks a missing value, fill it in.",
            )
    return WeatherYear(first.cells[1], site, **values)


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
