"""The tree of systems and components, and their connectors."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from cosim.errors import InputError, Problems, at
from cosim.fmi.importing.archive import Archive
from cosim.ssp.conversions import Transformation, Unit, Units
from cosim.ssp.documents import Node
from cosim.ssp.fmu import Fmu
from cosim.ssp.package import Package, proxied
from cosim.ssp.vocabulary import TYPES

_FMU = "application/x-fmu-sharedlibrary"
INTERFACES = {"CoSimulation": "co_simulation", "ModelExchange": "model_exchange"}
INWARD = ("input", "parameter", "structuralParameter")
OUTWARD = ("output", "calculatedParameter", "local", "constant", "independent")
_UNDIRECTED = ("unspecified", "inout")
Index = tuple[int, ...]


@dataclass(eq=False)
class Connector:
    """A connector of a system, a variable of a component, or one element of either."""

    owner: Element
    name: str
    kind: str
    place: str
    unit: Unit | None = None
    feed: tuple[Connector, Transformation] | None = None
    parts: dict[Index, Connector] = field(default_factory=dict)
    part_of: tuple[Connector, Index] | None = None

    def __str__(self) -> str:
        return f"{self.owner.name}.{self.name}" if self.owner.name else self.name

    @property
    def shape(self) -> Index | None:
        """A system's connector takes the shape of what passes through it."""
        return self.owner.fmu.shape(self.name) if self.owner.fmu else None

    def part(self, index: Index) -> Connector:
        """An element, counted from 0. Ask for a component's only when its sizes are known."""
        if index not in self.parts:
            if (shape := self.shape) is None:
                name = f"{self.name}{[number + 1 for number in index]}"
                part = Connector(self.owner, name, self.kind, self.place, self.unit)
            else:
                [part] = self.owner.find(f"{self.name}[{position(index, shape, self) + 1}]")
                part.unit = part.unit or self.unit
            self.parts[index], part.part_of = part, (self, index)
        return self.parts[index]

    def upstream(self) -> list[Connector]:
        """The connectors that a value passes on its way here, from its origin to this one."""
        passed = [self]
        while feed := passed[-1]._inherit_feed():
            if feed[0] in passed:
                raise InputError(f"{feed[1].place}: {feed[0]} is fed by itself.")
            passed.append(feed[0])
        return passed[::-1]

    def _inherit_feed(self) -> tuple[Connector, Transformation] | None:
        if self.part_of and (whole := self.part_of[0].feed):
            if self.feed and self.feed[1] is not whole[1]:
                raise InputError(
                    f"{self.feed[1].place}: {self} already has a source, from {whole[1].place}."
                )
            with at(whole[1].place):
                self.feed = whole[0].part(self.part_of[1]), whole[1]
        return self.feed


def position(index: Index, shape: Index, array: object) -> int:
    """Where an element comes in row-major order."""
    if len(index) != len(shape) or any(map(int.__ge__, index, shape)):
        raise InputError(f"{array} is {shape_text(shape)}, which lacks an element that is used.")
    place = 0
    for number, size in zip(index, shape, strict=True):
        place = place * size + number
    return place


def shape_text(shape: Index) -> str:
    return f"an array of {' by '.join(map(str, shape))}" if shape else "a scalar"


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

    def connector(self, name: str) -> Connector | None:
        """Every variable of a component has one, declared or not."""
        if not self.fmu or (own := self.fmu.own_name(name)) is None:
            return self.connectors.get(name)
        if own not in self.connectors:
            kind, unit = self.fmu.kind(own), self.fmu.unit(own)
            self.connectors[own] = Connector(self, own, kind, self.node.place, unit)
        return self.connectors[own]

    def find(self, name: str) -> Iterator[Connector]:
        """What has this hierarchical name. Names may hold dots, so there can be several."""
        if connector := self.connector(name):
            yield connector
        for key, child in self.children.items():
            if name.startswith(f"{key}."):
                yield from child.find(name.removeprefix(f"{key}."))


def read_structure(root: Node, package: Package) -> Element:
    """The top system. Raises InputError with every mistake."""
    reader = _Reader(package, Units(root))
    if (system := root.one("System")) is None:
        raise root.error("there is no System.")
    top = reader.element(system, "")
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
        if node.tag == "SignalDictionaryReference":
            self.problems.add(node.place, "signal dictionaries are not supported.")
            return element
        declared: set[str] = set()
        for connector in node.all("Connectors", "Connector"):
            if (own := connector.get("name")) in declared:
                self.problems.add(connector.place, f'there are two connectors named "{own}".')
            declared.add(own)
            with self.problems.at(""):
                self._declare(element, connector)
        for child in node.all("Elements", "*"):
            if child.tag not in ("Component", "System", "SignalDictionaryReference"):
                continue
            own = re.sub(r"[.*?\[\]]|[^\S ]", "_", child.get("name"))
            whole = f"{name}/{own}" if name else own
            if not own:
                self.problems.add(child.place, f"this {child.tag} needs a name.")
            elif whole in self._names:
                self.problems.add(child.place, f'two elements would both be named "{whole}".')
            self._names.add(whole)
            element.children[child.get("name")] = self.element(child, whole)
        return element

    def _fmu(self, node: Node) -> Fmu:
        if (node.get("type").strip() or _FMU) != _FMU:
            raise InputError(f"a component of type {node.get('type')} is not supported, only FMUs.")
        if not (source := node.get("source")):
            raise InputError("the component has no source, so there is nothing to run.")
        if file := proxied(source):
            node.note("each proxyfmu source is run from its file, in a process of its own.")
        path = self.package.file(file or source)
        if path not in self._fmus:
            try:
                self._fmus[path] = Fmu(Archive(path))
            except ValueError as error:
                raise InputError(str(error).replace(str(path), self.package.shown(path))) from None
        model, wanted = self._fmus[path].model, node.get("implementation").strip() or "any"
        offered = {"CoSimulation": model.coSimulation, "ModelExchange": model.modelExchange}
        if wanted not in (*offered, "any"):
            raise InputError(f"the implementation {wanted} is not supported.")
        if offered.get(wanted, True) is None:
            raise InputError(f"{source} does not have the implementation {wanted}.")
        return self._fmus[path]

    def _declare(self, element: Element, node: Node) -> None:
        name, kind = node.get("name"), node.get("kind").strip() or "unspecified"
        if kind not in (*INWARD, *OUTWARD, *_UNDIRECTED):
            raise node.error(f'"{kind}" is not a kind of connector.')
        if node.all("Clock"):
            raise node.error(f"clocks are not supported, and {name} is or has one.")
        typed = node.one(*TYPES)
        declared = Connector(element, name, kind, node.place, self.units.of(typed))
        if not element.fmu:
            element.connectors[name] = declared
        elif own := element.connector(name):
            _fit(own, declared, typed, node)
        else:
            node.note(f'the connector {declared} is skipped, as its FMU has no variable "{name}".')


def _fit(own: Connector, declared: Connector, typed: Node | None, node: Node) -> None:
    """Check a component's connector against the variable behind it."""
    fmu, source = own.owner.fmu, own.owner.node.get("source")
    assert fmu
    # A local variable with a start value is set like a parameter.
    can_be_set = own.kind in INWARD or (own.kind == "local" and own.name in fmu.settable)
    if (declared.kind in INWARD and not can_be_set) or (
        declared.kind == "output" and own.kind in INWARD
    ):
        raise node.error(f"{declared} is of kind {declared.kind}, but {own.kind} in {source}.")
    if declared.kind not in (own.kind, "unspecified", "constant"):
        node.note(
            f"connectors of kind {declared.kind} are taken as {own.kind} where the FMU says so."
        )
    if typed and TYPES[typed.tag] is not fmu.type(own.name):
        raise node.error(f"{declared} is of type {typed.tag}, but not in {source}.")
    stated = fmu.defined(declared.unit) if fmu.type(own.name) is float else None
    if own.unit is None or own.unit.exponents is None:
        own.unit = stated or own.unit
    elif stated and not stated.equals(own.unit):
        raise node.error(f"{declared} is in {stated.written}, but in {own.unit.name} in {source}.")
    own.place = node.place
