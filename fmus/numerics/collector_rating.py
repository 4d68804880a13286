"""Turn a collector's test results into the coefficients that its model needs."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from cosim import InputError

Array = NDArray[np.float64]
TILTS = np.linspace(0, 90, 19)
_TEST_IRRADIANCE = 1000.0


def local_coefficients(
    rating: tuple[float, float, float], reference: str, test_capacity_rate: float
) -> tuple[float, float, float]:
    """η0, a1 and a2 for the true mean fluid temperature, which hold at any flow.

    The rating refers to the inlet, or to the mean of inlet and outlet, at the test's flow times
    specific heat, in W/(m²·K).
    """
    intercept, linear, quadratic = rating
    if linear >= test_capacity_rate:
        raise InputError("the test flow is too small for these losses. Check its unit.")
    if reference == "inlet":
        inlet = np.linspace(0, 80, 9)
        gain = intercept * _TEST_IRRADIANCE - linear * inlet - quadratic * inlet**2
        mean = inlet + gain / (2 * test_capacity_rate)
        fit = np.polyfit(mean, gain, 2) if quadratic else [0.0, *np.polyfit(mean, gain, 1)]
        quadratic, linear, intercept = -fit[0], max(-fit[1], 1e-6), fit[2] / _TEST_IRRADIANCE
    # The fluid warms along an exponential, whose mean lies above the mean of its ends.
    half = linear / (2 * test_capacity_rate)
    factor = math.atanh(half) / half
    return intercept * factor, linear * factor, quadratic * factor


def diffuse_modifiers(modifier: Callable[[Array, Array, Array], Array]) -> tuple[Array, Array]:
    """The beam's modifier, averaged over the sky and the ground that each of `TILTS` sees.

    `modifier` takes arrays of the incidence, transverse and longitudinal angles, in degrees.
    """
    # Directions by their longitudinal angle and their angle out of that plane. The horizon is
    # then a line of constant longitudinal angle.
    longitudinal = np.arange(-89.5, 90)[:, None]
    sideways = np.radians(np.arange(1, 90, 2))[None, :]
    normal = np.cos(sideways) * np.cos(np.radians(longitudinal))
    transverse = np.degrees(np.arctan2(np.sin(sideways), normal))
    values = modifier(np.degrees(np.arccos(normal)), transverse, np.abs(longitudinal) + 0 * normal)
    weights = normal * np.cos(sideways)
    absorbed, arriving = (values * weights).sum(axis=1), weights.sum(axis=1)
    is_sky = TILTS[:, None] - 90 < longitudinal.T
    sky, ground = (
        part @ absorbed / (part @ arriving).clip(min=1e-12) for part in (is_sky, ~is_sky)
    )
    return sky, ground
