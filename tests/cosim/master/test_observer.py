"""Observers share the loop's probes and samples, and each gets what it asked for."""

from contextlib import closing

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cosim.master import observer
from cosim.master.observer import Observer, Probe
from cosim.master.start import start_engine
from cosim.plant.assembly import assemble
from cosim.scenario.loading import load_scenario

RAMP = """
from cosim import *
class Ramp(Component):
    up, down = Output(), Output()
    def step(self, t, dt):
        self.up, self.down = (t + dt) / 60, -(t + dt) / 60
"""


class Log(Observer):
    def __init__(self, sampled, every):
        self.sampled, self.every, self.rows = sampled, every, []

    def receive(self, steps, columns):
        self.rows += np.vstack([steps, columns]).T.tolist()


@pytest.fixture
def ramp(plant, write):
    write("ramp.py", RAMP)
    path = plant('[slaves.ramp]\npython = "ramp.py"')
    return lambda: assemble(load_scenario(path))


@settings(max_examples=30)
@given(st.integers(1, 7), st.integers(1, 7), st.lists(st.integers(0, 12), max_size=5))
def test_each_gets_its_own_rows_however_the_run_is_cut_up(
    ramp, monkeypatch, first, second, strides
):
    monkeypatch.setattr(observer, "_BUFFER_VALUES", 6)
    plant = ramp()
    up, down = plant.outputs.values()
    logs = Log([up], first), Log([down, up], second)
    with closing(start_engine(plant, logs)) as engine:
        for stride in strides:
            engine.advance(stride)
            with engine.trial():
                engine.advance(60 - engine.step)
        engine.flush()
    assert logs[0].rows == [[step, step] for step in range(first, sum(strides) + 1, first)]
    assert logs[1].rows == [[step, -step, step] for step in range(second, sum(strides) + 1, second)]


def test_probes_count_from_the_last_restart(ramp):
    plant, watcher = ramp(), Observer()
    kinds = ("integral", "final", "minimum", "maximum", "integral")
    watcher.probes = [Probe(kind, plant.outputs["ramp.up"]) for kind in kinds]
    with closing(start_engine(plant, [watcher])) as engine:
        engine.advance(2)
        engine.restart_observers()
        engine.advance(3)
    assert [probe.value for probe in watcher.probes] == [720, 5, 3, 5, 720]
