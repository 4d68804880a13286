from datetime import datetime

import pytest
from hypothesis import given, strategies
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


# For each interval: the minutes that are cold, the heat, the electricity and the hot temperature.
DAYS = strategies.lists(
    strategies.tuples(
        strategies.sampled_from([0, 0, 0, 20, 60, 120]),
        strategies.floats(-1e5, 1e6),
        strategies.floats(0, 1e5),
        strategies.floats(40.1, 95),
    ),
    min_size=7,
    max_size=7,
)


def third_rewards(day):
    score, rewards = Rig("santiago_score", RunContext(datetime(2001, 1, 1, 8)), function="R3"), []
    for cold, heat, electricity, hot in day:
        for minute in range(0, 120, 20):
            now = {"solar_heat": heat, "electricity": electricity}
            score.step(1200, **STEADY | now | {"hot_temperature": 30 if minute < cold else hot})
        rewards.append(score["reward"])
    return rewards


@given(DAYS, DAYS)
def test_r3_never_rises_with_less_warm_water(first, second):
    rewards = third_rewards(first), third_rewards(second)
    for one, other, reward, other_reward in zip(first, second, *rewards, strict=True):
        if one[0] != other[0]:
            assert (one[0] < other[0]) == (reward > other_reward)
    cold = [sum(interval[0] > 0 for interval in day) for day in (first, second)]
    if cold[0] != cold[1]:
        assert (cold[0] < cold[1]) == (sum(rewards[0]) > sum(rewards[1]))


def test_r3_is_r1_while_all_is_warm_and_counts_the_hour_before_the_first_interval():
    assert reward({"function": "R3"}, {"auxiliary_flow": 0.8}) == approx(6)
    score = Rig("santiago_score", RunContext(datetime(2001, 1, 1, 7)), function="R3")
    for hot in (30, 60, 60):
        score.step(3600, **STEADY | {"hot_temperature": hot})
    assert score["reward"] == approx(-(7 + 1 / 3) * 30)
