"""A component's FMU, in the terms in which a package speaks of it."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from fmpy.model_description import ModelVariable

from cosim import units
from cosim.fmi.importing.archive import Archive
from cosim.fmi.importing.variables import Variables, unaliased
from cosim.model.ports import Port
from cosim.ssp.conversions import Unit
from cosim.ssp.vocabulary import TYPES


class Fmu:
    """`sizes` holds the structural parameters that the package sets."""

    def __init__(self, archive: Archive, sizes: Mapping[str, Any] | None = None) -> None:
        self.archive, self.path, self.model = archive, archive.path, archive.model
        self._sizes = sizes or {}
        offered = Variables(self.model, sizes=sizes) if sizes else archive.variables
        self.settable, self.starts = offered.settable, offered.starts
        self.ports: dict[str, Port] = self.settable | offered.ports
        self.outputs = {key for key, port in offered.ports.items() if port.causality == "output"}
        self.variables = {item.name: unaliased(item) for item in self.model.modelVariables}

    def own_name(self, name: str) -> str | None:
        """That of a variable or of an array's element, for any of its aliases."""
        if name in self.variables:
            return str(self.variables[name].name)
        element = re.fullmatch(r"(.+)(\[\d+\])", name)
        if element and (array := self.variables.get(element[1])) and array.dimensions:
            return f"{array.name}{element[2]}"
        return None

    def variable(self, name: str) -> ModelVariable:
        return self.variables.get(name) or self.variables[name.rpartition("[")[0]]

    def kind(self, name: str) -> str:
        """Its kind as a connector. FMI 1.0 has other causalities."""
        variable = self.variable(name)
        if variable.variability == "parameter" and variable.causality != "output":
            return "parameter"
        return "local" if variable.causality in ("internal", "none") else str(variable.causality)

    def type(self, name: str) -> type | None:
        return TYPES.get(self.variable(name).type)

    def shape(self, name: str) -> tuple[int, ...]:
        return tuple(
            int(self._sizes.get(each.variable.name, each.variable.start))
            if each.variable
            else int(each.start)
            for each in getattr(self.variables.get(name), "dimensions", None) or ()
        )

    def items(self, name: str) -> dict[str, int]:
        """Those of an enumeration."""
        return dict(self.ports[name].items) if name in self.ports else {}

    def unit_text(self, name: str) -> str | None:
        """The unit of its port."""
        port = self.ports.get(name)
        return port.unit if port else self.archive.variables.unit_of(self.variable(name).name)

    def unit(self, name: str) -> Unit | None:
        if self.type(name) is not float or (text := self.unit_text(name)) is None:
            return None
        variable = self.variable(name)
        written = variable.unit or getattr(variable.declaredType, "unit", None) or text
        return replace(Unit.named(text), written=units.spelling(written), is_defined=True)

    def defined(self, unit: Unit | None) -> Unit | None:
        """A unit that the package only names means what this FMU says."""
        for item in self.model.unitDefinitions if unit and not unit.is_defined else ():
            if unit and (base := item.baseUnit) and units.spelling(item.name) == unit.written:
                powers = {key: getattr(base, key) for key in units.BASE_UNITS if getattr(base, key)}
                text = units.define(item.name, powers, units.Conversion(base.factor, base.offset))
                return replace(Unit.named(text), written=unit.written)
        return unit
