from __future__ import annotations

import numpy as np

from cosim import Component, Output, Parameter, RunContext, State, Table
from fmus.numerics.series import find_row, held_mean, interpolated

DAY = 86400.0
WEEK = 7 * DAY


class Schedule(Component):
    """A profile that repeats each day, by the clock. Stands in for TRNSYS Type 14.

    With `hold`, a value applies from its time until the next, and the output is the mean over the
    step. With `linear`, the output is the value at the end of the step. The day's last value leads
    on to the next day's first. Saturday and Sunday may have a profile of their own.

    Limits: the clock is local standard time, without holidays or daylight saving.
    """

    unit = Parameter("1", description="The unit of the values")
    times = Parameter((0,), "h", "Times of day, rising", bounds=(0, 24))
    values = Parameter((1,), "{unit}", "One for each time")
    weekend_times = Parameter((), "h", "If empty, `times`", bounds=(0, 24))
    weekend_values = Parameter((), "{unit}", "If empty, `values`")
    factor = Parameter(1, "1", "Multiplies every value")
    interpolation = Parameter("hold", description="Between times", choices=("hold", "linear"))
    value = Output("{unit}", depends_on=())

    week_times, week_values = Table(), Table()
    start, holds, row = State(), State(kind=bool), State(kind=int)

    def initialise(self, run: RunContext) -> None:
        weekend = (
            self.weekend_times if len(self.weekend_times) else self.times,
            self.weekend_values if len(self.weekend_values) else self.values,
        )
        points = {}
        for day, (times, values) in enumerate([(self.times, self.values)] * 5 + [weekend] * 2):
            if len(times) != len(values) or not len(times):
                raise ValueError(f"there are {len(times)} times, but {len(values)} values.")
            if (np.diff(times) <= 0).any():
                raise ValueError(f"the times must rise, and {times.tolist()} do not.")
            # Where 24:00 meets the next day's 00:00, the new day wins.
            for time, value in zip(day * DAY + times * 3600, values * self.factor, strict=True):
                if time < WEEK or 0 not in points:
                    points[time % WEEK] = value
        self.holds = self.interpolation == "hold"
        times, values = np.array(sorted(points.items())).T
        midnight = values[-1] if self.holds else np.interp(0, times, values, period=WEEK)
        midnight = points.setdefault(0.0, midnight)
        self.week_times, self.week_values = np.array([*sorted(points.items()), (WEEK, midnight)]).T
        self.start = (run.start_seconds + 3 * DAY) % WEEK  # 1970 began on a Thursday.
        self.step(0.0, 0.0)

    def step(self, t: float, dt: float) -> None:
        time = self.start + (t if self.holds else t + dt)
        time -= WEEK * np.floor(time / WEEK)
        self.row = find_row(self.week_times, time, self.row)
        if self.holds:
            self.value = held_mean(self.week_times, self.week_values, self.row, time, dt)
        else:
            self.value = interpolated(self.week_times, self.week_values, self.row, time)
