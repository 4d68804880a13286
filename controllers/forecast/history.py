"""The data of a forecaster. Models get it only as windows, which end at the time of issue."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cosim import InputError
from cosim.extend import DAY, filled, units

Array = NDArray[Any]


class Channel(NamedTuple):
    name: str
    unit: str | None = None


@dataclass(frozen=True)
class Shape:
    """The columns of a history are the target, the observed channels, and the known ones."""

    interval: float
    horizon: int
    target: Channel
    observed: tuple[Channel, ...] = ()
    """Only their past is seen."""
    known: tuple[Channel, ...] = ()
    """They come with a forecast of their own, such as the weather."""

    def __post_init__(self) -> None:
        if not 0 < self.interval <= DAY or DAY % self.interval:
            raise InputError(f"an interval must divide a day, and {self.interval:g} s does not.")
        if not 1 <= self.horizon <= 100_000:
            raise InputError("the horizon must be between 1 and 100,000 intervals.")
        names = [channel.name for channel in self.channels]
        for name in (name for name in names if names.count(name) > 1):
            raise InputError(f'"{name}" is named twice.')

    @property
    def day(self) -> int:
        return round(DAY / self.interval)

    @property
    def first_known(self) -> int:
        return 1 + len(self.observed)

    @property
    def channels(self) -> tuple[Channel, ...]:
        return (self.target, *self.observed, *self.known)

    def words(self, intervals: int) -> str:
        return units.span(intervals * self.interval)


def intervals_in(span: object, interval: float) -> int:
    count, rest = divmod(units.ticks(span), units.ticks(interval))
    if rest:
        raise InputError(f"{span} is not a whole number of intervals of {interval:g} s.")
    return count


class Windows(NamedTuple):
    """The first axis runs over the forecasts, and the second over time."""

    past: Array
    """Every channel, until the time of issue."""
    future: Array
    """The known channels, from then on."""
    issued: Array
    """In seconds since 1970."""
    later_observed: Array | None = None
    """Only to reproduce Correa's monitoring, in which the other sensors keep reporting."""


@dataclass(frozen=True)
class History:
    """A row for each interval from `start`. A gap is NaN."""

    shape: Shape
    start: float
    values: Array
    usable: Array | None = None
    """If given, a model learns only from forecasts that are issued at these rows."""

    def __len__(self) -> int:
        return len(self.values)

    def until(self, row: int) -> History:
        return replace(self, values=self.values[:row])

    def row_at(self, time: float) -> int:
        return int(np.ceil((time - self.start) / self.shape.interval))

    @cached_property
    def _filled(self) -> Array:
        return filled(self.values, self.shape.day)

    def windows(self, rows: Array, past: int, horizon: int | None = None) -> Windows:
        """For forecasts issued at the start of these rows. Beyond the ends, the end rows hold."""
        before = (rows[:, None] + np.arange(-past, 0)).clip(0, len(self) - 1)
        after = (rows[:, None] + np.arange(horizon or self.shape.horizon)).clip(max=len(self) - 1)
        future = self._filled[:, self.shape.first_known :][after]
        return Windows(self._filled[before], future, self.start + rows * self.shape.interval)

    def outcomes(self, rows: Array, horizon: int | None = None, columns: int | slice = 0) -> Array:
        """What followed. It is NaN in gaps and beyond the end."""
        after = rows[:, None] + np.arange(horizon or self.shape.horizon)
        values = np.vstack([self.values, np.full(self.values.shape[1], np.nan)])
        return values[:, columns][after.clip(max=len(self))]

    def first_row(self, past: int) -> int:
        """The first with a whole window behind it."""
        whole = ~np.isnan(self._filled[:, 0 if past else self.shape.first_known :]).any(axis=1)
        return int(whole.argmax()) + past if whole.any() else len(self)

    def examples(self, past: int, horizon: int, most: int) -> Array:
        """Rows to learn from: those with a reading ahead, and half of their last day behind."""
        rows = np.arange(self.first_row(past), len(self))
        seen = np.append(0, np.cumsum(~np.isnan(self.values[:, 0])))
        recent = min(past, self.shape.day)
        ahead = seen[(rows + horizon).clip(max=len(self))] > seen[rows]
        rows = rows[ahead & (seen[rows] - seen[rows - recent] >= recent / 2)]
        rows = rows if self.usable is None else rows[self.usable[rows]]
        # At random, as every n-th row would leave out whole hours of the day.
        return np.sort(np.random.default_rng(0).permutation(rows)[:most])
