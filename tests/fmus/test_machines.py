import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from pytest import approx

from cosim.data.maps import read_map
from fmus.chiller import Chiller
from fmus.heat_pump import HeatPump
from tests.rig import CP, Rig, flows, temperatures

shares = st.floats(0, 1)


def points(path):
    first, second, values = read_map(path, 2)
    return [(a, b, *values[i, j]) for i, a in enumerate(first) for j, b in enumerate(second)]


def test_the_default_maps_hold_the_published_figures():
    assert {(35, 35, 1.7193, 0.8866), (65, -5, 0.7894, 1.4352), (45, 15, 1.2397, 1.0709)} < set(
        points(HeatPump.map_file.default)
    )
    assert {(10, 30, 1.200, 1.380), (5, 55, 0.738, 0.522), (7, 45, 0.918, 0.800)} < set(
        points(Chiller.map_file.default)
    )


def test_the_heat_pump_returns_every_point_of_its_map():
    pump = Rig("heat_pump")
    for water, air, heat, power in points(HeatPump.map_file.default):
        pump.step(inlet=(water, 1.5), air_temperature=air)
        assert (pump["heat_rate"], pump["power"], pump["outside_map"]) == approx(
            (20000 * heat, 5000 * power, 0)
        )


def test_the_chiller_returns_every_point_of_its_map():
    chiller = Rig("chiller")
    for chilled, cooling, capacity, cop in points(Chiller.map_file.default):
        chiller.step(set_point=chilled, chilled_in=(20, 30), cooling_in=(cooling, 15))
        assert chiller["cooling_rate"] == approx(300_000 * capacity)
        assert chiller["cooling_rate"] / chiller["power"] == approx(4.5 * cop)
        assert not chiller["outside_map"]


@pytest.mark.parametrize(("load", "power"), [(0.25, 0.2497), (0.75, 0.6902), (0.875, 0.8451)])
def test_at_part_load_the_chiller_holds_its_set_point(load, power):
    chiller = Rig("chiller", set_point=10).step(
        chilled_in=(15, load * 360_000 / 5 / CP), cooling_in=(30, 15)
    )
    assert chiller["chilled_out.temperature"] == approx(10)
    assert chiller["power"] == approx(power * 360_000 / (4.5 * 1.38))


def test_a_map_is_linear_inside_and_level_outside():
    pump = Rig("heat_pump").step(inlet=(50, 1.5), air_temperature=10)
    assert pump["heat_rate"] == approx(20000 * (1.0106 + 1.0011 + 1.2397 + 1.2136) / 4)
    pump.step(inlet=(20, 1.5), air_temperature=-30)
    assert (pump["heat_rate"], pump["outside_map"]) == approx((20000 * 0.7819, 1))
    assert not pump.step(control=0)["outside_map"]


def test_a_users_trnsys_map_replaces_the_default(data):
    pump = Rig("heat_pump", map_file=data / "trnsys" / "heat-pump-map.dat").step(
        inlet=(50, 1.5), air_temperature=5
    )
    assert (pump["heat_rate"], pump["power"]) == approx((20000 * 0.6783, 5000 * 0.7588))


@given(water=temperatures, flow=flows, air=st.floats(-40, 50), control=shares)
@example(water=1.0, flow=5e-324, air=0.0, control=1.0)
def test_the_heat_pump_conserves_energy_and_stays_in_range(water, flow, air, control):
    pump = Rig("heat_pump").step(inlet=(water, flow), air_temperature=air, control=control)
    assert pump.gain("inlet", "outlet") == approx(pump["power"] + pump["air_heat_rate"], abs=1e-6)
    assert water <= pump["outlet.temperature"] <= 95 + 1e-9
    assert flow > 0 or pump["power"] == 0


@given(
    chilled=st.tuples(st.floats(1, 30), flows),
    cooling=st.tuples(temperatures, flows),
    control=shares,
)
def test_the_chiller_conserves_energy_and_stays_in_range(chilled, cooling, control):
    chiller = Rig("chiller").step(chilled_in=chilled, cooling_in=cooling, control=control)
    gained = chiller.gain("chilled_in", "chilled_out") + chiller.gain("cooling_in", "cooling_out")
    assert gained == approx(chiller["power"], abs=1e-6)
    assert min(7, chilled[0]) - 1e-9 <= chiller["chilled_out.temperature"] <= chilled[0]
    assert cooling[0] <= chiller["cooling_out.temperature"] <= 95 + 1e-9
    assert (chilled[1] > 0 and cooling[1] > 0) or chiller["power"] == 0
