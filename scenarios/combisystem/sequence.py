"""Choose the twelve days of a short test, by the two criteria of the paper's section 3.2.2."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cosim.extend import DAY, Scenario, Setting, month_lengths
from scenarios.combisystem.conditions import signals

Array = NDArray[np.float64]
_MONTHS = np.repeat(np.arange(12), month_lengths(365))
_SIGNALS = ("auxiliary", "space_heating", "solar", "tank.stored_energy")
_ROUNDS, _TOTAL_WEIGHT = 12, 100.0


@dataclass
class Sequence:
    days: list[int]
    """One of each month, from 1 for 1 January."""
    daily: Array
    """The reference system's auxiliary energy, heating, sun and store on each. In W, and J."""
    monthly: Array
    """The same, as the means of its year's months."""
    mismatch: float
    """Of its auxiliary energy times 365/12, against that of its year."""


def with_lead_in(days: list[int]) -> list[int]:
    """The last day also comes first, unlogged, so that the test ends much as it begins."""
    return [days[-1], *days]


def choose_days(reference: Callable[[], Scenario], progress: Callable[[float], None]) -> Sequence:
    """A day acts otherwise after a day of another month, so each round learns that difference."""
    year = signals(reference(), _SIGNALS, DAY)
    monthly = np.array([year[month == _MONTHS].mean(axis=0) for month in range(12)])
    scale, mean = np.maximum(np.ptp(monthly, axis=0), 1.0), year[:, 0].mean()

    def cost(daily: Array) -> float:
        total = (daily[:, 0].mean() - mean) / scale[0]
        return float((((daily - monthly) / scale) ** 2).sum() + 12 * _TOTAL_WEIGHT * total**2)

    shift, days = np.zeros_like(monthly), np.searchsorted(_MONTHS, np.arange(12)) + 14
    tried: dict[tuple[int, ...], Array] = {}
    for done in range(_ROUNDS):
        progress(done / _ROUNDS)
        for month in [*range(12)] * 3:
            options = np.tile(days, (np.sum(month == _MONTHS), 1))
            options[:, month] = np.flatnonzero(month == _MONTHS)
            days = min(options, key=lambda each: cost(year[each] + shift))
        chosen = tuple((days + 1).tolist())
        if chosen not in tried:
            scenario = reference()
            scenario.slaves["weather"].parameters["days"] = Setting(
                with_lead_in(list(chosen)), "days"
            )
            scenario.simulation["duration"] = Setting("13 d", "days")
            tried[chosen] = signals(scenario, _SIGNALS, DAY)[1:]
        shift += (tried[chosen] - year[days] - shift) / (1 + done / 3)
    best = min(tried, key=lambda each: cost(tried[each]))
    return Sequence(
        list(best), tried[best], monthly, tried[best][:, 0].mean() / mean - 1 if mean else 0.0
    )
