from datetime import datetime

import pytest
from pytest import approx

from cosim import RunContext
from tests.rig import Rig

STEADY = {
    "hot_temperature": 60,
    "tap_temperature": 45,
    "tap_flow": 0.5,
    "solar_heat": 20e3,
    "chiller_heat": 10e3,
    "heat_pump_heat": 10e3,
    "electricity": 10e3,
}


def reward(parameters, first_half_hour):
    score = Rig("santiago_score", RunContext(datetime(2001, 1, 1, 8)), **parameters)
    for minute in range(120):
        assert score["reward"] == 0
        usual = STEADY | {"collector_temperature": 60, "auxiliary_flow": 0, "chiller_power": 0}
        score.step(**usual | (first_half_hour if minute < 30 else {}))
    return score["reward"]


@pytest.mark.parametrize(
    ("parameters", "event", "expected"),
    [
        ({}, {}, 4 * 2 * 1.5),
        ({"alpha_1": 0.5, "alpha_2": 0}, {}, (2 + 0.5 * 0.75) * 2),
        ({}, {"hot_temperature": 40}, 4 * 1.5 * 1.5),
        ({}, {"tap_flow": 0}, 4 * 1.5 * 1.5),
        ({}, {"collector_temperature": 101}, 12 / 3.5),
        ({}, {"auxiliary_flow": 0.8}, 6),
        ({"function": "R2", "alpha_5": 5}, {"chiller_power": 1}, 9 * 3),
        ({"function": "R2", "alpha_5": 5}, {}, 12),
    ],
)
def test_an_interval_worked_by_hand(parameters, event, expected):
    assert reward(parameters, event) == approx(expected)


@pytest.mark.parametrize("dt", [10, 60, 7200])
def test_a_day_has_seven_rewards(dt):
    score = Rig("santiago_score", **STEADY)
    for _ in range(86400 // dt):
        score.step(dt)
    assert (
        score["mean_daily_reward"],
        score["warm_hours_per_day"],
        score["warm_volume_fraction"],
    ) == approx((84, 24, 1))


def test_no_electricity_earns_nothing():
    score = Rig("santiago_score", **STEADY | {"electricity": 0})
    for _ in range(24):
        score.step(3600)
    assert score["total_reward"] == 0
