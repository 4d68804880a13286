"""A task's reward, from the sums that the master keeps at every step."""

from typing import NamedTuple, cast

from cosim import units
from cosim.agents.task import checked_table
from cosim.errors import InputError
from cosim.io.plain_data import JsonObject
from cosim.master.observer import Observer, Probe
from cosim.model.settings import tables
from cosim.plant.plant import Plant
from cosim.results.kpis import kpi_of
from cosim.scenario.schema import RewardTable

_KINDS = ("increase", "integral", "final")


class _Term(NamedTuple):
    kind: str
    probe: Probe
    conversion: units.Conversion


class Reward(Observer):
    """Mistakes in its definition go to the plant's problems."""

    def __init__(self, plant: Plant) -> None:
        self._terms: list[_Term] = []
        setting = plant.scenario.task.get("reward")
        for entry in tables(setting) if setting else ():
            with plant.problems.at(entry.place):
                self._terms += _terms(plant, entry.value)
        self.probes = [term.probe for term in self._terms]

    def mark(self) -> list[float]:
        """The terms as of the last whole step."""
        return [float(probe.value) for probe in self.probes]

    def since(self, mark: list[float]) -> float:
        return sum(
            convert(last) if kind == "final" else convert.scale * (last - first)
            for (kind, _, convert), first, last in zip(self._terms, mark, self.mark(), strict=True)
        )


def _terms(plant: Plant, given: object) -> list[_Term]:
    item = cast(JsonObject, checked_table(given, RewardTable))
    kinds = [kind for kind in _KINDS if kind in item]
    if len(kinds) != 1 or not isinstance(item[kinds[0]], str):
        raise InputError(f"name a variable with exactly one of {', '.join(_KINDS)}.")
    factor = units.Conversion(units.number(item.get("factor", 1), "1"))
    statistic = "integral" if kinds[0] == "integral" else "final"
    each = (
        kpi_of(statistic, [port], "", item.get("unit")) for port in plant.select(item[kinds[0]])
    )
    return [_Term(kinds[0], probe, unit.then(factor)) for kpi in each for probe, unit in kpi.terms]
