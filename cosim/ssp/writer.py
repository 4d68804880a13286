"""Write `SystemStructure.ssd`.

Several masters match prefixes as text, take `start` for a connection's source, and read only a
component's first parameter set. The file keeps to what they expect.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from importlib import metadata
from typing import Any
from urllib.parse import quote

from lxml import etree

from cosim.fmi.model_description import TAGS, base_unit, fmi_unit
from cosim.model.ports import Port
from cosim.plant.graph import Link
from cosim.plant.plant import Plant
from cosim.ssp import annotation
from cosim.ssp.documents import NAMESPACES
from cosim.units import Conversion

_OSP = "http://opensimulationplatform.com/SSP/OSPAnnotations"
_PREFIXES = {key: NAMESPACES[key] for key in ("ssd", "ssc", "ssv")} | {
    "osp": _OSP,
    "cosim": annotation.NAMESPACE,
}


@dataclass
class ComponentElement:
    name: str
    source: str
    """The FMU's name in the archive."""
    implementation: str
    connectors: list[Port]
    values: Sequence[tuple[Port, Any]]


def system_structure(
    plant: Plant, components: Sequence[ComponentElement], links: Sequence[Link], extras: str
) -> bytes:
    scenario, clock = plant.scenario, plant.clock
    root = etree.Element(
        _qualified("ssd:SystemStructureDescription"),
        version="1.0",
        name=scenario.title or scenario.name,
        description=scenario.description,
        generationTool=f"thermal-cosim {metadata.version('thermal-cosim')}",
        nsmap=_PREFIXES,
    )
    system = _add(root, "ssd:System", name=scenario.name)
    elements = _add(system, "ssd:Elements")
    for component in components:
        _add_component(elements, component)
    if links:
        connections = _add(system, "ssd:Connections")
        for link in links:
            _add_connection(connections, link)
    ports = [port for item in components for port in item.connectors]
    _add_units(root, ports + [port for item in components for port, _ in item.values])
    start = annotation.start_time(plant)
    stop = start + clock.duration
    experiment = _add(root, "ssd:DefaultExperiment", startTime=repr(start), stopTime=repr(stop))
    algorithm = _add(_annotation(experiment, "com.opensimulationplatform"), "osp:Algorithm")
    _add(algorithm, "osp:FixedStepAlgorithm", baseStepSize=repr(clock.seconds(1)))
    _add(_annotation(root, annotation.TYPE), "cosim:Scenario").text = extras
    return bytes(etree.tostring(root, encoding="UTF-8", xml_declaration=True, pretty_print=True))


def _add_component(elements: etree._Element, component: ComponentElement) -> None:
    element = _add(
        elements,
        "ssd:Component",
        name=component.name,
        source=quote(component.source),
        implementation=component.implementation,
    )
    if component.connectors:
        connectors = _add(element, "ssd:Connectors")
        for port in component.connectors:
            connector = _add(connectors, "ssd:Connector", name=port.name, kind=port.causality)
            _add_typed(connector, "ssc", port)
    if component.values:
        binding = _add(_add(element, "ssd:ParameterBindings"), "ssd:ParameterBinding")
        inline = _add(binding, "ssd:ParameterValues")
        values = _add(inline, "ssv:ParameterSet", version="1.0", name="initialValues")
        parameters = _add(values, "ssv:Parameters")
        for port, value in component.values:
            text = value if port.kind is str else repr(port.kind(value)).lower()
            _add_typed(_add(parameters, "ssv:Parameter", name=port.name), "ssv", port, value=text)


def _add_typed(parent: etree._Element, prefix: str, port: Port, **attributes: str) -> None:
    if unit := _unit(port):
        attributes["unit"] = unit
    _add(parent, f"{prefix}:{TAGS.get(port.kind, 'String')}", **attributes)


def _add_connection(connections: etree._Element, link: Link) -> None:
    source, target = link.source, link.target
    connection = _add(
        connections,
        "ssd:Connection",
        startElement=source.slave,
        startConnector=source.port.name,
        endElement=target.slave,
        endConnector=target.port.name,
    )
    # Some masters convert units and some do not. This way, all get the same number.
    is_plain = link.conversion == Conversion()
    if not is_plain or _unit(source.port) != _unit(target.port):
        connection.set("suppressUnitConversion", "true")
    if not is_plain:
        factor, offset = (repr(float(number)) for number in link.conversion)
        _add(connection, "ssc:LinearTransformation", factor=factor, offset=offset)


def _add_units(root: etree._Element, ports: Iterable[Port]) -> None:
    if names := sorted({unit for port in ports if (unit := _unit(port))}):
        definitions = _add(root, "ssd:Units")
        for name in names:
            _add(_add(definitions, "ssc:Unit", name=name), "ssc:BaseUnit", **base_unit(name) or {})


def _unit(port: Port) -> str | None:
    """SSP wants a definition for each unit that it names."""
    is_defined = port.kind is float and port.unit and base_unit(port.unit)
    return fmi_unit(str(port.unit)) if is_defined else None


def _annotation(parent: etree._Element, kind: str) -> etree._Element:
    return _add(_add(parent, "ssd:Annotations"), "ssc:Annotation", type=kind)


def _add(parent: etree._Element, tag: str, /, **attributes: str) -> etree._Element:
    return etree.SubElement(parent, _qualified(tag), attributes)


def _qualified(tag: str) -> str:
    prefix, _, name = tag.partition(":")
    return f"{{{_PREFIXES[prefix]}}}{name}"
