"""Place the nodes of a directed graph in columns, with few crossings (after Sugiyama)."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from graphlib import TopologicalSorter
from itertools import pairwise
from statistics import fmean

from cosim.plant.order import shortest_path

_WAYPOINT_HEIGHT = 0.45
_SWEEPS = 12


@dataclass
class Placement:
    positions: dict[str, tuple[int, float]]
    """Each node's column and row. Rows are at least 1 apart."""
    routes: dict[tuple[str, str], list[tuple[int, float]]]
    """For each edge that runs forwards, where it crosses the columns between its ends."""


def place(nodes: Sequence[str], edges: Sequence[tuple[str, str]]) -> Placement:
    """An edge that would close a cycle with earlier ones gets no route: it is drawn backwards."""
    followers: dict[str, set[str]] = {node: set() for node in nodes}
    forward = []
    for source, target in dict.fromkeys(edges):
        if not shortest_path(followers, target, source):
            followers[source].add(target)
            forward.append((source, target))
    column = _columns(nodes, forward, followers)
    layers: list[list[Hashable]] = [[] for _ in range(max(column.values(), default=0) + 1)]
    for node in nodes:
        layers[column[node]].append(node)
    before: dict[Hashable, list[Hashable]] = {}
    after: dict[Hashable, list[Hashable]] = {}
    waypoints = {}
    for edge in forward:
        waypoints[edge] = [(edge, index) for index in range(column[edge[0]] + 1, column[edge[1]])]
        for point in waypoints[edge]:
            layers[point[1]].append(point)
        for left, right in pairwise([edge[0], *waypoints[edge], edge[1]]):
            before.setdefault(right, []).append(left)
            after.setdefault(left, []).append(right)
    row = {item: float(index) for layer in layers for index, item in enumerate(layer)}
    for sweep in range(_SWEEPS + 1):
        neighbours = after if sweep % 2 else before
        for layer in layers[:: -1 if sweep % 2 else 1]:
            wanted = {
                item: fmean(row[other] for other in neighbours.get(item, [item])) for item in layer
            }
            layer.sort(key=wanted.__getitem__)
            row.update(zip(layer, _spaced(layer, wanted), strict=True))
    top = min(row.values(), default=0)
    return Placement(
        {node: (column[node], row[node] - top) for node in nodes},
        {
            edge: [(point[1], row[point] - top) for point in points]
            for edge, points in waypoints.items()
        },
    )


def _columns(
    nodes: Sequence[str], edges: list[tuple[str, str]], followers: dict[str, set[str]]
) -> dict[str, int]:
    leaders = {node: [source for source, target in edges if target == node] for node in nodes}
    order = list(TopologicalSorter(leaders).static_order())
    column: dict[str, int] = {}
    for node in order:
        column[node] = max((column[leader] + 1 for leader in leaders[node]), default=0)
    for node in reversed(order):  # A node moves up to what it feeds, if that shortens the edges.
        if len(followers[node]) >= max(len(leaders[node]), 1):
            column[node] = min(column[follower] for follower in followers[node]) - 1
    return column


def _spaced(layer: list[Hashable], wanted: dict[Hashable, float]) -> list[float]:
    """The rows nearest to those wanted that keep the order and leave room."""
    heights = [1.0 if isinstance(item, str) else _WAYPOINT_HEIGHT for item in layer]
    offsets = [sum(heights[:index]) + heights[index] / 2 for index in range(len(layer))]
    blocks: list[list[float]] = []
    for item, offset in zip(layer, offsets, strict=True):
        blocks.append([wanted[item] - offset])
        while len(blocks) > 1 and fmean(blocks[-2]) > fmean(blocks[-1]):
            merged = blocks.pop()
            blocks[-1] += merged
    levels = [fmean(block) for block in blocks for _ in block]
    return [level + offset for level, offset in zip(levels, offsets, strict=True)]
