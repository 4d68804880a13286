"""The wavelet forecaster of Labidi and others, section 4.2.2."""

import warnings
from typing import Annotated

import numpy as np
from pydantic import Field

from controllers.forecast import calendar, layers
from controllers.forecast.history import Array, History, Windows
from controllers.forecast.model import Count, ForecastModel, Report, Tuning
from controllers.forecast.network_settings import NetworkSettings, suggest_fitting
from cosim import InputError
from cosim.extend import needing_extra

_MOST_VALUES = 2_000_000
_LONGEST = 1000


def band_matrices(length: int, order: int, level: int) -> Array:
    """`sequence @ matrices[b]` is its band b: the approximation, then the details. They sum to it.

    Each window is split on its own. A split of the whole series would carry the future into it.
    """
    with needing_extra("learn"):
        import pywt

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Level value")  # A day is short for any deep level.
        return np.array(pywt.mra(np.eye(length), f"db{order}", level, -1, "dwt", "symmetric"))


class WaveletSettings(NetworkSettings):
    order: Annotated[int, Field(ge=1, le=20)] = 4
    level: Annotated[int, Field(ge=1, le=6)] = 1
    days: Annotated[int, Field(ge=1, le=14)] = 1
    neurons: Annotated[int, Field(ge=1, le=2048)] = 17
    epochs: Count = 60


class WaveletAnn(ForecastModel):
    """The last days are split into Daubechies bands, and one network forecasts each band.

    Each network gives the band's change from a day before, relative to the last day's level.
    """

    Settings = WaveletSettings

    @property
    def past(self) -> int:
        return int(self.settings.days * self.shape.day)

    @staticmethod
    def suggest(trial: Tuning) -> dict[str, object]:
        ranges = {"order": (2, 8), "level": (1, 3), "days": (1, 7), "neurons": (5, 64)}
        return suggest_fitting(trial) | {
            name: trial.suggest_int(name, *ranges[name]) for name in ranges
        }

    def _inputs(self, windows: Windows) -> tuple[list[Array], Array, Array]:
        """Each band's inputs, the last day repeated over the horizon, and its level."""
        target, day, count = windows.past[..., 0], self.shape.day, len(windows.issued)
        level = np.abs(target[:, -day:]).mean(axis=1, keepdims=True) + self.facts["least_level"]
        shared = [
            np.log(level),
            calendar.plain_calendar(windows.issued, self.facts["is_seasonal"]),
            windows.past[:, -day:, 1:].reshape(count, -1),
            windows.future.reshape(count, -1),
        ]
        inputs = [np.hstack([target / level @ matrix, *shared]) for matrix in self.arrays["bands"]]
        return inputs, target[:, np.arange(self.shape.horizon) % day - day], level

    def _fit(self, history: History, seed: int, report: Report) -> None:
        from controllers.forecast import networks

        settings, horizon = self.settings, self.shape.horizon
        if max(self.past, horizon) > _LONGEST:
            raise InputError(f"it looks at most {_LONGEST:,} intervals back or ahead.")
        self.facts["least_level"] = 0.1 * float(np.nanmean(np.abs(history.values[:, 0]))) or 1.0
        self.arrays["bands"] = band_matrices(self.past, settings.order, settings.level)
        rows = self._examples(history, horizon, _MOST_VALUES // (self.past + horizon))
        inputs, repeated, level = self._inputs(history.windows(rows, self.past))
        changes = (history.outcomes(rows) - repeated) / level
        for band, matrix in enumerate(band_matrices(horizon, settings.order, settings.level)):
            targets = np.nan_to_num(changes) @ matrix + changes * 0  # A gap stays one.
            scaled = self._learn_scale(f"{band}.inputs", inputs[band])
            targets = self._learn_scale(f"{band}.changes", targets.reshape(-1, 1)).reshape(
                -1, horizon
            )
            arrays = networks.fitted(
                lambda width=scaled.shape[1]: networks.Dense(
                    [width, settings.neurons, horizon], "tanh"
                ),  # type: ignore[misc]
                [scaled],
                targets,
                settings,
                seed,
                lambda share, done=band: report((done + share) / len(inputs)),  # type: ignore[misc]
                weights=np.ones_like(targets),
            )
            self.arrays |= {f"{band}.{name}": array for name, array in arrays.items()}

    def _predict(self, windows: Windows) -> Array:
        inputs, forecasts, level = self._inputs(windows)
        for band, values in enumerate(inputs):
            scaled = self._scaled(f"{band}.inputs", values)
            changes = layers.dense(self.arrays, f"{band}.head", scaled, "tanh")
            forecasts = forecasts + self._unscaled(f"{band}.changes", changes) * level
        return forecasts
