"""KPIs, alerts and the energy balance. The master sums them at every step, whatever is recorded."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from cosim.master.engine import Engine
from cosim.master.plant import Plant
from cosim.master.schedule import Watch
from cosim.model import texts, units
from cosim.model.graph import End
from cosim.model.schema import KpiSection

BALANCE_ERROR = "energy_balance_error"
_STATISTICS = ("integral", "mean", "final", "minimum", "maximum")
_JOULES_PER_KWH = 3.6e6
_UNITS_IN_NAMES = {
    "kwh": "kWh",
    "mwh": "MWh",
    "kw": "kW",
    "kg": "kg",
    "hours": "h",
    "fraction": "1",
}


@dataclass
class Statistic:
    """Of the sum of some variables; a minimum or maximum is that of any of them."""

    kind: str
    terms: list[tuple[End, units.Conversion]]
    label: str
    unit: str | None

    def value(self, engine: Engine, first_step: int = 0) -> float:
        combine: Any = {"minimum": min, "maximum": max}.get(self.kind, sum)
        return float(combine(self.parts(engine, first_step)))

    def parts(self, engine: Engine, first_step: int = 0) -> list[float]:
        schedule, clock = engine.schedule, engine.plant.clock
        results = []
        for end, convert in self.terms:
            if self.kind in ("integral", "mean"):
                raw = engine.values[schedule.integrals[str(end)][1]]
                results.append(
                    convert(
                        raw / clock.seconds(engine.step - first_step)
                        if self.kind == "mean"
                        else raw
                    )
                )
            elif self.kind == "final":
                results.append(convert(engine.values[schedule.finals[str(end)][1]]))
            else:
                slot = schedule.extremes[str(end)][1 if self.kind == "minimum" else 2]
                results.append(convert(engine.values[slot]))
        return results


def _statistic(kind: str, ends: list[End], label: str, unit: str | None) -> Statistic:
    def native(end: End) -> str | None:
        if kind == "integral" and end.port.unit is not None:
            return units.times_seconds(end.port.unit)
        return end.port.unit

    unit = units.spelling(unit) if unit else native(ends[0]) if ends else None
    terms = []
    for end in ends:
        if end.port.kind in texts.TEXT_KINDS:
            raise ValueError(f"{end} is not a number.")
        if native(end) is None and unit is not None:
            raise ValueError(f"{end} states no unit, so it cannot be given in {unit}.")
        try:
            conversion = units.conversion(native(end), unit)
        except units.MismatchError:
            raise ValueError(
                f"the {kind} of {end} is in {units.label(native(end))}, not {units.label(unit)}."
            ) from None
        terms.append((end, conversion))
    return Statistic(kind, terms, label, unit)


class Kpis:
    """Mistakes in the definitions go to the plant's problems."""

    def __init__(self, plant: Plant) -> None:
        self.statistics: dict[str, Statistic] = {}
        self._balance: dict[tuple[str, str], Statistic] = {}
        self._first_step = 0
        self._stored_at_start: dict[str, list[float]] = {}
        for name, setting in plant.scenario.kpis.items():
            with plant.problems.at(setting.place):
                self.statistics[name] = self._define(plant, name, setting.value)
        for (role, label), setting in plant.scenario.balance.items():
            with plant.problems.at(setting.place):
                kind = "final" if role == "stored" else "integral"
                self._balance[role, label] = _statistic(
                    kind, plant.select(setting.value), label, "J"
                )
        self._alerts = [
            _statistic("integral", [end], f"{end.slave} {end.port.alert}", "h")
            for end in plant.outputs.values()
            if end.port.alert
        ]

    @staticmethod
    def _define(plant: Plant, name: str, section: KpiSection) -> Statistic:
        kinds = [kind for kind in _STATISTICS if getattr(section, kind)]
        if len(kinds) != 1:
            raise ValueError(f"give exactly one of {', '.join(_STATISTICS)}.")
        if name == BALANCE_ERROR:
            raise ValueError("this KPI is worked out from [balance], and cannot be defined.")
        ends = plant.select(getattr(section, kinds[0]))
        is_sum = len(ends) > 1 and kinds[0] not in ("minimum", "maximum")
        if is_sum and any(end.port.unit == "degC" for end in ends):
            raise ValueError(f"this would add up {len(ends)} temperatures. Name one.")
        named = _UNITS_IN_NAMES.get(name.rpartition("_")[2].lower()) if "_" in name else None
        statistic = _statistic(kinds[0], ends, section.label or name, section.unit or named)
        if named and units.conversion(statistic.unit, named) != units.Conversion():
            raise ValueError(f"the name says {named}, but the unit is {statistic.unit}.")
        return statistic

    def watch(self) -> Watch:
        watch = Watch()
        lists = {"integral": watch.integrals, "mean": watch.integrals, "final": watch.finals}
        for statistic in (*self.statistics.values(), *self._balance.values(), *self._alerts):
            followed = lists.get(statistic.kind, watch.extremes)
            followed += [end for end, _ in statistic.terms if end not in followed]
        return watch

    def begin(self, engine: Engine) -> None:
        """Call it before the first step, or after a warm-up that is not to count."""
        self._first_step, schedule = engine.step, engine.schedule
        for _, total in schedule.integrals.values():
            engine.values[total] = 0.0
        for _, low, high in schedule.extremes.values():
            engine.values[[low, high]] = math.inf, -math.inf
        for (role, label), statistic in self._balance.items():
            if role == "stored":
                self._stored_at_start[label] = statistic.parts(engine)

    def values(self, engine: Engine) -> dict[str, float]:
        """Empty before the first step."""
        if engine.step <= self._first_step:
            return {}
        values = {
            name: each.value(engine, self._first_step) for name, each in self.statistics.items()
        }
        if balance := self.balance(engine):
            totals = {role: sum(terms.values()) for role, terms in balance.items()}
            heat_in = totals.pop("heat_in", 0.0)
            largest = self._largest_term(engine) / _JOULES_PER_KWH
            scale = heat_in if heat_in > 1e-6 * largest else largest
            values[BALANCE_ERROR] = abs(heat_in - sum(totals.values())) / scale if scale else 0.0
        return values

    def _largest_term(self, engine: Engine) -> float:
        """The scale when no heat comes in. Stores count one by one, as they may cancel."""
        terms = [0.0]
        for (role, label), statistic in self._balance.items():
            for index, part in enumerate(statistic.parts(engine)):
                start = self._stored_at_start[label][index] if role == "stored" else 0.0
                terms += [abs(part - start), 1e-6 * abs(start)]  # The second outweighs rounding.
        return max(terms)

    def labels(self) -> dict[str, dict[str, str]]:
        labels = {
            name: {"label": item.label, "unit": "" if item.unit in (None, "1") else str(item.unit)}
            for name, item in self.statistics.items()
        }
        if self._balance:
            labels[BALANCE_ERROR] = {"label": "Energy balance error", "unit": ""}
        return labels

    def balance(self, engine: Engine) -> dict[str, dict[str, float]]:
        """Each term in kWh, by role. What is `stored` is the change since the start."""
        balance: dict[str, dict[str, float]] = {}
        for (role, label), statistic in self._balance.items():
            start = sum(self._stored_at_start[label]) if role == "stored" else 0.0
            balance.setdefault(role, {})[label] = (
                statistic.value(engine) - start
            ) / _JOULES_PER_KWH
        return balance

    def alerts(self, engine: Engine) -> dict[str, float]:
        """The hours for which each alert stood."""
        return {alert.label: alert.value(engine) for alert in self._alerts}
