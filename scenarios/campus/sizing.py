"""Coverage against the tank's volume: section 5.2 of Rahman and Smith."""

import json
from contextlib import closing
from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd

from cosim import InputError
from cosim.extend import (
    CONTROLLER,
    DAY,
    HOUR,
    Case,
    Findings,
    JsonObject,
    Option,
    Plant,
    Problems,
    Section,
    at,
    charts,
    digest,
    existing_file,
    locate,
    remarks,
    scenario_names,
)
from scenarios.campus.catalogue import CATALOGUE, Tank, read_catalogue
from scenarios.campus.demand import DEMAND, Demand, DemandOptions, demand_of
from scenarios.campus.outlook import check_model, forecasts

_MARK = "# Written by cosim size."
_NO_TANK = Tank("none", 0, 0)
_COVERAGE = {"actual": "heat_coverage", "forecast": "forecast_heat_coverage"}
Kpis = dict[tuple[int, str], dict[str, float]]
"""By the tank's place in the list, and the kind of demand."""


class Size(DemandOptions):
    """Compare tanks for a CHP by their coverage, on forecast and on actual demand.

    `frame()` of the result is the table.
    """

    model: Annotated[str | None, Option("NAME", "encoder_decoder, mlp or regression.")] = None
    catalogue: Annotated[
        str | Path | None, Option("FILE", "Your tanks: a table of volume and height.")
    ] = None

    def run(self) -> Findings:
        batch = self.batch()
        self.progress("Reading the demand", 0.0)
        check_model(self.model)
        with closing(self.plant({})) as plant:
            days = _checked_days(self, plant)
            tanks = [_NO_TANK, *_tanks(self)]
            demand = demand_of(self, plant, days)
        predicted = forecasts(demand, self.model, self.seed, self.progress)
        series = {"actual": demand.actual} | dict(
            zip(["forecast"], predicted.values(), strict=False)
        )
        places = [(index, kind) for index in range(len(tanks)) for kind in series]
        with batch:
            scenario = _write_inputs(self, batch.folder, demand, series)
            cases = [_case(self, scenario, tanks[index], kind) for index, kind in places]
            outcomes = batch.run(cases, all_needed=True)
        kpis = {place: outcome["kpis"] for place, outcome in zip(places, outcomes, strict=True)}
        rows = [_row(index, tank, kpis) for index, tank in enumerate(tanks)]
        warnings = demand.warnings + remarks(cases, outcomes, "warnings")
        warnings += [
            f"The {kind} demand never exceeds the recovered heat, "
            "so its coverage is 1 with any tank."
            for kind in series
            if not kpis[0, kind]["peak_hours"]
        ]
        files = filter(None, (self.demand, self.catalogue))
        options = {
            "start": demand.start.isoformat(),
            "days": days,
            "model": next(iter(predicted), None),
            "input_files": {str(file): digest(existing_file(file)) for file in files},
        }
        return Findings(
            f"Tanks for the CHP, over {days} day{'s' * (days > 1)} from {demand.start.date()}",
            _flat(rows),
            [_coverage_section(rows), _demand_section(demand, predicted, kpis)],
            demand.notes,
            warnings,
            rows,
            {"options": options},
        )


def _checked_days(request: Size, plant: Plant) -> int:
    scenario = plant.scenario
    if not (
        {"heat_coverage", "peak_hours", "boiler_heat_kwh"} <= scenario.kpis.keys()
        and {"tank", DEMAND} <= scenario.slaves.keys()
        and scenario.slaves[DEMAND].source.value == "heat_demand"
    ):
        raise InputError(
            f"{request.scenario} cannot be sized. It must extend campus, and keep its KPIs, its "
            "slave `tank`, and a `demand` of the type heat_demand."
        )
    for key in request.overrides.keys() & {"tank.volume", "tank.height"}:
        plant.problems.add(f"--set {key}", "give the tanks as a --catalogue.")
    for key in request.overrides if request.demand else ():
        if key.startswith("demand."):
            plant.problems.add(f"--set {key}", "--demand replaces that. To scale it, give --peak.")
    days, rest = divmod(plant.clock.duration, DAY)
    if rest:
        plant.problems.add("--days", "expected a whole number.")
    plant.problems.raise_any()
    return int(days)


def _size(tank: Tank) -> dict[str, object]:
    return {"tank.volume": f"{tank.litres} L", "tank.height": tank.height} if tank.litres else {}


def _tanks(request: Size) -> list[Tank]:
    problems, tanks = Problems(), list(CATALOGUE)
    if request.catalogue is not None:
        with at("--catalogue"):
            tanks = read_catalogue(existing_file(request.catalogue))
    for tank in tanks:
        place = f'{request.catalogue or "The catalogue"}, tank "{tank.name}"'
        plant = request.plant({"overrides": request.overrides | _size(tank)})
        with closing(plant), problems.at(place):
            plant.problems.raise_any()
    problems.raise_any()
    return tanks


def _write_inputs(request: Size, store: Path, demand: Demand, series: dict[str, pd.Series]) -> Path:
    """The cases' scenario and demand. They are kept, so that any case can be run on its own."""
    given = [existing_file(file) for file in (request.demand, request.catalogue) if file]
    for name, start in (("demand.csv", b"time,actual [W]"), ("sizing.toml", _MARK.encode())):
        file = store / name
        if file in given or (file.exists() and not file.read_bytes().startswith(start)):
            raise InputError(f"--out: {file} would be replaced. Name another folder.")
    table = pd.DataFrame({f"{kind} [W]": values for kind, values in series.items()})
    table.round(3).to_csv(store / "demand.csv", index_label="time")
    is_shipped = request.scenario in scenario_names()
    base = str(request.scenario if is_shipped else locate(request.scenario).resolve())
    (store / "sizing.toml").write_text(
        f"""{_MARK}
format = 1
extends = {json.dumps(base, ensure_ascii=False)}
simulation = {{ start = {demand.start.isoformat()}, duration = "{len(table)} h" }}

[slaves.demand]
type = "heat_demand"
parameters = {{ file = "demand.csv", column = "actual", zeros = "keep" }}
""",
        "utf-8",
    )
    return store / "sizing.toml"


def _case(request: Size, scenario: Path, tank: Tank, kind: str) -> Case:
    """The demand's own settings have done their work in the file."""
    left_out = ("demand.",) if tank.litres else ("demand.", f"{CONTROLLER}.")
    overrides = {
        key: value for key, value in request.overrides.items() if not key.startswith(left_out)
    }
    options = {
        "scenario": scenario,
        "controller": request.controller if tank.litres else "no_storage",
        "weather": request.weather,
        "seed": request.seed,
        "overrides": overrides | _size(tank) | {"demand.column": kind},
    }
    return Case({"tank": tank.name, "demand": kind}, options)


def _row(index: int, tank: Tank, kpis: Kpis) -> JsonObject:
    row: JsonObject = {
        "tank": tank.name,
        "volume_l": tank.litres,
        "height_m": tank.height or None,
    }
    row |= {
        key: kpis[index, kind]["heat_coverage"]
        for kind, key in _COVERAGE.items()
        if (index, kind) in kpis
    }
    if _COVERAGE["forecast"] in row:
        row["gap_points"] = 100 * (row[_COVERAGE["forecast"]] - row[_COVERAGE["actual"]])
    return row | {"boiler_heat_kwh": kpis[index, "actual"]["boiler_heat_kwh"]}


def _flat(rows: list[JsonObject]) -> dict[str, float]:
    """A second tank of one volume gets the ending _2."""
    kpis, volumes = {}, [f"{row['volume_l']:.10g}" for row in rows]
    for key in _COVERAGE.values():
        for index, row in enumerate(rows):
            count = volumes[: index + 1].count(volumes[index])
            if key in row:
                kpis[f"{key}_{volumes[index]}" + f"_{count}" * (count > 1)] = row[key]
    return kpis


def _coverage_section(rows: list[JsonObject]) -> Section:
    volumes = [row["volume_l"] for row in rows]
    curves = {
        f"On {kind} demand": (volumes, [row[key] for row in rows])
        for kind, key in _COVERAGE.items()
        if key in rows[0]
    }
    text = (
        "Coverage is the share of the demand that the CHP and the tank meet, as a mean over the "
        "hours that need more than the CHP recovers. The gap is the forecast's less the actual. "
        "The boiler's heat is on actual demand."
    )
    chart, formats = (
        charts.lines(curves, "Volume, L", "Coverage", ".1%"),
        dict.fromkeys(_COVERAGE.values(), "percent"),
    )
    return Section("Coverage against volume", text, rows, [chart], formats=formats)


def _demand_section(demand: Demand, predicted: dict[str, pd.Series], kpis: Kpis) -> Section:
    measured, series = demand.frame[DEMAND][demand.start :], {"actual": demand.actual} | predicted
    rows = [
        {
            "demand": name,
            "mean_kw": float(values.mean() / 1e3),
            "peak_kw": float(values.max() / 1e3),
            "peak_hours": kpis[0, kind]["peak_hours"] if kind else None,
            "rmse_kw": None
            if name == "actual"
            else float(np.sqrt(((values - measured) ** 2).mean()) / 1e3),
        }
        for (name, values), kind in zip(series.items(), (*_COVERAGE, None), strict=False)
    ]
    text = (
        "The peak hours are those that need more than the CHP recovers. A forecast is smoother "
        "than the demand, so it tends to have fewer. Each coverage is a mean over its own."
    )
    shown = {name: values.to_numpy() / 1e3 for name, values in list(series.items())[:2]}
    return Section("Demand", text, rows, [charts.curves_over_time(shown, demand.start, HOUR, "kW")])
