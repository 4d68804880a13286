"""Read a test's log: four powers, as half-hourly means."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cosim.data.delimited import DelimitedFile
from cosim.data.meter import read_meter
from cosim.data.series import read_series
from cosim.errors import unknown
from cosim.model import units
from cosim.model.component import DEFAULT_START
from fmus.numerics.narx import INTERVAL
from scenarios.combisystem.networks import Array

_MOST_GAPS, _LEAST_DAYS, _MOST_DAYS = 0.05, 4, 60


def read_log(path: Path, names: Sequence[str]) -> tuple[Array, list[str]]:
    """In W, with what was done to it. Raises ValueError."""
    rows = DelimitedFile(path).rows
    is_dated = len(rows) > 1 and re.search(r"\d[-/:]\d|\d\.\d+\.\d", rows[1].cells[0])
    columns, stated, notes = (_dated if is_dated else _timed)(path, names)
    for name, column, unit in zip(names, columns, stated, strict=True):
        if unit is None:
            raise ValueError(f'{path}: "{name}" states no unit. Head it as in "{name} [kW]".')
        try:
            column *= units.conversion(unit, "W").scale
        except units.MismatchError:
            advice = " Multiply an irradiance by the collectors' area." * (name == names[1])
            raise ValueError(f'{path}: "{name}" is in {unit}, not a power.{advice}') from None
        gaps = np.isnan(column)
        if gaps.mean() > _MOST_GAPS:
            raise ValueError(f'{path}: "{name}" lacks {gaps.mean():.0%} of its half hours.')
        if gaps.any():
            column[gaps] = np.interp(np.flatnonzero(gaps), np.flatnonzero(~gaps), column[~gaps])
            notes.append(f'{gaps.sum()} half hour(s) of "{name}" were interpolated.')
    if not _LEAST_DAYS <= (days := len(columns[0]) * INTERVAL / 86400) <= _MOST_DAYS:
        raise ValueError(
            f"{path} spans {days:.3g} days, and a test must span {_LEAST_DAYS} to {_MOST_DAYS}."
        )
    return np.column_stack(columns), list(dict.fromkeys(notes))


def _dated(path: Path, names: Sequence[str]) -> tuple[list[Array], list[str | None], list[str]]:
    """Each on its own, as any of them may be an energy for each row."""
    readings = [read_meter(path, [name], INTERVAL, zeros="keep") for name in names]
    notes = [note for each in readings for note in each.notes]
    return [each.values[:, 0] for each in readings], [each.units[0] for each in readings], notes


def _timed(path: Path, names: Sequence[str]) -> tuple[list[Array], list[str | None], list[str]]:
    series = read_series(path, DEFAULT_START)
    stated, times = dict(series.columns), series.times
    for name in names:
        if name not in stated:
            raise ValueError(f"{path}: there is {unknown('column', name, stated)}")
    spacings = np.diff(times) if len(times) > 1 else np.array([INTERVAL])
    if spacings.max() > 1.01 * INTERVAL:
        raise ValueError(
            f"{path} has no row for {spacings.max():g} s, and needs one each half hour."
        )
    ends = np.append(times, times[-1] + spacings[-1])
    edges = np.arange(ends[0], ends[-1] + 1e-3, INTERVAL)
    columns = []
    for name in names:
        energy = np.cumsum(series.values[:, list(stated).index(name)] * np.diff(ends))
        columns.append(np.diff(np.interp(edges, ends, np.append(0, energy))) / INTERVAL)
    return columns, [stated[name] for name in names], []
