"""A plant for sweeps, with a file of each kind. Its model can also fail, crash and wait."""

import time
from pathlib import Path

MODEL = """
import os, time
from pathlib import Path
from cosim import *
from neighbour import SCALE

class Gain(PythonComponent):
    gain = Parameter(1)
    marks = Parameter("", description="A folder in which each run leaves its process")
    gate = Parameter("", description="A gain of 7 waits until this file exists")
    flow, output = Input("W"), Output("W")

    def initialise(self, run):
        print("A model may print.")
        if self.marks:
            Path(self.marks, f"{self.gain:g} {os.getppid()} {time.time_ns()}").touch()

    def step(self, t, dt):
        while self.gain == 7 and self.gate and not os.access(self.gate + "/open", os.F_OK):
            time.sleep(0.02)
        if self.gain == 13:
            raise ValueError("<script>unlucky")
        if self.gain == 666:
            os.abort()
        self.output = SCALE * self.gain * self.flow
"""


def write_plant(write):
    write("models/gain.py", MODEL)
    write("models/neighbour.py", "SCALE = 1")
    write("data/flow.csv", "time,flow [kW]\n0,2\n")
    write("data/other.csv", "time,flow [kW]\n0,5\n")
    base = write(
        "base.toml",
        """
        format = 1
        simulation.duration = "1 h"
        slaves.log = { type = "table", parameters = { file = "data/flow.csv" } }
        slaves.gain.python = "models/gain.py"
        connections."gain.flow" = "log.flow"
        kpis.heat_kwh.integral = "gain.output"
        """,
    )
    Path("marks").mkdir()
    places = f'marks = "{Path("marks").resolve()}", gate = "{Path("marks").resolve()}"'
    return write(
        "study/plant.toml",
        f'format = 1\nextends = "{base.resolve()}"\nslaves.gain.parameters = {{ {places} }}',
    )


def runs():
    """The gain and the parent process of each run so far."""
    names = [path.name.split() for path in Path("marks").iterdir() if path.name != "open"]
    return sorted((float(gain), int(parent)) for gain, parent, _ in names)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found
