"""Find the wiring through which a plant could make or lose heat."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from cosim.master.order import Order, is_stored
from cosim.model import units
from cosim.model.graph import End, Link
from cosim.model.ports import Description


def leak_warnings(
    descriptions: Mapping[str, Description],
    links: Sequence[Link],
    order: Order,
    intervals: Mapping[str, int],
) -> Iterator[str]:
    """`intervals` holds the ticks between each slave's exchanges with the others."""
    flows = {
        str(link.source): link
        for link in links
        if link.carries_stream and link.source.port.name.endswith(".mass_flow")
    }
    for link in flows.values():
        slow, fast = sorted((intervals[link.source.slave], intervals[link.target.slave]))[::-1]
        if slow != fast:
            yield (
                f"The stream {link.label} joins slaves that exchange every {units.span(fast)} "
                f"and every {units.span(slow)}. It makes or loses heat whenever it changes."
            )
        if link not in order.lagged:
            continue
        loop = " → ".join([*order.lagged[link], link.target.slave])
        if not is_stored(link, descriptions):
            yield (
                f"The loop {loop} has no store, so the stream {link.label} lags a step and makes "
                "or loses heat whenever it changes. Put a pipe before the loop's pump."
            )
        elif user := _first_user(link.target, descriptions, flows, set()):
            yield (
                f"In the loop {loop}, {user} works with the flow of the step before, and makes or "
                "loses heat whenever the flow changes. Put the pump straight after the store."
            )


def _first_user(
    flow: End, descriptions: Mapping[str, Description], flows: Mapping[str, Link], seen: set[str]
) -> str | None:
    """The first slave that does more with a lagged flow than pass it on."""
    if str(flow) in seen:
        return None
    seen.add(str(flow))
    description = descriptions[flow.slave]
    for port in description.having("output"):
        if port.depends_on is None or flow.port.name in port.depends_on:
            if not (description.stream_of(port) and port.name.endswith(".mass_flow")):
                return flow.slave
            onward = flows.get(f"{flow.slave}.{port.name}")
            if onward and (user := _first_user(onward.target, descriptions, flows, seen)):
                return user
    return None
