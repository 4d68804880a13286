"""Fill the templates, and put plotly.js inside the page."""

from __future__ import annotations

import importlib.util
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from cosim.master.pacing import Pacer
from cosim.master.plant import Plant
from cosim.model import units
from cosim.model.whole import write_whole
from cosim.results import figures
from cosim.results.report import charts
from cosim.results.report.diagram import diagrams
from cosim.results.result import REPORT
from cosim.results.traces import Traces, calendar_periods

_TEMPLATES = Path(__file__).with_name("templates")


def write_run_report(
    folder: Path, summary: dict[str, Any], plant: Plant, traces: Traces, pacer: Pacer | None
) -> None:
    clock, steps, labels = plant.clock, summary["timing"]["steps"], summary["kpi_labels"]
    drawn: dict[str, charts.Figure] = {}
    energy = summary["energy_by_period"]
    if energy["names"] and (energy["bars"] or energy["lines"]):
        bars, lines = (
            {labels[name]["label"]: values for name, values in energy[kind].items()}
            for kind in ("bars", "lines")
        )
        drawn["energy"] = charts.energy(energy["names"], bars, lines)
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
                drawn[key] = charts.curves_over_time(
                    curves, clock.timestamp(traces.every), spacing, unit
                )
                drawn[key]["layout"]["xaxis"] |= charts.first_week(clock, steps)
        for index, (label, ends) in enumerate(traces.profiles.items()):
            profiles[f"profile-{index}"] = label
            nodes = np.array([values[end] for end in ends])
            drawn[f"profile-{index}"] = charts.stratification(nodes, clock, traces.every, steps)
    if steps and summary["energy_balance_kwh"]:
        drawn["balance"] = charts.balance(summary["energy_balance_kwh"])
    if pacer and pacer.lateness:
        drawn["lateness"] = charts.lateness(np.array(pacer.lateness), clock)
    write_page(
        folder,
        _TEMPLATES / "run.html",
        summary=summary,
        charts=drawn,
        profiles=profiles,
        zooms=_zooms(plant, steps),
        diagrams=diagrams(plant),
        descriptions=plant.descriptions,
        start=clock.start,
        duration=units.span(clock.steps * clock.step),
        step=units.span(clock.step),
        sampling=units.span(traces.every * clock.step),
    )


def _zooms(plant: Plant, steps: int) -> list[tuple[str, str, str]]:
    """The label, start and end of each button that sets the time axis."""
    clock = plant.clock
    spans = [("Whole run", 0, steps)]
    week = 7 * 86400 * units.TICKS_PER_SECOND // clock.step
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


def write_comparison_report(folder: Path, summary: dict[str, Any]) -> None:
    drawn, titles = {}, {}
    for index, (name, chart) in enumerate(summary["energy_by_period"].items()):
        drawn[f"energy-{index}"] = charts.energy(chart["names"], chart["runs"], {}, "group")
        titles[f"energy-{index}"] = summary["kpi_labels"][name]["label"]
    write_page(folder, _TEMPLATES / "comparison.html", summary=summary, charts=drawn, titles=titles)


def write_study_report(folder: Path, summary: dict[str, Any], sections: Sequence[Any]) -> None:
    drawn = {
        f"chart-{number}-{index}": chart
        for number, section in enumerate(sections)
        for index, chart in enumerate(section.charts)
    }
    write_page(folder, _TEMPLATES / "study.html", summary=summary, charts=drawn, sections=sections)


def write_page(folder: Path, template: Path, **content: Any) -> None:
    """The template may extend page.html."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([template.parent, _TEMPLATES]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        number=figures.number,
        kpi=figures.kpi,
        cell=figures.cell,
        heading=figures.heading,
        unit=figures.unit,
        change=figures.change,
        setting=_setting,
    )
    page = environment.get_template(template.name).render(plotly=_plotly_script(), **content)
    write_whole(folder / REPORT, page)


def _setting(value: Any) -> str:
    """A parameter's value. Of a file only the name is shown, as the report may be passed on."""
    if isinstance(value, list):
        return "[" + ", ".join(map(_setting, value)) + "]"
    if isinstance(value, str) and Path(value).is_absolute():
        return Path(value).name
    return f"{value:.6g}" if isinstance(value, float) else "—" if value is None else str(value)


def _plotly_script() -> str:
    # Importing plotly itself would take longer than the rest of the report.
    package = importlib.util.find_spec("plotly")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("plotly is not installed")
    return (Path(package.origin).parent / "package_data" / "plotly.min.js").read_text("utf-8")
