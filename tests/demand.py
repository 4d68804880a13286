"""A made-up demand that follows the hour, the weekend and the weather."""

import numpy as np
import pandas as pd


def demand(days, start="2021-01-04", frequency="1h"):
    """The test of a stored forecaster needs these very numbers."""
    times = pd.date_range(start, pd.Timestamp(start) + pd.Timedelta(days=days), freq=frequency)[:-1]
    day = np.asarray((times - times[0]) / pd.Timedelta(days=1))
    air = 5 + 4 * np.sin(day * 1.9) + 3 * np.sin(day * 0.71) - 2 * np.cos(2 * np.pi * day)
    load = 100 + 5 * (15 - air) + 20 * np.sin(2 * np.pi * day) - 15 * (times.day_of_week >= 5)
    noise = np.sin(np.arange(len(times)) ** 2)
    return pd.DataFrame({"load": load + noise, "air": air, "flow": load / 30}, times)
