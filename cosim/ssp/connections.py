"""Join each connector to the one that feeds it."""

from dataclasses import dataclass

from cosim.errors import Problems, at, unknown
from cosim.ssp.conversions import Transformation
from cosim.ssp.documents import Node
from cosim.ssp.structure import INWARD, OUTWARD, Connector, Element, Index

End = tuple[Connector, Index]
"""A connector, and the indices as they are written. Without any, it is the whole connector."""


@dataclass
class Connection:
    node: Node
    system: Element
    ends: list[End]
    """The source comes first, once the direction is found."""


def connect_wholes(top: Element) -> list[Connection]:
    """Returns the connections of single elements, which must wait for the sizes of the arrays."""
    problems, connections = Problems(), []
    for system in top.walk():
        for node in system.node.all("Connections", "Connection"):
            with problems.at(""):
                ends = [_end(system, node, side) for side in ("start", "end")]
                connections.append(Connection(node, system, ends))
    problems.raise_any()
    undirected = connections
    while len(left := [each for each in undirected if not _direct(each)]) < len(undirected):
        undirected = left
    for each in undirected:
        raise each.node.error("neither connector has a kind that gives the direction.")
    partial = []
    for each in connections:
        with problems.at(""):
            (source, start), (target, end) = each.ends
            if _gives(source, each.system) == _gives(target, each.system):
                raise each.node.error(
                    f"{source} ({source.kind}) and {target} ({target.kind}) both "
                    f"{'give' if _gives(source, each.system) else 'take'} a value."
                )
            if start or end:
                partial.append(each)
            else:
                _join(source, target, each.node)
    problems.raise_any()
    return partial


def connect_parts(connections: list[Connection]) -> None:
    first = _first_index(connections) if connections else 0
    for each in connections:
        with at(each.node.place):
            source, target = (
                end.part(tuple(number - first for number in index)) if index else end
                for end, index in each.ends
            )
        _join(source, target, each.node)


def _first_index(connections: list[Connection]) -> int:
    first = 0 if any(0 in index for each in connections for _, index in each.ends) else 1
    reason = "as in Modelica" if first else "as one of them is 0"
    connections[0].node.note(f"SSP leaves it open, so indices count from {first}, {reason}.")
    return first


def _join(source: Connector, target: Connector, node: Node) -> None:
    if target.feed:
        raise node.error(f"{target} already has a source, from {target.feed[1].place}.")
    target.feed = source, Transformation.of(node)


def _gives(end: Connector, system: Element) -> bool | None:
    if end.kind not in (*INWARD, *OUTWARD):
        return None
    return (end.kind in OUTWARD) != (end.owner is system)


def _direct(connection: Connection) -> bool:
    """`start` and `end` say nothing of direction. The kinds do, and one end's is enough."""
    system, ends = connection.system, connection.ends
    start, end = (_gives(connector, system) for connector, _ in ends)
    if start is None and end is None:
        return False
    if start is False or end is True:
        ends.reverse()
    for (connector, _), gives in zip(ends, (True, False), strict=True):
        if _gives(connector, system) is None:
            connector.kind = "output" if gives != (connector.owner is system) else "input"
    return True


def _end(system: Element, node: Node, side: str) -> End:
    key, name = node.get(f"{side}Element"), node.get(f"{side}Connector")
    if key and key not in system.children:
        raise node.error(unknown("element", key, system.children))
    owner = system.children[key] if key else system
    if (connector := owner.connector(name)) is None:
        missing = (
            unknown("variable", name, owner.fmu.variables)
            if owner.fmu
            else unknown("connector", name, owner.connectors)
        )
        raise node.error(f"{key or 'the system'} has {missing}")
    index = tuple(node.to_whole(word, "an index") for word in node.get(f"{side}Indices").split())
    if min(index, default=0) < 0:
        raise node.error("an index cannot be negative.")
    return connector, index
