"""Parameter sets and mappings: which value each connector or variable is bound to."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from cosim.errors import InputError, Problems, at, unknown
from cosim.ssp.conversions import Transformation, Unit, Units
from cosim.ssp.documents import Node, read_xml
from cosim.ssp.package import Package
from cosim.ssp.structure import Connector, Element, Index, position, shape_text
from cosim.ssp.vocabulary import TYPES, checked

_FORMS = {
    "ParameterSet": ("ssv", "application/x-ssp-parameter-set"),
    "ParameterMapping": ("ssm", "application/x-ssp-parameter-mapping"),
}


_TAKEN: dict[type | None, tuple[type, ...]] = {
    float: (float, int),
    int: (int, float),
    bool: (bool, int),
}
"""The types of value that a variable takes, if more than its own. Each must still fit."""


@dataclass(frozen=True)
class Bound:
    """A parameter's value. It is read only for a variable, as a set may hold any others."""

    typed: Node
    texts: list[str]
    shape: Index
    units: Units
    transfer: Transformation
    place: str
    rank: int = 0
    """Of two values for one variable, that of the higher rank applies."""

    @property
    def unit(self) -> Unit | None:
        return self.units.of(self.typed)

    def part(self, whole: Connector, index: Index) -> "Bound":
        """What an element of the connector gets."""
        shape = self.shape
        if whole.shape and (shape or len(self.texts) != math.prod(whole.shape)):
            self.check_shape(whole.shape, whole)
        with at(self.place):
            place = position(index, shape or whole.shape or (len(self.texts),), "the value")
        return replace(self, texts=self.texts[place : place + 1], shape=())

    def check_shape(self, shape: Index, target: Connector) -> None:
        own = self.shape or (len(self.texts),) * (len(self.texts) != 1)
        if own != shape:
            raise InputError(
                f"{self.place}: the value is {shape_text(own)}, "
                f"but {target} is {shape_text(shape)}."
            )

    def value(self, target: Connector) -> float | bool | str:
        """As the variable's type, before any conversion."""
        assert target.owner.fmu
        self.check_shape((), target)
        node, [text], kind = self.typed, self.texts, target.owner.fmu.type(target.name)
        is_item = node.tag == "Enumeration"
        if TYPES[node.tag] not in _TAKEN.get(kind, (kind,)) or (is_item and kind is not int):
            wanted = target.owner.fmu.variable(target.name).type
            raise node.error(f"the value for {target} is of type {node.tag}, but must be {wanted}.")
        if is_item and text in (items := target.owner.fmu.items(target.name)):
            return items[text]
        if is_item and not text.isdecimal():
            raise node.error(f"the enumeration of {target} has {unknown('item', text, items)}")
        read = {float: node.to_number, int: node.to_whole, bool: node.to_flag}.get(kind or str)
        return read(text, "the value") if read else text


def read_bindings(
    root: Node, top: Element, package: Package, warnings: list[str]
) -> dict[Connector, Bound]:
    """A later binding outranks an earlier one, and a system's outranks those inside it."""
    bound: dict[Connector, Bound] = {}
    problems = Problems()
    bindings = [
        (element, binding)
        for element in top.walk()
        for binding in element.node.all("ParameterBindings", "ParameterBinding")
    ]
    for rank, (element, binding) in enumerate(bindings):
        with problems.at(""):
            unused: list[str] = []
            for name, value in _mapped(binding, root, package, unused):
                targets = list(element.find(name))
                bound |= dict.fromkeys(targets, replace(value, rank=rank))
                if not targets:
                    unused.append(f'"{name}" fits no variable')
            if unused:  # The standard allows it, but it is also what a misspelling looks like.
                more = f", and so for {len(unused) - 10} more" if len(unused) > 10 else ""
                warnings.append(
                    f"{binding.place}: not every value is applied: {', '.join(unused[:10])}{more}."
                )
    problems.raise_any()
    return bound


def _mapped(
    binding: Node, root: Node, package: Package, unused: list[str]
) -> Iterator[tuple[str, Bound]]:
    inline = binding.all("ParameterValues", "*")
    values = _values(_content(binding, inline, "ParameterSet", package), root if inline else None)
    values = {binding.get("prefix") + name: value for name, value in values.items()}
    holder = binding.one("ParameterMapping")
    if holder is None:
        yield from values.items()
        return
    inline = holder.all("ParameterMapping") or ([holder] if holder.all("MappingEntry") else [])
    entries = _content(holder, inline, "ParameterMapping", package).all("MappingEntry")
    targets: set[str] = set()
    for entry in entries:
        source, target, transfer = (
            entry.get("source"),
            entry.get("target"),
            Transformation.of(entry),
        )
        if target in targets:
            raise entry.error(f'two entries have the target "{target}".')
        targets.add(target)
        if source in values:
            yield target, replace(values[source], transfer=transfer)
        else:
            unused.append(f'"{source}" is mapped but has no value')
    sources = {entry.get("source") for entry in entries}
    unused += [f'"{name}" is not mapped' for name in values if name not in sources]


def _content(holder: Node, inline: list[Node], tag: str, package: Package) -> Node:
    """The set or mapping that an element holds, or names as its source."""
    prefix, media_type = _FORMS[tag]
    if holder.get("type", media_type) != media_type:
        raise holder.error(f"the type {holder.get('type')} is not supported, only {media_type}.")
    if len(inline) + bool(holder.get("source")) != 1:
        raise holder.error(f"give either a source or one inline {prefix}:{tag}.")
    if inline:
        return checked(inline[0], tag)
    if (base := holder.get("sourceBase", "SSD")) != "SSD":
        raise holder.error(f'sourceBase="{base}" is not supported.')
    with at(holder.place):
        file = package.file(holder.get("source"))
    return checked(read_xml(file, package.shown(file), holder.notes), tag)


def _values(parameters: Node, enclosing: Node | None) -> dict[str, Bound]:
    units = Units(parameters, enclosing)
    values: dict[str, Bound] = {}
    for parameter in parameters.all("Parameters", "Parameter"):
        name, place, typed = parameter.get("name"), parameter.place, parameter.one(*TYPES)
        if typed is None:
            raise parameter.error(f'the parameter "{name}" has no value.')
        texts = _texts(typed)
        shape = tuple(size.whole("size") for size in parameter.all("Dimension"))
        if shape and (len(texts) != math.prod(shape) or min(shape) < 0):
            raise parameter.error(f'"{name}" is {shape_text(shape)}, but has {len(texts)} values.')
        value = Bound(typed, texts, shape, units, Transformation(place), place)
        earlier = values.setdefault(name, value)
        if (earlier.texts, earlier.typed.get("unit")) != (texts, typed.get("unit")):
            raise parameter.error(f'the set has two parameters named "{name}".')
    return values


def _texts(typed: Node) -> list[str]:
    """One for each element."""
    listed = [node.get("value") for node in typed.all("Value")]
    if bool(listed) == ("value" in typed.element.attrib):
        raise typed.error('give either the attribute "value", or Value elements.')
    if listed or typed.tag in ("String", "Enumeration", "Binary"):
        return listed or [typed.get("value")]
    return typed.get("value").split()
