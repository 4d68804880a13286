import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from tests.rig import CP, Rig, flows, temperatures

streams = st.tuples(temperatures, flows)


def test_an_exchanger_works_from_the_smaller_capacity_rate():
    rig = Rig("heat_exchanger", hot_specific_heat=2095).step(hot_in=(80, 1), cold_in=(20, 2))
    assert (rig["hot_out.temperature"], rig["cold_out.temperature"]) == approx((44, 29))


@given(hot=streams, cold=streams, effectiveness=st.floats(0, 1))
def test_an_exchanger_conserves_energy_and_stays_in_range(hot, cold, effectiveness):
    rig = Rig("heat_exchanger", effectiveness=effectiveness, hot_specific_heat=3600).step(
        hot_in=hot, cold_in=cold
    )
    assert rig.gain("cold_in", "cold_out") == approx(rig["heat_rate"], abs=1e-6)
    assert rig.gain("hot_in", "hot_out", 3600) == approx(-rig["heat_rate"], abs=1e-6)
    low, high = sorted((hot[0], cold[0]))
    for outlet in ("hot_out", "cold_out"):
        assert low - 1e-9 <= rig[f"{outlet}.temperature"] <= high + 1e-9


@given(inlets=st.lists(streams, min_size=1, max_size=5))
def test_a_mixer_conserves_mass_and_energy(inlets):
    temperature, flow = Rig("mixer", inlets=len(inlets)).step(inlet=inlets)["outlet"]
    entering, parts = np.array(inlets).T
    assert (flow, flow * temperature) == approx((parts.sum(), parts @ entering))
    assert entering.min() - 1e-9 <= temperature <= entering.max() + 1e-9


@given(inlet=streams, shares=st.lists(st.integers(0, 9), min_size=1, max_size=5).filter(any))
def test_a_diverter_splits_in_proportion(inlet, shares):
    outlets = (
        Rig("diverter", outlets=len(shares), share=shares)
        .step(inlet=inlet)["outlet"]
        .reshape(-1, 2)
    )
    assert (outlets[:, 0] == inlet[0]).all()
    assert outlets[:, 1] == approx(inlet[1] * np.array(shares) / sum(shares))


def test_a_shut_diverter_stops_the_run_only_under_flow():
    shut = Rig("diverter", share=0).step()
    with pytest.raises(ValueError, match="no way out"):
        shut.step(inlet=(20, 1))


@given(cold=st.floats(1, 44), hot=temperatures, flow=flows)
def test_a_tempering_valve_holds_the_mix_at_its_set_point(cold, hot, flow):
    valve = Rig("tempering_valve").step(inlet=(cold, flow), hot_temperature=hot)
    heated, bypass = valve["heated.mass_flow"], valve["bypass.mass_flow"]
    assert min(heated, bypass) >= 0
    assert heated + bypass == approx(flow)
    assert heated * hot + bypass * cold == approx(flow * min(hot, 45))


@given(inlet=streams, wanted=flows)
def test_a_bleed_valve_takes_no_more_than_arrives(inlet, wanted):
    valve = Rig("bleed_valve").step(inlet=inlet, flow=wanted)
    assert tuple(valve["bleed"]) == (inlet[0], min(wanted, inlet[1]))
    assert valve["outlet"] == approx([inlet[0], max(inlet[1] - wanted, 0)])


@given(control=st.floats(0, 1), enable=st.booleans())
def test_a_pump_sets_the_flow_and_adds_its_heat(control, enable):
    pump = Rig("pump", rated_flow=2, rated_power=500, heat_fraction=0.4).step(
        inlet=(30, 0), control=control, enable=enable
    )
    temperature, flow = pump["outlet"]
    assert (flow, pump["power"]) == approx((2 * control * enable, 500 * control * enable))
    assert flow * CP * (temperature - 30) == approx(0.4 * pump["power"], abs=1e-7)


@given(inlet=streams, returning=temperatures)
def test_a_load_books_what_it_takes(inlet, returning):
    load = Rig("load").step(inlet=inlet, return_temperature=returning)
    assert load["outlet.temperature"] == returning
    assert load["heat_rate"] == approx(-load.gain("inlet", "outlet"))


def test_signal_blocks():
    assert Rig("sum", inputs=3, unit="W", input=[1, "2 kW", 3]).step()["output"] == 2004
    assert Rig("product", input=[0.5, 3]).step()["output"] == 1.5
    integrator = Rig("integrator", unit="W").step(60, input=2).step(30, input=4)
    assert integrator["output"] == 240
    assert integrator.step(10, reset=True)["output"] == 40
