import numpy as np
import pytest
from pytest import approx

import cosim

POWERS = {
    "heat_pumps": [f"heat_pump_{number}.power" for number in (1, 2, 3, 4)],
    "solar": ["collector_pump_1.power", "collector_pump_2.power"],
    "chiller": ["chiller.power"],
}
LIGHT = {"record": "weather.ghi", "record_every": "1 d"}


def replaying(write, rows):
    file = write("failures.csv", "time [d],heat_pumps,solar,chiller\n" + rows)
    return {"*_failures.model": "replay", "*_failures.file": file}


def test_failures_stop_the_equipment_and_repairs_bring_it_back(write):
    overrides = replaying(write, "0,1,0,0\n2,2,0,0\n4,0,1,2\n6,0,2,0\n8,0,0,0")
    names = [name for stage in POWERS.values() for name in stage]
    result = cosim.run(
        "santiago", controller="always_on", days=10, overrides=overrides, record=names
    )
    ran = result.frame()[names].to_numpy().reshape(5, 2880, -1).max(axis=1) > 0
    assert ran.tolist() == [
        [1, 1, 1, 0, 1, 1, 1],
        [0, 0, 0, 0, 1, 1, 1],
        [1, 1, 1, 1, 1, 0, 0],
        [1, 1, 1, 1, 0, 0, 1],
        [1, 1, 1, 1, 1, 1, 1],
    ]
    assert result.kpis["energy_balance_error"] < 1e-9
    assert result.summary["warnings"] == []


@pytest.mark.parametrize(
    ("cycle", "phases"),
    [
        (1, "00 20 00 20 00 20 00 20"),
        (2, "00 20 00 02 00 20 00 02"),
        (3, "00 20 00 02 00 10 00 01"),
    ],
)
def test_the_planned_cycles(cycle, phases):
    overrides = {"*_failures.model": f"cycle_{cycle}"}
    frame = cosim.run(
        "santiago",
        days=112,
        overrides=overrides,
        record="*_failures.condition",
        record_every="14 d",
    ).frame()
    pairs = frame[["heat_pump_failures.condition", "solar_failures.condition"]].to_numpy(int)
    assert " ".join(f"{first}{second}" for first, second in pairs) == phases
    assert not frame["chiller_failures.condition"].any()


def test_every_controller_meets_the_same_failures_and_draws():
    options = {
        "overrides": {"*_failures.model": "training", "demand.daily_spread": 0.1},
        "days": 120,
    }
    first, second = (
        cosim.run(
            "santiago",
            controller=name,
            record=["*_failures.state", "demand.value"],
            record_every="2 h",
            **options,
        ).frame()
        for name in ("rules", "dqn")
    )
    assert first.equals(second)
    assert not first["heat_pump_failures.state"].equals(first["solar_failures.state"])


def test_the_shipped_agent_turns_to_the_chiller_when_the_heat_pumps_fail(write, data):
    winter = write("winter.toml", 'format = 1\nextends = "santiago"\nsimulation.start = 2001-07-01')
    options = {"days": 21, "weather": data / "weather" / "santiago.epw", **LIGHT}
    healthy = cosim.run(winter, controller="dqn", **options).kpis
    options["overrides"] = replaying(write, "0,0,0,0\n3,2,0,0")
    failed = cosim.run(winter, controller="dqn", **options).kpis
    options["overrides"] |= {"chil*_pump.control": 0, "condenser_pump.control": 0}
    unaided = cosim.run(winter, controller="dqn", **options).kpis
    assert unaided["warm_hours_per_day"] < 4 < 13.2 < failed["warm_hours_per_day"]
    assert failed["chiller_heat_kwh"] > 3 * healthy["chiller_heat_kwh"]


def test_the_shipped_agent_is_near_lookahead_on_weather_that_it_never_saw(data):
    options = {"weather": data / "weather" / "santiago.epw", **LIGHT}
    agent, rules, lookahead = (
        cosim.run("santiago", controller=name, **options).kpis
        for name in ("dqn", "rules", "lookahead")
    )
    assert agent["mean_daily_reward"] > max(
        0.92 * lookahead["mean_daily_reward"], rules["mean_daily_reward"]
    )
    # The figures of an independent model.
    keys = ("solar_heat_kwh", "electricity_kwh", "mean_daily_reward")
    assert [lookahead[key] for key in keys] == approx([129e3, 102e3, 84], rel=0.2)


def test_in_the_plant_r1_pays_for_cold_water_and_r3_does_not():
    """Plans that rest the heat pumps often serve less warm water."""
    totals = {}
    for function in ("R1", "R3"):
        overrides = {"score.function": function}
        with cosim.Environment("santiago", days=2, training=False, overrides=overrides) as plant:
            days = []
            for plan in np.random.default_rng(0).choice([2, 4, 4, 10, 12], (150, 14)):
                plant.reset()
                reward = sum(plant.step(choice)[1] for choice in plan)
                days.append((plant.kpis["warm_volume_fraction"] > 1 - 1e-12, reward))
        totals[function] = [[reward for warm, reward in days if warm == kind] for kind in (0, 1)]
    assert max(totals["R1"][0]) > min(totals["R1"][1])
    assert max(totals["R3"][0]) < min(totals["R3"][1])


def test_a_plant_with_three_heat_pumps_still_opens(write):
    """What was added to `santiago` for failures and agents must not break its extensions."""
    path = write(
        "three.toml",
        """
        format = 1
        extends = "santiago"
        remove = ["heat_pump_permit", "heating_tank_4", "thermostat_4", "secondary_pump_4", "heating_exchanger_4", "heat_pump_4", "primary_pump_4", "primary_pipe_4"]
        slaves.heating_diverter.parameters.share = [1, 1, 1, 0]
        slaves.heat_pump_heat.parameters."input[4]" = 0
        slaves.electricity.parameters = { "input[13]" = 0, "input[17]" = 0, "input[21]" = 0 }
        """,
    )
    result = cosim.run(path, days=2, overrides={"heating_tank*.nodes": 5})
    assert result.kpis["energy_balance_error"] < 1e-9
    assert result.kpis["heat_pump_heat_kwh"] > 0
