"""Look names up in a running EnergyPlus. This is used in the child process."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cosim.extend import unknown


@dataclass(frozen=True)
class ExchangePoint:
    handle: int
    unit: str
    is_meter: bool = False
    summed: bool = False
    per_system_step: bool = False
    """It changes at the HVAC system's own steps, of which a time step may hold several."""


class Catalogue:
    def __init__(self, exchange: Any, state: int) -> None:
        self._exchange, self._state = exchange, state
        self._offered = exchange.get_api_data(state)
        # Only this file lists every variable, and says how each is to be added up.
        lines = Path("eplusout.rdd").read_text(encoding="utf-8", errors="replace")
        self._variables = {
            name: (step, store, unit)
            for step, store, name, unit in re.findall(
                r"^(\w+),(Average|Sum),(.*) \[(.*)\]$", lines, re.M
            )
        }

    def find(self, kind: str, fields: Sequence[str]) -> ExchangePoint:
        """Raises ValueError with a suggestion."""
        finders: Any = {
            "variable": self._variable,
            "meter": self._meter,
            "actuator": self._actuator,
        }
        point: ExchangePoint = finders[kind](*fields)
        if point.handle < 0:
            raise ValueError(f"EnergyPlus lists this {kind}, but gives no access to it.")
        return point

    def _having(self, what: str) -> list[Any]:
        return [item for item in self._offered if item.what == what]

    def _variable(self, key: str, name: str) -> ExchangePoint:
        if key.upper() in map(str.upper, self._variables):
            raise ValueError(f'the key comes first: "{name}, {key}".')
        name = _spelt("output variable", name, self._variables)
        step, store, unit = self._variables[name]
        # Asked first, because the keys of variables with whole values are not listed.
        handle = self._exchange.get_variable_handle(self._state, name, key)
        if handle < 0:
            keys = [item.key for item in self._having("OutputVariable") if _same(item.name, name)]
            key = _spelt(f"{name} with the key", key, keys)
            handle = self._exchange.get_variable_handle(self._state, name, key)
        return ExchangePoint(handle, unit, summed=store == "Sum", per_system_step=step != "Zone")

    def _meter(self, name: str) -> ExchangePoint:
        if name.upper() in map(str.upper, self._variables):
            raise ValueError(f'a variable needs its key: "KEY, {name}".')
        meters = {item.key: item.unit for item in self._having("OutputMeter")}
        name = _spelt("meter", name, meters)
        handle = self._exchange.get_meter_handle(self._state, name)
        if handle < 0 and name == next(iter(meters)):
            handle = 0  # EnergyPlus 25.2 takes the first meter's index for "not found".
        return ExchangePoint(handle, meters[name], is_meter=True, summed=True)

    def _actuator(self, key: str, component: str, control: str) -> ExchangePoint:
        found = self._having("Actuator")
        component = _spelt("actuator's component type", component, (item.name for item in found))
        found = [item for item in found if _same(item.name, component)]
        control = _spelt(f"{component} control type", control, (item.type for item in found))
        keys = {item.key: item.unit for item in found if _same(item.type, control)}
        key = _spelt(f"{component} with the key", key, keys)
        handle = self._exchange.get_actuator_handle(self._state, component, control, key)
        return ExchangePoint(handle, keys[key])


def _same(one: str, other: str) -> bool:
    return one.upper() == other.upper()


def _spelt(what: str, name: str, known: Iterable[str]) -> str:
    """EnergyPlus's own spelling of a name. It ignores case, and holds most keys in capitals."""
    names = set(known)
    for candidate in names:
        if _same(candidate, name):
            return candidate
    capitals = all(candidate == candidate.upper() for candidate in names)
    raise ValueError(unknown(what, name.upper() if capitals else name, names))
