"""BOPTEST's test scenarios: two weeks round a telling day, after a week of warm-up."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cosim.errors import InputError, unknown
from cosim.server.session import BoptestSession, Reply
from cosim.units.time import DAY

# Each day's place among the year's days, from the coldest to the warmest.
_PLACES = {
    "peak_heat_day": 0,
    "typical_heat_day": 1 / 6,
    "mix_day": 1 / 2,
    "typical_cool_day": 5 / 6,
    "peak_cool_day": 1,
}
_FIXED = {
    "electricity_price": "constant",
    "temperature_uncertainty": None,
    "solar_uncertainty": None,
    "seed": None,
}


class Periods:
    def __init__(self, session: BoptestSession) -> None:
        self._session = session
        self.chosen: dict[str, Any] = _FIXED | {"time_period": None}

    def choose(self, given: Mapping[str, Any]) -> Reply:
        for key, value in given.items():
            if key not in self.chosen:
                raise InputError(f"there is {unknown('key', key, self.chosen)}")
            if key not in ("time_period", "seed") and value not in (None, "none", _FIXED[key]):
                raise InputError(
                    f"{key} cannot be {value!r}: prices are constant here, and forecasts perfect."
                )
        payload = dict.fromkeys(self.chosen) | dict(given)
        if (period := given.get("time_period")) is not None:
            if not isinstance(period, str) or period not in _PLACES:
                raise InputError(f"time_period: there is {unknown('period', str(period), _PLACES)}")
            start = (self._day(_PLACES[period]) - 7) * DAY
            payload["time_period"] = self._session.initialise(start, 7 * DAY, 14 * DAY)[1]
            self.chosen["time_period"] = period
        return "The scenario is set.", payload

    def _day(self, place: float) -> int:
        """Among those of the scenario's own span that have two weeks before them and one after."""
        first, means = self._session.daily_temperatures()
        days = np.arange(14, len(means) - 6)
        if not len(days):
            raise InputError(
                "time_period: this needs a scenario of three weeks or more, with weather."
            )
        return int(
            first + days[np.argsort(means[days], kind="stable")[round(place * (len(days) - 1))]]
        )
