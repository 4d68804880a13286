"""The Gauss-Seidel order, and the links that lag a step to make one possible.

Links are taken from the most harmful to lag to the least, and one lags only if it would close
a cycle. Names break ties, so the order of the scenario file never matters.
"""

from __future__ import annotations

import heapq
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum

from cosim.master.circuits import Circuits
from cosim.model.graph import Link
from cosim.model.ports import Description


class _Harm(IntEnum):
    STATE = 0
    """A state's last value is its true value at the start of the step."""
    SENSOR = 1
    STORED_OUTLET = 2
    """The store books its outflow at the temperature that it published, so no heat is lost."""
    COMMAND = 3
    STALE_FLOW = 4
    """A stored outlet, but a slave before the pump would work with the last step's flow."""
    STREAM = 5


@dataclass
class Order:
    slaves: list[str]
    lagged: dict[Link, list[str]]
    """Each link that lags, with the slaves of the loop that it closes."""


def find_order(descriptions: Mapping[str, Description], links: Sequence[Link]) -> Order:
    circuits = Circuits(descriptions, links)

    def harm(link: Link) -> _Harm:
        if circuits.is_stored(link):
            return _Harm.STALE_FLOW if circuits.first_user(link) else _Harm.STORED_OUTLET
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


def shortest_path(followers: Mapping[str, set[str]], start: str, goal: str) -> list[str]:
    """An empty list if there is none."""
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
