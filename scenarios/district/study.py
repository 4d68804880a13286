"""Coverage, cost, gain and CO₂ against the tank's volume: section 5.2 of Labidi and others."""

import itertools
from contextlib import closing
from pathlib import Path
from typing import Annotated

from pydantic import Field

import cosim
from cosim import InputError
from cosim.extend import (
    CONTROLLER,
    Case,
    CheckedOptions,
    Findings,
    JsonObject,
    RunOptions,
    Section,
    Study,
    assemble,
    charts,
    declarations,
    load_scenario,
    matching,
    validated,
)

_Numbers = Annotated[list[Annotated[float, Field(ge=0)]], Field(min_length=1)]
Key = tuple[float, str, float]
"""The demand's growth, the controller and the volume."""
_CHARTS = {
    "gas_coverage": "Gas coverage",
    "cost_eur": "Fuel cost, €",
    "gain_eur": "Gain, €",
    "co2_kg": "CO₂, kg",
}


class VolumeSettings(CheckedOptions):
    volumes: _Numbers = [100, 300, 500, 1000]
    growths: _Numbers = [0, 0.3]
    controllers: Annotated[list[str], Field(min_length=1)] = ["sequential", "mpc"]
    days: Annotated[float, Field(gt=0)] | None = None


def study(request: Study) -> Findings:
    settings = validated(VolumeSettings, request.options, "the study")
    if "tank.volume" in request.overrides:
        raise InputError("--set tank.volume: give the volumes as --option volumes=[100,300].")
    source = request.scenario or "district"
    options = RunOptions(weather=request.weather, seed=request.seed, days=settings.days)
    overrides = {
        name: _fitting(request, source, name) for name in ("no_storage", *settings.controllers)
    }
    if unused := set(request.overrides).difference(*overrides.values()):
        given = {key: request.overrides[key] for key in unused}
        cosim.Simulation(source, **options | {"overrides": given}).close()
    plain = options | {"controller": "no_storage", "overrides": overrides["no_storage"]}
    with closing(assemble(load_scenario(source, plain))) as plant:
        plant.problems.raise_any()
    factor = plant.descriptions["demand"].parameters["factor"]
    volumes, growths = sorted(set(settings.volumes) - {0}), sorted(set(settings.growths))
    cases = [(growth, "no_storage", 0.0) for growth in growths]
    cases += itertools.product(growths, dict.fromkeys(settings.controllers), volumes)
    runs = {
        (growth, name, volume): {
            "scenario": source,
            **options,
            "controller": name,
            "overrides": overrides[name]
            | {"tank.volume": volume, "demand.factor": factor * (1 + growth)},
        }
        for growth, name, volume in cases
    }
    names = ("growth", "controller", "volume")
    listed = [Case(dict(zip(names, key, strict=True)), own) for key, own in runs.items()]
    with request.batch() as batch:
        summaries = dict(zip(runs, batch.run(listed, all_needed=True), strict=True))
    rows = {case: _row(case, summaries) for case in cases}
    return Findings(
        "The district plant against its tank's volume",
        {
            f"{key}_{name}_{volume:g}_m3" + f"_plus_{100 * growth:g}" * bool(growth): row[key]
            for (growth, name, volume), row in rows.items()
            for key in _CHARTS
        },
        [_section(growth, rows, settings) for growth in growths],
        [note for summary in summaries.values() for note in summary["notes"]],
        [line for case in cases for line in _warnings(case, summaries[case])],
        provenance={"options": settings.model_dump()},
    )


def _fitting(request: Study, source: str | Path, controller: str) -> JsonObject:
    """The overrides for this controller. A forecaster's, say, are for `mpc` alone."""
    scenario = load_scenario(source, {"controller": controller})
    scenario.resources.close()
    if lines := scenario.problems.lines:
        raise InputError(*(line.replace("--controller", "--option controllers") for line in lines))
    model = scenario.slaves[CONTROLLER].installed_type()
    own = declarations(model) if model else None
    return {
        key: value
        for key, value in request.overrides.items()
        for slave, _, name in [key.partition(".")]
        if matching(slave, scenario.slaves) and (slave != CONTROLLER or own is None or name in own)
    }


def _row(case: Key, summaries: dict[Key, JsonObject]) -> JsonObject:
    growth, name, volume = case
    kpis, plain = summaries[case]["kpis"], summaries[growth, "no_storage", 0.0]["kpis"]
    kpis = kpis | {"gain_eur": plain["cost_eur"] - kpis["cost_eur"]}
    shown = (
        "gas_coverage",
        "wood_coverage",
        "cost_eur",
        "gain_eur",
        "co2_kg",
        "gas_peak_kw",
        "unmet_kwh",
        "left_in_tank_kwh",
    )
    return {"controller": name, "volume_m3": volume} | {key: kpis[key] for key in shown}


def _warnings(case: Key, summary: JsonObject) -> list[str]:
    growth, name, volume = case
    late = [
        f"With {name}, {volume:g} m³ and {growth:+.0%} of demand: {label} for {hours:.1f} h."
        for label, hours in summary["alert_hours"].items()
        if hours and label.startswith(f"{CONTROLLER} ")
    ]
    return [*summary["warnings"], *late]


def _section(growth: float, rows: dict[Key, JsonObject], settings: VolumeSettings) -> Section:
    own = [row for case, row in rows.items() if case[0] == growth]
    curves = {
        name: [row for row in own if row["controller"] in ("no_storage", name)]
        for name in settings.controllers
    }
    drawn = [
        charts.lines(
            {
                name: ([row["volume_m3"] for row in points], [row[key] for row in points])
                for name, points in curves.items()
            },
            "Volume, m³",
            title,
            ".1%" if key.endswith("coverage") else ",.0f",
        )
        for key, title in _CHARTS.items()
    ]
    text = (
        "The gain is the fuel cost without a tank, less that with one. Heat that is left in the "
        "tank has been paid for, which weighs on a large tank in a short run."
    )
    title = f"Demand up by {100 * growth:g}%" if growth else "Today's demand"
    return Section(
        title, text, own, drawn, formats={"gas_coverage": "percent", "wood_coverage": "percent"}
    )
