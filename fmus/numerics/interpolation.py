"""Linear interpolation that holds the edge value outside an axis."""

from cosim.extend import FloatArray

Position = tuple[int, int, float]
"""The two neighbours on an axis, and the weight of the second."""


def locate(axis: FloatArray, value: float) -> Position:
    upper = 0
    while upper < len(axis) and axis[upper] < value:
        upper += 1
    if upper == 0:
        return 0, 0, 0.0
    if upper == len(axis):
        return upper - 1, upper - 1, 0.0
    return upper - 1, upper, (value - axis[upper - 1]) / (axis[upper] - axis[upper - 1])


def is_outside(axis: FloatArray, value: float) -> bool:
    return bool(value < axis[0] or value > axis[-1])


def linear(values: FloatArray, position: Position) -> float:
    lower, upper, weight = position
    return float(values[lower] * (1 - weight) + values[upper] * weight)


def bilinear(values: FloatArray, row: Position, column: Position) -> float:
    lower, upper, weight = row
    return linear(values[lower], column) * (1 - weight) + linear(values[upper], column) * weight
