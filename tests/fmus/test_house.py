import math

import pytest
from hypothesis import given, strategies
from pytest import approx
from scipy.special import exp1

from tests.rig import CP, Rig, flows, steps, temperatures

CLIMATE = {"annual_mean_temperature": 10, "annual_temperature_range": 20}


@pytest.mark.parametrize(
    ("standard", "flow", "back"), [("sfh30", 35, 30), ("sfh60", 40, 35), ("sfh100", 60, 50)]
)
def test_on_the_design_day_the_emitters_have_their_rated_temperatures(standard, flow, back):
    rig = Rig(
        "house",
        standard=standard,
        loss_conductance=150,
        gains=0,
        outdoor_temperature=-12,
        **CLIMATE,
    )
    for _ in range(3000):
        rig.step(300, inlet=(flow, 0.3 * rig["pump_signal"]))
    assert rig["temperature"] == approx(20, abs=0.01)
    assert rig["heat_rate"] == approx(150 * 32, rel=1e-3)
    assert (rig["needed_temperature"], rig["outlet.temperature"]) == approx((flow, back), abs=0.05)


def test_an_unheated_house_cools_with_its_time_constant():
    rig = Rig(
        "house",
        loss_conductance=100,
        gains=0,
        mass_conductance=1e5,
        outdoor_temperature=0,
        **CLIMATE,
    )
    for _ in range(48):
        rig.step(3600)
    assert rig["temperature"] == approx(20 * math.exp(-48 * 3600 * 100 / 2.2e7), rel=2e-3)


@given(
    strategies.lists(
        strategies.tuples(
            steps, temperatures, flows, strategies.floats(-20, 40), strategies.floats(0, 1000)
        ),
        max_size=8,
    )
)
def test_the_house_conserves_energy(inputs):
    rig = Rig("house", **CLIMATE)
    energy = rig["stored_energy"]
    for dt, temperature, flow, outdoors, sun in inputs:
        rig.step(dt, inlet=(temperature, flow), outdoor_temperature=outdoors, irradiance=sun)
        energy += dt * (rig["free_heat"] - rig["heat_loss"] - rig.gain("inlet", "outlet"))
        assert rig["stored_energy"] == approx(energy, rel=1e-9)


@given(temperatures, flows, temperatures)
def test_the_boiler_meets_its_set_point_within_its_rating(temperature, flow, set_point):
    rig = Rig("condensing_boiler").step(inlet=(temperature, flow), set_point=set_point)
    heat = min(28e3, max(flow * CP * (set_point - temperature), 0))
    assert rig.gain("inlet", "outlet") == approx(heat, abs=1e-6)
    assert heat / 0.97 - 1e-6 <= rig["fuel_rate"] == approx(heat + rig["heat_loss"])


def test_a_colder_return_condenses():
    cold, warm = (
        Rig("condensing_boiler").step(inlet=(each, 1), set_point=90)["fuel_rate"]
        for each in (30, 57)
    )
    assert (28e3 / cold, 28e3 / warm) == approx((0.97, 0.88))


@pytest.mark.parametrize("days", [10, 100, 365])
def test_the_borehole_follows_the_line_source(days):
    rig = Rig("borehole", heat_rate=120 * 30)
    for _ in range(days):
        rig.step(86400)
    wall = 30 / (4 * math.pi * 2) * exp1(0.07**2 * 2.2e6 / (4 * 2 * days * 86400))
    assert 10 - rig["temperature"] - 30 * 0.1 == approx(wall, rel=0.012)
