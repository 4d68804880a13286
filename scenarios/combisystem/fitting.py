"""Fit both kinds of model to a test, and run them on other inputs."""

from collections.abc import Callable
from functools import cache

import numpy as np
from threadpoolctl import threadpool_limits

from fmus.numerics import store_model
from fmus.numerics.narx import INTERVAL, WINDOW
from fmus.numerics.surrogate_file import Fitted
from scenarios.combisystem import networks
from scenarios.combisystem.networks import Array

_DAY, _SPAN = 48, 12
"""In intervals. The store's errors are averaged over six hours, which hides the heater's cycles."""
_USUAL_LOAD, _BRIGHT_SUN, _USUAL_ERROR = 1300.0, 900.0, 0.1


def smoothed(values: Array) -> Array:
    """Each row's mean with the four before it, so that a slave can do the same as it goes."""
    padded = np.vstack([values[:1].repeat(WINDOW - 1, axis=0), values])
    means: Array = np.lib.stride_tricks.sliding_window_view(padded, WINDOW, axis=0).mean(axis=2)
    return means


def ranges_of(test: Array) -> Array:
    means = smoothed(test)
    return np.column_stack([means.min(axis=0), means.max(axis=0)])


def shares(values: Array, ranges: Array) -> Array:
    low, high = ranges[: values.shape[1]].T
    scaled: Array = (smoothed(values) - low) / (high - low)
    return scaled


def fit_networks(
    test: Array,
    area: float | None,
    most_neurons: int,
    starts: int,
    seed: int,
    progress: Callable[[float], None],
) -> list[tuple[float, Fitted]]:
    """Each with its closed-loop BIC, the best first. `test` has the inputs and then the output."""
    ranges, found = ranges_of(test), []
    scaled = shares(test, ranges)
    count = len(networks.BOUNDS) * len(networks.DELAYS) * most_neurons * starts
    with threadpool_limits(1):  # On matrices this small, threads only get in each other's way.
        for network in networks.candidates(scaled[:, :3], scaled[:, 3], most_neurons, starts, seed):
            found.append((network.bic, Fitted("narx", network.row, ranges, area)))
            progress(len(found) / count)
    return sorted(found, key=lambda pair: pair[0])


def fit_store(test: Array, area: float | None) -> Fitted:
    """By least squares. Each number is also drawn, weakly, to what is usual at this size."""
    from scipy.optimize import least_squares

    inputs, output = test[:, :3], test[:, 3]
    load = inputs[:, [0, 2]].sum(axis=1).mean()
    field, scale = inputs[:, 1].max() / _BRIGHT_SUN, load / _USUAL_LOAD
    usual = np.array(
        [0.7, 3.5 * field, 10, 3e6 * scale, 3 * scale, 30, 40, output.mean() / load / 0.7]
    )
    # The last day also leads in, to fill the store.
    led_in, window = np.vstack([inputs[-_DAY:], inputs]), np.ones(_SPAN) / _SPAN

    def residuals(changes: Array) -> Array:
        errors = _store_run()(usual * np.exp(changes), led_in, 1.0)[_DAY:] - output
        weight = 1 / (_USUAL_ERROR * output.mean() * np.sqrt(_SPAN))
        return np.append(weight * np.convolve(errors, window, "valid"), changes)

    changes = least_squares(residuals, np.zeros(len(usual)), bounds=(-8, 8)).x
    return Fitted("store", usual * np.exp(changes), ranges_of(test), area)


def predicted(fitted: Fitted, inputs: Array, area: float | None = None) -> Array:
    """The auxiliary power in each interval, as the slave gives it one interval later."""
    if fitted.method == "store":
        size = area / fitted.area if area and fitted.area else 1.0
        power: Array = _store_run()(fitted.row, np.ascontiguousarray(inputs), size)
        return power
    low, high = fitted.ranges[3]
    power = low + (high - low) * networks.closed_loop(fitted.row, shares(inputs, fitted.ranges), 0)
    return power.clip(min=0)


@cache
def _store_run() -> Callable[[Array, Array, float], Array]:
    import numba

    advance = numba.njit(store_model.advance)

    @numba.njit
    def run(row: Array, inputs: Array, size: float) -> Array:
        level, power = 0.0, np.empty(len(inputs))
        for time in range(len(inputs)):
            water, sun, heating = inputs[time]
            level, power[time] = advance(row, level, water, sun, heating, size, INTERVAL)
        return power

    return run
