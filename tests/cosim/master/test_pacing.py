"""The clock here is a fake one, so nothing depends on the machine's speed."""

import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from pytest import approx

import cosim

WORKER = """
from cosim import *
from cosim.master import pacing
class Worker(PythonComponent):
    began = Output("s")
    def step(self, t, dt):
        self.began = pacing.time.monotonic()
        pacing.time.work(2.5 if t == 180 else 0.2)
"""


@pytest.fixture
def paced(plant, write, monkeypatch):
    """A step is due each second. Each sleep lasts 1 ms too long, and the fourth step takes 2.5 s."""
    now = [0.0]

    def work(seconds):
        now[0] += seconds

    clock = SimpleNamespace(
        monotonic=lambda: now[0], work=work, sleep=lambda seconds: work(seconds and seconds + 1e-3)
    )
    monkeypatch.setattr("cosim.master.pacing.time", clock)
    write("worker.py", WORKER)
    return plant('[slaves.worker]\npython = "worker.py"', "1000 min", "speed = 60")


def test_it_catches_up_and_does_not_drift(paced):
    shown = []
    result = cosim.run(paced, out="out", progress=lambda task, share: shown.append(task))
    began = result.frame()["worker.began"]
    assert began[:8].tolist() == approx([0, 1, 2, 3, 5.5, 5.7, 6, 7], abs=2e-3)
    assert began.iloc[-1] == approx(999, abs=2e-3)
    pacing = result.summary["pacing"]
    assert (pacing["overruns"], pacing["slipped_s"]) == (2, 0)
    assert [
        pacing[f"{key}_ms"] for key in ("median_lateness", "worst_lateness", "drift")
    ] == approx([1, 1501, 0], abs=1e-3)
    assert "Keeping time" in Path("out/report.html").read_text()
    assert any(task.startswith("Stepping: 01 Jan") and "ms late" in task for task in shown)
    assert len(Path("out/results.csv").read_text().splitlines()) == 1001


def test_it_slips(paced):
    result = cosim.run(paced, overrun="slip")
    assert result.frame()["worker.began"][3:6].tolist() == approx([3, 5.5, 6.5], abs=3e-3)
    assert result.summary["pacing"]["slipped_s"] == approx(1.501)


def test_it_stops(paced):
    with pytest.raises(cosim.RunError, match=r"Step 4 ended 1,501\.0 ms after") as stopped:
        cosim.run(paced, overrun="stop")
    assert len(stopped.value.result.frame()) == 4


def test_pacing_changes_no_number():
    plain, paced = (
        cosim.run("santiago", days=0.5, record_every="10 min", speed=speed) for speed in (None, 1e6)
    )
    assert paced.kpis == plain.kpis
    assert paced.frame().equals(plain.frame())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"speed": 0}, "--speed: expected a number above 0"),
        ({"speed": 1, "overrun": "skip"}, 'Did you mean "slip"'),
        ({"overrun": "stop"}, "needs a speed"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.run("district", days=1, **options)


def test_a_simulation_is_paced_too(paced):
    with cosim.Simulation(paced) as plant:
        plant.advance("10 min")
        assert plant["worker.began"] == approx(9, abs=2e-3)


def test_logging_a_paced_run_imports_nothing_between_its_steps(plant, punctual):
    scenario = plant('[slaves.tank]\ntype = "mixed_tank"')
    program = f"""
import sys, cosim
seen = []
def progress(task, share):
    if task.startswith(("Stepping", "Writing")):
        seen.append(set(sys.modules))
cosim.run("{scenario}", speed=2400, out="out", progress=progress)
assert len(seen) > 4 and seen[-3] == seen[0], seen[-3] - seen[0]
"""
    subprocess.run([sys.executable, "-c", program], env=punctual, check=True)
