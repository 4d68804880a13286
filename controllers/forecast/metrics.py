"""The papers' measures of a forecast. Gaps are left out, and shares are fractions."""

import numpy as np

from controllers.forecast.history import Array

LABELS = {
    "mae": "Mean absolute error",
    "rmse": "Root mean square error",
    "mre": "Mean relative error",
    "fit": "FIT",
    "bias": "Mean error",
    "e1": "e1: RMSE over the training's RMS",
    "s": "s: how far the test is from a year before",
}
IN_TARGET_UNIT, SHARES = ("mae", "rmse", "bias"), ("mre", "fit")


def _rms(values: Array) -> float:
    return float(np.sqrt(np.nanmean(values**2)))


def errors_of(forecasts: Array, outcomes: Array) -> dict[str, float]:
    """A measure that would divide by zero is left out. So are outcomes of zero, from `mre`."""
    seen = ~np.isnan(outcomes)
    actual, errors = outcomes[seen], forecasts[seen] - outcomes[seen]
    found = {"mae": float(np.abs(errors).mean()), "rmse": _rms(errors)}
    if actual.any():
        found["mre"] = float(np.abs(errors[actual != 0] / actual[actual != 0]).mean())
    if np.ptp(actual):
        found["fit"] = 1 - found["rmse"] / float(actual.std())
    return found | {"bias": float(errors.mean())}


def relative_to_training(
    rmse: float, outcomes: Array, training: Array, year_before: Array
) -> dict[str, float]:
    """Equations 18 and 32 of Rahman and Smith (2018), with means for their sums."""
    found = {"e1": rmse / _rms(training)} if _rms(training) else {}
    differences, extent = outcomes - year_before, np.nanmax(outcomes) - np.nanmin(outcomes)
    if extent and (~np.isnan(differences)).sum() > (~np.isnan(outcomes)).sum() / 2:
        found["s"] = _rms(differences) / float(extent)
    return found
