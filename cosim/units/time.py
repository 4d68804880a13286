"""The constants of time. Spans are in seconds."""

from datetime import datetime

HOUR, DAY = 3600.0, 86400.0
TICKS_PER_SECOND = 1_000_000
"""The master counts whole ticks, so that no step is lost to rounding."""
HALF_TICK = 0.5 / TICKS_PER_SECOND
"""Added to a time before it is rounded down to the interval that it lies in."""
EPOCH = datetime(1970, 1, 1)
"""Dates that are held as numbers count seconds of local standard time from it."""
