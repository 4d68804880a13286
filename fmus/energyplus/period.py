"""The days that EnergyPlus must simulate to cover a run."""

import calendar
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path

from cosim import InputError
from cosim.extend import DAY

TIME_STEPS = tuple(60 * minutes for minutes in range(1, 61) if 60 % minutes == 0)
UNKNOWN_DURATION = timedelta(days=366)


@dataclass(frozen=True)
class Period:
    first_day: date
    last_day: date
    time_step: int
    lead_steps: int
    """From the first midnight to the start of the run."""

    @property
    def steps(self) -> int:
        """From the start of the run to the last midnight."""
        days = (self.last_day - self.first_day).days + 1
        return days * int(DAY) // self.time_step - self.lead_steps


def covering(start: datetime, duration: float | None, time_step: float, weather: Path) -> Period:
    if time_step not in TIME_STEPS:
        raise InputError(
            f"time_step is {time_step:g} s, but EnergyPlus takes only "
            f"{', '.join(map(str, TIME_STEPS))} s."
        )
    since_midnight = start - start.replace(hour=0, minute=0, second=0, microsecond=0)
    lead_steps, rest = divmod(since_midnight, timedelta(seconds=time_step))
    if rest:
        raise InputError(
            f"the start, {start}, is not a whole number of time steps of {time_step:g} s "
            "after midnight."
        )
    length = timedelta(seconds=duration) if duration else UNKNOWN_DURATION
    first, last = start.date(), (start + length - timedelta(microseconds=1)).date()
    if not _has_leap_day(weather):
        for year in filter(calendar.isleap, range(first.year, last.year + 1)):
            leap_day = date(year, 2, 29)
            if first < leap_day <= last and not duration:
                last = date(year, 2, 28)
            elif first <= leap_day <= last:
                # EnergyPlus would skip the day, and run a day ahead of the plant from then on.
                raise InputError(
                    f"the run includes {leap_day}, but {weather.name} has no 29 February. "
                    "Start in another year."
                )
    return Period(first, last, int(time_step), lead_steps)


def _has_leap_day(weather: Path) -> bool:
    with weather.open(encoding="latin-1") as file:
        for _ in range(8):
            keyword, _, rest = file.readline().upper().partition(",")
            if keyword.startswith("HOLIDAYS/DAYLIGHT"):
                return rest.strip().startswith("Y")
    raise InputError(f"{weather} is not an EPW weather file: it has no line on holidays.")
