"""The Gauss-Seidel order, and the links that lag a step to make one possible.

Links are taken from the most harmful to lag to the least, and one lags only if it would close
a cycle. Names break ties, so the order of the scenario file never matters.
"""

import heapq
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from cosim.model.ports import Description
from cosim.plant.circuits import Circuits
from cosim.plant.graph import Link


class _Harm(IntEnum):
    STATE = 0
    """A state's last value is its true value at the start of the step."""
    SENSOR = 1
    STORED_OUTLET = 2
    """The store books its outflow at the temperature that it published, so no heat is lost."""
    COMMAND = 3
    STALE_FLOW = 4
    """A stored outlet, but a slave before the pump would work with the last step's flow."""
    PUMPED_STREAM = 5
    STREAM = 6


@dataclass(frozen=True)
class Loop:
    """Slaves that are iterated together, and the links whose values are sought."""

    slaves: list[str]
    links: list[Link]


@dataclass(frozen=True)
class Order:
    slaves: list[str]
    lagged: dict[Link, list[str]]
    """Each link that lags, with the slaves of the loop that it closes."""
    loops: list[Loop] = field(default_factory=list)


def find_order(descriptions: Mapping[str, Description], links: Sequence[Link]) -> Order:
    circuits = Circuits(descriptions, links)

    def harm(link: Link) -> _Harm:
        if circuits.is_stored(link):
            return _Harm.STALE_FLOW if circuits.first_user(link) else _Harm.STORED_OUTLET
        if link.carries_stream and not circuits.first_user(link):
            return _Harm.PUMPED_STREAM
        if link.source.stream and link.target.stream:
            return _Harm.STREAM
        if link.source.port.depends_on == ():
            return _Harm.STATE
        return _Harm.SENSOR if descriptions[link.source.slave].streams else _Harm.COMMAND

    followers: dict[str, set[str]] = {name: set() for name in descriptions}
    lagged = {}
    for link in sorted(links, key=lambda link: (-harm(link), str(link.target))):
        source, target = link.source.slave, link.target.slave
        if target not in followers[source]:
            if loop := shortest_path(followers, target, source):
                lagged[link] = loop
            else:
                followers[source].add(target)
    return Order(_sorted(followers), lagged)


def with_loops(order: Order, links: Sequence[Link], iterated: Sequence[Link]) -> Order:
    """The order again, with the slaves of each iterated loop side by side."""
    followers: dict[str, set[str]] = {name: set() for name in order.slaves}
    for link in links:
        if link in iterated or link not in order.lagged:
            followers[link.source.slave].add(link.target.slave)
    leader, component = {name: name for name in order.slaves}, strong_components(followers)
    loops: dict[str, Loop] = {}
    for link in iterated:
        head = leader[link.target.slave]
        if head not in loops:
            members = [name for name in order.slaves if component[name] == component[head]]
            loops[head] = Loop(members, [])
            leader |= dict.fromkeys(members, head)
        loops[head].links.append(link)
    joined: dict[str, set[str]] = {head: set() for head in leader.values()}
    for name, others in followers.items():
        joined[leader[name]] |= {leader[other] for other in others} - {leader[name]}
    slaves = [
        name
        for head in _sorted(joined)
        for name in (loops[head].slaves if head in loops else [head])
    ]
    lagged = {link: loop for link, loop in order.lagged.items() if link not in iterated}
    return Order(slaves, lagged, list(loops.values()))


def strong_components(followers: Mapping[str, set[str]]) -> dict[str, int]:
    """A number for each node. Two nodes share one if each can be reached from the other."""
    from scipy.sparse import coo_array, csgraph  # It is slow to import, and few plants iterate.

    index = {name: number for number, name in enumerate(followers)}
    edges = [(index[name], index[other]) for name in followers for other in followers[name]]
    ends = np.array(edges, np.int32).reshape(-1, 2).T
    graph = coo_array((np.ones(len(edges)), ends), shape=(len(index), len(index)))
    labels = csgraph.connected_components(graph, connection="strong")[1]
    return dict(zip(followers, labels.tolist(), strict=True))


def shortest_path(followers: Mapping[str, set[str]], start: str, goal: str) -> list[str]:
    """An empty list if there is none. Names break ties, which SciPy's search would not promise."""
    previous = {start: start}
    queue = [start]
    for name in queue:
        if name == goal:
            path = [name]
            while path[-1] != start:
                path.append(previous[path[-1]])
            return path[::-1]
        for follower in sorted(followers[name] - previous.keys()):
            previous[follower] = name
            queue.append(follower)
    return []


def _sorted(followers: Mapping[str, set[str]]) -> list[str]:
    # graphlib breaks ties by order of insertion, and these must go by name.
    waiting = dict.fromkeys(followers, 0)
    for group in followers.values():
        for name in group:
            waiting[name] += 1
    ready = sorted(name for name, count in waiting.items() if not count)
    order = []
    while ready:
        order.append(heapq.heappop(ready))
        for name in followers[order[-1]]:
            waiting[name] -= 1
            if not waiting[name]:
                heapq.heappush(ready, name)
    return order
