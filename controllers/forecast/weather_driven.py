"""The models of Rahman and Smith (2018), section 3. They see the weather and the calendar alone.

With no need of recent readings, they forecast months ahead as well as a day.
"""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field

from controllers.forecast import calendar, layers
from controllers.forecast.history import Array, History, Windows
from controllers.forecast.model import Count, ForecastModel, Report, Tuning, Widths
from controllers.forecast.network_settings import (
    Activation,
    Decay,
    NetworkSettings,
    Stopping,
    suggest_fitting,
)
from cosim.extend import JsonObject

_MOST_VALUES = 150_000
_Width = Annotated[int, Field(ge=1, le=1024)]

if TYPE_CHECKING:
    from torch import nn


class MlpSettings(NetworkSettings):
    hidden: Widths = [32, 32]
    activation: Activation = "relu"
    epochs: Count = 30
    batch: Count = 64
    weight_decay: Decay = 0.1
    early_stopping: Stopping = "refit"


class _WeatherDriven(ForecastModel):
    @abstractmethod
    def _network(self, inputs: int) -> nn.Module: ...

    @abstractmethod
    def _run(self, days: Array) -> Array: ...

    @property
    def _length(self) -> int:
        return min(self.shape.horizon, self.shape.day)

    def _inputs(self, windows: Windows) -> Array:
        dates = calendar.target_times(windows, self.shape)
        seasonal = self.facts["is_seasonal"]
        return np.concatenate([windows.future, calendar.plain_calendar(dates, seasonal)], axis=2)

    def _fit(self, history: History, seed: int, report: Report) -> None:
        from controllers.forecast import networks

        rows = self._examples(history, self._length, _MOST_VALUES // self._length)
        days = self._learn_scale("inputs", self._inputs(history.windows(rows, 0, self._length)))
        targets = self._learn_scale("target", history.outcomes(rows, self._length)[..., None])
        self.arrays |= networks.fitted(
            lambda: self._network(days.shape[2]), [days], targets, self.settings, seed, report
        )

    def _predict(self, windows: Windows) -> Array:
        """A day at a time. The last day overlaps the one before, if the horizon cuts it short."""
        inputs, length = self._scaled("inputs", self._inputs(windows)), self._length
        horizon = inputs.shape[1]
        forecasts = np.empty(inputs.shape[:2])
        for first in (horizon - length, *range(0, horizon - length, length)):
            day = slice(first, first + length)
            forecasts[:, day] = self._unscaled("target", self._run(inputs[:, day]))[..., 0]
        return forecasts


class Mlp(_WeatherDriven):
    """The baseline: three dense layers on each interval alone."""

    Settings = MlpSettings

    @staticmethod
    def suggest(trial: Tuning) -> JsonObject:
        return suggest_fitting(trial) | {
            "hidden": [trial.suggest_int("width", 8, 128, log=True)] * 2,
            "activation": trial.suggest_categorical("activation", ["relu", "tanh"]),
        }

    def _network(self, inputs: int) -> nn.Module:
        from controllers.forecast.networks import Dense

        return Dense([inputs, *self.settings.hidden, 1], self.settings.activation)

    def _run(self, days: Array) -> Array:
        return layers.dense(self.arrays, "head", days, self.settings.activation)


class EncoderDecoderSettings(MlpSettings):
    encoder: _Width = 16
    decoder: _Width = 8
    hidden: Widths = [32]


class EncoderDecoder(_WeatherDriven):
    """An LSTM sums a day up, a second unfolds that, and a dense layer weighs it with the inputs."""

    Settings = EncoderDecoderSettings

    @staticmethod
    def suggest(trial: Tuning) -> JsonObject:
        settings = Mlp.suggest(trial)
        widths = {name: trial.suggest_int(name, 4, 64, log=True) for name in ("encoder", "decoder")}
        return settings | widths | {"hidden": settings["hidden"][:1]}

    def _network(self, inputs: int) -> nn.Module:
        from controllers.forecast import networks

        return networks.EncoderDecoderNetwork(inputs, self.settings)

    def _run(self, days: Array) -> Array:
        summary = layers.recurrent(self.arrays, "encoder", days)[:, -1:]
        unfolded = layers.recurrent(self.arrays, "decoder", summary.repeat(days.shape[1], axis=1))
        joined = np.concatenate([days, unfolded], axis=2)
        return layers.dense(self.arrays, "head", joined, self.settings.activation)
