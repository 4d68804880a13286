"""One interface to all forecasting models: fit, predict, save and load."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from controllers.forecast.history import Channel, History, Shape, Windows, intervals_in
from controllers.forecast.model import ForecastModel
from controllers.forecast.selection import MODELS, searched
from cosim import InputError
from cosim.extend import JsonObject, at, read_archive, silent, unknown, validated, write_archive
from cosim.extend import units as unit_system

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
KIND = "forecaster"


class Forecaster:
    """A fitted model. Make one with `fit` or `load`."""

    def __init__(self, name: str, model: ForecastModel, trials: Sequence[JsonObject] = ()) -> None:
        self.name, self._model, self._trials = name, model, list(trials)

    @classmethod
    def fit(
        cls,
        model: str,
        frame: pd.DataFrame,
        column: str,
        *,
        known: str | Sequence[str] = (),
        observed: str | Sequence[str] = (),
        horizon: float | str = "24 h",
        units: Mapping[str, str] | None = None,
        options: Mapping[str, object] | None = None,
        trials: int = 0,
        seed: int = 0,
    ) -> Forecaster:
        """Learn a column of a frame whose index is evenly spaced local standard time.

        A row is the mean of the interval that begins at its time, and NaN is a gap. The `known`
        columns come with a forecast of their own; of the `observed` ones only the past is seen.
        `trials` is the number of settings for Optuna to try.
        """
        stated = units or {}
        known, observed = ([each] if isinstance(each, str) else each for each in (known, observed))
        with at("Forecaster.fit"):
            for unit in stated.values():
                unit_system.in_base_units(unit)
            for name in stated.keys() - {column, *known, *observed}:
                raise InputError(f'`units` names "{name}", which is not used.')
            interval = _interval(frame)
            shape = Shape(
                interval,
                intervals_in(horizon, interval),
                Channel(column, stated.get(column)),
                *(
                    tuple(Channel(name, stated.get(name)) for name in each)
                    for each in (observed, known)
                ),
            )
            history = _history(frame, shape)
        return fitted(model, history, options or {}, trials, seed)

    def predict(self, frame: pd.DataFrame, issued: str | datetime) -> pd.Series:
        """The forecast from the time `issued` on. Of later rows, only `known` columns are read."""
        import pandas as pd

        shape, past = self._model.shape, self._model.past
        with at("Forecaster.predict"):
            history = _history(frame, shape)
            try:
                moment = pd.Timestamp(issued)
                row = (moment.timestamp() - history.start) / shape.interval
            except ValueError:
                raise InputError(f"expected a time, not {issued!r}.") from None
            if moment.tzinfo or row != int(row):
                raise InputError(f"{moment} is not the start of an interval.")
            if not history.first_row(past) <= row <= len(history):
                raise InputError(f"it needs the {shape.words(past)} before {moment}.")
            recent = history.values[int(row) - min(past, shape.day) : int(row), 0]
            if np.isnan(recent).sum() > len(recent) / 2:
                raise InputError(
                    f"most readings of the {shape.words(len(recent))} before {moment} are missing."
                )
            ahead = history.outcomes(np.array([int(row)]), columns=slice(shape.first_known, None))
            if np.isnan(ahead).any():
                names = ", ".join(channel.name for channel in shape.known)
                raise InputError(
                    f"it needs {names} for {shape.words(shape.horizon)} from {moment}."
                )
            values = self._model.predict(history.windows(np.array([int(row)]), past))[0]
        times = pd.date_range(
            moment, periods=shape.horizon, freq=pd.Timedelta(seconds=shape.interval)
        )
        return pd.Series(values, times, name=shape.target.name)

    def save(self, path: str | Path) -> Path:
        """The file is data, and its name ends in .npz."""
        model, shape, path = self._model, self._model.shape, Path(path)
        if path.suffix.lower() != ".npz":
            raise InputError(f"{path}: a forecaster's name ends in .npz.")
        description = {
            "model": self.name,
            "shape": vars(shape),
            "settings": model.settings.model_dump(),
            "facts": model.facts,
        }
        write_archive(path, KIND, FORMAT, description, model.arrays)
        return path

    @classmethod
    def load(cls, path: str | Path) -> Forecaster:
        stored, arrays = read_archive(Path(path), KIND, FORMAT)
        try:
            plain = stored["shape"]
            shape = Shape(
                plain["interval"],
                plain["horizon"],
                Channel(*plain["target"]),
                *(tuple(Channel(*each) for each in plain[key]) for key in ("observed", "known")),
            )
            model = new_model(stored["model"], shape, stored["settings"])
            model.facts, model.arrays = dict(stored["facts"]), arrays
            _try(model)
        except (KeyError, TypeError, ValueError, IndexError, AttributeError) as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else error
            raise InputError(f"{path} is damaged: {cause}") from None
        return cls(stored["model"], model)


def new_model(name: str, shape: Shape, options: Mapping[str, object]) -> ForecastModel:
    if name not in MODELS:
        raise InputError(f"--model: {unknown('model', name, MODELS)}")
    return MODELS[name](shape, validated(MODELS[name].Settings, options, name))


def fitted(
    name: str,
    history: History,
    options: Mapping[str, object],
    trials: int = 0,
    seed: int = 0,
    progress: Callable[[str, float], None] = silent,
) -> Forecaster:
    """Raises InputError."""
    model = new_model(name, history.shape, options)
    tried: list[JsonObject] = []
    for flag, number in (("--trials", trials), ("--seed", seed)):
        if type(number) is not int or not 0 <= number < 2**31:
            raise InputError(f"{flag}: expected a whole number from 0, not {number!r}.")
    with at(name):
        if trials:
            options, tried = searched(
                type(model),
                history,
                options,
                trials,
                seed,
                lambda share: progress("Searching", share),
            )
            model = new_model(name, history.shape, options)
        model.fit(history, seed, lambda share: progress(f"Fitting {name}", share))
    return Forecaster(name, model, tried)


def _try(model: ForecastModel) -> None:
    shape = model.shape
    past, future = (1, model.past, len(shape.channels)), (1, shape.horizon, len(shape.known))
    issued = np.array([model.facts.get("start", 0.0)])
    forecast = model.predict(Windows(np.ones(past), np.ones(future), issued))
    if forecast.shape != (1, shape.horizon) or not np.isfinite(forecast).all():
        raise InputError("its arrays give no forecast.")


def _interval(frame: pd.DataFrame) -> float:
    index = frame.index
    if getattr(index, "tz", True) is not None or len(index) < 2 or index.hasnans:
        raise InputError("the index must be two or more local standard times, without a time zone.")
    spacings = set((index[1:] - index[:-1]).total_seconds())
    if len(spacings) > 1 or min(spacings) <= 0:
        raise InputError('the times must rise evenly. Try frame.resample("1h").mean().')
    return float(spacings.pop())


def _history(frame: pd.DataFrame, shape: Shape) -> History:
    names = [channel.name for channel in shape.channels]
    if not hasattr(frame, "columns"):
        raise InputError(f"expected a DataFrame, not a {type(frame).__name__}.")
    for name in names:
        if name not in frame.columns:
            raise InputError(unknown("column", name, map(str, frame.columns)))
    if (interval := _interval(frame)) != shape.interval:
        raise InputError(f"it was fitted on intervals of {shape.interval:g} s, not {interval:g} s.")
    try:
        values = frame[names].to_numpy(float)
    except ValueError as error:
        raise InputError(f"a value is not a number: {error}.") from None
    if np.isinf(values).any():
        raise InputError("a value is infinite. A gap is NaN.")
    if (start := frame.index[0].timestamp()) % interval:
        raise InputError(
            "the intervals must begin at whole multiples of their length from midnight."
        )
    return History(shape, start, values)
