"""The exact step of one well-mixed volume, and how a store publishes an outlet."""

from __future__ import annotations

import math
from typing import Any


def mean_decay(exponent: float) -> float:
    """The mean of exp(-x) for x from 0 to `exponent`."""
    if exponent < 1e-4:  # The series is exact to rounding here, and holds at zero.
        return 1 - exponent * (1 / 2 - exponent * (1 / 6 - exponent / 24))
    return -math.expm1(-exponent) / exponent


def relax(
    temperature: float, capacity: float, conductance: float, heat_rate: float, dt: float
) -> tuple[float, float]:
    """Solve C·dT/dt = Q - G·(T - T0) from T0. Return T at the end, and its mean over the step."""
    exponent = conductance * dt / capacity
    rise = heat_rate * dt / capacity
    decay = mean_decay(exponent)
    mean_share = (
        1 / 2 - exponent * (1 / 6 - exponent / 24) if exponent < 1e-4 else (1 - decay) / exponent
    )
    return temperature + rise * decay, temperature + rise * mean_share


def is_read_next(outlet: Any, t: float, dt: float) -> bool:
    """Whether a lagged outlet is read after this step. Until then its temperature must stand."""
    if dt >= outlet.lag:
        return True
    readings = (t + dt) / outlet.lag
    return bool(abs(readings - round(readings)) * outlet.lag < dt / 2)


def publish(outlet: Any, flow: float, mean: float, last: float, t: float, dt: float) -> None:
    """An outlet shows the step's `mean`, or, if it lags, the `last` value for the next step."""
    outlet.mass_flow = flow
    if outlet.lag == 0:
        outlet.temperature = mean
    elif is_read_next(outlet, t, dt):
        outlet.temperature = last
