"""Plotly figures, as the plain data that plotly.js takes."""

from __future__ import annotations

import base64
import html
import math
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from itertools import cycle
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cosim.master.clock import Clock

Figure = dict[str, Any]
# Mostly Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = (
    "#E69F00",
    "#56B4E9",
    "#D55E00",
    "#009E73",
    "#0072B2",
    "#8C8C8C",
    "#CC79A7",
    "#F0E442",
    "#4D4D4D",
    "#5B4B8A",
)
_LINE_COLOURS = ("#1F2933", "#0072B2", "#009E73", "#CC79A7")
_MOST_CELLS = 180_000


def as_text(label: str) -> str:
    """Plotly reads tags in labels, and a user's name must stay text."""
    return html.escape(label, quote=False)


def _packed(values: NDArray[Any]) -> dict[str, str]:
    data = base64.b64encode(np.ascontiguousarray(values, "<f4").tobytes()).decode()
    return {"dtype": "f4", "bdata": data, "shape": ",".join(map(str, values.shape))}


def figure(traces: list[dict[str, Any]], height: int, y_title: str, **layout: Any) -> Figure:
    axis = {"gridcolor": "#E8ECF0", "zerolinecolor": "#C5CED6", "automargin": True}
    return {
        "data": traces,
        "layout": {
            "height": height,
            "margin": {"l": 64, "r": 84, "t": 36, "b": 44},
            "font": {"family": "system-ui, sans-serif", "size": 13, "color": "#1F2933"},
            "legend": {
                "orientation": "h",
                "x": 0,
                "y": 1.02,
                "yanchor": "bottom",
                "traceorder": "normal",
            },
            "showlegend": True,
            "hovermode": "x unified",
            "hoverlabel": {"namelength": -1},
            **layout,
            "xaxis": axis | layout.get("xaxis", {}),
            "yaxis": axis | {"title": {"text": y_title}} | layout.get("yaxis", {}),
        },
    }


def energy(
    periods: Sequence[str],
    bars: Mapping[str, Sequence[float]],
    lines: Mapping[str, Sequence[float]],
    mode: str = "relative",
    has_years: bool = True,
) -> Figure:
    """Energies in kWh by period. The mode `relative` stacks bars, and `group` pairs them."""
    if has_years and len({name[-4:] for name in periods}) == 1:
        periods = [name[:-4].strip() or name for name in periods]
    common = {"x": [as_text(name) for name in periods], "hovertemplate": "%{y:,.4~r} kWh"}
    traces: list[dict[str, Any]] = [
        {"type": "bar", "name": as_text(name), "y": values, "marker": {"color": colour}, **common}
        for (name, values), colour in zip(bars.items(), cycle(COLOURS))
    ]
    traces += [
        {
            "mode": "lines+markers",
            "name": as_text(name),
            "y": values,
            "line": {"color": colour},
            **common,
        }
        for (name, values), colour in zip(lines.items(), cycle(_LINE_COLOURS))
    ]
    axes = {"xaxis": {"type": "category"}, "yaxis": {"tickformat": ",~r", "rangemode": "tozero"}}
    return figure(traces, 380, "kWh", barmode=mode, bargap=0.3, **axes)


def _time_axis(clock: Clock, every: int) -> dict[str, Any]:
    return {"x0": clock.timestamp(every).isoformat(), "dx": clock.seconds(every) * 1000}


def first_week(clock: Clock, steps: int) -> dict[str, Any]:
    end = min(clock.timestamp(steps), clock.start + timedelta(7))
    return {"type": "date", "range": [clock.start.isoformat(), end.isoformat()]}


def curves_over_time(
    curves: Mapping[str, NDArray[Any]], start: datetime, spacing: float, unit: str, days: float = 14
) -> Figure:
    """It opens on the first days."""
    common = {
        "x0": start.isoformat(),
        "dx": spacing * 1000,
        "hovertemplate": f"%{{y:,.4~r}} {unit}",
    }
    traces = [
        {
            "name": as_text(name),
            "y": _packed(values),
            "mode": "lines",
            "line": {"color": colour, "width": 1.6},
            **common,
        }
        for (name, values), colour in zip(curves.items(), cycle(COLOURS))
    ]
    shown = timedelta(seconds=min(days * 86400, spacing * max(map(len, curves.values()))))
    x_axis = {"type": "date", "range": [start.isoformat(), (start + shown).isoformat()]}
    return figure(traces, 420, unit, xaxis=x_axis, meta="fitted")


def lateness(seconds: NDArray[Any], clock: Clock) -> Figure:
    """Of a long run, each point is the worst of some steps."""
    every = math.ceil(len(seconds) / _MOST_CELLS * 10)
    worst = np.maximum.reduceat(seconds, np.arange(0, len(seconds), every)) * 1e3
    return curves_over_time({"Lateness": worst}, clock.start, clock.seconds(every), "ms", math.inf)


def lines(
    curves: Mapping[str, tuple[Sequence[Any], Sequence[Any]]],
    x_title: str,
    y_title: str,
    y_format: str,
) -> Figure:
    traces = [
        {"name": as_text(name), "x": x, "y": y, "mode": "lines+markers", "line": {"color": colour}}
        for (name, (x, y)), colour in zip(
            curves.items(), cycle((COLOURS[4], *COLOURS[:4], *COLOURS[5:]))
        )
    ]
    return figure(
        traces, 320, y_title, xaxis={"title": {"text": x_title}}, yaxis={"tickformat": y_format}
    )


def stratification(nodes: NDArray[Any], clock: Clock, every: int, steps: int) -> Figure:
    thinning = math.ceil(nodes.size / _MOST_CELLS)
    heatmap = {
        "type": "heatmap",
        "z": _packed(nodes[:, thinning - 1 :: thinning]),
        "y0": 1,
        "dy": 1,
        **_time_axis(clock, every * thinning),
        "colorscale": [
            [0, "#2C5F9E"],
            [0.35, "#9CC7E4"],
            [0.6, "#FBE9B7"],
            [0.8, "#F2A14E"],
            [1, "#B5301F"],
        ],
        "colorbar": {"title": {"text": "°C"}, "thickness": 14, "outlinewidth": 0},
        "hovertemplate": "%{x}<br>node %{y}: %{z:.1f} °C<extra></extra>",
    }
    y_axis = {"autorange": "reversed", "fixedrange": True, "dtick": math.ceil(len(nodes) / 12)}
    return figure(
        [heatmap], 320, "Node, from the top", hovermode="closest", showlegend=False,
        xaxis=first_week(clock, steps), yaxis=y_axis,
    )  # fmt: skip


def balance(terms: Mapping[str, Mapping[str, float]]) -> Figure:
    """One bar for what came in, and one for where it went."""
    sides = [
        (label, "Heat in" if role == "heat_in" else "Heat out, lost or stored", value)
        for role, named in terms.items()
        for label, value in named.items()
    ]
    largest = max(abs(value) for _, _, value in sides)
    traces = [
        {
            "type": "bar",
            "orientation": "h",
            "name": as_text(label),
            "x": [value],
            "y": [side],
            "marker": {"color": colour},
            "hovertemplate": "%{x:,.4~r} kWh",
        }
        for (label, side, value), colour in zip(sides, cycle(COLOURS))
        if abs(value) > 1e-3 * largest
    ]
    x_axis = {"title": {"text": "kWh"}, "tickformat": ",~r"}
    return figure(
        traces,
        250,
        "",
        barmode="relative",
        hovermode="closest",
        xaxis=x_axis,
        yaxis={"autorange": "reversed"},
    )
