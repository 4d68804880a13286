from __future__ import annotations

import tomllib
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from cosim import Component, File, Output, Parameter, RunContext, State, Table
from cosim.data.generated_weather import Normals, generate_weather
from cosim.data.minutes import AZIMUTH, DHI, DNI, GHI, ZENITH, by_minute
from cosim.data.weather import WeatherYear, monthly_means, read_weather

CLIMATES = tomllib.loads(Path(__file__).with_name("climates.toml").read_text(encoding="utf-8"))


class Weather(Component):
    """Air temperature, irradiance and the sun's position. Stands in for TRNSYS Type 15.

    It reads an EPW or TMY3 file. Without a file it generates a typical year from a climate's
    monthly normals, with clear and cloudy spells drawn from the run's seed.

    A row's irradiance is the mean of the hour that ends at its time. It is spread over the minutes
    in which the sun is up: global and diffuse irradiance follow the sun's height, and direct
    irradiance is level. What an hour cannot hold moves to the next hour towards noon, so each
    day's total is kept. The outputs are means over the step, with the sun's position in the middle
    of it. The air temperature is interpolated linearly to the end of the step.

    Limits: the file must hold one whole year of hours. Values marked as missing are filled from
    the same hour of the nearest days, for up to 5% of the days. Longer runs repeat the year by the
    calendar, and 29 February repeats the day before if the file has none. There is no refraction,
    and light on a day without sunrise is dropped.
    """

    file = File("An EPW or TMY3 file")
    climate = Parameter("santiago", description="Used if there is no file", choices=tuple(CLIMATES))
    days = Parameter(
        (), "1", "Days of the year to string together, in place of the calendar's", bounds=(1, 365)
    )
    dry_bulb = Output("degC", "Air temperature", depends_on=())
    ghi = Output("W/m2", "Global horizontal irradiance", depends_on=())
    dni = Output("W/m2", "Direct normal irradiance", depends_on=())
    dhi = Output("W/m2", "Diffuse horizontal irradiance", depends_on=())
    extraterrestrial = Output("W/m2", "Normal irradiance above the atmosphere", depends_on=())
    sun_zenith = Output("deg", "0 is overhead", start=90, depends_on=())
    sun_azimuth = Output("deg", "Clockwise from north", depends_on=())
    hour_of_day = Output("h", "Local standard time at the end of the step", depends_on=())
    day_of_year = Output("1", "1 on 1 January", kind=int, depends_on=())
    latitude = Output("deg", "North is positive", depends_on=())
    annual_mean_temperature = Output("degC", depends_on=())
    annual_temperature_range = Output("deltaK", "Warmest month less coldest", depends_on=())

    minutes, temperatures, outside = Table(2), Table(), Table()
    start = State()
    day, first_minute = State(-(10**9), kind=int), State(kind=int)

    def initialise(self, run: RunContext) -> None:
        if (self.days % 1).any():
            raise ValueError("`days` must be whole numbers.")
        if len(self.days):
            run.notes.append(f"a sequence of {len(self.days)} chosen days, not the calendar's.")
        if self.file is None:
            year, self.minutes, self.outside = _generated(self.climate, run.seed)
            run.notes.append(f"generated from monthly normals for {year.name}, not measured.")
        else:
            year, self.minutes, self.outside = _read(self.file, self.file.read_bytes())
            if year.filled_hours:
                run.notes.append(
                    f"{year.filled_hours} hours of {self.file.name} lack values. They are filled "
                    "from the same hours of the nearest days."
                )
            moved = np.abs(self.minutes[:, GHI].reshape(-1, 60).mean(axis=1) - year.ghi).sum() / 2
            if moved > 0.005 * year.ghi.sum():
                run.notes.append(
                    f"{moved / year.ghi.sum():.1%} of the irradiation in {self.file.name} is more "
                    "than the sun can give in its hour. Check the file's position and time zone."
                )
        self.temperatures = np.append(year.dry_bulb[-1], year.dry_bulb)
        self.latitude = year.site.latitude
        self.annual_mean_temperature = year.dry_bulb.mean()
        self.annual_temperature_range = np.ptp(monthly_means(year.dry_bulb))
        self.start = run.start_seconds
        self.step(0.0, 1e-3)

    def step(self, t: float, dt: float) -> None:
        now = self.start + t
        minute = int(np.floor(now / 60))
        used = now - minute * 60
        ghi = dni = dhi = 0.0
        left, nearest = dt, np.inf
        while True:
            row = self.row_of(minute)
            part = min(60 - used, left)
            values, share = self.minutes[row], part / dt
            ghi += values[GHI] * share
            dni += values[DNI] * share
            dhi += values[DHI] * share
            # In a long step that holds a sunrise, the sun is taken where it is up.
            distance = abs(left - part / 2 - dt / 2) + (dt if values[ZENITH] >= 90 else 0.0)
            if distance < nearest:
                nearest, self.sun_zenith, self.sun_azimuth = (
                    distance,
                    values[ZENITH],
                    values[AZIMUTH],
                )
            left -= part
            if left <= 0:
                break
            minute, used = minute + 1, 0.0
        self.ghi, self.dni, self.dhi = ghi, dni, dhi
        hour, weight = row // 60, (row % 60 + (used + part) / 60) / 60
        self.dry_bulb = (
            self.temperatures[hour] * (1 - weight) + self.temperatures[hour + 1] * weight
        )
        self.extraterrestrial = self.outside[hour]
        self.hour_of_day = hour % 24 + weight

    def row_of(self, minute: int) -> int:
        """The row of the typical year for a minute counted from 1970."""
        day = minute // 1440
        if day != self.day:
            index, is_leap = _day_in_year(day)
            if len(self.days):
                place = (day - int(self.start // 86400)) % len(self.days)
                index, is_leap = int(self.days[place]) - 1, 0
            self.day, self.day_of_year = day, index + 1
            if index >= 59:
                index += len(self.minutes) // 1440 - 365 - is_leap
            self.first_minute = index * 1440
        return int(self.first_minute + minute - day * 1440)


def _day_in_year(day: int) -> tuple[int, int]:
    """For a day counted from 1970: the days since 1 January, and 1 in a leap year."""
    year, day = 1900, day + 25567
    while True:
        is_leap = int(year % 4 == 0 and (year % 100 != 0 or year % 400 == 0))
        if day < 365 + is_leap:
            return day, is_leap
        year, day = year + 1, day - 365 - is_leap


# A year of minutes takes 21 MB, so the instances in one process share it.
@lru_cache(maxsize=2)
def _generated(climate: str, seed: int) -> tuple[WeatherYear, Any, Any]:
    year = generate_weather(Normals(**CLIMATES[climate]), seed)
    return year, *by_minute(year)


@lru_cache(maxsize=2)
def _read(path: Path, content: bytes) -> tuple[WeatherYear, Any, Any]:
    year = read_weather(path)
    return year, *by_minute(year)
