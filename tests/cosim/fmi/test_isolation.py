import itertools
import os
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from pytest import approx

import cosim
from tools import c_fmus

pytestmark = pytest.mark.usefixtures("tidy", "write")


def faulty(plant, fault, timeout):
    c_fmus.block(Path("block.fmu"))
    return plant(
        f'[slaves.bad]\nfmu = "block.fmu"\ntimeout = {timeout}\nparameters = {{ fault = {fault}, fault_time = 600, u = 1 }}'
    )


MARKER = """
from cosim import *
class Marker(PythonComponent):
    u = Output()
    def step(self, t, dt):
        self.u = 1
        if t == 600:
            open("due", "w").close()
"""


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (1, "was ended by signal 11 .Segmentation fault."),
        (2, "did not answer within its timeout of 250 s"),
        (3, "the solver gave up at 600"),
        (4, "did not answer"),
        (5, "exited with status 3. It last printed: giving up"),
    ],
)
def test_a_fault_is_named_and_the_results_are_kept(plant, write, monkeypatch, fault, cause):
    """No healthy call comes near the timeout. Once a hang is due, the clock races towards it."""
    write("marker.py", MARKER)
    text = faulty(plant, fault, 250).read_text().replace(", u = 1", "")
    write(
        "plant.toml",
        text + '\n[slaves.marker]\npython = "marker.py"\n[connections]\n"bad.u" = "marker.u"',
    )
    real, leaps = time.monotonic, itertools.count(0, 15)
    with monkeypatch.context() as patch:
        if fault in (2, 4):
            patch.setattr(
                time, "monotonic", lambda: real() + (Path("due").exists() and next(leaps))
            )
        with pytest.raises(
            cosim.RunError, match=f'"bad" failed in the step from t = 600 s.*{cause}'
        ):
            cosim.run("plant.toml", out="out")
    assert list(cosim.Result.open("out").frame()["bad.total"]) == list(range(60, 601, 60))


@pytest.mark.parametrize("signal", [2, 15, 9])
def test_nothing_outlives_a_master_that_is_stopped_during_a_hang(plant, tidy, signal):
    program = Path(sys.executable).with_name("cosim")
    with subprocess.Popen([program, "run", faulty(plant, 4, 600), "--out", "out"]) as master:
        deadline = time.monotonic() + 120
        while "'sleep'" not in str(tidy()) and time.monotonic() < deadline:
            time.sleep(0.1)
        assert "'sleep'" in str(tidy())
        master.send_signal(signal)
    assert master.returncode == (-9 if signal == 9 else 1)
    assert signal == 9 or len(cosim.Result.open("out").frame()) == 10


def test_an_fmu_with_one_instance_a_process_is_isolated_by_itself(plant):
    c_fmus.block(
        Path("once.fmu"), flags='canBeInstantiatedOnlyOncePerProcess="true"', options=["-DONCE"]
    )
    scenario = plant(
        '[slaves]\na = { fmu = "once.fmu", parameters.u = 1 }\nb = { fmu = "once.fmu", parameters.u = 2 }'
    )
    earlier = set(psutil.Process().children())
    with cosim.Simulation(scenario) as simulation:
        simulation.advance()
        assert (simulation["a.total"], simulation["b.total"]) == (60, 120)
        assert len(set(psutil.Process().children()) - earlier) == 2


def test_python_fmus_with_one_module_name_each_run_their_own_code(plant, write):
    for value in (1, 2):
        script = write(
            f"{value}/model.py",
            f"""
            from pythonfmu import Fmi2Causality, Fmi2Slave, Real
            class Model(Fmi2Slave):
                def __init__(self, **keywords):
                    super().__init__(**keywords)
                    self.y = 0.0
                    self.register_variable(Real("y", causality=Fmi2Causality.output))
                def do_step(self, t, dt):
                    self.y = {value}
                    return True
            """,
        )
        subprocess.run(
            [sys.executable, "-m", "pythonfmu", "build", "-f", script, "-d", str(value)], check=True
        )
    scenario = plant(
        '[slaves]\na.fmu = "1/Model.fmu"\nb.fmu = "2/Model.fmu"\nc.fmu = "2/Model.fmu"'
    )
    assert list(cosim.run(scenario).frame().iloc[-1, 2:]) == [1, 2, 2]


def test_an_isolated_fmu_restores_its_own_snapshots(plant):
    scenario = faulty(plant, 0, 600)
    with cosim.Simulation(scenario) as one, cosim.Simulation(scenario) as other:
        start = one.snapshot()
        one.advance("10 min")
        one.restore(start)
        one.advance()
        assert one["bad.total"] == 60
        with pytest.raises(cosim.RunError, match="only its own snapshots"):
            other.restore(start)


# A stand-in for EnergyPlus: it answers each step with the time plus the input.
PROGRAM = """#!{python}
import sys
if {rejects}:
    open("eplusout.err", "w").write("   ** Severe  ** Zone has no floor\\n   **  Fatal  ** Errors occurred\\n")
    sys.exit(1)
print(20, flush=True)
for _ in range({steps}):
    t, u = map(float, input().split())
    print(t + u, flush=True)
"""


@pytest.fixture(params=[1, 2], ids=["fmi1", "fmi2"])
def building(request, plant, write, monkeypatch, tmp_path):
    files = {
        "resources/house.idf": "! Timestep, 60;\nVersion, 25.2;\n  timestep,\n 6; ! per hour",
        "resources/variables.cfg": "",
    }
    c_fmus.block(Path("house.fmu"), request.param, c_fmus.REALS[:2], "", ["-DENERGYPLUS"], files)

    def building(
        steps=144,
        rejects=False,
        period="10 min",
        duration="1 d",
        start="2001-02-01T00:00:00",
        installed=True,
    ):
        write(
            "bin/energyplus", PROGRAM.format(python=sys.executable, steps=steps, rejects=rejects)
        ).chmod(0o755)
        monkeypatch.setenv("PATH", str(tmp_path / "bin") if installed else os.defpath)
        return plant(
            f'[slaves.house]\nfmu = "house.fmu"\nperiod = "{period}"\nparameters.u = 0.5',
            duration,
            f"start = {start}",
        )

    return building


def test_an_energyplus_fmu_runs_at_its_time_of_year_in_a_folder_of_its_own(building, tmp_path):
    frame = cosim.run(building(), record_every=600).frame()
    assert list(frame["house.y"]) == approx(list(31 * 86400 + frame["time"] - 599.5), abs=0)
    assert Path.cwd() == tmp_path
    assert not list(tmp_path.glob("Output_EPExport*"))


def test_its_first_step_gets_the_input_of_that_step(building):
    c_fmus.block(Path("source.fmu"))
    path = building(start="2001-01-01T00:00:00")
    source = '[slaves.source]\nfmu = "source.fmu"\nparameters.u = 1\n[connections]\nhouse.u = "source.total"'
    path.write_text(path.read_text().replace("parameters.u = 0.5", source))
    frame = cosim.run(path, step=600).frame()
    assert list(frame["house.y"][:2]) == [600, 1800]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"period": "1 min"}, 'time step of 600 s.*period = "600 s"'),
        ({"duration": "30 h"}, "whole days"),
        ({"start": "2001-02-01T06:00:00"}, "Start at midnight"),
        ({"installed": False}, "not on the PATH"),
        ({"rejects": True}, "EnergyPlus stopped.*Zone has no floor"),
    ],
)
def test_its_hidden_rules_are_checked_before_the_first_step(building, change, message):
    with pytest.raises(cosim.InputError, match=f"slaves.house.*{message}"):
        cosim.run(building(**change))


@pytest.mark.parametrize("steps", [10, 143])
def test_a_dead_energyplus_is_noticed_before_its_zeros_are_kept(building, steps):
    with pytest.raises(cosim.RunError, match="EnergyPlus has died") as caught:
        cosim.run(building(steps=steps))
    kept = caught.value.result.frame()
    assert len(kept) >= 10 * (steps - 1)
    assert kept["house.y"].min() > 0
