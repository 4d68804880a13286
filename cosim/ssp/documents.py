"""Read SSP's XML files. Each is checked against its schema, so nothing unknown is skipped."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from functools import cache
from importlib import resources
from pathlib import Path

from lxml import etree

from cosim.errors import InputError

_SCHEMAS = {
    "ssc": "SystemStructureCommon",
    "ssd": "SystemStructureDescription",
    "ssv": "SystemStructureParameterValues",
    "ssm": "SystemStructureParameterMapping",
}
NAMESPACES = {prefix: f"http://ssp-standard.org/SSP1/{name}" for prefix, name in _SCHEMAS.items()}
_LARGEST_FILE = 100_000_000
_MOST_FINDINGS = 10


@dataclass(frozen=True)
class Node:
    """An element, and the file that it is in. Children go by their local names."""

    element: etree._Element
    file: str

    @property
    def tag(self) -> str:
        return str(etree.QName(self.element).localname)

    @property
    def place(self) -> str:
        return f"{self.file}, line {self.element.sourceline}"

    def get(self, attribute: str, default: str = "") -> str:
        return str(self.element.get(attribute, default))

    def flag(self, attribute: str) -> bool:
        return self.get(attribute).strip() in ("true", "1")

    def number(self, attribute: str, default: float = math.nan) -> float:
        text = self.get(attribute, repr(default))
        try:
            if math.isfinite(value := float(text)):
                return value
        except ValueError:
            pass
        raise self.error(f'{attribute} must be a finite number, not "{text}".')

    def all(self, *path: str) -> list[Node]:
        found = self.element.findall("/".join(f"{{*}}{tag}" for tag in path))
        return [Node(element, self.file) for element in found]

    def first(self, *path: str) -> Node | None:
        return next(iter(self.all(*path)), None)

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {cause}")


def read_xml(path: Path, shown: str) -> Node:
    parser = etree.XMLParser(resolve_entities=False, no_network=True, load_dtd=False)
    try:
        if path.stat().st_size > _LARGEST_FILE:
            raise InputError(f"{shown}: an XML file may hold at most {_LARGEST_FILE:,} bytes.")
        root = etree.fromstring(path.read_bytes(), parser)
    except OSError as error:
        raise InputError(f"{shown} cannot be read: {error.strerror}.") from None
    except etree.XMLSyntaxError as error:
        raise InputError(f"{shown}: this is not well-formed XML: {error.msg}.") from None
    if root.getroottree().docinfo.doctype:
        raise InputError(f"{shown}: a DOCTYPE is refused, as it can define XML entities.")
    return Node(root, shown)


def validated(root: Node, prefix: str, tag: str) -> Node:
    """The root of a file, or of a parameter set or mapping that is written inline."""
    if root.tag != tag:
        raise root.error(f"expected {prefix}:{tag}, not {root.tag}.")
    if root.get("version", "1.0") != "1.0":
        raise root.error(f'only SSP 1.0 is supported, not the version "{root.get("version")}".')
    if etree.QName(root.element).namespace != NAMESPACES[prefix]:
        raise root.error(f"{tag} must be in the namespace {NAMESPACES[prefix]}.")
    schema = _schema(prefix)
    if not schema.validate(root.element):
        raise InputError(
            *(
                f"{root.file}, line {finding.line}: this breaks the SSP 1.0 schema. "
                + re.sub(r"\{http://ssp-standard[^}]*\}", "", finding.message)
                for finding in list(schema.error_log)[:_MOST_FINDINGS]
            )
        )
    return root


@cache
def _schema(prefix: str) -> etree.XMLSchema:
    return etree.XMLSchema(file=str(resources.files("fmpy") / f"ssp/schema/{_SCHEMAS[prefix]}.xsd"))
