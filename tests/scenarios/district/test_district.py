import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies
from pytest import approx

import cosim
from controllers.mpc import program
from tests.rig import Rig

FELL_BACK = "controller left the plant to its rule, as its solver failed or ran late"
PATIENT = "controllers.mpc.slaves.controller.parameters.time_limit = 600\n"
EXTENDS = 'format = 1\nextends = "district"\n' + PATIENT
ORACLE = 'controllers.mpc.slaves.demand_forecaster = { type = "oracle", parameters.unit = "W" }\n'
RECORDED = ["wood_boiler", "tank", "gas_heat", "controller", "network"]


@pytest.fixture
def flensburg(data):
    file = data / "demand" / "flensburg.csv"
    return {
        "demand.file": file,
        "demand.column": "load",
        "demand.file_unit": "MW",
        "demand.factor": 0.025,
    }


def with_demand(write, kilowatts, more=""):
    rows = "\n".join(f"{hour},{value}" for hour, value in enumerate(kilowatts))
    write("demand.csv", f"time [h],value [kW]\n{rows}")
    table = 'slaves.demand = { type = "table", parameters = { file = "demand.csv" } }\n'
    open_input = 'connections."demand.air_temperature" = false\n'
    return write(
        "plant.toml",
        f'{EXTENDS}simulation.duration = "{len(kilowatts)} h"\n{table}{open_input}{more}',
    )


def check_limits(result):
    frame, alerts = result.frame(), result.summary["alert_hours"]
    wood = frame["wood_boiler.heat_rate"]
    assert ((wood == 0) | wood.between(1050e3 - 1e-3, 4200e3)).all()
    assert frame["tank.charge_rate"].abs().max() <= 2e6
    assert frame["tank.stored_energy"].between(0, frame["tank.capacity"]).all()
    # No component had to refuse what it was asked for.
    assert frame["wood_boiler.shortfall"].max() < 1e-3
    assert not any(
        hours for label, hours in alerts.items() if label.startswith(("tank", "network"))
    )
    assert result.kpis["energy_balance_error"] < 1e-9


def test_without_storage_the_season_is_plain_arithmetic(flensburg):
    kpis = cosim.run("district", controller="no_storage", overrides=flensburg).kpis
    load = (
        pd.read_csv(flensburg["demand.file"], index_col=0)["load"][
            "2015-09-01":"2016-04-15 23:00:00"
        ]
        * 25
    )
    wood = load.clip(upper=4200) * (load >= 1050)
    fuels = (
        (wood / np.interp(wood, [1050, 2100, 3150, 4200], [0.7, 0.75, 0.88, 0.95])).sum(),
        (load - wood).sum() / 0.97,
    )
    assert kpis["gas_coverage"] == approx(1 - wood.sum() / load.sum()) == approx(0.160, abs=5e-4)
    assert kpis["gas_coverage"] + kpis["wood_coverage"] == approx(1)
    assert (kpis["cost_eur"], kpis["co2_kg"]) == approx(
        np.array([[17, 40], [13, 234]]) @ fuels / 1000
    )
    assert (kpis["gas_peak_kw"], kpis["unmet_kwh"]) == approx((load.max() - 4200, 0))
    assert cosim.run("district", overrides=flensburg).kpis["gas_coverage"] == approx(
        0.153, abs=1e-3
    )


def test_the_three_modes(write):
    high, moderate, low = [3800] * 30 + [5000] * 20, [2000] * 72, [400] * 200
    result = cosim.run(with_demand(write, high + moderate + low), record=RECORDED)
    check_limits(result)
    hours = result.frame().iloc[29::60].reset_index()
    wood, gas = hours["wood_boiler.heat_rate"] / 1e3, hours["gas_heat.output"] / 1e3
    assert hours["controller.mode"][[10, 100, 250]].tolist() == [1, 2, 3]
    # The tank holds 10,475 kWh: 26.2 h of the 400 kW to spare, and 13.1 h of the 800 kW lacking.
    assert wood[[25, 27]].tolist() == approx([4200, 3800])
    assert gas[[42, 43]].tolist() == approx([0, 800])
    assert wood[[80, 100]].tolist() == approx([1050, 2000])
    late = result.frame()["wood_boiler.heat_rate"][170 * 60 :] > 0
    spells = late.groupby((late != late.shift()).cumsum()).size()[1:-1] / 60
    assert sorted(set(spells.round(1))) == [16.1, 26.2]
    assert not gas[50:].any()


@settings(max_examples=40)
@given(
    strategies.lists(
        strategies.sampled_from([0, 300, 1050, 2000, 4200, 6000, 15000]), min_size=3, max_size=8
    ),
    strategies.sampled_from([0, 0.1, 20]),
    strategies.sampled_from(["sequential", "no_storage", "mpc"]),
    strategies.sampled_from([0, 0.5]),
)
def test_no_controller_breaks_a_limit(write, kilowatts, volume, controller, loss):
    overrides = {"tank.volume": volume, "tank.daily_loss": loss, "tank.initial_charge": 0.5}
    path = with_demand(write, kilowatts)
    check_limits(
        cosim.run(path, controller=controller, step="10 min", overrides=overrides, record=RECORDED)
    )


def test_demand_beyond_all_boilers_is_unmet_and_a_failed_boiler_is_covered(write):
    for controller in ("sequential", "mpc"):
        path = with_demand(write, [21_000, 3000], "slaves.tank.parameters.volume = 0")
        assert cosim.run(path, controller=controller).kpis["unmet_kwh"] == approx(800)
        kpis = cosim.run(
            with_demand(write, [3000] * 3),
            controller=controller,
            overrides={"wood_boiler.available": 0},
        ).kpis
        assert (kpis["gas_coverage"], kpis["unmet_kwh"]) == (1, 0)


def test_mpc_with_real_forecasts_beats_the_rule_on_its_objective(write, flensburg):
    """Three weeks of the season. tools/benchmark_mpc.py runs all of it."""
    weeks = EXTENDS + 'simulation = { start = 2015-11-10, duration = "21 d" }\n'
    rule, real = (
        cosim.run(write("a.toml", weeks), controller=name, overrides=flensburg, record=RECORDED)
        for name in ("sequential", "mpc")
    )
    perfect = cosim.run(
        write("b.toml", weeks + ORACLE), controller="mpc", overrides=flensburg, record=RECORDED
    )
    for result in (real, perfect):
        check_limits(result)
        assert result.summary["alert_hours"][FELL_BACK] == 0
    squares = [result.kpis["gas_squared_mw2h"] for result in (perfect, real, rule)]
    assert squares[0] < squares[1] < squares[2]


@pytest.mark.parametrize("objective", ["gas_squared", "cost"])
@pytest.mark.parametrize("forecaster", ["shipped", "oracle"])
def test_each_hour_of_the_plan_meets_the_demand_forecast_for_that_hour(
    write, forecaster, objective
):
    """Without a tank, the planned heat is the demand that the MPC expects. No two hours are alike."""
    kilowatts = [2000 + 170 * (7 * hour % 24) + hour for hour in range(52)]
    path = with_demand(write, kilowatts, ORACLE * (forecaster == "oracle"))
    overrides = {"tank.volume": 0, "controller.objective": objective}
    with cosim.Simulation(path, controller="mpc", step="30 min", overrides=overrides) as plant:
        plant.advance("24 h")
        for hour in (24, 25, 26):
            # The shipped forecaster repeats the day before. The hour under way is measured.
            first = hour + 1 - 24 * (forecaster == "shipped")
            expected = [kilowatts[hour], *kilowatts[first : first + 23]]
            for _ in range(2):
                plant.advance()
                planned = [
                    plant[f"controller.planned_wood[{lead}]"]
                    + plant[f"controller.planned_gas[{lead}]"]
                    for lead in range(1, 25)
                ]
                assert np.array(planned) / 1e3 == approx(expected, abs=0.1)
                asked = plant["controller.wood"] + plant["controller.gas"]
                assert asked / 1e3 == approx(kilowatts[hour], abs=0.1)


def test_the_cost_objective_runs_the_wood_boiler_where_it_is_efficient(write):
    path = with_demand(write, [2200] * 48, ORACLE)
    rule = cosim.run(path).kpis
    result = cosim.run(
        path,
        controller="mpc",
        overrides={"controller.objective": "cost", "tank.pump_limit": "2.2 MW"},
    )
    made = result.kpis["wood_heat_kwh"] / 1000
    assert result.kpis["cost_eur"] / made == approx(17 / 0.95, rel=0.01)
    assert result.kpis["cost_eur"] < 0.9 * rule["cost_eur"]


@pytest.mark.parametrize("fault", ["late", "failed"])
def test_the_rule_takes_over_and_the_report_counts_it(write, monkeypatch, fault):
    path, overrides = with_demand(write, [3800] * 10 + [6000] * 10), {}
    if fault == "late":
        overrides = {"controller.time_limit": 1e-9}
    else:
        rows = program.Program.rows
        monkeypatch.setattr(
            program.Program, "rows", lambda self, terms, *_, **__: rows(self, terms, 1e9, 1e9)
        )
    result = cosim.run(
        path, controller="mpc", overrides=overrides, record="controller.fallbacks", out="run"
    )
    assert result.kpis == cosim.run(path).kpis
    assert (
        result.summary["alert_hours"][FELL_BACK]
        == result.frame()["controller.fallbacks"].iloc[-1]
        == 20
    )
    assert FELL_BACK in (result.folder / "report.html").read_text()


def test_the_engines_agree(write):
    path = with_demand(write, [500, 3800, 6000, 900])
    for controller in ("sequential", "mpc"):
        compiled, fmi = (
            cosim.run(path, controller=controller, engine=name).kpis for name in ("compiled", "fmi")
        )
        assert fmi == approx(compiled, abs=1e-9)


def test_a_forecast_of_another_interval_stops_the_run(write):
    quick = {"demand_forecaster.interval": "15 min", "demand_forecaster.horizon": "6 h"}
    with pytest.raises(cosim.RunError, match="its forecast has intervals of 900 s"):
        cosim.run(with_demand(write, [1, 1]), controller="mpc", overrides=quick)


def test_a_file_can_choose_one_of_the_scenario_s_controllers(write):
    path = write("chosen.toml", EXTENDS + 'simulation.controller = "mpc"')
    assert "demand_forecaster" in cosim.check(path).order
    assert (
        "demand_forecaster"
        not in cosim.run(path, controller="no_storage", days=1).summary["provenance"]["models"]
    )
    with pytest.raises(cosim.InputError, match='Did you mean "mpc"'):
        cosim.run("district", controller="mcp")
    wrong = write(
        "wrong.toml", EXTENDS + "controllers.mpc.slaves.controller.parameters.horizen = 3"
    )
    with pytest.raises(
        cosim.InputError, match=r"wrong\.toml, controllers\.mpc\.slaves\.controller\.parameters"
    ):
        cosim.run(wrong, controller="mpc")


def test_the_generated_demand_follows_the_cold():
    demand = Rig("heat_demand", hourly_spread=0, air_temperature=6)
    assert np.mean([demand.step(3600)["value"] for _ in range(24)]) == approx(800e3 + 10 * 290e3)
    assert "generated" in demand.slave.description.notes[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"demand.file_unit": ""}, "states no unit. Give `file_unit`"),
        ({"demand.file_unit": "degC"}, "not a power"),
        ({"demand.column": ""}, "Choose from: load, temp, workday"),
    ],
)
def test_a_faulty_demand_is_named(flensburg, change, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.run("district", overrides=flensburg | change)


def test_a_log_must_cover_the_run(flensburg):
    with pytest.raises(cosim.InputError, match="does not cover the run"):
        cosim.run("district", overrides=flensburg, days=600)


def test_the_study(write, command):
    path = write("winter.toml", EXTENDS + 'simulation = { start = 2015-11-20, duration = "4 d" }')
    arguments = [
        "study",
        "district",
        "--scenario",
        str(path),
        "--option",
        "volumes=[50,300]",
        "--out",
        "study",
    ]
    said = command(*arguments, "--set", "controller.time_limit=500", "--set", "demand.factor=1.1")
    assert "Demand up by 30%" in said
    tables = cosim.Result.open("study").summary["tables"]
    none, *_, last = tables["Demand up by 30%"]
    again = cosim.run(path, controller="mpc", overrides={"demand.factor": 1.1 * 1.3}).kpis
    assert (last["controller"], last["volume_m3"], last["cost_eur"]) == (
        "mpc",
        300,
        again["cost_eur"],
    )
    assert last["gain_eur"] == approx(none["cost_eur"] - last["cost_eur"])
    assert none["gas_coverage"] > tables["Today's demand"][0]["gas_coverage"]
    assert 'no parameter "volum"' in command(
        *arguments, "--overwrite", "--set", "tank.volum=3", status=2
    )
    assert 'no slave "tnak"' in command(
        *arguments, "--overwrite", "--set", "tnak.density=3", status=2
    )


def test_a_small_tank_in_summer_needs_no_gas(write):
    path = with_demand(write, [500, 800, 600], ORACLE)
    overrides = {"tank.volume": 5, "controller.horizon": 3, "demand_forecaster.horizon": "3 h"}
    assert cosim.run(path, controller="mpc", overrides=overrides).kpis["gas_heat_kwh"] < 0.01


def test_no_gas_is_burnt_only_to_fill_the_tank(write):
    overrides = {"controller.objective": "cost", "wood_boiler.available": 0}
    kpis = cosim.run(
        with_demand(write, [2000] * 30, ORACLE), controller="mpc", overrides=overrides
    ).kpis
    assert (kpis["left_in_tank_kwh"], kpis["gas_peak_kw"]) == approx((0, 2000), abs=0.1)


def test_a_run_within_an_outage_is_refused(write):
    rows = [
        f"2015-09-{day:02} {hour:02}:00,{1000 + hour}" for day in (1, 2, 9) for hour in range(24)
    ]
    overrides = {
        "demand.file": write("log.csv", "\n".join(["time,heat [kW]", *rows])),
        "demand.column": "heat",
    }
    with pytest.raises(cosim.InputError, match="lacks readings for 67% of the run"):
        cosim.run("district", days=9, overrides=overrides)
    assert (
        "33.33% of the run"
        in cosim.run("district", days=3, overrides=overrides).summary["notes"][0]
    )
