"""Write `modelDescription.xml` from a model's ports.

pythonfmu's own has no units, no dependencies and no initial unknowns, so it fails validation.
"""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any
from xml.etree.ElementTree import Element, SubElement

from cosim.model import units
from cosim.model.ports import Port
from cosim.model.variables import POSITIVE

_TAGS = {float: "Real", int: "Integer", bool: "Boolean"}
_STRUCTURED = re.compile(r"[A-Za-z_]\w*(\[\d+\])?(\.[A-Za-z_]\w*(\[\d+\])?)*", re.ASCII)


def complete(root: Element, ports: Sequence[Port], starts: Mapping[str, Any]) -> Element:
    """Replace the variables in pythonfmu's tree. A port's position is its value reference."""
    for tag in ("ModelVariables", "ModelStructure"):
        root.remove(root.findall(tag)[0])
    if not all(_STRUCTURED.fullmatch(port.name) for port in ports):
        root.set("variableNamingConvention", "flat")
    root.insert(1, _unit_definitions(ports))  # The schema wants it straight after CoSimulation.
    variables = SubElement(root, "ModelVariables")
    for reference, port in enumerate(ports):
        variables.append(_variable(port, reference, starts[port.name]))
    root.append(_structure(ports))
    return root


def _fmi_unit(unit: str) -> str:
    return unit.replace(units.DIFFERENCE, "K")


def _unit_definitions(ports: Sequence[Port]) -> Element:
    definitions = Element("UnitDefinitions")
    for unit in sorted(
        {_fmi_unit(port.unit) for port in ports if port.kind is float and port.unit}
    ):
        exponents, conversion = units.in_base_units(unit)
        base = SubElement(SubElement(definitions, "Unit", name=unit), "BaseUnit")
        for name, value in (
            exponents | {"factor": conversion.scale, "offset": conversion.offset}
        ).items():
            base.set(name, repr(value))
    return definitions


def _variable(port: Port, reference: int, start: Any) -> Element:
    changing = "continuous" if port.kind is float else "discrete"
    variable = Element(
        "ScalarVariable",
        name=port.name,
        valueReference=str(reference),
        causality=port.causality,
        variability="fixed" if port.causality == "parameter" else changing,
    )
    if port.description:
        variable.set("description", port.description)
    typed = SubElement(variable, _TAGS[port.kind])
    if port.kind is float and port.unit:
        typed.set("unit", _fmi_unit(port.unit))
        if port.unit == units.DIFFERENCE:
            typed.set("relativeQuantity", "true")
    for name, bound in zip(("min", "max"), port.bounds, strict=True):
        if math.isfinite(bound) and port.kind is not bool:
            typed.set(name, repr(port.kind(0 if bound == POSITIVE[0] else bound)))
    if port.causality != "output":
        typed.set("start", repr(port.kind(start)).lower())
    return variable


def _structure(ports: Sequence[Port]) -> Element:
    structure = Element("ModelStructure")
    inputs = {port.name: index for index, port in enumerate(ports, 1) if port.causality == "input"}
    outputs = {index: port for index, port in enumerate(ports, 1) if port.causality == "output"}
    if outputs:
        listed, initial = SubElement(structure, "Outputs"), SubElement(structure, "InitialUnknowns")
        for index, port in outputs.items():
            names = inputs if port.depends_on is None else port.depends_on
            dependencies = " ".join(map(str, sorted({inputs[name] for name in names})))
            SubElement(listed, "Unknown", index=str(index), dependencies=dependencies)
            SubElement(initial, "Unknown", index=str(index))
    return structure
