from pathlib import Path

import numpy as np
import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import cosim
from tools import c_fmus

AFFINE = """
import math
from cosim import *
class Affine({base}):
    gain, bias = Parameter(1), Parameter(0)
    u, y, total = Input(start=0), Output(), Output(depends_on=())
    def step(self, t, dt):
        self.y = {law}
        self.total += self.y * dt
"""
# y = 6 - 2·y has the solution 2. Lagged, the error doubles at each step.
LOOP = """
[slaves]
a = {{ {a}, parameters = {{ gain = -2, bias = 6 }} }}
b = {{ python = "affine.py" }}
after = {{ type = "integrator" }}
[connections]
a.u = "b.y"
b.u = "a.y"
after.input = "a.y"
"""
ITERATED = 'coupling = "iterated"'


def affine(write, base="Component", law="self.gain * self.u + self.bias"):
    write("affine.py", AFFINE.format(base=base, law=law))


@pytest.mark.parametrize("engine", ["compiled", "fmi"])
@pytest.mark.parametrize(
    ("base", "member"),
    [
        ("Component", 'python = "affine.py"'),
        ("Component", 'python = "affine.py", period = 20'),
        ("PythonComponent", 'python = "affine.py"'),
        ("Component", 'fmu = "block.fmu"'),
        ("Component", 'fmu = "block.fmu", isolate = true'),
    ],
)
def test_a_loop_that_diverges_when_lagged_converges_when_iterated(
    plant, write, engine, base, member
):
    affine(write, base)
    c_fmus.block(Path("block.fmu"))
    lagged = cosim.run(plant(LOOP.format(a=member), "20 min"), engine=engine).frame()
    assert abs(lagged["a.y"].iloc[-1]) > 1e5
    frame = cosim.run(plant(LOOP.format(a=member), "20 min", ITERATED), engine=engine).frame()
    assert list(frame["a.y"]) == approx([2] * 20)
    for name in ("a.total", "b.total", "after.output"):  # Each step counts once.
        assert list(frame[name]) == approx(list(2 * frame["time"]))


def test_a_nonlinear_loop_that_moves_with_time(plant, write):
    affine(write, law="self.bias * math.cos(self.u) + t / 3600 if self.bias else self.u")
    scenario = plant(
        LOOP.format(a='python = "affine.py"').replace("bias = 6", "bias = 2"), simulation=ITERATED
    )
    frame = cosim.run(scenario).frame()
    assert list(frame["a.y"]) == approx(
        list(2 * np.cos(frame["a.y"]) + (frame["time"] - 60) / 3600), abs=1e-7
    )
    assert cosim.check(scenario).iterated == {"a.y → b.u": ["b", "a"]}


@settings(max_examples=25)
@given(size=st.integers(1, 5), seed=st.integers(0, 999))
def test_any_linear_system_is_solved(write, size, seed):
    random = np.random.default_rng(seed)
    matrix, vector = random.uniform(-3, 3, (size, size)), random.uniform(-9, 9, size)
    write(
        "row.py",
        """
        from cosim import *
        class Row(Component):
            weights, bias = Parameter(()), Parameter(0)
            u, y = Input(size="weights"), Output()
            def step(self, t, dt):
                self.y = (self.weights * self.u).sum() + self.bias
        """,
    )
    names = [f"row{index}" for index in range(size)]
    document = {
        "format": 1,
        "simulation": {"duration": 60, "coupling": "iterated"},
        "slaves": {
            name: {"python": "row.py", "parameters": {"weights": list(row), "bias": bias}}
            for name, row, bias in zip(names, matrix.tolist(), vector.tolist(), strict=True)
        },
        "connections": {f"{name}.u": [f"{other}.y" for other in names] for name in names},
    }
    found = cosim.run(write("system.toml", tomli_w.dumps(document))).frame().iloc[0, 2:]
    assert list(found) == approx(
        list(np.linalg.solve(np.eye(size) - matrix, vector)), rel=1e-5, abs=1e-5
    )


def test_a_loop_without_a_solution_says_so(plant, write):
    affine(write, law="self.u + self.bias * (t >= 120)")
    scenario = plant(
        LOOP.format(a='python = "affine.py"') + "[iteration]\nmax_iterations = 9",
        simulation=ITERATED,
    )
    with pytest.raises(
        cosim.RunError, match=r"t = 120 s.*the loop of b, a did not converge in 9 iterations"
    ) as caught:
        cosim.run(scenario)
    assert len(caught.value.result.frame()) == 2


def test_a_member_that_cannot_roll_back_is_named(plant, write):
    affine(write)
    c_fmus.block(Path("block.fmu"), flags="")
    with pytest.raises(cosim.InputError, match=r"slaves.a: it cannot roll back"):
        cosim.run(plant(LOOP.format(a='fmu = "block.fmu"'), simulation=ITERATED))


def test_a_loop_through_a_state_is_iterated_only_by_name(plant, write):
    affine(write)
    text = LOOP.format(a='python = "affine.py"').replace('b.u = "a.y"', 'b.u = "a.total"')
    assert "Nothing is iterated" in cosim.check(plant(text, simulation=ITERATED)).warnings[0]
    implicit = cosim.run(plant(text + '[iteration]\ninputs = "b.u"', simulation=ITERATED)).frame()
    assert implicit["a.total"][0] == approx(360 / 121)  # Backward Euler of x' = 6 - 2·x.


def test_iteration_makes_santiagos_tempering_valve_exact(write):
    scenario = write(
        "exact.toml",
        f'format = 1\nextends = "santiago"\nsimulation.{ITERATED}\niteration.inputs = "tempering_valve"',
    )
    exact, lagged = (cosim.run(each, days=2) for each in (scenario, "santiago"))

    def miss(result):
        frame = result.frame()
        return abs(frame["tap_mixer.outlet.temperature"][frame["demand.value"] > 0] - 45).max()

    assert miss(exact) < 1e-5 < 0.1 < miss(lagged)
    assert exact.kpis["energy_balance_error"] < 1e-9


@pytest.mark.parametrize("engine", ["compiled", "fmi"])
def test_under_jacobi_every_link_lags(plant, write, engine):
    affine(write, law="self.u + self.bias * (t + dt)")
    chain = '[slaves]\na = { python = "affine.py", parameters.bias = 1 }\nb.python = "affine.py"\nc.python = "affine.py"\n[connections]\nb.u = "a.y"\nc.u = "b.y"'
    scenario = plant(chain, "4 min", 'coupling = "jacobi"')
    assert list(cosim.run(scenario, engine=engine).frame()["c.y"]) == [0, 0, 60, 120]
    assert len(cosim.check(scenario).lagged) == 2


@pytest.mark.parametrize(
    ("simulation", "tables", "message"),
    [
        ('coupling = "jacoby"', "", 'Did you mean "jacobi"'),
        ("", "[iteration]\ntolerance = 1e-3", "needs coupling"),
        (ITERATED, '[iteration]\ninputs = "a.u"', "no lagged input"),
    ],
)
def test_wrong_settings_are_refused(plant, write, simulation, tables, message):
    affine(write)
    with pytest.raises(cosim.InputError, match=message):
        cosim.run(plant(LOOP.format(a='python = "affine.py"') + tables, simulation=simulation))
