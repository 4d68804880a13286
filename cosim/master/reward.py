"""A task's reward, from the sums that the master keeps at every step."""

from __future__ import annotations

from typing import NamedTuple

from cosim.master.plant import Plant
from cosim.master.schedule import Schedule, Watch
from cosim.model import texts, units
from cosim.model.graph import End
from cosim.model.task import check_keys, tables

_KINDS = ("increase", "integral", "final")


class _Term(NamedTuple):
    kind: str
    end: End
    conversion: units.Conversion


class Reward:
    """Mistakes in its definition go to the plant's problems."""

    def __init__(self, plant: Plant) -> None:
        self._terms: list[_Term] = []
        setting = plant.scenario.task.get("reward")
        for entry in tables(setting) if setting else ():
            with plant.problems.at(entry.place):
                self._terms += _terms(plant, entry.value)

    def add_to(self, watch: Watch) -> None:
        for kind, end, _ in self._terms:
            followed = watch.integrals if kind == "integral" else watch.finals
            followed += [end] * (end not in followed)

    def mark(self, schedule: Schedule) -> list[float]:
        """The terms as of the last whole step."""
        return [
            float(
                schedule.values[
                    (schedule.integrals if kind == "integral" else schedule.finals)[str(end)][1]
                ]
            )
            for kind, end, _ in self._terms
        ]

    def between(self, before: list[float], after: list[float]) -> float:
        return sum(
            convert(last) if kind == "final" else convert.scale * (last - first)
            for (kind, _, convert), first, last in zip(self._terms, before, after, strict=True)
        )


def _terms(plant: Plant, item: object) -> list[_Term]:
    check_keys(item, (*_KINDS, "unit", "factor"))
    assert isinstance(item, dict)
    kinds = [kind for kind in _KINDS if kind in item]
    if len(kinds) != 1 or not isinstance(item[kinds[0]], str):
        raise ValueError(f"name a variable with exactly one of {', '.join(_KINDS)}.")
    factor, terms = units.Conversion(units.number(item.get("factor", 1), "1")), []
    for end in plant.select(item[kinds[0]]):
        unit = end.port.unit
        if end.port.kind in texts.TEXT_KINDS:
            raise ValueError(f"{end} is not a number.")
        if unit is None and "unit" in item:
            raise ValueError(f"{end} states no unit, so it cannot be given in {item['unit']}.")
        if unit is not None and kinds[0] == "integral":
            unit = units.times_seconds(unit)
        try:
            wanted = units.spelling(item["unit"]) if "unit" in item else unit
            conversion = units.conversion(unit, wanted)
        except units.MismatchError:
            cause = f"the {kinds[0]} of {end} is in {units.label(unit)}, not {item['unit']}."
            raise ValueError(cause) from None
        terms.append(_Term(kinds[0], end, conversion.then(factor)))
    return terms
