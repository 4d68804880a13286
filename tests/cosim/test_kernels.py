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
        ("def step(self, t): pass", "step"),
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
        f"from cosim import *\nclass Model(Component):\n    value = Output()\n    {body}",
    )
    with pytest.raises(cosim.InputError, match=f"plant.toml, slaves.a.*{message}"):
        cosim.run(plant('[slaves.a]\npython = "model.py"'))
