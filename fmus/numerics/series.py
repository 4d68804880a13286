"""Read a time series for one step.

`times` has one entry more than there are intervals. A series that repeats ends at its period;
one that does not ends at infinity.
"""

from cosim.extend import FloatArray


def find_row(times: FloatArray, time: float, guess: int) -> int:
    if times[guess] <= time < times[guess + 1]:
        return guess
    low, high = 0, len(times) - 1  # np.searchsorted would import SciPy each time that it loads.
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if times[middle] <= time else (low, middle)
    return low


def held_mean(times: FloatArray, values: FloatArray, row: int, time: float, dt: float) -> float:
    """The mean over the step, so that totals do not depend on the step."""
    if time + dt <= times[row + 1]:
        return float(values[row])
    total, left = 0.0, dt
    while left > 0:
        part = min(times[row + 1] - time, left)
        total += values[row] * part
        left -= part
        row = (row + 1) % (len(times) - 1)
        time = times[row]
    return total / dt


def interpolated(times: FloatArray, values: FloatArray, row: int, time: float) -> float:
    weight = max(time - times[row], 0.0) / (times[row + 1] - times[row])
    return float(values[row] + (values[row + 1] - values[row]) * weight)
