"""The report of a run."""

import math
from collections.abc import Mapping
from datetime import timedelta
from itertools import cycle
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cosim import units
from cosim.master.pacing import Pacer
from cosim.model.roles import WeatherSource
from cosim.plant.clock import Clock
from cosim.plant.plant import Plant
from cosim.results.report.charts import (
    COLOURS,
    Figure,
    as_text,
    curves_over_time,
    energy_chart,
    figure,
    packed,
)
from cosim.results.report.diagram import diagrams
from cosim.results.report.pages import TEMPLATES, write_page
from cosim.results.summary import Summary
from cosim.results.traces import Traces, calendar_periods
from cosim.units.time import DAY, TICKS_PER_SECOND

_MOST_CELLS = 180_000


def write_run_report(
    folder: Path, summary: Summary, plant: Plant, traces: Traces, pacer: Pacer | None
) -> None:
    clock, steps, labels = plant.clock, summary["timing"]["steps"], summary["kpi_labels"]
    drawn: dict[str, Figure] = {}
    energy = summary["energy_by_period"]
    if energy["names"] and (energy["bars"] or energy["lines"]):
        bars, lines = (
            {labels[name]["label"]: values for name, values in energy[kind].items()}
            for kind in ("bars", "lines")
        )
        drawn["energy"] = energy_chart(energy["names"], bars, lines)
    profiles = {}
    if steps >= traces.every:
        values = traces.converted()
        for key, unit in (("temperatures", "°C"), ("powers", "kW")):
            curves = {
                label if len(ends) == 1 else f"{label}: {end}": values[end]
                for label, ends in getattr(traces, key).items()
                for end in ends
            }
            if curves:
                spacing = clock.seconds(traces.every)
                drawn[key] = curves_over_time(curves, clock.timestamp(traces.every), spacing, unit)
                drawn[key]["layout"]["xaxis"] |= first_week(clock, steps)
        for index, (label, ends) in enumerate(traces.profiles.items()):
            profiles[f"profile-{index}"] = label
            nodes = np.array([values[end] for end in ends])
            drawn[f"profile-{index}"] = stratification(nodes, clock, traces.every, steps)
    if steps and summary["energy_balance_kwh"]:
        drawn["balance"] = balance(summary["energy_balance_kwh"])
    if pacer and pacer.lateness:
        drawn["lateness"] = lateness(np.array(pacer.lateness), clock)
    write_page(
        folder,
        TEMPLATES / "run.html",
        summary=summary,
        charts=drawn,
        profiles=profiles,
        zooms=_zooms(plant, steps),
        diagrams=diagrams(plant),
        descriptions=plant.descriptions,
        weathers=plant.having(WeatherSource),
        start=clock.start,
        duration=units.span_of_ticks(clock.steps * clock.step),
        step=units.span_of_ticks(clock.step),
        sampling=units.span_of_ticks(traces.every * clock.step),
    )


def _zooms(plant: Plant, steps: int) -> list[tuple[str, str, str]]:
    """The label, start and end of each button that sets the time axis."""
    clock = plant.clock
    spans = [("Whole run", 0, steps)]
    week = round(7 * DAY * TICKS_PER_SECOND) // clock.step
    if steps > week:
        spans.append(("First week", 0, week))
    kind, periods = calendar_periods(clock)
    if kind != "day" and len(periods) <= 24:
        for begin, (end, name) in zip([0, *periods], periods.items(), strict=False):
            if begin < steps:
                spans.append(
                    (name[:3] if kind == "month" and len(periods) <= 12 else name, begin, end)
                )
    return [(name, *(clock.timestamp(step).isoformat() for step in ends)) for name, *ends in spans]  # type: ignore[misc]


def _time_axis(clock: Clock, every: int) -> Figure:
    return {"x0": clock.timestamp(every).isoformat(), "dx": clock.seconds(every) * 1000}


def first_week(clock: Clock, steps: int) -> Figure:
    end = min(clock.timestamp(steps), clock.start + timedelta(7))
    return {"type": "date", "range": [clock.start.isoformat(), end.isoformat()]}


def lateness(seconds: NDArray[np.floating], clock: Clock) -> Figure:
    """Of a long run, each point is the worst of some steps."""
    every = math.ceil(len(seconds) / _MOST_CELLS * 10)
    worst = np.maximum.reduceat(seconds, np.arange(0, len(seconds), every)) * 1e3
    return curves_over_time({"Lateness": worst}, clock.start, clock.seconds(every), "ms", math.inf)


def stratification(nodes: NDArray[np.floating], clock: Clock, every: int, steps: int) -> Figure:
    thinning = math.ceil(nodes.size / _MOST_CELLS)
    heatmap = {
        "type": "heatmap",
        "z": packed(nodes[:, thinning - 1 :: thinning]),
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
