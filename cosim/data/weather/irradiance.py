"""Derive the parts of the irradiance that a file lacks, from GHI = DHI + DNI·cos(zenith)."""

import numpy as np

from cosim.data.weather.minutes import Array, Slots
from cosim.data.weather.sun import SunPath

_CLEAREST_AIR = 0.87
"""What a beam keeps in one air mass, at most. Meinel's clear sky at sea level keeps 0.7."""


def diffuse_fraction(clearness: Array) -> Array:
    """The hourly correlation of Erbs, Klein and Duffie (1982)."""
    middle = np.polyval([12.336, -16.638, 4.388, -0.1604, 0.9511], clearness)
    return np.where(
        clearness <= 0.22, 1 - 0.09 * clearness, np.where(clearness > 0.8, 0.165, middle)
    )


def completed(given: dict[str, Array], sun: SunPath, slots: Slots) -> tuple[Array, Array, Array]:
    """GHI, DNI and DHI, from GHI alone or any two. `bhi` is the beam on the horizontal."""
    if given.keys() >= {"ghi", "dni", "dhi"}:
        return given["ghi"], given["dni"], given["dhi"]
    cosine = sun.cosine.ravel()[slots].reshape(-1, slots.shape[2])
    outside = sun.extraterrestrial.ravel()[slots[..., 0].ravel() // 60]
    risen = (cosine > 0).mean(axis=1)
    # The mean height while the sun is up, as the row's DNI is spread over that time.
    height = (cosine.clip(min=0).mean(axis=1) / risen.clip(min=1e-9)).clip(min=1e-9)
    beam = given["dni"] * height if "dni" in given else given.get("bhi")
    if "ghi" not in given:
        assert beam is not None
        ghi = given["dhi"] + beam
    else:
        ghi = given["ghi"]
    if beam is None:
        clearness = ghi / (outside * height * risen).clip(min=1e-9)
        beam = ghi - given.get("dhi", ghi * diffuse_fraction(clearness))
    beam = beam.clip(0, ghi)
    if "dni" in given:
        return ghi, given["dni"], ghi - beam
    # At a low sun, a small error in the beam would become a huge DNI. The surplus is diffuse.
    air_mass = 1 / height.clip(min=1 / 38)
    dni = np.minimum(beam / height, risen * outside * _CLEAREST_AIR ** (air_mass**0.678))
    return ghi, dni, (ghi - dni * height).clip(min=0)
