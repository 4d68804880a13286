"""Set an identification's years, its test and its models out for the report."""

from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cosim.extend import DEFAULT_START, Findings, JsonObject, Section, charts
from fmus.numerics import narx
from fmus.numerics.surrogate_file import Fitted
from fmus.surrogate import MARGIN
from scenarios.combisystem.conditions import Condition
from scenarios.combisystem.fitting import predicted, shares, smoothed
from scenarios.combisystem.networks import Array
from scenarios.combisystem.sequence import Sequence
from scenarios.combisystem.short_test import ShortTest

_KWH_A_YEAR = 8.76
"""Of a mean watt."""
_MOST_OUTSIDE, _MOST_CHANGE = 0.05, 0.3
_NAMES = {"simulated": "Full simulation", "store": "Store model", "narx": "NARX by BIC"}
_HEADINGS = {
    "narx_kwh": "NARX, kWh",
    "narx_error": "NARX error",
    "narx_bound_error": "NARX bound error",
    "bic": "BIC",
}
_FORMATS = dict.fromkeys(("store_error", "narx_error", "narx_bound_error"), "signed_percent")


class Year(NamedTuple):
    condition: Condition
    inputs: Array
    simulated: float | None
    """Its auxiliary energy in kWh."""

    def energy(self, model: Fitted) -> float:
        return float(predicted(model, self.inputs, self.condition.area).mean() * _KWH_A_YEAR)


def present(
    test: ShortTest, store: Fitted, networks: list[tuple[float, Fitted]], years: list[Year]
) -> Findings:
    rows = [_row(year, store, networks[0][1]) for year in years]
    scaled = float(test.data[:, 3].mean() * _KWH_A_YEAR)
    kpis = {"scaled_auxiliary_kwh": scaled}
    text = (
        "Auxiliary energy in a year. The models are given each house's ideal loads. Outside is the "
        f"share of the year with an input beyond the test's range. Plain scaling of the test to "
        f"365 days gives {scaled:,.0f} kWh, for the test's own conditions alone."
    )
    if all(year.simulated for year in years):
        truths = np.array([year.simulated for year in years], float)
        errors = (
            np.array([[year.energy(model) for year in years] for _, model in networks]) / truths - 1
        )
        for row, error in zip(
            rows, errors[np.median(np.abs(errors), axis=1).argmin()], strict=True
        ):
            row["narx_bound_error"] = float(error)
        for prefix, key in (("", "store"), ("narx_", "narx"), ("narx_bound_", "narx_bound")):
            sizes = np.abs([row[f"{key}_error"] for row in rows])
            kpis[f"{prefix}median_annual_error"] = float(np.median(sizes))
            kpis[f"{prefix}worst_annual_error"] = float(sizes.max())
        for year, truth in zip(years, truths, strict=True):
            if year.condition == test.condition:
                kpis["scaling_error"] = float(scaled / truth - 1)
                text += f" That errs by {kpis['scaling_error']:+.1%}."
        text += (
            " The bound is the network that the answers favour, which no test could have chosen."
        )
    bars = {
        name: [row[f"{key}_kwh"] for row in rows]
        for key, name in _NAMES.items()
        if f"{key}_kwh" in rows[0]
    }
    chart = charts.energy_chart(
        [row["condition"] for row in rows], bars, {}, "group", has_years=False
    )
    sections = [
        Section("Years", text, rows, [chart], _HEADINGS, _FORMATS),
        _fit_section(test, store, networks),
    ]
    sections += [_days_section(test.sequence)] if test.sequence else []
    warnings = test.warnings + [line for year in years for line in _warnings(year, test, store)]
    more = {"test_days": test.sequence.days} if test.sequence else {}
    return Findings(
        "A year from a short test", kpis, sections, test.notes, warnings, rows, more=more
    )


def _outside(year: Year, model: Fitted) -> NDArray[np.bool_]:
    """For each interval and input."""
    return np.abs(shares(year.inputs, model.ranges) - 0.5) > 0.5 + MARGIN


def _row(year: Year, store: Fitted, network: Fitted) -> JsonObject:
    row: JsonObject = {"condition": str(year.condition)}
    row["outside_fraction"] = float(_outside(year, store).any(axis=1).mean())
    if year.simulated is not None:
        row["simulated_kwh"] = year.simulated
    for model in (store, network):
        row[f"{model.method}_kwh"] = used = year.energy(model)
        if year.simulated is not None:
            row[f"{model.method}_error"] = used / year.simulated - 1 if year.simulated else None
    return row


def _warnings(year: Year, test: ShortTest, model: Fitted) -> list[str]:
    """A year can lie within the test's extremes, and still be unlike it."""
    reasons = []
    changes = year.inputs.mean(axis=0) / test.data[:, :3].mean(axis=0) - 1
    for name, share, change in zip(
        narx.INPUTS, _outside(year, model).mean(axis=0), changes, strict=True
    ):
        if share > _MOST_OUTSIDE:
            reasons.append(f"{name} lies outside its range for {share:.0%} of the year")
        elif abs(change) > _MOST_CHANGE:
            reasons.append(f"the mean of {name} differs by {change:+.0%}")
    return [f"{year.condition} is unlike the test, so less certain: {'; '.join(reasons)}."] * bool(
        reasons
    )


def _fit_section(test: ShortTest, store: Fitted, networks: list[tuple[float, Fitted]]) -> Section:
    inputs, measured = test.data[:, :3], smoothed(test.data)[:, 3]
    curves = {
        "Test": measured,
        _NAMES["store"]: smoothed(predicted(store, inputs)[:, None])[:, 0],
        _NAMES["narx"]: predicted(networks[0][1], inputs),
    }
    rows = [
        {
            "neurons": int(model.row[narx.HIDDEN]),
            "input_delays": int(model.row[narx.INPUT_DELAYS]),
            "feedback_delays": int(model.row[narx.FEEDBACK_DELAYS]),
            "range": f"±{model.row[narx.BOUND]:g}",
            "output": "tanh" if model.row[narx.BOUND] < 1 else "linear",
            "bic": bic,
        }
        for bic, model in networks[:5]
    ]
    text = (
        "The test's auxiliary power, and each model's in closed loop, as moving averages of 2.5 h. "
        f"The table has the best of {len(networks)} networks."
    )
    chart = charts.curves_over_time(
        {name: values / 1e3 for name, values in curves.items()}, DEFAULT_START, narx.INTERVAL, "kW"
    )
    return Section("Fit to the test", text, rows, [chart], _HEADINGS)


def _days_section(sequence: Sequence) -> Section:
    rows = []
    for day, daily, monthly in zip(sequence.days, sequence.daily, sequence.monthly, strict=True):
        moment = date(2001, 1, 1) + timedelta(day - 1)
        row: JsonObject = {"day": f"{moment.day} {moment:%B}"}
        for index, name in enumerate(("auxiliary", "heating", "sun")):
            row |= {
                f"{name}_kwh": round(daily[index] * 0.024, 1),
                f"month's_{name}_kwh": round(monthly[index] * 0.024, 1),
            }
        rows.append(row)
    text = (
        "Each day beside its month's mean day, for the gas system on which they are chosen. Times "
        f"365/12, its auxiliary energy misses its year's by {sequence.mismatch:+.1%}."
    )
    return Section("The twelve days", text, rows)
