"""The models of Correa-Jullian and others (2020), section 4.2, and their baselines.

Each gives the change over one interval, from a window of the past. Further ahead it is fed its
own forecasts, while the observed channels hold their last value.
"""

import warnings
from abc import abstractmethod
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from controllers.forecast import calendar, layers
from controllers.forecast.history import Array, History, Windows
from controllers.forecast.model import Count, ForecastModel, Report, Tuning, Widths
from controllers.forecast.network_settings import NetworkSettings, Stopping, suggest_fitting
from cosim.extend import CheckedOptions, needing_extra

_MOST_VALUES = 20_000_000


class WindowSettings(CheckedOptions):
    window: Annotated[int, Field(ge=1, le=10_000)] = 48
    calendar: bool = True


class _Recursive(ForecastModel):
    Settings: ClassVar[type[CheckedOptions]] = WindowSettings

    @property
    def past(self) -> int:
        return int(self.settings.window)

    @staticmethod
    def suggest(trial: Tuning) -> dict[str, object]:
        return {"window": trial.suggest_int("window", 4, 168, log=True)}

    @abstractmethod
    def _fit_step(
        self, inputs: tuple[Array, Array], changes: Array, seed: int, report: Report
    ) -> None:
        """The inputs are the window, and what is known of the coming interval."""

    @abstractmethod
    def _step(self, window: Array, coming: Array) -> Array: ...

    def _coming(self, windows: Windows) -> Array:
        times = calendar.target_times(windows, self.shape)
        dates = calendar.plain_calendar(times, self.facts["is_seasonal"]) * self.settings.calendar
        return np.concatenate([windows.future, dates], axis=2)

    def _fit(self, history: History, seed: int, report: Report) -> None:
        most = getattr(
            self.settings, "points", _MOST_VALUES // self.past // len(self.shape.channels)
        )
        rows = self._examples(history, 1, most)
        windows = history.windows(rows, self.past, 1)
        inputs = (
            self._learn_scale("window", windows.past),
            self._learn_scale("coming", self._coming(windows)[:, 0]),
        )
        changes = self._learn_scale("change", history.outcomes(rows, 1) - windows.past[:, -1, :1])
        self._fit_step(inputs, changes, seed, report)

    def _predict(self, windows: Windows) -> Array:
        window, known = windows.past, self.shape.first_known
        coming, forecasts = self._scaled("coming", self._coming(windows)), []
        for lead in range(coming.shape[1]):
            change = self._step(self._scaled("window", window), coming[:, lead])
            row = window[:, -1].copy()
            row[:, :1] += self._unscaled("change", change)
            row[:, known:] = windows.future[:, lead]
            if windows.later_observed is not None:
                row[:, 1:known] = windows.later_observed[:, lead]
            window = np.concatenate([window[:, 1:], row[:, None]], axis=1)
            forecasts.append(row[:, 0])
        return np.column_stack(forecasts)


def _flat(window: Array, coming: Array) -> Array:
    return np.hstack([window.reshape(len(window), -1), coming])


class Linear(_Recursive):
    """Least squares."""

    regression = "LinearRegression"

    def _fit_step(
        self, inputs: tuple[Array, Array], changes: Array, seed: int, report: Report
    ) -> None:
        with needing_extra("learn"):
            from sklearn import linear_model

        fit = getattr(linear_model, self.regression)().fit(
            _flat(*inputs).astype(float), changes[:, 0]
        )
        self.arrays |= {"weights": fit.coef_, "bias": np.array(fit.intercept_)}

    def _step(self, window: Array, coming: Array) -> Array:
        return (_flat(window, coming) @ self.arrays["weights"] + self.arrays["bias"])[:, None]


class BayesianRidge(Linear):
    """A ridge regression that infers its own penalty."""

    regression = "BayesianRidge"


class ProcessSettings(WindowSettings):
    points: Annotated[int, Field(ge=50, le=10_000)] = 1000


class GaussianProcess(_Recursive):
    """A linear and a radial kernel with noise, on a sample of the history."""

    Settings = ProcessSettings

    def _fit_step(
        self, inputs: tuple[Array, Array], changes: Array, seed: int, report: Report
    ) -> None:
        with needing_extra("learn"):
            from sklearn.exceptions import ConvergenceWarning
            from sklearn.gaussian_process import GaussianProcessRegressor, kernels

        points = _flat(*inputs).astype(float)
        linear = 0.01 * kernels.DotProduct(0, "fixed")
        kernel = linear + 1.0 * kernels.RBF(points.shape[1] ** 0.5) + kernels.WhiteKernel(0.1)
        with warnings.catch_warnings():  # A kernel at its bound has merely dropped out.
            warnings.simplefilter("ignore", ConvergenceWarning)
            fit = GaussianProcessRegressor(kernel).fit(points, changes[:, 0].astype(float))
        self.arrays |= {
            "points": points,
            "weights": fit.alpha_,
            "kernel": np.exp(fit.kernel_.theta),
        }

    def _step(self, window: Array, coming: Array) -> Array:
        values, points = _flat(window, coming).astype(float), self.arrays["points"]
        linear, radial, length, _ = self.arrays["kernel"]
        products = values @ points.T
        distances = (values**2).sum(axis=1)[:, None] + (points**2).sum(axis=1) - 2 * products
        kernel = linear * products + radial * np.exp(-distances / (2 * length**2))
        return (kernel @ self.arrays["weights"])[:, None]


class DnnSettings(NetworkSettings, WindowSettings):
    hidden: Widths = [64, 32, 16]
    epochs: Count = 30
    early_stopping: Stopping = "keep"


class Dnn(_Recursive):
    """Dense layers on the flattened window."""

    Settings: ClassVar[type[CheckedOptions]] = DnnSettings

    @staticmethod
    def suggest(trial: Tuning) -> dict[str, object]:
        first, depth = 2 ** trial.suggest_int("log2_width", 4, 7), trial.suggest_int("layers", 1, 3)
        hidden = [first // 2**layer for layer in range(depth)]
        return suggest_fitting(trial) | _Recursive.suggest(trial) | {"hidden": hidden}

    def _fit_step(
        self, inputs: tuple[Array, Array], changes: Array, seed: int, report: Report
    ) -> None:
        from controllers.forecast import networks

        flat = _flat(*inputs)
        widths = [flat.shape[1], *self.settings.hidden, 1]
        self.arrays |= networks.fitted(
            lambda: networks.Dense(widths, "relu"), [flat], changes, self.settings, seed, report
        )

    def _step(self, window: Array, coming: Array) -> Array:
        return layers.dense(self.arrays, "head", _flat(window, coming), "relu")


class RecurrentSettings(DnnSettings):
    hidden: Widths = [64, 32]
    head: Annotated[int, Field(ge=1, le=2048)] = 128
    epochs: Count = 12


class Rnn(Dnn):
    """Plain recurrent layers, and a dense one."""

    Settings, cell = RecurrentSettings, "rnn"

    def _fit_step(
        self, inputs: tuple[Array, Array], changes: Array, seed: int, report: Report
    ) -> None:
        from controllers.forecast import networks

        widths, settings = [len(self.shape.channels), *self.settings.hidden], self.settings
        self.arrays |= networks.fitted(
            lambda: networks.Recurrent(self.cell, widths, inputs[1].shape[1], settings.head),
            inputs,
            changes,
            settings,
            seed,
            report,
        )

    def _step(self, window: Array, coming: Array) -> Array:
        for layer in range(len(self.settings.hidden)):
            window = layers.recurrent(self.arrays, f"cells.{layer}", window)
        return layers.dense(self.arrays, "head", np.hstack([window[:, -1], coming]), "tanh")


class Lstm(Rnn):
    """LSTM layers, and a dense one."""

    cell = "lstm"
