import numpy as np

from cosim import Component, Input, InputError, Output, Parameter, RunContext, State, Table
from cosim.extend import DAY, HOUR
from fmus.numerics.chance import lognormal
from fmus.numerics.series import find_row, held_mean, interpolated

WEEK = 7 * DAY


class Schedule(Component):
    """A profile that repeats each day, by the clock. Stands in for TRNSYS Type 14.

    With `hold`, a value applies from its time until the next, and the output is the mean over the
    step. With `linear`, the output is the value at the end of the step. The day's last value leads
    on to the next day's first. Saturday and Sunday may have a profile of their own.

    A draw or a load can vary at random. Its value is then multiplied by one factor for each day
    and one for each hour. They are lognormal, with a mean of 1 and the spreads as their standard
    deviations, and follow from the run's seed and `realisation`.

    Limits: the clock is local standard time, without holidays or daylight saving. A step has the
    random factors of its middle, and they are independent of each other.
    """

    unit = Parameter("1", description="The unit of the values")
    times = Parameter((0,), "h", "Times of day, rising", bounds=(0, 24))
    values = Parameter((1,), "{unit}", "One for each time")
    weekend_times = Parameter((), "h", "If empty, `times`", bounds=(0, 24))
    weekend_values = Parameter((), "{unit}", "If empty, `values`")
    factor = Parameter(1, "1", "Multiplies every value")
    interpolation = Parameter("hold", description="Between times", choices=("hold", "linear"))
    daily_spread = Parameter(0, "1", "Of the random factor of a day", bounds=(0, 10))
    hourly_spread = Parameter(0, "1", "Of the random factor of an hour", bounds=(0, 10))
    realisation = Input("1", "Another number gives other random factors", start=0, kind=int)
    value = Output("{unit}", depends_on=())

    week_times, week_values = Table(), Table()
    start, holds, row = State(), State(kind=bool), State(kind=int)
    seed, drawn, hour, chance = State(kind=int), State(kind=int), State(-1, kind=int), State(1)

    def initialise(self, run: RunContext) -> None:
        weekend = (
            self.weekend_times if len(self.weekend_times) else self.times,
            self.weekend_values if len(self.weekend_values) else self.values,
        )
        points = {}
        for day, (times, values) in enumerate([(self.times, self.values)] * 5 + [weekend] * 2):
            if len(times) != len(values) or not len(times):
                raise InputError(f"there are {len(times)} times, but {len(values)} values.")
            if (np.diff(times) <= 0).any():
                raise InputError(f"the times must rise, and {times.tolist()} do not.")
            # Where 24:00 meets the next day's 00:00, the new day wins.
            for time, value in zip(day * DAY + times * HOUR, values * self.factor, strict=True):
                if time < WEEK or 0 not in points:
                    points[time % WEEK] = value
        self.holds = self.interpolation == "hold"
        times, values = np.array(sorted(points.items())).T
        midnight = values[-1] if self.holds else np.interp(0, times, values, period=WEEK)
        midnight = points.setdefault(0.0, midnight)
        self.week_times, self.week_values = np.array([*sorted(points.items()), (WEEK, midnight)]).T
        self.start = (run.start_seconds + 3 * DAY) % WEEK  # 1970 began on a Thursday.
        self.seed = run.seed
        if self.daily_spread or self.hourly_spread:
            if self.unit in ("degC", "degF"):
                raise InputError(f"a temperature in {self.unit} cannot vary by a factor.")
            run.notes.append("varies at random, with the run's seed.")
        self.step(0.0, 0.0)

    def step(self, t: float, dt: float) -> None:
        time = self.start + (t if self.holds else t + dt)
        time -= WEEK * np.floor(time / WEEK)
        self.row = find_row(self.week_times, time, self.row)
        if self.holds:
            self.value = held_mean(self.week_times, self.week_values, self.row, time, dt)
        else:
            self.value = interpolated(self.week_times, self.week_values, self.row, time)
        if self.daily_spread or self.hourly_spread:
            self.value *= self.chance_in(int((self.start + t + dt / 2) / HOUR))

    def chance_in(self, hour: int) -> float:
        if hour != self.hour or self.realisation != self.drawn:
            self.hour, self.drawn = hour, self.realisation
            self.chance = lognormal(self.seed, self.drawn, hour, self.hourly_spread)
            self.chance *= lognormal(self.seed, self.drawn, -1 - hour // 24, self.daily_spread)
        return float(self.chance)
