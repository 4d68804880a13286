"""An FMU's variables as ports. An array becomes a port for each element, in row-major order."""

import math
import re
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from fmpy.model_description import Dimension, ModelDescription, ModelVariable

from cosim import units
from cosim.errors import InputError, at
from cosim.model.ports import Causality, Port, PortValue, check_length
from cosim.model.settings import limits

_KINDS: dict[str, type] = {
    **dict.fromkeys(("Real", "Float32", "Float64"), float),
    **{f"{sign}Int{bits}": int for sign in ("", "U") for bits in (8, 16, 32, 64)},
    "Integer": int,
    "Enumeration": int,
    "Boolean": bool,
    "String": str,
    "Binary": bytes,
}
_SET_BY_US = ("input", "parameter", "structuralParameter")

Call = tuple[str, list[int], int]
"""One get or set call: the type in its name, the value references, and how many values."""


class Variables:
    """`shown` names local variables to offer as outputs. `sizes` holds structural parameters.

    The names in `linked` have a connection, and those in `given` a value. A tunable parameter with
    a connection is an input. Of a settable variable's aliases, only the one in use is offered.
    """

    def __init__(
        self,
        model: ModelDescription,
        stated_units: Mapping[str, str] | None = None,
        shown: Collection[str] = (),
        sizes: Mapping[str, int] | None = None,
        linked: Collection[str] = (),
        given: Collection[str] = (),
    ) -> None:
        self._model, self._linked = model, linked
        self._base_units = {item.name: item.baseUnit for item in model.unitDefinitions}
        self.ports: dict[str, Port] = {}
        self.settable: dict[str, Port] = {}
        self.starts: dict[str, PortValue] = {}
        self.owners: dict[str, ModelVariable] = {}
        """The FMU's variable behind each name."""
        self.elements: dict[str, list[str]] = {}
        needs = {item.variable.name: item.dependencies for item in model.outputs}
        offered = _offered(model.modelVariables, {*linked, *given})
        for variable in offered.values():
            if variable.type in _KINDS and variable.alias != "negatedAlias" and not variable.clocks:
                unit = (stated_units or {}).get(variable.name) or self._unit(variable)
                self._add(variable, unit, shown, sizes or {})
        inputs = [name for name, port in self.ports.items() if port.causality == "input"]
        # An FMU need not list a tunable parameter among an output's dependencies.
        tuned = [name for name in inputs if self.owners[name].causality == "parameter"]
        for name, port in self.ports.items():
            if (needed := needs.get(unaliased(self.owners[name]).name)) is not None:
                names = (offered[item.name].name for item in needed if item.causality == "input")
                keys = (key for item in names for key in self.elements.get(item, ()))
                self.ports[name] = replace(port, depends_on=(*keys, *tuned))

    def _add(
        self,
        variable: ModelVariable,
        unit: str | None,
        shown: Collection[str],
        sizes: Mapping[str, int],
    ) -> None:
        names, kind = [variable.name], _KINDS[variable.type]
        if variable.dimensions:
            count = math.prod(_length(dimension, sizes) for dimension in variable.dimensions)
            check_length(variable.name, count)
            names = [f"{variable.name}[{index + 1}]" for index in range(count)]
        self.elements[variable.name] = names
        causality: Causality = "input" if variable.causality == "input" else "output"
        if variable.causality in ("parameter", "structuralParameter") or (
            causality == "input" and variable.variability == "parameter"
        ):
            is_tunable = (variable.causality, variable.variability) == ("parameter", "tunable")
            is_linked = any(name in self._linked for name in (variable.name, *names))
            causality = "input" if is_tunable and is_linked else "parameter"
        listed = getattr(variable.declaredType, "items", ())
        # FMI 1 numbers the items by their order.
        items = tuple(
            (item.name, int(index if item.value is None else item.value))
            for index, item in enumerate(listed, 1)
        )
        is_port = causality != "output" or variable.causality == "output"
        has_start = variable.start is not None and variable.variability != "constant"
        starts = _starts(variable, kind)
        for index, name in enumerate(names):
            bounds = limits(_bounds(variable), unit)
            port = Port(
                name,
                causality,
                len(self.ports),
                kind,
                unit,
                variable.description or "",
                bounds,
                items=items,
            )
            self.owners[name], self.starts[name] = variable, starts[min(index, len(starts) - 1)]
            if is_port or name in shown or name.rpartition("[")[0] in shown:
                # Tools give outputs nominal bounds, which a solver may overshoot by its tolerance.
                self.ports[name] = (
                    replace(port, bounds=(-math.inf, math.inf)) if causality == "output" else port
                )
            if causality != "output" or has_start:
                self.settable[name] = port

    def unit_of(self, name: str) -> str | None:
        """The unit that the FMU itself declares for a variable."""
        return self._unit(next(item for item in self._model.modelVariables if item.name == name))

    def _unit(self, variable: ModelVariable) -> str | None:
        if _KINDS[variable.type] is not float:
            return "1"
        unit = _declared(variable, "unit") or None
        if unit and (base := self._base_units.get(unit)):
            powers = {key: getattr(base, key) for key in units.BASE_UNITS if getattr(base, key)}
            unit = units.define(unit, powers, units.Conversion(base.factor, base.offset))
        with suppress(InputError):  # An unknown unit is refused where it is first converted.
            if unit and _declared(variable, "relativeQuantity"):
                return units.difference(unit)
        return unit

    def time_unit(self) -> float:
        """The seconds in one unit of the FMU's own time."""
        own = next(
            (item for item in self._model.modelVariables if item.causality == "independent"), None
        )
        with at(f'its independent variable "{own and own.name}" is no time'):
            return units.conversion(own and self._unit(own), "s").scale

    def calls(self, names: Iterable[str]) -> tuple[list[Call], list[str]]:
        """The calls that reach these names, by whole variables, and the order of their values."""
        by_type: dict[str, dict[str, ModelVariable]] = {}
        for name in names:
            variable = self.owners[name]
            enumeration = "Int64" if self._model.fmiVersion.startswith("3") else "Integer"
            fmi_type = enumeration if variable.type == "Enumeration" else variable.type
            by_type.setdefault(fmi_type, {})[variable.name] = variable
        calls, order = [], []
        for fmi_type, members in by_type.items():
            elements = [element for name in members for element in self.elements[name]]
            calls.append(
                (fmi_type, [item.valueReference for item in members.values()], len(elements))
            )
            order += elements
        return calls, order


def unaliased(variable: ModelVariable) -> ModelVariable:
    """FMPy lists each alias of FMI 3 as a variable of its own."""
    return variable.alias if isinstance(variable.alias, ModelVariable) else variable


def _offered(variables: Iterable[ModelVariable], used: Collection[str]) -> dict[str, ModelVariable]:
    """Two ports for one settable variable would overwrite each other, so one stands for all."""
    offered = {}
    for variable in variables:
        original = unaliased(variable).name
        if original == variable.name or variable.causality not in _SET_BY_US:
            offered[variable.name] = variable
        elif any(name == variable.name or name.startswith(f"{variable.name}[") for name in used):
            if (other := offered[original].name) in used:
                raise InputError(
                    f"{variable.name} and {other} are one variable. Use only one name."
                )
            offered[original] = variable
    return offered


def _length(dimension: Dimension, sizes: Mapping[str, int]) -> int:
    if dimension.variable is None:
        return int(dimension.start)
    return int(sizes.get(dimension.variable.name, dimension.variable.start))


def _declared(variable: ModelVariable, attribute: str) -> Any:
    """A variable's own attribute, or else its declared type's."""
    value = getattr(variable, attribute, None)
    return getattr(variable.declaredType, attribute, None) if value is None else value


def _bounds(variable: ModelVariable) -> tuple[float, float]:
    low, high = -math.inf, math.inf
    if integer := re.fullmatch(r"(U?)Int(\d+|eger)", variable.type):
        bits = 32 if integer[2] == "eger" else int(integer[2])
        low, high = (0, 2**bits - 1) if integer[1] else (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1)
    if items := [
        int(item.value)
        for item in getattr(variable.declaredType, "items", ())
        if item.value is not None
    ]:
        low, high = min(items), max(items)
    stated = _declared(variable, "min"), _declared(variable, "max")
    return float(low if stated[0] is None else stated[0]), float(
        high if stated[1] is None else stated[1]
    )


def _starts(variable: ModelVariable, kind: type) -> list[PortValue]:
    start = variable.start
    if start is None or kind is str:
        return [start or kind()]
    if kind is bytes:
        return [bytes.fromhex(start)]
    if kind is bool:
        return [word in ("true", "1") for word in str(start).split()]
    return [kind(word) for word in str(start).split()] or [kind()]
