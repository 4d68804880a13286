"""Plotly figures, as the plain data that plotly.js takes."""

import base64
import html
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from itertools import cycle
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cosim.units.time import DAY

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


def as_text(label: str) -> str:
    """Plotly reads tags in labels, and a user's name must stay text."""
    return html.escape(label, quote=False)


def packed(values: NDArray[np.floating]) -> dict[str, str]:
    data = base64.b64encode(np.ascontiguousarray(values, "<f4").tobytes()).decode()
    return {"dtype": "f4", "bdata": data, "shape": ",".join(map(str, values.shape))}


def figure(traces: list[Figure], height: int, y_title: str, **layout: Any) -> Figure:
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


def energy_chart(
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
    traces: list[Figure] = [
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


def curves_over_time(
    curves: Mapping[str, NDArray[np.floating]],
    start: datetime,
    spacing: float,
    unit: str,
    days: float = 14,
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
            "y": packed(values),
            "mode": "lines",
            "line": {"color": colour, "width": 1.6},
            **common,
        }
        for (name, values), colour in zip(curves.items(), cycle(COLOURS))
    ]
    shown = timedelta(seconds=min(days * DAY, spacing * max(map(len, curves.values()))))
    x_axis = {"type": "date", "range": [start.isoformat(), (start + shown).isoformat()]}
    return figure(traces, 420, unit, xaxis=x_axis, meta="fitted")


def lines(
    curves: Mapping[str, tuple[Sequence[object], Sequence[object]]],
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
