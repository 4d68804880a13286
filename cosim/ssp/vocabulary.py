"""The elements and attributes of SSP 1.0 and 2.0.

This stands in for the schemas. It refuses only what may change the numbers, such as a misspelt
attribute, and so lets elements come in any order.
"""

import difflib
import re

from cosim.errors import Problems, unknown
from cosim.ssp.documents import NAMESPACES, Node

TYPES: dict[str, type] = {
    **dict.fromkeys(("Real", "Float32", "Float64"), float),
    **{f"{sign}Int{bits}": int for sign in ("", "U") for bits in (8, 16, 32, 64)},
    **{"Integer": int, "Enumeration": int, "Boolean": bool, "String": str, "Binary": bytes},
}
MAPPINGS = tuple(f"{kind}MappingTransformation" for kind in ("Boolean", "Integer", "Enumeration"))
_TRANSFORMATIONS = " ".join(("LinearTransformation", *MAPPINGS))
_TYPED = " ".join((*TYPES, "Dimension"))
_HEAD = "version name author fileversion copyright license generationTool generationDateAndTime"
_ELEMENTS = {
    "SystemStructureDescription": (_HEAD, "System Units DefaultExperiment"),
    "System": ("name", "Connectors ParameterBindings Elements Connections"),
    "Elements": ("", "Component System SignalDictionaryReference"),
    "Component": ("name! type source implementation", "Connectors ParameterBindings"),
    "Connectors": ("", "Connector"),
    "Connector": ("name! kind", f"{_TYPED} Clock"),
    "Dimension": ("size sizeConnector", ""),
    "Connections": ("", "Connection"),
    "Connection": (
        "startElement startConnector! startIndices endElement endConnector! endIndices "
        "suppressUnitConversion",
        _TRANSFORMATIONS,
    ),
    "LinearTransformation": ("factor offset", ""),
    "ParameterBindings": ("", "ParameterBinding"),
    "ParameterBinding": ("type source sourceBase prefix", "ParameterValues ParameterMapping"),
    "ParameterSet": (_HEAD, "Parameters Units"),
    "Parameters": ("", "Parameter"),
    "Parameter": ("name!", _TYPED),
    **dict.fromkeys(TYPES, ("value unit name mime-type", "Value")),
    "Value": ("value!", ""),
    # One inside a binding names or holds another, which has the entries.
    "ParameterMapping": (f"{_HEAD} type source sourceBase", "ParameterMapping MappingEntry"),
    "MappingEntry": ("source! target! suppressUnitConversion", _TRANSFORMATIONS),
    "Units": ("", "Unit"),
    "Unit": ("name!", "BaseUnit DisplayUnit"),
    "BaseUnit": ("kg m s A K mol cd rad factor offset", ""),
    "DefaultExperiment": ("startTime stopTime", ""),
}
"""Each element's attributes, with `!` after those that it needs, and its children."""
_INERT = re.compile(
    r"\w+Geometry|GraphicalElements|Annotations?|MetaData|Signature|Enumerations|SignalDictionaries"
)
_STRICT = ("Connection", "LinearTransformation", "ParameterBinding", "MappingEntry", "BaseUnit")
"""Any attribute of these may be meant to change a value."""
_MOST_FINDINGS = 10


def checked(root: Node, tag: str) -> Node:
    """The root of a file, or of a parameter set or mapping that is written inline."""
    if root.tag != tag:
        raise root.error(f"expected {tag}, not {root.tag}.")
    version = root.get("version").strip()
    if not re.fullmatch(r"([12](\.\d.*)?)?", version):
        raise root.error(f'only SSP 1.0 and 2.0 are supported, not the version "{version}".')
    if version not in ("1.0", "2.0"):
        root.note(f'{tag} has the version "{version}", and is read as SSP 2.0.')
    problems = Problems()
    _check(root, problems)
    del problems.lines[_MOST_FINDINGS:]
    problems.raise_any()
    return root


def _check(node: Node, problems: Problems) -> None:
    attributes, children = (names.split() for names in _ELEMENTS[node.tag])
    known = [name.rstrip("!") for name in attributes]
    for name in attributes:
        if name.endswith("!") and name[:-1] not in node.element.attrib:
            problems.add(node.place, f'{node.tag} needs the attribute "{name[:-1]}".')
    for whole in sorted(set(node.element.attrib) - {*known, "id", "description"}):
        name = re.split("[}:]", whole)[-1]
        is_near = difflib.get_close_matches(name.lower(), map(str.lower, known), cutoff=0.7)
        if (is_near and "version" not in known) or (node.tag in _STRICT and name == whole):
            problems.add(node.place, f"{node.tag} has {unknown('attribute', name, known)}")
        elif name != "schemaLocation":
            node.note(f'the attribute "{name}" of {node.tag} is not part of SSP, and is skipped.')
    for child in node.all("*"):
        if child.tag in children:
            if child.tag in _ELEMENTS:
                _check(child, problems)
        elif _is_foreign(child):
            child.note(f"the element {child.tag} is not part of SSP, and is skipped.")
        elif not _INERT.fullmatch(child.tag):
            problems.add(child.place, f"{node.tag} has {unknown('element', child.tag, children)}")


def _is_foreign(node: Node) -> bool:
    """Whether it is another tool's, by both its name and its namespace or prefix."""
    space = str(node.element.tag).removesuffix(node.tag).strip("{}:")
    is_ours = not space or space in NAMESPACES or "ssp-standard" in space
    return not (is_ours or node.tag in _ELEMENTS or _INERT.fullmatch(node.tag))
