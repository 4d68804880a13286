"""Read SSP's XML files. Names go without their namespaces, which tools often get wrong."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace
from pathlib import Path
from xml.parsers import expat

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
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_TRUTHS = {"true": True, "1": True, "false": False, "0": False}


@dataclass(frozen=True)
class Node:
    """An element, and the file that it is in."""

    element: etree._Element
    file: str
    notes: dict[str, str]
    """The scenario's."""

    @property
    def tag(self) -> str:
        return str(self.element.tag).rpartition("}")[2].rpartition(":")[2]

    @property
    def place(self) -> str:
        return f"{self.file}, line {self.element.sourceline}"

    def get(self, attribute: str, default: str = "") -> str:
        return str(self.element.get(attribute, default))

    def flag(self, attribute: str) -> bool:
        return self.to_flag(self.get(attribute, "false"), attribute)

    def number(self, attribute: str, default: float = math.nan) -> float:
        return self.to_number(self.get(attribute, repr(default)), attribute)

    def whole(self, attribute: str) -> int:
        return self.to_whole(self.get(attribute, "0"), attribute)

    def to_flag(self, text: str, what: str) -> bool:
        if (truth := _TRUTHS.get(text.strip().lower())) is None:
            raise self.error(f'{what} must be true or false, not "{text}".')
        return truth

    def to_number(self, text: str, what: str) -> float:
        if not _NUMBER.fullmatch(text.strip()) or math.isinf(float(text)):
            raise self.error(f'{what} must be a finite number, not "{text}".')
        return float(text)

    def to_whole(self, text: str, what: str) -> int:
        if re.fullmatch(r"\s*[-+]?[0-9]{1,20}\s*", text):
            return int(text)  # A float would lose digits.
        if not (number := self.to_number(text, what)).is_integer():
            raise self.error(f'{what} must be a whole number, not "{text}".')
        return int(number)

    def all(self, *path: str) -> list[Node]:
        """The elements at the end of a path of tags, in which `*` is any tag."""
        if not path:
            return [self]
        children = (replace(self, element=child) for child in self.element.iterchildren("*"))
        return [
            found
            for child in children
            if path[0] in ("*", child.tag)
            for found in child.all(*path[1:])
        ]

    def one(self, *tags: str) -> Node | None:
        """The child with one of these tags. Raises InputError if there are several."""
        found = [child for child in self.all("*") if child.tag in tags]
        if len(found) > 1:
            raise found[1].error(f"{self.tag} cannot hold both {found[0].tag} and this element.")
        return found[0] if found else None

    def note(self, text: str, key: str = "") -> None:
        """Say what is assumed, at the first such place. Giving the setting `key` settles it."""
        self.notes.setdefault(key or f"{self.file}: {text}", f"{self.place}: {text}")

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {cause}")


def read_xml(path: Path, shown: str, notes: dict[str, str]) -> Node:
    try:
        if path.stat().st_size > _LARGEST_FILE:
            raise InputError(f"{shown}: an XML file may hold at most {_LARGEST_FILE:,} bytes.")
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{shown} cannot be read: {error.strerror}.") from None
    # Only faults of namespaces are recovered from. They lose no element and no attribute.
    parser = etree.XMLParser(resolve_entities=False, no_network=True, load_dtd=False, recover=True)
    try:
        root = etree.fromstring(data, parser)
    except etree.XMLSyntaxError as error:
        raise InputError(f"{shown}: this is not well-formed XML: {error.msg}.") from None
    if root is not None and root.getroottree().docinfo.doctype:
        raise InputError(f"{shown}: a DOCTYPE is refused, as it can define XML entities.")
    if faults := parser.error_log.filter_from_errors():
        grave = [fault for fault in faults if fault.domain != etree.ErrorDomains.NAMESPACE]
        first = (grave or faults)[0]
        place, cause = f"{shown}, line {first.line}", first.message.strip().rstrip(".")
        if grave:
            raise InputError(f"{place}: this is not well-formed XML: {cause}.")
        try:  # lxml reports no more than 100 faults. This parser knows no namespaces.
            expat.ParserCreate().Parse(data, True)
        except (expat.ExpatError, ValueError, LookupError) as error:
            raise InputError(f"{shown}: this is not well-formed XML: {error}.") from None
        notes[f"{shown}: prefix"] = f"{place}: {cause}. Prefixes are disregarded."
    return Node(root, shown, notes)
