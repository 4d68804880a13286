"""Turn a column into a value for each stamp of the year. Gaps are filled."""

import re

import numpy as np
from numpy.typing import NDArray

from cosim.data.weather.formats.grids import MOST_MISSING
from cosim.data.weather.formats.source import Source
from cosim.data.weather.minutes import Array
from cosim.errors import InputError

_TMY3_CODE = -9900
_TEMPERATURES, _IRRADIANCES = (-90, 70), (-50, 1600)
_BRIGHTEST_MINUTES = 2000
"""The edge of a cloud can add to the full sun, but not for an hour."""


def read_quantities(source: Source) -> tuple[dict[str, Array], NDArray[np.bool_]]:
    """With the stamps at which any was missing. Irradiance that is never given is left out."""
    grid = source.grid
    quantities, gaps = {}, np.zeros(grid.days * 1440 // grid.interval, bool)
    for name in source.columns:
        values = np.full(len(gaps), np.nan)
        values[grid.places] = _checked(source, name)
        missing = np.isnan(values)
        # Some files mark a quantity as missing only by day, and have zeros at night.
        if name != "dry_bulb" and missing.mean() > 0.25 and not (values > 0).any():
            continue
        _fill(source, name, values, missing)
        quantities[name] = values if name == "dry_bulb" else values.clip(min=0)
        gaps |= missing
    names = quantities.keys()
    if "ghi" not in names and not ("dhi" in names and names & {"dni", "bhi"}):
        raise InputError(f"{source.file.path} gives neither GHI, nor both DNI and DHI.")
    return quantities, gaps


def _checked(source: Source, name: str) -> Array:
    """A code for a missing value becomes NaN."""
    column, rows = source.columns[name], source.grid.rows
    raw = source.file.readings(rows, column.place, name)
    with np.errstate(over="ignore"):
        values = raw * column.scale + column.offset
    low, high = _TEMPERATURES if name == "dry_bulb" else _IRRADIANCES
    if name != "dry_bulb" and source.grid.interval < 60:
        high = _BRIGHTEST_MINUTES
    is_outside = (values < low) | (values > high)
    suspects = np.unique(raw[is_outside | (raw <= -99)]).tolist()
    is_code = np.isin(raw, [value for value in suspects if _is_code(value)])
    if len(bad := np.flatnonzero(is_outside & ~is_code)):
        cause = f"{name} is {values[bad[0]]:g}, outside {low} to {high}."
        raise source.file.error(rows[bad[0]], f"{cause} Check the value and its unit.")
    return np.where(is_code, np.nan, values)


def _is_code(value: float) -> bool:
    return value == _TMY3_CODE or bool(re.fullmatch(r"-?9{2,}(\.9+)?", f"{value:.12g}"))


def _fill(source: Source, name: str, values: Array, missing: NDArray[np.bool_]) -> None:
    """From that time of the nearest days."""
    grid = source.grid
    by_time, gaps_by_time = values.reshape(grid.days, -1).T, missing.reshape(grid.days, -1).T
    if gaps_by_time.mean(axis=1).max() > MOST_MISSING:
        # An absent row is named by the one after it.
        first = int(((grid.places - missing.argmax()) % len(values)).argmin())
        cause = f"{name} is missing here and in {missing.sum() - 1} more rows: too many to fill."
        raise source.file.error(grid.rows[first], cause)
    for days, gaps in zip(by_time, gaps_by_time, strict=True):
        if gaps.any():
            days[gaps] = np.interp(np.flatnonzero(gaps), np.flatnonzero(~gaps), days[~gaps])
