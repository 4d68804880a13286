"""The exact step of one well-mixed volume, and how a store publishes an outlet."""

import math

from cosim.extend import Stream

_SERIES_LIMIT = 0.125
"""Below it, the series is exact to rounding, holds at zero, and is quicker than a call of expm1."""


def _mean_rise(x: float) -> float:
    """(x - 1 + exp(-x))/x², grouped so that its terms need not wait for each other."""
    square = x * x
    low = (1 / 2 - x * (1 / 6)) + square * (1 / 24 - x * (1 / 120))
    high = (1 / 720 - x * (1 / 5040)) + square * (
        1 / 40320 - x * (1 / 362880) + square * (1 / 3628800)
    )
    return low + square * square * high


def mean_decay(exponent: float) -> float:
    """The mean of exp(-x) for x from 0 to `exponent`."""
    if exponent < _SERIES_LIMIT:
        return 1 - exponent * _mean_rise(exponent)
    return (1 - (math.exp(-exponent) if exponent < 40 else 0.0)) / exponent


def relax(
    temperature: float, capacity: float, conductance: float, heat_rate: float, dt: float
) -> tuple[float, float]:
    """Solve C·dT/dt = Q - G·(T - T0) from T0. Return T at the end, and its mean over the step."""
    warming = dt / capacity
    exponent, rise = conductance * warming, heat_rate * warming
    if exponent == 0:
        return temperature + rise, temperature + rise / 2
    decay = mean_decay(exponent)
    mean_share = _mean_rise(exponent) if exponent < _SERIES_LIMIT else (1 - decay) / exponent
    return temperature + rise * decay, temperature + rise * mean_share


def is_read_next(outlet: Stream, t: float, dt: float) -> bool:
    """Whether a lagged outlet is read after this step. Until then its temperature must stand."""
    if dt >= outlet.lag:
        return True
    readings = (t + dt) / outlet.lag
    return bool(abs(readings - round(readings)) * outlet.lag < dt / 2)


def publish(outlet: Stream, flow: float, mean: float, last: float, t: float, dt: float) -> None:
    """An outlet shows the step's `mean`, or, if it lags, the `last` value for the next step."""
    outlet.mass_flow = flow
    if outlet.lag == 0:
        outlet.temperature = mean
    elif is_read_next(outlet, t, dt):
        outlet.temperature = last
