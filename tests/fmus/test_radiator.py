import math

import pytest
from hypothesis import given, strategies
from pytest import approx
from scipy.integrate import solve_ivp

from cosim import InputError
from tests.rig import CP, Rig, flows, temperatures

RATED_FLOW = 1000 / (CP * 10)


@pytest.mark.parametrize("exponent", [1, 1 + 1e-12, 1.3, 2])
def test_it_gives_its_rated_heat_at_its_rated_temperatures(exponent):
    rig = Rig("radiator", exponent=exponent).step(inlet=(75, RATED_FLOW), room_temperature=20)
    assert (rig["heat_rate"], rig["outlet.temperature"]) == approx((1000, 65))


def test_a_linear_radiator_is_an_exchanger_with_the_logarithmic_mean_difference():
    conductance = 1000 / (10 / math.log(55 / 45))
    rig = Rig("radiator", exponent=1).step(inlet=(45, 0.004), room_temperature=18)
    assert rig["outlet.temperature"] == approx(18 + 27 * math.exp(-conductance / (0.004 * CP)))


def test_half_the_excess_gives_the_heat_that_the_exponent_says():
    # At this flow the whole profile is half the rated one.
    rig = Rig("radiator").step(inlet=(47.5, RATED_FLOW * 0.5**0.3), room_temperature=20)
    assert rig["heat_rate"] == approx(1000 * 0.5**1.3)


def test_a_low_flow_follows_the_differential_equation():
    coefficient = 100 * (45**-0.3 - 55**-0.3) / 0.3
    solved = solve_ivp(lambda x, y: -coefficient * y**1.3 / (0.002 * CP), (0, 1), [30], rtol=1e-10)
    rig = Rig("radiator").step(inlet=(50, 0.002), room_temperature=20, control=0.25)
    assert rig["heat_rate"] == approx(0.25 * 0.002 * CP * (30 - solved.y[0, -1]), rel=1e-5)


@given(temperatures, temperatures, flows, strategies.floats(0, 1), strategies.floats(1, 2))
def test_heat_is_conserved_and_flows_from_warm_to_cold(water, room, flow, control, exponent):
    rig = Rig("radiator", exponent=exponent)
    rig.step(inlet=(water, flow), room_temperature=room, control=control)
    assert rig["heat_rate"] == approx(-rig.gain("inlet", "outlet"), abs=1e-8)
    assert min(water, room) - 1e-12 <= rig["outlet.temperature"] <= max(water, room) + 1e-12


def test_rated_temperatures_out_of_order_are_refused():
    with pytest.raises(InputError, match="must fall from inlet to outlet to room, but are 55, 65"):
        Rig("radiator", rated_inlet_temperature=55)
