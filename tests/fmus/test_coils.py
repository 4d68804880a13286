import hashlib
import math

import ht
import numpy as np
import pytest
from hypothesis import given, strategies
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import cosim
from cosim.fmi.cells import cell_names
from tests.rig import CP, Rig, flows, steps, temperatures

# So much water that it stays at one temperature.
BATH = {"volume": 1e9, "height": 2, "loss_coefficient": 0, "initial_temperature": 50, "coils": 1}


def step(rig, dt, *streams):
    return rig.step(dt, **{f"coil_in[{index}]": each for index, each in enumerate(streams, 1)})


@pytest.mark.parametrize("nodes", [1, 3, 10])
@pytest.mark.parametrize(("inlet", "flow"), [(90, 0.2), (10, 1.5), (90, 0.02)])
def test_a_coil_in_a_uniform_tank_has_the_closed_form(nodes, inlet, flow):
    rig = Rig("stratified_tank", **BATH, nodes=nodes, coil_conductances=[2000])
    step(step(rig, 30_000, (inlet, flow)), 60, (inlet, flow))
    effectiveness = -math.expm1(-2000 / (flow * CP))
    assert rig["coil_heat_rate[1]"] == approx(effectiveness * flow * CP * (inlet - 50), rel=1e-5)


def test_the_papers_cells_have_their_own_closed_form_and_approach_the_tubes():
    def approach(nodes):
        options = {"nodes": nodes, "coil_conductances": [2000], "coil_log_mean": False}
        rig = Rig("stratified_tank", **BATH, **options)
        step(step(rig, 3000, (90, 0.2)), 60, (90, 0.2))
        return (rig["coil_out[1].temperature"] - 50) / 40

    units = 2000 / (0.2 * CP)
    assert approach(10) == approx((1 + units / 10) ** -10, rel=1e-4)
    assert approach(1000) == approx(math.exp(-units), rel=0.004)


@pytest.mark.parametrize("flow", [0.03, 0.3, 1.2])
def test_the_films_agree_with_another_implementation(flow):
    """The coil is short, so that the water in it and round it is all near 60 °C."""
    options = BATH | {"height": 0.01, "nodes": 1, "initial_temperature": 58.5}
    rig = Rig("stratified_tank", **options)
    step(step(rig, 600, (61.5, flow)), 60, (61.5, flow))
    difference = (61.5 + rig["coil_out[1].temperature"]) / 2 - 58.5
    viscosity, conductivity, prandtl, expansion, density = 466e-6, 0.654, 2.99, 523e-6, 983.2
    inner, outer, helix = 0.0216, 0.0269, 0.49
    length = 0.01 / 0.0362 * math.hypot(math.pi * helix, 0.0362)
    reynolds = 4 * flow / (math.pi * inner * viscosity)
    nusselt = ht.helical_turbulent_Nu_Xin_Ebadian(reynolds, prandtl, inner, helix)
    if reynolds < 5000:
        nusselt = (2.153 + 0.318 * (reynolds * math.sqrt(inner / helix)) ** 0.643) * prandtl**0.177
    inside = 1 / (nusselt * conductivity * math.pi * length) + ht.R_cylinder(
        inner, outer, 30, length
    )

    def heat(across):
        grashof = 9.81 * expansion * across * outer**3 * (density / viscosity) ** 2
        nusselt = ht.Nu_horizontal_cylinder_Churchill_Chu(prandtl, grashof)
        return nusselt * conductivity * math.pi * length * across

    across = brentq(lambda across: across + heat(across) * inside - difference, 0, difference)
    assert rig["coil_heat_rate[1]"] == approx(heat(across), rel=0.012)


def test_two_coils_follow_equations_23_to_27():
    count, conductances, hot, cold = 10, np.array([6000, 4000]) / 10, (110, 0.3), (27, 0.2)
    options = {"volume": 2, "height": 2, "loss_coefficient": 0, "initial_temperature": 57}
    rig = Rig(
        "stratified_tank",
        **options,
        coils=2,
        coil_log_mean=False,
        coil_conductances=conductances * count,
    )
    tube = math.pi / 4 * 0.0216**2 * 0.2 / 0.0362 * math.hypot(math.pi * 0.49, 0.0362) * 1000 * CP

    def rates(_, state):
        tank, down, up = state.reshape(3, count)
        gains = conductances[:, None] * (np.array([down, up]) - tank)
        conduction = 0.6 / 0.2 * np.diff(np.pad(tank, 1, "edge"), 2)
        return np.concatenate(
            [
                (gains.sum(axis=0) + conduction) / (200 * CP),
                (hot[1] * CP * (np.append(hot[0], down[:-1]) - down) - gains[0]) / tube,
                (cold[1] * CP * (np.append(up[1:], cold[0]) - up) - gains[1]) / tube,
            ]
        )

    exact = solve_ivp(rates, (0, 7200), np.full(3 * count, 57.0), "BDF", rtol=1e-8).y[:, -1]
    for _ in range(120):
        step(rig, 60, hot, cold)
    assert rig["node_temperature"] == approx(exact[:count], abs=0.1)
    assert rig["coil_out[2].temperature"] == approx(exact[2 * count], abs=0.1)
    assert exact[0] - exact[count - 1] > 20


@given(
    strategies.lists(strategies.tuples(steps, *[temperatures, flows] * 3), min_size=1, max_size=5),
    strategies.integers(1, 12),
    strategies.sampled_from([0.3, 8]),
    strategies.booleans(),
)
def test_energy_is_conserved_and_no_temperature_leaves_its_range(inputs, nodes, volume, log_mean):
    options = {"volume": volume, "nodes": nodes, "coil_log_mean": log_mean}
    rig = Rig("stratified_tank", **options, coils=2, coil_out_nodes=[(nodes + 1) // 2, 1])
    energy = rig["stored_energy"]
    for dt, *values in inputs:
        rig.step(dt, **{"coil_in[1]": values[:2], "coil_in[2]": values[2:4], "draw_in": values[4:]})
        gains = [rig.gain(f"coil_in[{index}]", f"coil_out[{index}]") for index in (1, 2)]
        assert rig["coil_heat_rate"] == approx(-np.array(gains), abs=1e-6)
        energy -= dt * (sum(gains) + rig.gain("draw_in", "draw_out") + rig["heat_loss"])
        assert rig["stored_energy"] == approx(energy, rel=1e-9)
        seen = [*rig["node_temperature"], *rig["coil_out"][::2]]
        assert 1 - 1e-9 <= min(seen) <= max(seen) <= 95 + 1e-9


def test_the_masters_step_does_not_matter():
    whole, parts = (Rig("stratified_tank", volume=1, coils=2) for _ in range(2))
    step(whole, 600, (90, 0.4), (10, 0.1))
    for _ in range(60):
        step(parts, 10, (90, 0.4), (10, 0.1))
    assert whole["node_temperature"] == approx(parts["node_temperature"], abs=1e-9)


def test_a_coil_heats_only_from_its_own_nodes_up():
    rig = Rig("stratified_tank", coils=1, coil_in_nodes=[3], coil_out_nodes=[5], conductivity=0)
    nodes = step(rig, 3600, (80, 0.2))["node_temperature"]
    assert (nodes[:5] > 50).all()
    assert nodes[5:] == approx(20)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"coils": 3}, "coil_in_nodes has 2 values for 3 coils"),
        ({"coils": 2, "coil_conductances": [5]}, "coil_conductances has 1 values"),
        ({"coil_in_nodes": [1.5]}, "coil_in_nodes is 1.5, but the nodes are 1 to 10"),
        ({"volume": 0.1}, "does not fit a tank 0.313 m across"),
        ({"tube_inner_diameter": 21.6}, "must lie above tube_inner_diameter"),
    ],
)
def test_an_impossible_coil_is_refused(parameters, message):
    with pytest.raises(cosim.InputError, match=message):
        Rig("stratified_tank", **{"coils": 1} | parameters)


def test_a_state_of_the_tank_before_it_had_coils_still_fits():
    names = " ".join(cell_names(Rig("stratified_tank").slave, of_unnamed_state=True))
    assert hashlib.sha256(names.encode()).hexdigest()[:16] == "2697f0c6021dcd63"
