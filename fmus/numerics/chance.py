"""Random numbers that are a function of their keys.

They need no generator's state, so they follow a snapshot, and do not depend on the step.
"""

import math

_MASK = 0xFFFFFFFF


def uniform(seed: int, realisation: int, index: int) -> float:
    """Between 0 and 1, and never either."""
    return (_mixed(_mixed(_mixed(seed) + realisation) + _mixed(index + 1)) + 0.5) / 2.0**32


def lognormal(seed: int, realisation: int, index: int, spread: float) -> float:
    """With a mean of 1 and this standard deviation. It uses `uniform` at 2·index and the next."""
    radius = math.sqrt(-2 * math.log(uniform(seed, realisation, 2 * index)))
    normal = radius * math.cos(2 * math.pi * uniform(seed, realisation, 2 * index + 1))
    variance = math.log(1 + spread**2)
    return math.exp(math.sqrt(variance) * normal - variance / 2)


def _mixed(key: int) -> int:
    """MurmurHash3's last stage. The masks make Python's integers agree with compiled ones."""
    key &= _MASK
    key = ((key ^ (key >> 16)) * 0x85EBCA6B) & _MASK
    key = ((key ^ (key >> 13)) * 0xC2B2AE35) & _MASK
    return key ^ (key >> 16)
