"""Print the tables of docs/district.md, and that of the MPC in docs/santiago.md.

Usage: .venv/bin/python -m tools.benchmark_mpc gas_squared|cost FLENSBURG_FILE
       .venv/bin/python -m tools.benchmark_mpc santiago WEATHER_FILE
"""

import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import cosim
from controllers.mpc.boiler_plan import Boilers, Prices, least_cost, least_squared_gas
from tools.markdown import print_table

FACTOR = 0.025
HEAD = 'format = 1\nextends = "district"\n'
ORACLE = HEAD + 'controllers.mpc.slaves.demand_forecaster.type = "oracle"\n'
WITH_WEATHER = """
[controllers.mpc.slaves]
log = {{ type = "table", parameters = {{ file = '{file}' }} }}
weather_service = {{ type = "oracle", parameters = {{ unit = "degC", noise = 1.5 }} }}
[controllers.mpc.connections]
"weather_service.measured" = "log.temp"
"demand_forecaster.temperature" = "weather_service.forecast"
"""


def district(objective: str, file: str) -> None:
    path = Path(file).resolve()
    demand = {"file": path, "column": "load", "file_unit": "MW", "factor": FACTOR}
    real = {f"demand.{key}": value for key, value in demand.items()}
    with tempfile.TemporaryDirectory() as folder:

        def fitted(name: str, **options: Any) -> dict[str, Path]:
            """On the 20 months before the season."""
            out = Path(folder, name)
            options |= {"column": "load", "unit": "MW", "factor": FACTOR, "test_from": "2015-09-01"}
            cosim.forecast(path, model="auto", out=out, **options)
            return {"demand_forecaster.file": out / "forecaster.npz"}

        cases: dict[str, tuple[str, str, dict[str, Any]]] = {
            "`no_storage`": (HEAD, "no_storage", {}),
            "`sequential`": (HEAD, "sequential", {}),
            "`mpc`, persistence": (HEAD, "mpc", {}),
            "`mpc`, `auto`": (HEAD, "mpc", fitted("plain")),
        }
        if objective == "gas_squared":
            scenario, model = (
                HEAD + WITH_WEATHER.format(file=path),
                fitted("warm", temperature="temp"),
            )
            cases["`mpc`, `auto` with weather"] = scenario, "mpc", model
        cases["`mpc`, perfect forecast"] = ORACLE, "mpc", {}
        rows = []
        for name, (text, controller, overrides) in cases.items():
            Path(folder, "case.toml").write_text(text, encoding="utf-8")
            result = cosim.run(
                Path(folder, "case.toml"),
                controller=controller,
                overrides=real
                | overrides
                | ({"controller.objective": objective} if controller == "mpc" else {}),
                record="demand.value",
                record_every="1 h",
            )
            rows.append(_row(name, result))
    bound = _bound(objective, real, result.frame()["demand.value"].to_numpy())
    cells = [f"{bound:,.0f}", "", ""] if objective == "gas_squared" else ["", "", f"{bound:,.0f}"]
    print_table(
        "Controller; Σ gas², MW²·h; Gas coverage; Cost, €; CO₂, t; Gas peak, kW; Starts; "
        "Fallbacks; s",
        [*rows, ["Bound for the whole season", *cells, *[""] * 5]],
    )


def _row(name: str, result: cosim.Result) -> list[str]:
    kpis, alerts = result.kpis, result.summary["alert_hours"]
    assert not any(
        hours for label, hours in alerts.items() if label.startswith(("tank", "network"))
    )
    return [
        name,
        f"{kpis['gas_squared_mw2h']:,.0f}",
        f"{kpis['gas_coverage']:.2%}",
        f"{kpis['cost_eur']:,.0f}",
        f"{kpis['co2_kg'] / 1000:,.0f}",
        f"{kpis['gas_peak_kw']:,.0f}",
        f"{kpis['wood_starts']:.0f}",
        f"{sum(hours for label, hours in alerts.items() if label.startswith('controller')):.0f}",
        f"{result.summary['timing']['stepping_s']:.1f}",
    ]


def _bound(objective: str, overrides: dict[str, Any], demand: np.ndarray) -> float:
    """One program over all hours, with the plant's own limits."""
    with cosim.Simulation("district", overrides=overrides) as plant:
        plant.advance()
        limits = ("wood_minimum", "wood_maximum", "gas_maximum", "tank_capacity", "tank_power")
        boilers = Boilers(*(plant[f"dispatcher.{name}"] for name in limits), 0.0, 3600.0)
        curve = np.array([plant[f"wood_boiler.fuel_curve[{point}]"] for point in (1, 2, 3, 4)])
        gas = plant["gas_boiler_1.fuel_curve[4]"] / plant["gas_boiler_1.maximum_power"]
        prices = Prices(curve * plant["score.wood_price"], gas * plant["score.gas_price"])
    if objective == "gas_squared":
        return least_squared_gas(boilers, demand, 0.0, 600).lower_bound / 1e12
    return least_cost(boilers, prices, demand, 0.0, 600, 0, is_relaxed=True).lower_bound


def santiago(weather: str) -> None:
    cool = {"high_temperature": 48, "upper_dead_band": 1, "lower_dead_band": 0}
    cases: dict[str, dict[str, Any]] = {
        "`rules`": {},
        "`rules`, with thermostats at 47 to 48 °C": {
            "overrides": {f"thermostat_?.{key}": value for key, value in cool.items()}
        },
        "`mpc`": {"controller": "mpc"},
    }
    rows = []
    for name, options in cases.items():
        result = cosim.run(
            "santiago", weather=weather, record="hot_mixer.outlet.temperature", **options
        )
        kpis = result.kpis
        rows.append(
            [
                name,
                *(f"{kpis[f'{key}_kwh'] / 1000:.2f}" for key in ("electricity", "delivered_heat")),
                f"{kpis['warm_volume_fraction']:.4%}",
                f"{result.frame()['hot_mixer.outlet.temperature'].min():.1f}",
                f"{kpis['collector_overheat_hours']:.1f}",
                f"{result.summary['timing']['stepping_s']:.0f}",
            ]
        )
    print_table(
        "Controller; Electricity, MWh; At the showers, MWh; Warm; Coldest, °C; Overheated, h; s",
        rows,
    )


if __name__ == "__main__":
    if len(sys.argv) != 3 or sys.argv[1] not in ("gas_squared", "cost", "santiago"):
        sys.exit(__doc__)
    santiago(sys.argv[2]) if sys.argv[1] == "santiago" else district(*sys.argv[1:])
