"""Draw the plant from its port graph: an overview of its groups, and each group in detail."""

import textwrap
from collections import Counter
from dataclasses import dataclass, field

from cosim.plant.graph import Link
from cosim.plant.plant import Plant
from cosim.results.report.layers import Placement, place

_MARGIN, _LANE = 14, 10


@dataclass
class Box:
    title: str
    style: str
    detail: list[str] = field(default_factory=list)
    x: float = 0
    y: float = 0

    @property
    def lines(self) -> list[str]:
        return textwrap.wrap(
            self.title.replace("_", " "),
            19 if self.style == "group" else 13,
            max_lines=2,
            placeholder="…",
        )


@dataclass
class Edge:
    is_stream: bool
    lags: bool
    labels: list[str] = field(default_factory=list)
    path: str = ""


@dataclass
class Diagram:
    title: str
    box: tuple[int, int]
    gap: tuple[int, int]
    nodes: dict[str, Box] = field(default_factory=dict)
    edges: dict[tuple[str, str], Edge] = field(default_factory=dict)
    width: float = 0
    height: float = 0

    def join(self, source: str, target: str, link: Link, lags: bool) -> None:
        is_stream = link.carries_stream
        edge = self.edges.setdefault((source, target), Edge(is_stream, lags))
        if is_stream and not edge.is_stream:
            edge.is_stream, edge.lags = True, lags
        if link.label not in edge.labels:
            edge.labels.append(link.label)


def diagrams(plant: Plant) -> list[Diagram]:
    """The first is the whole plant."""
    group_of = {name: entry.group or "Other" for name, entry in plant.scenario.slaves.items()}
    groups = list(dict.fromkeys(group_of.values()))
    drawn = [_detail(plant, group, group_of) for group in groups]
    if len(groups) > 1:
        drawn.insert(0, _overview(plant, group_of))
    for diagram in drawn:
        _lay_out(diagram)
    return drawn


def _overview(plant: Plant, group_of: dict[str, str]) -> Diagram:
    diagram = Diagram("Overview", (190, 84), (56, 14))
    between = [
        link for link in plant.links if group_of[link.source.slave] != group_of[link.target.slave]
    ]
    # Signals run almost everywhere, and would hide the way of the water.
    for link in [link for link in between if link.carries_stream] or between:
        diagram.join(group_of[link.source.slave], group_of[link.target.slave], link, False)
    joined = {group for pair in diagram.edges for group in pair}
    for group in dict.fromkeys(group_of.values()):
        if group in joined or not joined:
            members = [item for name, item in plant.descriptions.items() if group_of[name] == group]
            # The models with the most to set are the ones that matter.
            members.sort(key=lambda item: (not item.streams, -len(item.parameters)))
            counts = Counter(item.model.replace("_", " ") for item in members)
            names = [
                f"{count} × {model}" if count > 1 else model for model, count in counts.items()
            ]
            more = [f"{len(members)} components in all"] if len(names) > 3 else names[2:]
            diagram.nodes[group] = Box(group, "group", names[:2] + more)
    return diagram


def _detail(plant: Plant, group: str, group_of: dict[str, str]) -> Diagram:
    diagram = Diagram(group, (98, 48), (38, 14))
    for name in plant.order.slaves:
        if group_of[name] == group:
            description = plant.descriptions[name]
            is_store = any(f"{stream}.lag" in description.ports for stream in description.streams)
            style = "store" if is_store else "device" if description.streams else "signal"
            diagram.nodes[name] = Box(name, style, [description.model.replace("_", " ")])
    for link in plant.links:
        ends = [link.source.slave, link.target.slave]
        inside = [group_of[slave] == group for slave in ends]
        if all(inside) or (any(inside) and link.carries_stream):
            for index, word in enumerate(("from", "to")):
                if not inside[index]:
                    title = f"{word} {group_of[ends[index]]}"
                    ends[index] = f".{title}"  # No slave's name has a dot.
                    diagram.nodes[ends[index]] = Box(title, "outside")
            diagram.join(ends[0], ends[1], link, link in plant.order.lagged)
    return diagram


def _lay_out(diagram: Diagram) -> None:
    edges = diagram.edges
    leading = sorted(
        (pair for pair in edges if not edges[pair].lags), key=lambda pair: not edges[pair].is_stream
    )
    placement = place(list(diagram.nodes), leading)
    (width, height), (across, down) = diagram.box, diagram.gap
    for name, (column, row) in placement.positions.items():
        diagram.nodes[name].x = _MARGIN + across / 2 + column * (width + across)
        diagram.nodes[name].y = _MARGIN + row * (height + down)
    rows = [row for _, row in placement.positions.values()]
    rows += [row for route in placement.routes.values() for _, row in route]
    lane = _MARGIN + max(rows, default=0) * (height + down) + height
    backwards = 0
    for pair in sorted(edges, key=lambda pair: diagram.nodes[pair[0]].x - diagram.nodes[pair[1]].x):
        source, target = (diagram.nodes[name] for name in pair)
        if pair in placement.routes:
            edges[pair].path = _forward_path(diagram, placement, pair)
            continue
        lane, backwards = lane + _LANE, backwards + 1
        turn = across * (0.2 + 0.13 * ((backwards - 1) % 4))
        edges[pair].path = (
            f"M{source.x + width} {source.y + height * 0.8:.1f} h{turn:.1f} V{lane:.1f} "
            f"H{target.x - turn - 3:.1f} V{target.y + height * 0.8:.1f} H{target.x}"
        )
    diagram.width = max(node.x for node in diagram.nodes.values()) + width + across / 2 + _MARGIN
    diagram.height = lane + _MARGIN


def _forward_path(diagram: Diagram, placement: Placement, pair: tuple[str, str]) -> str:
    (width, height), (across, down) = diagram.box, diagram.gap
    source = diagram.nodes[pair[0]]
    x, y = source.x + width, source.y + height / 2
    path = f"M{x} {y:.1f}"
    for index, (_, row) in enumerate([*placement.routes[pair], placement.positions[pair[1]]]):
        if index:
            x += width
            path += f" H{x}"
        level = _MARGIN + row * (height + down) + height / 2
        path += f" C{x + across * 0.5} {y:.1f} {x + across * 0.2} {level:.1f}"
        path += f" {x + across - 6} {level:.1f} h6"
        x, y = x + across, level
    return path
