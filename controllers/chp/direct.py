from collections.abc import Callable

from controllers.chp.optimiser import Hour, Operation, Optimiser

_LEAST_REWARD = -1e12
"""For a trial that failed, as the line searches need finite numbers."""


class DirectSearch(Optimiser):
    """Finds each hour's best operation of a CHP's tank by line searches on the plant itself.

    The objective peaks where supply meets demand. So, in an hour that lacks heat, Brent's method
    finds the cold flow that just meets it, and then tries less. In an hour with a surplus, the
    share for the tank is always that which just meets the demand, and the hot temperature and the
    cold flow are searched in turn. Each candidate is an hour's run from a snapshot.

    Limits: it knows the hour's demand, and looks no further. It must be the slave `controller` of
    a plant like `campus`, whose slaves can all go back in time, and it cannot be exported.
    """

    def _search(self, hour: Hour) -> None:
        if hour.has_surplus:
            _charge(hour)
        else:
            _discharge(hour)


def _discharge(hour: Hour) -> None:
    from scipy.optimize import brentq

    def with_pump(pump: float) -> Operation:
        return hour.lowest._replace(pump=pump)

    least, most = hour.lowest.pump, hour.highest.pump
    if hour.oversupply(with_pump(most)) > 0:
        # It tries both sides of the root, and the best trial is what counts.
        brentq(lambda pump: hour.oversupply(with_pump(pump)), least, most, xtol=1e-4 * most)
        most = max(each.pump for each in hour.tried if hour.oversupply(each) <= 0)
    _climb(hour, with_pump, most, least)


def _charge(hour: Hour) -> None:
    lowest, highest = hour.lowest, hour.highest
    temperature = _climb(
        hour,
        lambda temperature: _meeting_demand(hour, temperature, lowest.pump),
        highest.temperature,
        lowest.temperature,
    )
    _climb(hour, lambda pump: _meeting_demand(hour, temperature, pump), lowest.pump, highest.pump)


def _meeting_demand(hour: Hour, temperature: float, pump: float) -> Operation:
    """With the share that leaves the building a hair more than its demand, by secants."""
    demand, slope = hour.demand, -hour.recovered
    share, excess = hour.lowest.share, hour.recovered - demand
    operation = Operation(share, temperature, pump)
    for count in range(6):
        wanted = share - (excess - (1e-4 if count else 1e-9) * demand) / slope
        wanted = min(max(wanted, hour.lowest.share), hour.highest.share)
        if wanted == share:
            break
        operation = operation._replace(share=wanted)
        found = hour.oversupply(operation)
        if count and (found - excess) / (wanted - share) < 0:
            slope = (found - excess) / (wanted - share)
        share, excess = wanted, found
        if 0 < excess < 2e-4 * demand:
            break
    return operation


def _climb(hour: Hour, line: Callable[[float], Operation], start: float, end: float) -> float:
    """The best place on a line with one peak. That is mostly its start, which two trials show."""
    from scipy.optimize import minimize_scalar

    def loss(place: float) -> float:
        return -max(hour.attempt(line(float(place))).reward, _LEAST_REWARD)

    if start == end or loss(start + 0.01 * (end - start)) >= loss(start):
        return start
    options = {"xatol": 0.005 * abs(end - start)}
    return float(minimize_scalar(loss, bounds=sorted((start, end)), options=options).x)
