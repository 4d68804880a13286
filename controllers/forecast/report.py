"""The files of a back-test: its forecasts, and its report."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from controllers.forecast.history import Array, History
from cosim.extend import HOUR, JsonObject, charts, figures, write_page, write_parquet

_MOST_DOTS = 4000


def _times(history: History, rows: Array) -> Array:
    seconds = history.start + rows * history.shape.interval
    return (seconds * 1e6).astype("datetime64[us]")


def write_forecasts(history: History, rows: Array, curves: Mapping[str, Array], path: Path) -> None:
    span = curves["measured"].shape[1]
    columns = {
        "timestamp": _times(history, rows[:, None] + np.arange(span)).ravel(),
        "issued": _times(history, rows.repeat(span)),
        **{name: values.ravel() for name, values in curves.items()},
    }
    write_parquet(path, columns, dict.fromkeys(curves, history.shape.target.unit or ""))


def write_backtest_report(
    history: History, rows: Array, curves: Mapping[str, Array], folder: Path, summary: JsonObject
) -> None:
    shape, measured = history.shape, curves["measured"]
    unit = charts.as_text(figures.unit(shape.target.unit))
    flat = {name.capitalize(): values.ravel() for name, values in curves.items()}
    start = _times(history, rows[:1])[0].item()
    leads = (np.arange(measured.shape[1]) + 1) * shape.interval / HOUR
    months = _times(history, rows[:, None] + np.arange(measured.shape[1])).astype("datetime64[M]")
    seen = ~np.isnan(measured)
    by_lead, by_month = [], []
    for name, colour in (("forecast", charts.COLOURS[4]), ("persistence", charts.COLOURS[0])):
        errors = np.abs(curves[name] - measured)
        style = {
            "name": name.capitalize(),
            "marker": {"color": colour},
            "hovertemplate": "%{y:.4~r}",
        }
        means = [np.nanmean(each) if np.isfinite(each).any() else None for each in errors.T]
        by_lead.append({"x": leads.tolist(), "y": means, "mode": "lines+markers", **style})
        names = np.unique(months[seen])
        means = [np.nanmean(errors[months == month]) for month in names]
        by_month.append({"type": "bar", "x": [str(month) for month in names], "y": means, **style})
    dots = np.random.default_rng(0).permutation(np.flatnonzero(seen))[:_MOST_DOTS]
    actual, forecast = (flat[name][dots].round(6).tolist() for name in ("Measured", "Forecast"))
    ends = [min(actual), max(actual)]
    scatter = [
        {
            "x": actual,
            "y": forecast,
            "mode": "markers",
            "marker": {"size": 3, "color": charts.COLOURS[4]},
        },
        {"x": ends, "y": ends, "mode": "lines", "line": {"color": charts.COLOURS[8], "width": 1}},
    ]
    error_title, from_zero = f"Mean absolute error {unit}", {"rangemode": "tozero"}
    hours = {"title": {"text": "Hours ahead"}}
    drawn = {
        "series": charts.curves_over_time(flat, start, shape.interval, unit),
        "lead": charts.figure(by_lead, 320, error_title, xaxis=hours, yaxis=from_zero),
        "month": charts.figure(by_month, 320, error_title, xaxis={"type": "category"}),
        "scatter": charts.figure(
            scatter, 420, f"Forecast {unit}", showlegend=False, hovermode="closest",
            xaxis={"title": {"text": f"Measured {unit}"}},
        ),
    }  # fmt: skip
    write_page(folder, Path(__file__).with_name("backtest.html"), summary=summary, charts=drawn)
