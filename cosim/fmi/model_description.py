"""Write `modelDescription.xml` from a model's ports.

pythonfmu's own has no units, no dependencies and no initial unknowns, so it fails validation.
"""

import math
import re
from collections.abc import Mapping, Sequence
from xml.etree.ElementTree import Element, SubElement

from cosim import units
from cosim.errors import InputError
from cosim.model.ports import Port
from cosim.model.variables import POSITIVE

TAGS = {float: "Real", int: "Integer", bool: "Boolean"}
_STRUCTURED = re.compile(r"[A-Za-z_]\w*(\[\d+\])?(\.[A-Za-z_]\w*(\[\d+\])?)*", re.ASCII)


def complete(
    root: Element,
    ports: Sequence[Port],
    starts: Mapping[str, float],
    experiment: Mapping[str, float],
) -> Element:
    """Replace the variables in pythonfmu's tree. A port's position is its value reference."""
    for tag in ("ModelVariables", "ModelStructure"):
        root.remove(root.findall(tag)[0])
    if not all(_STRUCTURED.fullmatch(port.name) for port in ports):
        root.set("variableNamingConvention", "flat")
    if len(definitions := _unit_definitions(ports)):
        root.insert(1, definitions)  # The schema wants it straight after CoSimulation.
    if experiment:
        SubElement(root, "DefaultExperiment", {key: repr(experiment[key]) for key in experiment})
    variables = SubElement(root, "ModelVariables")
    for reference, port in enumerate(ports):
        variables.append(_variable(port, reference, starts[port.name]))
    root.append(_structure(ports))
    return root


def fmi_unit(unit: str) -> str:
    return unit.replace(units.DIFFERENCE, "K")


def base_unit(unit: str) -> dict[str, str] | None:
    """The attributes of `BaseUnit`, in FMI and in SSP. None for a foreign unit that is unknown."""
    try:
        exponents, (factor, offset) = units.in_base_units(unit)
    except InputError:
        return None
    attributes = exponents | {"factor": factor, "offset": offset}
    return {name: repr(value) for name, value in attributes.items()}


def _unit_definitions(ports: Sequence[Port]) -> Element:
    definitions = Element("UnitDefinitions")
    for unit in sorted({fmi_unit(port.unit) for port in ports if port.kind is float and port.unit}):
        defined = SubElement(definitions, "Unit", name=unit)
        if base := base_unit(unit):
            SubElement(defined, "BaseUnit", base)
    return definitions


def _variable(port: Port, reference: int, start: float) -> Element:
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
    typed = SubElement(variable, TAGS[port.kind])
    if port.kind is float and port.unit:
        typed.set("unit", fmi_unit(port.unit))
        if units.is_difference(port.unit):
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
