"""Parameter sets and mappings: which value each connector or variable is bound to."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from cosim.errors import Problems, at
from cosim.ssp.conversions import Transformation, Unit, Units
from cosim.ssp.documents import Node, read_xml, validated
from cosim.ssp.package import Package
from cosim.ssp.structure import Connector, Element

_FORMS = {
    "ParameterSet": ("ssv", "application/x-ssp-parameter-set"),
    "ParameterMapping": ("ssm", "application/x-ssp-parameter-mapping"),
}


@dataclass(frozen=True)
class Bound:
    value: Any
    type: str
    """SSP's name, such as `Real`."""
    unit: Unit | None
    transfer: Transformation
    place: str
    rank: int = 0
    """Of two values for one variable, that of the higher rank applies."""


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
    holder = binding.first("ParameterMapping")
    if holder is None:
        yield from values.items()
        return
    entries = _content(holder, holder.all("*"), "ParameterMapping", package).all("MappingEntry")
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
        return validated(inline[0], prefix, tag)
    if holder.get("sourceBase") == "component":
        raise holder.error('sourceBase="component" is not supported.')
    with at(holder.place):
        file = package.file(holder.get("source"))
    return validated(read_xml(file, package.shown(file)), prefix, tag)


def _values(parameters: Node, enclosing: Node | None) -> dict[str, Bound]:
    units = Units(parameters, enclosing)
    values: dict[str, Bound] = {}
    for parameter in parameters.all("Parameters", "Parameter"):
        name, typed = parameter.get("name"), parameter.all("*")[0]
        if name in values:
            raise parameter.error(f'the set has two parameters named "{name}".')
        value: Any = typed.get("value")
        match typed.tag:
            case "Real":
                value = typed.number("value")
            case "Integer":
                value = int(value)
            case "Boolean":
                value = typed.flag("value")
            case "Binary":
                raise typed.error("a Binary parameter is not supported.")
        place = parameter.place
        values[name] = Bound(value, typed.tag, units.of(typed), Transformation(place), place)
    return values
