"""The tree of systems and components, with each connector joined to the one that feeds it."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from cosim.errors import InputError, Problems, unknown
from cosim.fmi.importing.archive import Archive
from cosim.model.ports import Port
from cosim.ssp.conversions import Transformation, Unit, Units
from cosim.ssp.documents import Node
from cosim.ssp.package import Package

_FMU = "application/x-fmu-sharedlibrary"
_KINDS = {"Real": float, "Integer": int, "Enumeration": int, "Boolean": bool, "String": str}
_OUTWARD = ("output", "calculatedParameter")


@dataclass(eq=False)
class Connector:
    """A connector of a system, or a variable of a component."""

    owner: Element
    name: str
    kind: str
    place: str
    unit: Unit | None = None
    feed: tuple[Connector, Transformation] | None = None

    def __str__(self) -> str:
        return f"{self.owner.name}.{self.name}" if self.owner.name else self.name

    def upstream(self) -> list[Connector]:
        """The connectors that a value passes on its way here, from its origin to this one."""
        passed = [self]
        while feed := passed[-1].feed:
            if feed[0] in passed:
                raise InputError(f"{feed[1].place}: {feed[0]} is fed by itself.")
            passed.append(feed[0])
        return passed[::-1]


class Fmu:
    """What the components with one source share."""

    def __init__(self, path: Path) -> None:
        archive = Archive(path)
        self.path, self.model = path, archive.model
        self.settable = archive.variables.settable
        self.ports: dict[str, Port] = self.settable | archive.variables.ports
        self.outputs = {
            key for key, port in archive.variables.ports.items() if port.causality == "output"
        }
        self.variables = {item.name: item for item in self.model.modelVariables}

    def unit(self, name: str) -> Unit | None:
        port = self.ports.get(name)
        if port is None or port.unit is None or port.kind is not float:
            return None
        return Unit.named(port.unit)


@dataclass(eq=False)
class Element:
    """A system, or with an `fmu` a component."""

    node: Node
    name: str
    """The levels below the top system, joined with `/`."""
    fmu: Fmu | None = None
    connectors: dict[str, Connector] = field(default_factory=dict)
    children: dict[str, Element] = field(default_factory=dict)

    def walk(self) -> Iterator[Element]:
        """Each element comes after all that it holds."""
        for child in self.children.values():
            yield from child.walk()
        yield self

    def find(self, name: str) -> Iterator[Connector]:
        """What has this hierarchical name. Names may hold dots, so there can be several."""
        if self.fmu and name not in self.connectors:
            if port := self.fmu.ports.get(name):
                unit = self.fmu.unit(name)
                self.connectors[name] = Connector(self, name, port.causality, self.node.place, unit)
            elif name in self.fmu.variables:
                self.connectors[name] = Connector(self, name, "local", self.node.place)
        if name in self.connectors:
            yield self.connectors[name]
        for key, child in self.children.items():
            if name.startswith(f"{key}."):
                yield from child.find(name.removeprefix(f"{key}."))


def read_structure(root: Node, package: Package) -> Element:
    """The top system. Raises InputError with every mistake."""
    reader = _Reader(package, Units(root))
    top = reader.element(root.all("System")[0], "")
    reader.problems.raise_any()  # The connections of a faulty element would only add noise.
    for element in top.walk():
        for connection in element.node.all("Connections", "Connection"):
            with reader.problems.at(""):
                _connect(element, connection)
    reader.problems.raise_any()
    return top


class _Reader:
    def __init__(self, package: Package, units: Units) -> None:
        self.package, self.units, self.problems = package, units, Problems()
        self._fmus: dict[Path, Fmu] = {}
        self._names: set[str] = set()

    def element(self, node: Node, name: str) -> Element:
        element = Element(node, name)
        if node.tag == "Component":
            with self.problems.at(node.place):
                element.fmu = self._fmu(node)
        if node.tag == "SignalDictionaryReference" or node.first("SignalDictionaries"):
            self.problems.add(node.place, "signal dictionaries are not supported.")
            return element
        for declared in node.all("Connectors", "Connector"):
            with self.problems.at(declared.place):
                self._declare(element, declared)
        for child in node.all("Elements", "*"):
            own = re.sub(r"[.*?\[\]]|[^\S ]", "_", child.get("name"))
            whole = f"{name}/{own}" if name else own
            if whole in self._names:
                self.problems.add(child.place, f'two elements would both be named "{whole}".')
            self._names.add(whole)
            element.children[child.get("name")] = self.element(child, whole)
        return element

    def _fmu(self, node: Node) -> Fmu:
        if node.get("type", _FMU) != _FMU:
            raise InputError(f"a component of type {node.get('type')} is not supported, only FMUs.")
        path = self.package.file(node.get("source"))
        if path not in self._fmus:
            try:
                self._fmus[path] = Fmu(path)
            except ValueError as error:
                raise InputError(str(error).replace(str(path), self.package.shown(path))) from None
        model, wanted = self._fmus[path].model, node.get("implementation")
        offered = {"CoSimulation": model.coSimulation, "ModelExchange": model.modelExchange}
        if offered.get(wanted, True) is None:
            raise InputError(f"{node.get('source')} does not have the implementation {wanted}.")
        return self._fmus[path]

    def _declare(self, element: Element, node: Node) -> None:
        name, kind = node.get("name"), node.get("kind")
        if name in element.connectors:
            raise InputError(f'there are two connectors named "{name}".')
        if kind == "inout":
            raise InputError("a connector of kind inout is not supported.")
        connector = Connector(element, name, kind, node.place, self.units.of(node.first("Real")))
        element.connectors[name] = connector
        if element.fmu:
            _fit(connector, node, element.fmu)


def _fit(connector: Connector, node: Node, fmu: Fmu) -> None:
    """Check a component's connector against the variable behind it."""
    name, source = connector.name, connector.owner.node.get("source")
    if name not in fmu.variables and name not in fmu.ports:
        raise InputError(f"{source} has {unknown('variable', name, fmu.variables)}")
    port = fmu.ports.get(name)
    causality = fmu.variables[name].causality if name in fmu.variables else None
    # FMI 1.0 has other causalities than SSP, so the port's counts too.
    found = (
        port.causality
        if port and (port.causality != "output" or name in fmu.outputs)
        else causality
    )
    if connector.kind not in (causality, found):
        raise InputError(f"{connector} is of kind {connector.kind}, but {found} in {source}.")
    for typed in node.all("*"):
        if port and _KINDS.get(typed.tag, port.kind) is not port.kind:
            raise InputError(f"{connector} is of type {typed.tag}, but not in {source}.")
    stated, own = connector.unit, fmu.unit(name)
    if own and own.exponents is not None:
        if stated and stated.name != own.name and not stated.equals(own):
            raise InputError(f"{connector} is in {stated.name}, but in {own.name} in {source}.")
        connector.unit = own
    connector.unit = connector.unit or own


def _connect(system: Element, node: Node) -> None:
    """`start` and `end` say nothing of direction. The kinds do."""
    ends = [_end(system, node, side) for side in ("start", "end")]
    gives = [(end.kind in _OUTWARD) != (end.owner is system) for end in ends]
    if gives[0] == gives[1]:
        raise node.error(
            f"{ends[0]} ({ends[0].kind}) and {ends[1]} ({ends[1].kind}) both "
            f"{'give' if gives[0] else 'take'} a value."
        )
    source, target = ends if gives[0] else ends[::-1]
    if target.feed:
        raise node.error(f"{target} already has a source, from {target.feed[1].place}.")
    target.feed = source, Transformation.of(node)


def _end(system: Element, node: Node, side: str) -> Connector:
    owner, name = node.get(f"{side}Element"), node.get(f"{side}Connector")
    if owner and owner not in system.children:
        raise node.error(unknown("element", owner, system.children))
    connectors = (system.children[owner] if owner else system).connectors
    if name not in connectors:
        raise node.error(f"{owner or 'the system'} has {unknown('connector', name, connectors)}")
    return connectors[name]
