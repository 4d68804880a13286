"""Models of each interval ahead, from the last week, the known channels and the calendar."""

from typing import Annotated

import numpy as np
from pydantic import Field

from controllers.forecast import calendar, layers
from controllers.forecast.history import Array, History, Shape, Windows
from controllers.forecast.model import Count, ForecastModel, Report, Tuning, Widths
from controllers.forecast.network_settings import Decay, NetworkSettings, suggest_fitting
from cosim import InputError
from cosim.extend import DAY, CheckedOptions, needing_extra

_MOST_ROWS = 240_000
"""Of forecasts times leads."""
_SMOOTHING_DAYS = (1 / 8, 1 / 2, 1, 3)


def _trailing_means(series: Array, length: int) -> Array:
    """Along the second axis. The first `length` of them are of too few values."""
    sums = series.cumsum(axis=1)
    sums[:, length:] -= sums[:, :-length].copy()
    return sums / length


def _features(windows: Windows, shape: Shape, is_seasonal: bool) -> tuple[Array, Array]:
    """Those in the target's unit, and the others. The first is the latest value at that hour."""
    day, (count, past, _), horizon = shape.day, windows.past.shape, windows.future.shape[1]
    leads, target = np.arange(horizon), windows.past[..., 0]
    latest = past - day + leads % day
    weekly = leads % (7 * day)

    def at_every_lead(values: Array) -> Array:
        return np.broadcast_to(values[:, None], (count, horizon))

    own = [target[:, latest], target[:, latest - day], target[:, weekly]]
    own += [target[:, latest - 1], target[:, (latest + 1).clip(max=past - 1)]]
    own.append(np.mean([target[:, latest - back * day] for back in range(7)], axis=0))
    for length in (1, 2, max(day // 4, 1), day):
        own += [at_every_lead(target[:, end - length : end].mean(1)) for end in (past, past - day)]
    own.append(at_every_lead(target.mean(axis=1)))
    others = []
    for channel in np.moveaxis(windows.past[..., 1 : shape.first_known], 2, 0):
        others += [channel[:, latest], at_every_lead(channel[:, -1])]
    for index in range(len(shape.known)):
        series = np.hstack(
            [windows.past[..., shape.first_known + index], windows.future[..., index]]
        )
        for length in (1, *(max(round(days * day), 1) for days in _SMOOTHING_DAYS)):
            means = _trailing_means(series, length)
            others += [means[:, past:], means[:, past:] - means[:, latest]]
            others.append(means[:, past:] - means[:, past - 1 : past])
        others += [series[:, past:] - series[:, weekly], at_every_lead(series[:, :past].mean(1))]
    times = calendar.target_times(windows, shape)
    days, hours = calendar.weekdays(times), calendar.waves(times, DAY, 4)
    at_weekends = hours * days[..., 5:].sum(axis=2, keepdims=True)
    dates = [hours, at_weekends, days, calendar.seasons(times, is_seasonal)]
    return np.stack(own, axis=2), np.concatenate([*dates, *(each[..., None] for each in others)], 2)


class _Lagged(ForecastModel):
    @property
    def past(self) -> int:
        return 7 * self.shape.day

    def _training_windows(self, history: History) -> tuple[Windows, Array]:
        horizon = self.shape.horizon
        if len(history) < self.past + horizon + self.shape.day:
            raise InputError(
                f"the history is too short for a horizon of {self.shape.words(horizon)}."
            )
        rows = self._examples(history, horizon, min(_MOST_ROWS // horizon, 10**7 // self.past))
        outcomes = history.outcomes(rows)
        if (~np.isnan(outcomes)).sum(axis=0).min() < 2:
            raise InputError("for some leads, its gaps leave nothing to learn from.")
        return history.windows(rows, self.past), outcomes


class RidgeSettings(CheckedOptions):
    penalty: Annotated[float, Field(gt=0)] = 0.003


class Ridge(_Lagged):
    """One ridge regression for each lead."""

    Settings = RidgeSettings

    @staticmethod
    def suggest(trial: Tuning) -> dict[str, object]:
        return {"penalty": trial.suggest_float("penalty", 1e-5, 10, log=True)}

    def _inputs(self, windows: Windows) -> tuple[Array, Array]:
        own, others = _features(windows, self.shape, self.facts["is_seasonal"])
        # The weather and the hour matter more while the load is high.
        level = windows.past[:, -self.shape.day :, :1].mean(axis=1, keepdims=True)
        return np.concatenate([own, others, others * level], axis=2), own[..., 0]

    def _fit(self, history: History, seed: int, report: Report) -> None:
        with needing_extra("learn"):
            from sklearn import linear_model

        windows, outcomes = self._training_windows(history)
        inputs, latest = self._inputs(windows)
        inputs, fits = self._learn_scale("inputs", inputs), []
        for lead, changes in enumerate((outcomes - latest).T):
            seen = ~np.isnan(changes)
            regression = linear_model.Ridge(self.settings.penalty * seen.sum())
            fits.append(regression.fit(inputs[seen, lead].astype(float), changes[seen]))
        self.arrays["weights"] = np.array([fit.coef_ for fit in fits])
        self.arrays["biases"] = np.array([fit.intercept_ for fit in fits])

    def _predict(self, windows: Windows) -> Array:
        inputs, latest = self._inputs(windows)
        changes = (self._scaled("inputs", inputs) * self.arrays["weights"]).sum(axis=2)
        return latest + changes + self.arrays["biases"]


class LaggedMlpSettings(NetworkSettings):
    hidden: Widths = [64, 64]
    members: Annotated[int, Field(ge=1, le=50)] = 4
    epochs: Count = 6
    batch: Count = 512
    weight_decay: Decay = 0.3


class LaggedMlp(_Lagged):
    """The mean of a few networks. They see the target relative to its last day's level."""

    Settings = LaggedMlpSettings

    @staticmethod
    def suggest(trial: Tuning) -> dict[str, object]:
        return suggest_fitting(trial) | {
            "hidden": [trial.suggest_int("width", 16, 128, log=True)] * 2
        }

    def _inputs(self, windows: Windows) -> tuple[Array, Array, Array]:
        own, others = _features(windows, self.shape, self.facts["is_seasonal"])
        recent = np.abs(windows.past[:, -self.shape.day :, 0]).mean(axis=1)
        level = (recent + self.facts["least_level"])[:, None, None]
        lead = np.linspace(0, 1, own.shape[1])[:, None]
        more = [
            np.broadcast_to(each, own[..., :1].shape) for each in (np.log(level), lead, lead**0.3)
        ]
        return np.concatenate([own / level, others, *more], axis=2), own[..., 0], level[..., 0]

    def _fit(self, history: History, seed: int, report: Report) -> None:
        from controllers.forecast import networks

        self.facts["least_level"] = 0.1 * float(np.nanmean(np.abs(history.values[:, 0]))) or 1.0
        windows, outcomes = self._training_windows(history)
        inputs, latest, level = self._inputs(windows)
        flat = self._learn_scale("inputs", inputs).reshape(-1, inputs.shape[2])
        changes = self._learn_scale("changes", ((outcomes - latest) / level).reshape(-1, 1))
        widths, members = [flat.shape[1], *self.settings.hidden, 1], self.settings.members
        for member in range(members):
            arrays = networks.fitted(
                lambda: networks.Dense(widths, "relu"),
                [flat],
                changes,
                self.settings,
                seed * members + member,
                lambda share, done=member: report((done + share) / members),  # type: ignore[misc]
                weights=np.ones_like(changes),
            )
            self.arrays |= {f"{member}.{name}": array for name, array in arrays.items()}

    def _predict(self, windows: Windows) -> Array:
        inputs, latest, level = self._inputs(windows)
        scaled, members = self._scaled("inputs", inputs), range(self.settings.members)
        changes = np.mean(
            [layers.dense(self.arrays, f"{m}.head", scaled, "relu") for m in members], 0
        )
        return latest + self._unscaled("changes", changes)[..., 0] * level
