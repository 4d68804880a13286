"""A combisystem as one store of solar heat: a few numbers, which twelve days can settle."""

from cosim.extend import FloatArray

OPTICAL, COLLECTOR_LOSS, BASE, CAPACITY, STORE_LOSS, WATER_LEVEL, HEATING_LEVEL, PRICE = range(8)
"""The columns of its row. The levels and the base are in K above the store's lowest temperature."""
_HIGHEST, _KEPT_WARM = 80.0, 30.0


def advance(
    row: FloatArray,
    level: float,
    hot_water: float,
    sun: float,
    heating: float,
    size: float,
    dt: float,
) -> tuple[float, float]:
    """The store's next level and the auxiliary power. `size` is the field's, over the test's."""
    gain = max(row[OPTICAL] * sun - size * row[COLLECTOR_LOSS] * (row[BASE] + level), 0.0)
    water = hot_water + row[STORE_LOSS] * _KEPT_WARM
    covered = water * min(level / row[WATER_LEVEL], 1.0)
    covered += heating * min(level / row[HEATING_LEVEL], 1.0)
    covered = min(covered, level * row[CAPACITY] / dt + gain)
    level += (gain - covered - row[STORE_LOSS] * level) * dt / row[CAPACITY]
    return min(max(level, 0.0), _HIGHEST), row[PRICE] * (water + heating - covered)
