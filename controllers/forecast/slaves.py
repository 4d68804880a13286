"""Forecasters as slaves."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from controllers.forecast.forecaster import Forecaster, new_model
from controllers.forecast.history import Array, Channel, History, Shape, Windows, intervals_in
from controllers.forecast.model import ForecastModel
from cosim import (
    NOT_NEGATIVE,
    POSITIVE,
    File,
    Input,
    InputError,
    Output,
    Parameter,
    PythonComponent,
    RunContext,
)
from cosim.extend import DAY, HALF_TICK, HOUR, DynamicPort, DynamicPorts, Oracle, Periodic, units

_RESERVED = ("measured", "forecast", "forecast_interval", "lacks_history", "file", "unit")


class _Publisher(PythonComponent, DynamicPorts, Periodic):
    """Averages its inputs over each interval, and issues a forecast as the next one begins."""

    unit = Parameter("", description="Of `measured` and `forecast`; by default the file's")
    interval = Parameter(None, "s", "Of each value; by default the file's, or 1 h", bounds=POSITIVE)
    horizon = Parameter(None, "s", "By default the file's, or 24 h", bounds=POSITIVE)
    measured = Input(description="What is forecast, as it is now")
    forecast = Output(description="Means, from the interval under way", size=..., depends_on=())
    forecast_interval = Output("s", "For its reader to check", depends_on=())
    lacks_history = Output(
        kind=bool, alert="lacked history, and repeated what it had", depends_on=()
    )

    def _new_model(self) -> ForecastModel:
        raise NotImplementedError

    @cached_property
    def _model(self) -> ForecastModel:
        return self._new_model()

    def _stated_unit(self) -> str | None:
        return units.spelling(self.unit) if self.unit else None

    def _own_shape(self) -> Shape:
        interval = self.interval or HOUR
        if self.unit:
            units.in_base_units(self.unit)
        horizon = intervals_in(self.horizon or DAY, interval)
        return Shape(interval, horizon, Channel("measured", self._stated_unit()))

    def dynamic_ports(self) -> Mapping[str, Sequence[DynamicPort]]:
        unit = self._stated_unit() or self._model.shape.target.unit
        return {
            "measured": [DynamicPort("measured", unit, passes_through=True)],
            "forecast": [
                DynamicPort(f"forecast[{lead + 1}]", unit) for lead in range(len(self.forecast))
            ],
        }

    def check_period(self, period: float) -> None:
        if not units.falls_on_steps(period, self.forecast_interval, self._start % DAY):
            raise InputError(
                f"its intervals of {units.span(self.forecast_interval)} from midnight must begin "
                f"with a step, and steps of {units.span(period)} from the run's start do not."
            )

    def initialise(self, run: RunContext) -> None:
        shape = self._model.shape
        self.forecast, self.forecast_interval = np.zeros(shape.horizon), shape.interval
        self._inward = units.conversion(self._stated_unit(), shape.target.unit)
        self._outward = units.conversion(shape.target.unit, self._stated_unit())
        self._start, self._seed, self._slot = run.start_seconds, run.seed, None
        self._rows: Array = np.zeros((0, len(shape.channels)))
        self._sums, self._seconds = [0.0] * len(shape.channels), 0.0

    def _inputs(self) -> tuple[list[float], Array]:
        """Each channel's present value, and the known channels' forecasts."""
        return [self.measured], np.zeros((len(self.forecast), 0))

    def step(self, t: float, dt: float) -> None:
        present, future = self._inputs()
        present[0] = self._inward(present[0])
        slot = math.floor((self._start + t + HALF_TICK) / self.forecast_interval)
        if slot != self._slot:
            if self._slot is not None:
                row = np.array(self._sums) / self._seconds
                kept = max(self._model.past, self._model.shape.day)
                self._rows = np.vstack([self._rows, row])[-kept:]
            self._slot, self._sums, self._seconds = slot, [0.0] * len(present), 0.0
            issued = self._issue(slot * self.forecast_interval, present[0], future)
            self.forecast = issued * self._outward.scale + self._outward.offset
        self._sums = [total + value * dt for total, value in zip(self._sums, present, strict=True)]
        self._seconds += dt

    def _issue(self, time: float, present: float, future: Array) -> Array:
        model, rows = self._model, self._rows
        self.lacks_history = len(rows) < model.past
        if not self.lacks_history:
            return model.predict(Windows(rows[None], future[None], np.array([time])))[0]
        if len(rows) >= model.shape.day:
            return np.resize(rows[-model.shape.day :, 0], len(self.forecast))
        return np.full(len(self.forecast), rows[-1, 0] if len(rows) else present)

    def get_state(self) -> list[object]:
        return [
            self._slot,
            self._rows.copy(),
            list(self._sums),
            self._seconds,
            self.lacks_history,
            self.forecast.copy(),
        ]

    def set_state(self, state: Any) -> None:
        self._slot, rows, sums, self._seconds, self.lacks_history, forecast = state
        self._rows, self._sums, self.forecast = rows.copy(), list(sums), forecast.copy()


class ForecasterSlave(_Publisher):
    """Publishes the forecasts of a model that `cosim forecast` saved. It needs only NumPy.

    It averages `measured` over each interval. As the next begins, it forecasts from those means
    alone. A model with observed columns has an input for each. One with known columns, such as
    `temperature`, has an array input for each, to be wired to that quantity's forecast.

    Without a file it is persistence: it repeats the day before.

    Limits: it starts without history. Until it has its model's window, it repeats the last day,
    or else the last value, and the report counts those hours. With a `period` it samples its
    inputs only that often.
    """

    file = File("The forecaster.npz of `cosim forecast`")
    others = Input(description="The model's other columns", size="other_inputs")

    def _new_model(self) -> ForecastModel:
        if self.file is None:
            return new_model("persistence", self._own_shape(), {})
        model = Forecaster.load(self.file)._model
        shape = model.shape
        for name, own in (
            ("interval", shape.interval),
            ("horizon", shape.horizon * shape.interval),
        ):
            if getattr(self, name) not in (None, own):
                raise InputError(
                    f"{self.file} has the {name} {own:g} s, but {getattr(self, name):g} s is "
                    f"needed here. Fit it with --{name} {getattr(self, name):g}."
                )
        if self.unit and shape.target.unit is None:
            raise InputError(
                f"{self.file} does not say which unit it forecasts. Fit it with --unit, or with a "
                'header such as "load [kW]".'
            )
        try:
            units.conversion(shape.target.unit, self._stated_unit())
        except units.MismatchError:
            raise InputError(
                f"{self.file} forecasts {shape.target.unit}, not {self.unit}."
            ) from None
        for channel in shape.channels[1:]:
            if channel.name in (*_RESERVED, "interval", "horizon"):
                raise InputError(
                    f'{self.file} has a column "{channel.name}". Rename it, and fit again.'
                )
        return model

    @property
    def other_inputs(self) -> int:
        shape = self._model.shape
        return len(shape.observed) + len(shape.known) * shape.horizon

    def dynamic_ports(self) -> Mapping[str, Sequence[DynamicPort]]:
        shape = self._model.shape
        leads = range(1, shape.horizon + 1)
        known = [(f"{name}[{lead}]", unit) for name, unit in shape.known for lead in leads]
        return {
            **super().dynamic_ports(),
            "others": [DynamicPort(*each) for each in (*shape.observed, *known)],
        }

    def _inputs(self) -> tuple[list[float], Array]:
        count, horizon = len(self._model.shape.observed), len(self.forecast)
        future = self.others[count:].reshape(-1, horizon).T
        return [self.measured, *self.others[:count].tolist(), *future[0].tolist()], future


class PersistenceSlave(_Publisher):
    """Forecasts that what happened one season ago will happen again.

    Limits: in its first season it repeats the last value, and the report counts those hours.
    """

    season = Parameter(DAY, "s", "One interval holds the last value", bounds=POSITIVE)

    def _new_model(self) -> ForecastModel:
        return new_model("persistence", self._own_shape(), {"season": self.season})


class OracleSlave(_Publisher, Oracle):
    """A yardstick that knows the future of `measured`.

    Before the run, the master simulates that signal's sources alone. Each forecast's error is a
    random walk, whose standard deviation reaches `noise` at the horizon. On the weather, it stands
    in for a weather service.

    Limits: the signal must not depend on the forecast, nor on an input that you set during the
    run. It works only in a plant. For an FMU, save an oracle with `cosim forecast`.
    """

    noise = Parameter(0, "1", "In the unit of the forecast", bounds=NOT_NEGATIVE)

    def _new_model(self) -> ForecastModel:
        return new_model("oracle", self._own_shape(), {"noise": self.noise})

    def initialise(self, run: RunContext) -> None:
        super().initialise(run)
        run.notes.append("knows the future, so it is a yardstick and no forecast.")

    def foresight(self) -> tuple[str, float, float]:
        return "measured", self.forecast_interval, len(self.forecast) * self.forecast_interval

    def foresee(self, start: float, means: Array) -> None:
        self._model.fit(
            History(self._model.shape, start, means[:, None]), self._seed, lambda _: None
        )
