"""The clock and the calendar as a model's inputs. Times are seconds since 1970."""

import numpy as np

from controllers.forecast.history import Array, Shape, Windows
from cosim.extend import DAY

YEAR = 365.2425 * DAY


def target_times(windows: Windows, shape: Shape) -> Array:
    return windows.issued[:, None] + shape.interval * np.arange(windows.future.shape[1])


def waves(times: Array, period: float, count: int) -> Array:
    angles = 2 * np.pi * (times[..., None] % period) / period * np.arange(1, count + 1)
    return np.concatenate([np.sin(angles), np.cos(angles)], axis=-1)


def weekdays(times: Array) -> Array:
    """Seven flags, from Monday. 1970 began on a Thursday."""
    return np.eye(7)[(times // DAY + 3).astype(int) % 7]


def seasons(times: Array, is_seasonal: bool) -> Array:
    """A model that has not seen a whole year gets none, as it would have to extrapolate."""
    return waves(times, YEAR, 1) * is_seasonal


def plain_calendar(times: Array, is_seasonal: bool) -> Array:
    parts = waves(times, DAY, 2), weekdays(times), seasons(times, is_seasonal)
    return np.concatenate(parts, axis=-1)
