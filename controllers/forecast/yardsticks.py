"""The two ends of the scale: a forecast that repeats the past, and one that knows the future."""

from typing import Annotated

import numpy as np
from pydantic import Field

from controllers.forecast.history import Array, History, Windows, intervals_in
from controllers.forecast.model import ForecastModel, Report
from cosim import InputError
from cosim.extend import CheckedOptions


class PersistenceSettings(CheckedOptions):
    season: float | str = "1 d"


class Persistence(ForecastModel):
    """What happened one season ago happens again."""

    Settings, days_to_learn = PersistenceSettings, 0

    @property
    def past(self) -> int:
        return intervals_in(self.settings.season, self.shape.interval)

    def _fit(self, history: History, seed: int, report: Report) -> None:
        pass

    def _predict(self, windows: Windows) -> Array:
        return windows.past[:, np.arange(windows.future.shape[1]) % self.past, 0]


class OracleSettings(CheckedOptions):
    noise: Annotated[float, Field(ge=0)] = 0.0


class OracleModel(ForecastModel):
    """It keeps the whole series. Its error is a random walk that reaches `noise` at the horizon."""

    Settings, days_to_learn = OracleSettings, 0

    def _fit(self, history: History, seed: int, report: Report) -> None:
        first = history.first_row(1) - 1
        series = history.windows(np.array([len(history)]), len(history) - first).past[0, :, 0]
        self.arrays["series"] = series
        self.facts |= {"start": history.start + first * self.shape.interval, "seed": seed}

    def _predict(self, windows: Windows) -> Array:
        series, horizon = self.arrays["series"], windows.future.shape[1]
        rows = np.round((windows.issued - self.facts["start"]) / self.shape.interval).astype(int)
        if rows.min() < 0 or rows.max() >= len(series):
            raise InputError("this oracle knows only the times of the file that it was made from.")
        forecasts = series[(rows[:, None] + np.arange(horizon)).clip(max=len(series) - 1)]
        for index, row in enumerate(rows if self.settings.noise else ()):
            steps = np.random.default_rng([self.facts["seed"], row]).normal(size=horizon)
            forecasts[index] += np.cumsum(steps) * self.settings.noise / np.sqrt(horizon)
        return forecasts
