import os
import subprocess
import sys

import pytest

import cosim

MODEL = """
from cosim import Component, Output
from physics import law

class Model(Component):
    value = Output()
    def scaled(self, t):
        return 10 * law(t)
    def step(self, t, dt):
        self.value = self.scaled(dt)
"""
PROGRAM = "import cosim; s = cosim.Simulation('plant.toml'); s.advance(); print(s['a.value'])"


def in_a_new_process(cache):
    environment = os.environ | {"COSIM_CACHE": str(cache), "PYTHONDONTWRITEBYTECODE": "1"}
    return float(subprocess.check_output([sys.executable, "-c", PROGRAM], env=environment))


def test_the_cache_is_reused_until_code_in_another_file_changes(plant, write, tmp_path):
    def compiled():
        return {path: path.stat().st_mtime_ns for path in (tmp_path / "cache").rglob("*.nbc")}

    write("model.py", MODEL)
    plant('[slaves.a]\npython = "model.py"')
    write("physics.py", "GAIN = 1\ndef law(x):\n    return GAIN * x")
    assert in_a_new_process(tmp_path / "cache") == 600
    first = compiled()
    plant('[slaves.a]\npython = "model.py"\n[slaves.b]\npython = "model.py"')
    assert in_a_new_process(tmp_path / "cache") == 600
    assert compiled() == first != {}
    write("physics.py", "GAIN = 2\ndef law(x):\n    return GAIN * x")
    assert in_a_new_process(tmp_path / "cache") == 1200


def test_it_runs_without_a_place_for_the_cache(plant, write):
    write("model.py", MODEL)
    write("physics.py", "def law(x):\n    return x")
    plant('[slaves.a]\npython = "model.py"')
    assert in_a_new_process(write("file", "") / "cache") == 600


def test_files_of_one_name_in_two_folders_stay_apart(plant, write):
    for folder, gain in (("one", 1), ("two", 2)):
        write(f"{folder}/controllers.py", MODEL)
        write(f"{folder}/physics.py", f"def law(x):\n    return {gain} * x")
    slaves = '[slaves]\na.python = "one/controllers.py"\nb.python = "two/controllers.py"\nc.type = "always_on"'
    assert list(cosim.run(plant(slaves)).frame().loc[0, ["a.value", "b.value"]]) == [600, 1200]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("def step(self, t, dt): self.valu = 1", r"cannot be compiled.*valu.*model.py, line 4"),
        ("def step(self, t, dt): open('x')", "cosim.PythonComponent"),
        ("def step(self, t): pass", r"must take \(self, t, dt\)"),
        ("def initialize(self, run): pass\n    def step(self, t, dt): pass", "never called"),
        (
            "def initialise(self, run): self.valeu = 1\n    def step(self, t, dt): pass",
            'mean "value"',
        ),
        (
            "def initialise(self, run): self.value = None\n    def step(self, t, dt): pass",
            "not None",
        ),
        ("p = Parameter('5 kW', 'W')\n    def step(self, t, dt): pass", "must be a number"),
        ("x = Input(start=1)\n    def step(self, t, dt): self.x += 1", "cannot be assigned"),
        ("a, b = Inlet(), Outlet()\n    def step(self, t, dt): self.b = self.a", "assigned whole"),
        ("def step(self, t, dt): self.value = np.random.random()", "neither the seed"),
        ("def step(self, t, dt) pass", "cannot be loaded: SyntaxError"),
        ("pass", "has a step method"),
        (
            "def initialise(self, run): 1 / 0\n    def step(self, t, dt): pass",
            r"ZeroDivisionError.*line 4",
        ),
        ("other = Output('furlongs per x')\n    def step(self, t, dt): pass", "not a known unit"),
        ("other = Output(depends_on=('no',))\n    def step(self, t, dt): pass", 'no input "no"'),
    ],
)
def test_a_faulty_model_is_refused_before_the_first_step(plant, write, body, message):
    write(
        "model.py",
        f"from cosim import *; import numpy as np\nclass Model(Component):\n    value = Output()\n    {body}",
    )
    with pytest.raises(cosim.InputError, match=f"plant.toml, slaves.a.*{message}"):
        cosim.run(plant('[slaves.a]\npython = "model.py"'))


def test_an_edit_to_an_imported_file_counts_in_the_same_process(plant, write):
    write("model.py", MODEL)
    scenario = plant('[slaves.a]\npython = "model.py"')
    for gain in (1, 2, 1):
        write("physics.py", f"def law(x):\n    return {gain} * x")
        assert cosim.run(scenario).frame()["a.value"][0] == 600 * gain


PYTHON_MODEL = """
from cosim import *
class Model(PythonComponent):
    inlet, outlet, value = Inlet(), Outlet(), Output()
    def step(self, t, dt):
        {}
"""


@pytest.mark.parametrize(
    ("body", "message"),
    [("self.outlet = self.inlet", "one object"), ("self.valeu = 1", 'mean "value"')],
)
def test_a_slip_in_a_python_step_stops_the_run(plant, write, body, message):
    write("model.py", PYTHON_MODEL.format(body))
    with pytest.raises(cosim.RunError, match=message):
        cosim.run(plant('[slaves.a]\npython = "model.py"'))


def test_a_fault_in_terminate_costs_no_results(plant, write):
    write(
        "model.py",
        PYTHON_MODEL.format("self.value = self.values = t\n    def terminate(self): 1 / 0"),
    )
    result = cosim.run(plant('[slaves.a]\npython = "model.py"'), out="out")
    assert (
        "failed to terminate: ZeroDivisionError" in cosim.Result.open("out").summary["warnings"][0]
    )
    assert len(result.frame()) == 60
