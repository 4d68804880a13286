"""Predict the collectors' outlet, and find a fault in it: Correa-Jullian and others (2020)."""

import json
import tempfile
from datetime import datetime, timedelta
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field

import cosim
from controllers.forecast import metrics
from controllers.forecast.forecaster import fitted, new_model
from controllers.forecast.history import Array, Channel, History, Shape
from controllers.forecast.model import ForecastModel
from cosim import InputError
from cosim.extend import (
    DAY,
    EPOCH,
    CheckedOptions,
    Findings,
    JsonObject,
    Section,
    Study,
    charts,
    locate,
    validated,
)

INTERVAL, HOUR_AHEAD = 360.0, 10
START = datetime(2018, 4, 7)
_OUTLET = "field_mixer.outlet.temperature"
_SENSORS = {
    "air": "weather.dry_bulb",
    "field_inlet": "solar_return_mixer.outlet.temperature",
    "pumps": "collector_pump_1.outlet.mass_flow",
    "tank": "solar_tank.temperature",
}
"""The paper's other four inputs. A pump's flow stands for the pumps' signal."""
_IRRADIANCE = "roof.total"
_DRIVERS = ("air", "field_inlet", "pumps", "irradiance")
_LEAST_SUN, _LEAST_SUNNY_INTERVALS, _DEVIATIONS, _DAYS_IN_A_ROW = 300.0, 10, 3, 2
_TEST_SHARE = 0.2


class PrognosisSettings(CheckedOptions):
    days: Annotated[int, Field(ge=60, le=3650)] = 168
    models: list[str] = ["linear", "bayesian_ridge", "gaussian_process", "dnn", "rnn", "lstm"]
    window: Annotated[int, Field(ge=1, le=10_000)] = 40
    efficiency_loss: Annotated[float, Field(ge=0, le=1)] = 0.15


def study(request: Study) -> Findings:
    settings = validated(PrognosisSettings, request.options, "the study")
    shape = Shape(INTERVAL, HOUR_AHEAD, Channel("outlet", "degC"), tuple(map(Channel, _SENSORS)))
    options = {"window": settings.window, "calendar": False}
    for name in settings.models:
        new_model(name, shape, options)
    test_day = round(settings.days * (1 - _TEST_SHARE))
    fault_day = (test_day + settings.days) // 2
    request.progress("Simulating the plant", 0.0)
    healthy, summary = _simulated(request, settings.days, fault_day, 0.0)
    faulty, _ = _simulated(request, settings.days, fault_day, settings.efficiency_loss)
    history = History(shape, (START - EPOCH).total_seconds(), healthy[:, :-1])
    first = test_day * shape.day
    models = {"persistence": new_model("persistence", shape, {"season": INTERVAL})}
    for name in settings.models:
        models[name] = fitted(
            name, history.until(first), options, 0, request.seed, request.progress
        )._model
    kpis, accuracy = _accuracy(models, history, first)
    found, fault = _fault(healthy, faulty, test_day, fault_day, settings.efficiency_loss)
    title = "Prognosis of Santiago's collector outlet"
    return Findings(
        title,
        kpis | found,
        [accuracy, fault],
        summary["notes"],
        summary["warnings"],
        provenance={"options": settings.model_dump()},
    )


def _simulated(request: Study, days: int, fault_day: int, loss: float) -> tuple[Array, JsonObject]:
    """Six-minute means of the outlet, the sensors and the irradiance."""
    names = [_OUTLET, *_SENSORS.values(), _IRRADIANCE]
    base = locate(request.scenario or "santiago_correa").resolve()
    with tempfile.TemporaryDirectory(prefix="cosim-") as folder:
        Path(folder, "fault.csv").write_text(f"time [d],factor\n0,1\n{fault_day},{1 - loss}\n")
        path = Path(folder, "prognosis.toml")
        path.write_text(
            f"format = 1\nextends = {json.dumps(str(base), ensure_ascii=False)}\n"
            f"simulation.start = {START.isoformat()}\n"
            'slaves.fault = { type = "table", parameters = { file = "fault.csv" } }\n'
            '[connections]\n"collectors_1.cleanliness" = "fault.factor"\n'
            '"collectors_2.cleanliness" = "fault.factor"\n',
            encoding="utf-8",
        )
        result = cosim.run(
            path,
            weather=request.weather,
            overrides=request.overrides,
            seed=request.seed,
            days=days,
            step=60,
            record=names,
            record_every=60,
        )
    return result.frame()[names].to_numpy().reshape(-1, 6, len(names)).mean(axis=1), result.summary


def _accuracy(
    models: dict[str, ForecastModel], history: History, first: int
) -> tuple[dict[str, float], Section]:
    rows = np.arange(first, len(history) - HOUR_AHEAD + 1)
    kpis: dict[str, float] = {}
    outcomes, table = history.outcomes(rows), []
    later = history.outcomes(rows, columns=slice(1, None))
    curves = {"Simulated": outcomes[:, -1]}
    for name, model in models.items():
        windows = history.windows(rows, model.past)
        forecasts = model.predict(windows)
        monitored = model.predict(windows._replace(later_observed=later))
        errors = {
            "one_step": metrics.errors_of(forecasts[:, 0], outcomes[:, 0]),
            "hour_ahead": metrics.errors_of(forecasts[:, -1], outcomes[:, -1]),
            "monitored": metrics.errors_of(monitored, outcomes),
        }
        row = {f"{case}_{key}_k": errors[case][key] for case in errors for key in ("rmse", "mae")}
        kpis |= {f"{name}_{key}": value for key, value in row.items()}
        table.append({"model": name, **row})
        curves[name] = forecasts[:, -1]
    start = START + timedelta(seconds=(first + HOUR_AHEAD - 1) * INTERVAL)
    text = (
        "Errors on the last fifth of the days, which no model saw. An hour ahead is the tenth step "
        "of a true forecast, and the chart shows it. Monitored is the paper's test: all ten steps, "
        "with the other sensors still reporting."
    )
    return kpis, Section(
        "Accuracy", text, table, [charts.curves_over_time(curves, start, INTERVAL, "°C", 2)]
    )


def _fault(
    healthy: Array, faulty: Array, test_day: int, fault_day: int, loss: float
) -> tuple[dict[str, float], Section]:
    """The model sees the sun, or a weak collector could not be told from a cloud.

    It does not see the tank, which together with the inlet would give the outlet away.
    """
    names = ["outlet", *_SENSORS, "irradiance"]
    columns = [names.index(name) for name in ("outlet", *_DRIVERS)]
    shape = Shape(
        INTERVAL, HOUR_AHEAD, Channel("outlet", "degC"), (), tuple(map(Channel, _DRIVERS))
    )
    flows, calibration_day = healthy[:, names.index("pumps")], round(test_day * 0.7)
    is_steady = np.convolve(flows > 0.99 * flows.max(), np.ones(4))[: len(flows)] == 4
    runs = {
        name: History(shape, 0.0, values[:, columns], is_steady)
        for name, values in (("Healthy", healthy), ("With the fault", faulty))
    }
    learnt = runs["Healthy"].until(calibration_day * shape.day)
    model = fitted("linear", learnt, {"window": 2, "calendar": False})._model
    residuals = {name: _daily_residuals(model, run, calibration_day) for name, run in runs.items()}
    usual = [value for day, value in residuals["Healthy"].items() if day < test_day]
    if len(usual) < 5:
        raise InputError("there are too few sunny days to set the alarm's limit. Give more days.")
    limit = float(np.mean(usual) - _DEVIATIONS * np.std(usual))
    alarms = {name: _alarm_days(values, limit, test_day) for name, values in residuals.items()}
    kpis = {"alarm_limit_k": limit, "false_alarm_days": float(len(alarms["Healthy"]))}
    if found := [day for day in alarms["With the fault"] if day >= fault_day]:
        kpis["days_to_alarm"] = float(found[0] - fault_day + 1)
    table = [
        {"run": name, "alarm_days": len(days), "first_alarm_day": str(days[0]) if days else "none"}
        for name, days in alarms.items()
    ]
    curves = {name: (list(values), list(values.values())) for name, values in residuals.items()}
    curves["Alarm limit"] = [calibration_day, len(healthy) // shape.day], [limit] * 2
    text = (
        f"The collectors lose {loss:.0%} of their optical efficiency as day {fault_day} begins, "
        f"counted from 0. A linear model of the running field, learnt before day "
        f"{calibration_day}, "
        "follows the outlet for an hour from the inlet, the air and the sun. A day's residual is "
        f"its mean over sunny times with the pumps on. The limit lies {_DEVIATIONS} standard "
        f"deviations below the mean of days {calibration_day} to {test_day - 1}, and "
        f"{_DAYS_IN_A_ROW} sunny days in a row below it raise the alarm."
    )
    chart = charts.lines(curves, "Day", "Simulated less predicted, K", ".2f")
    return kpis, Section("A fault in the residuals", text, table, [chart])


def _daily_residuals(model: ForecastModel, history: History, first_day: int) -> dict[int, float]:
    rows = np.arange(first_day * history.shape.day, len(history) - HOUR_AHEAD + 1)
    windows, residuals = history.windows(rows, model.past), {}
    errors = history.outcomes(rows)[:, -1] - model.predict(windows)[:, -1]
    pumps, sun = windows.future[..., _DRIVERS.index("pumps")], windows.future[..., -1]
    is_sunny = (pumps.min(axis=1) > 0.99 * pumps.max()) & (sun[:, -1] > _LEAST_SUN)
    days = (windows.issued // DAY).astype(int)
    for day in np.unique(days):
        if (chosen := is_sunny & (days == day)).sum() >= _LEAST_SUNNY_INTERVALS:
            residuals[int(day)] = float(errors[chosen].mean())
    return residuals


def _alarm_days(residuals: dict[int, float], limit: float, first_day: int) -> list[int]:
    days, streak = [], 0
    for day, value in residuals.items():
        streak = streak + 1 if value < limit and day >= first_day else 0
        days += [day] * (streak >= _DAYS_IN_A_ROW)
    return days
