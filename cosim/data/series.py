"""Read a time series: a column of times, then one column for each signal."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cosim.data.delimited import DelimitedFile, Row
from cosim.errors import unknown
from cosim.model import units


@dataclass
class Series:
    times: NDArray[np.float64]
    """Seconds from the start, rising."""
    values: NDArray[np.float64]
    """One row for each time."""
    columns: list[tuple[str, str | None]]
    """Each signal's name, and its unit if the header states one."""


def read_series(path: Path, start: datetime, only: Sequence[str] | None = None) -> Series:
    """With `only`, the other columns may hold anything."""
    file = DelimitedFile(path)
    header, *rows = file.rows
    if len(header.cells) < 2 or re.fullmatch(r"[-+.\d]+|\d{4}-.*", header.cells[0]):
        raise file.error(header, 'expected a header such as "time, draw [kg/h]".')
    if not rows:
        raise file.error(header, "there is no row below the header.")
    (time_name, time_unit), *columns = (name_and_unit(file, header, cell) for cell in header.cells)
    names = [name for name, _ in columns]
    for name in names:
        if not name or names.count(name) > 1:
            raise file.error(
                header, f'each column needs a name of its own, and "{name}" is not one.'
            )
    for row in rows:
        if len(row.cells) > len(header.cells):
            cause = f"there are {len(row.cells)} values, but the header has {len(header.cells)}."
            raise file.error(row, cause)
    if re.search(r"\d[-/:]\d|\d\.\d+\.\d", rows[0].cells[0]):
        times = np.array([(_timestamp(file, row) - start).total_seconds() for row in rows])
    else:
        try:
            scale = units.conversion(time_unit or _unit_in_name(time_name), "s").scale
        except ValueError as error:
            raise file.error(header, f"the first column must be time, but {error}") from None
        times = file.numbers(rows, 0, "the time") * scale
    if len(late := np.flatnonzero(np.diff(times) <= 0)):
        row = rows[late[0] + 1]
        raise file.error(row, f'the time "{row.cells[0]}" is not later than the one before.')
    for name in only or ():
        if name not in names:
            raise file.error(header, f"there is {unknown('column', name, names)}")
    places = [names.index(name) for name in only or names]
    values = [file.numbers(rows, place + 1, f'"{names[place]}"') for place in places]
    return Series(times, np.column_stack(values), [columns[place] for place in places])


def name_and_unit(file: DelimitedFile, header: Row, cell: str) -> tuple[str, str | None]:
    cell = " ".join(cell.split())
    if remark := re.fullmatch(r"(.+?) ?\((.+)\)", cell):
        with suppress(ValueError):  # Parentheses may also hold a remark.
            units.in_base_units(remark[2])
            cell = f"{remark[1]} [{remark[2]}]" if not remark[2].isdigit() else cell
    name, bracket, rest = cell.rpartition("[")
    if not bracket or not rest.endswith("]"):
        return cell, None
    unit = units.spelling(rest[:-1])
    if unit != "1" and unit.isdigit():
        return cell, None  # An element of an array, not a unit.
    try:
        units.in_base_units(unit)
    except ValueError as error:
        raise file.error(header, f'in "{cell}", {error}') from None
    return name.strip(), unit


def _unit_in_name(name: str) -> str:
    """A time column may be headed `hour` or `time_min`."""
    for word in re.findall("[a-z]+", name.lower())[::-1]:
        if re.fullmatch(r"h|hrs?|hours?|mins?|minutes?|d|days?|ms|s|secs?|seconds?", word):
            return word
    return "s"


def _timestamp(file: DelimitedFile, row: Row) -> datetime:
    try:
        moment = datetime.fromisoformat(row.cells[0])
    except ValueError:
        cause = f'"{row.cells[0]}" is not a time in the form 2001-12-31 23:59:00.'
        raise file.error(row, cause) from None
    if moment.tzinfo:
        raise file.error(
            row, f'"{row.cells[0]}" has an offset. Give local standard time without one.'
        )
    return moment
