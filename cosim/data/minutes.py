"""Spread hourly irradiance over the minutes of a year: totals are kept, and nights stay dark."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from cosim.data.sun import sun_path
from cosim.data.weather import WeatherYear

GHI, DNI, DHI, ZENITH, AZIMUTH = range(5)
_TWILIGHT = 0.02
"""The sky is already bright at sunrise. This is that light, as a cosine of the zenith angle."""


def by_minute(year: WeatherYear) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """A row for each minute with the columns above, and the extraterrestrial irradiance by hour.

    Within an hour, horizontal irradiance follows the sun's height, and direct normal irradiance
    is constant while the sun is up.
    """
    sun = sun_path(year.site, year.days)
    risen = sun.cosine > 0
    height = (sun.cosine + _TWILIGHT) * risen
    noon = int(sun.cosine.mean(axis=(0, 2)).argmax())
    table = np.empty((year.days * 1440, 5))
    for column, hourly, shape in (
        (GHI, year.ghi, height),
        (DNI, year.dni, risen),
        (DHI, year.dhi, height),
    ):
        mean_shape = shape.mean(axis=2)
        means = _moved_towards_noon(hourly.reshape(-1, 24), mean_shape * sun.extraterrestrial, noon)
        level = np.divide(means, mean_shape, out=np.zeros_like(means), where=mean_shape > 0)
        table[:, column] = (shape * level[..., None]).ravel()
    table[:, ZENITH] = np.degrees(np.arccos(sun.cosine)).ravel()
    table[:, AZIMUTH] = sun.azimuth.ravel()
    return table, sun.extraterrestrial.ravel()


def _moved_towards_noon(
    hourly: NDArray[np.float64], possible: NDArray[np.float64], noon: int
) -> NDArray[np.float64]:
    """What is more than the sun can give in an hour goes to the next brighter hour."""
    moved = hourly.copy()
    for distance in range(12, 0, -1):
        for side in (-1, 1):
            hour, brighter = (noon + side * distance) % 24, (noon + side * (distance - 1)) % 24
            excess = (moved[:, hour] - possible[:, hour]).clip(min=0)
            moved[:, hour] -= excess
            moved[:, brighter] += excess
    return moved
