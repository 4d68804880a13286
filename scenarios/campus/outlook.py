"""Forecast the whole period at once, from the weather and the calendar."""

import importlib.util
from datetime import timedelta

import numpy as np
import pandas as pd

from cosim import InputError
from cosim.extend import Progress, unknown
from scenarios.campus.demand import DEMAND, TEMPERATURE, Demand

MODELS = ("encoder_decoder", "mlp", "regression")
BASELINE = "regression"
_LEAST_DAYS = 28


def check_model(model: str | None) -> None:
    if model is not None and model not in MODELS:
        raise InputError(f"--model: {unknown('model', model, MODELS)}")


def forecasts(
    demand: Demand, model: str | None, seed: int, progress: Progress
) -> dict[str, pd.Series]:
    """The chosen model's, and then the baseline's. None at all if there is too little history."""
    frame = demand.frame.copy()
    frame.loc[demand.start :, DEMAND] = np.nan
    known = list(frame.columns[1:])
    if (days := len(frame.dropna()) // 24) < _LEAST_DAYS:
        demand.warnings.append(
            f"There is no forecast: it needs {_LEAST_DAYS} days of readings before "
            f"{demand.start.date()}, and there are {days}."
        )
        return {}
    if frame[known][demand.start :].isna().mean().max() > 0.5:
        raise InputError("a column that the forecast needs lacks most of the period's readings.")
    frame[known] = frame[known].interpolate(limit_direction="both")
    if TEMPERATURE in known:
        demand.notes.append("The forecast is given the period's actual weather, as in the paper.")
    else:
        demand.warnings.append("The forecast knows no air temperature. Name it with --temperature.")
    if days < 300:
        demand.warnings.append(
            f"The forecast has only {days} days to learn from, and no like season."
        )
    if model is None and importlib.util.find_spec("torch") is None:
        model = BASELINE
        demand.notes.append(
            'The forecast is by `regression`, as the paper\'s needs the extra "learn".'
        )
    found = {}
    if (model := model or MODELS[0]) != BASELINE:
        progress(f"Fitting {model}", 0.0)
        found[model] = _network(model, frame, demand, seed)
    found[BASELINE] = _regression(frame)
    return {name: values[demand.start :].clip(lower=0) for name, values in found.items()}


def _network(model: str, frame: pd.DataFrame, demand: Demand, seed: int) -> pd.Series:
    from controllers.forecast.forecaster import Forecaster

    history = frame[: demand.start - timedelta(hours=1)]
    fitted = Forecaster.fit(model, history, DEMAND, known=list(frame.columns[1:]), seed=seed)
    midnights = frame[demand.start :].index[::24]
    return pd.concat([fitted.predict(frame, day) for day in midnights])


def _regression(frame: pd.DataFrame) -> pd.Series:
    """A level, and a slope on the cold, for each hour of a weekday and of a weekend."""
    hours = np.eye(48)[frame.index.hour + 24 * (frame.index.day_of_week > 4)]
    terms = [hours, frame.iloc[:, 1:].to_numpy()]
    if TEMPERATURE in frame:
        cold = (frame[TEMPERATURE].quantile(0.75) - frame[TEMPERATURE]).clip(lower=0)
        terms += [hours * cold.to_numpy()[:, None], cold.ewm(span=48).mean().to_numpy()[:, None]]
    features, is_read = np.hstack(terms), frame[DEMAND].notna().to_numpy()
    weights = np.linalg.lstsq(features[is_read], frame[DEMAND][is_read], rcond=None)[0]
    return pd.Series(features @ weights, frame.index)
