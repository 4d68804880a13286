"""An outside package adds to the framework through `cosim` and `cosim.extend` alone."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import typer
from pytest import approx

import cosim
import cosim.extend

PROJECT = """
[project]
name = "kettles"
version = "1"
[tool.setuptools]
packages = ["kettles"]
package-data = { kettles = ["*.toml"] }
[project.entry-points."cosim.slaves"]
kettle = "kettles:Kettle"
thrifty = "kettles:Thrifty"
seer = "kettles:Seer"
meters = "kettles:Meters"
[project.entry-points."cosim.scenarios"]
kitchen = "kettles:KITCHEN"
[project.entry-points."cosim.commands"]
boil-down = "kettles:BoilDown"
"""
PACKAGE = '''
from pathlib import Path
from typing import Annotated

from cosim import Component, Input, InputError, Output, Parameter
from cosim.extend import (
    BatchCommand, Case, Device, DynamicPort, DynamicPorts, Findings, Option, Oracle, Planner, Section,
)

KITCHEN = Path(__file__).with_name("kitchen.toml")

class Kettle(Component):
    """Heats while it is on."""
    rating = Parameter(2000, "W")
    on = Input(kind=bool, start=True)
    power, hour = Output("W"), Output("h")
    def step(self, t, dt):
        self.power, self.hour = self.rating * self.on, (t + dt / 2) / 3600

class Thrifty(Planner):
    """Takes the choice that earns least."""
    def decide(self, decision):
        return min(decision.interface.choices, key=lambda choice: decision.attempt(choice).reward)

class Seer(Oracle):
    """Tells the mean of the next hour."""
    signal, later = Input("h"), Output("h")
    def foresight(self):
        return "signal", 3600.0, 3600.0
    def foresee(self, start, means):
        self._means = means
    def step(self, t, dt):
        self.later = self._means[int(t // 3600) + 1]

class Meters(Device, DynamicPorts):
    """One meter for each name."""
    names = Parameter({"mains": "kW"})
    readings = Output(size="names")
    def dynamic_ports(self):
        return {"readings": [DynamicPort(name, unit) for name, unit in self.names.items()]}
    def connect(self):
        self.readings[:] = 7
    def step(self, t, dt):
        pass

class BoilDown(BatchCommand):
    """Compare kettles."""
    scenario: str
    ratings: Annotated[list[str], Option("POWER", "A kettle to try.", "--rating")]
    days: float = 1

    def run(self):
        if not self.ratings:
            raise InputError("--rating: name at least one.")
        options = {"scenario": self.scenario, "days": self.days}
        cases = [Case({"rating": each}, options | {"overrides": {"kettle.rating": each}}) for each in self.ratings]
        with self.batch() as batch:
            used = [outcome["kpis"]["used_kwh"] for outcome in batch.run(cases, all_needed=True)]
        rows = [{"rating": rating, "share": kwh / sum(used)} for rating, kwh in zip(self.ratings, used)]
        table = Section("Kettles", rows=rows, formats={"share": "percent"})
        return Findings("Boiled down", {"total_kwh": sum(used)}, [table], table=rows)
'''
KITCHEN = """
format = 1
title = "A kitchen"
simulation.duration = "2 h"
slaves.kettle.type = "kettle"
observations.power = "kettle.power"
kpis.used_kwh.integral = "kettle.power"
[task]
observations = [{ name = "power", range = [0, 2000] }]
actions = [{ name = "on", values = [true, false], idle = false, input = "kettle.on" }]
reward = { integral = "kettle.power" }
period = "1 h"
"""
MORE = """
format = 1
extends = "kitchen"
slaves = { seer.type = "seer", meters.type = "meters" }
connections."seer.signal" = "kettle.hour"
kpis = { later.final = "seer.later", mains = { final = "meters.mains", unit = "W" } }
"""
PROGRAM = """
import json, pickle, cosim
call = pickle.loads(pickle.dumps(cosim.boil_down))
print(json.dumps([
    call("kitchen", ratings="500 W", workers=1).kpis,
    cosim.run("kitchen").kpis,
    cosim.run("kitchen", controller="thrifty").kpis,
    cosim.run("more.toml").kpis,
]))
"""


def test_a_package_adds_models_a_scenario_and_a_command(write, install, command, monkeypatch):
    files = {
        "pyproject.toml": PROJECT,
        "kettles/__init__.py": PACKAGE,
        "kettles/kitchen.toml": KITCHEN,
    }
    for name, text in files.items():
        write(f"source/{name}", text)
    with monkeypatch.context() as patch:
        patch.chdir("source")
        install()
    listed = command("list")
    assert ("A kitchen" in listed, "Heats while it is on" in listed) == (True, True)
    assert "Compare kettles" in command("--help")
    printed = command(
        "boil-down", "kitchen", "--rating", "1 kW", "--rating", "3 kW", "--out", "out"
    )
    assert ("25.0%" in printed, "75.0%" in Path("out/report.html").read_text()) == (True, True)
    assert cosim.Result.open("out").kpis == approx({"total_kwh": 96})
    assert "already holds results" in command("boil-down", "kitchen", "--out", "out", status=2)
    assert "name at least one" in command("boil-down", "kitchen", "--out", "new", status=2)
    write("more.toml", MORE)
    boiled, plain, thrifty, more = json.loads(
        subprocess.check_output([sys.executable, "-c", PROGRAM])
    )
    assert (boiled["total_kwh"], plain["used_kwh"], thrifty["used_kwh"]) == approx((12, 4, 0))
    assert (more["later"], more["mains"]) == approx((2.5, 7000))


@pytest.mark.parametrize("module", [cosim, cosim.extend])
def test_every_public_name_loads(module):
    assert all(getattr(module, name) is not None for name in module.__all__)
    assert not hasattr(module, "no_such_name")


def test_the_names_of_the_first_release_are_still_public():
    released = """Component File Forecaster Inlet Input InputError NOT_NEGATIVE Outlet Output POSITIVE
        Parameter PythonComponent Result RunContext RunError Simulation State Table check check_model
        compare describe device export forecast identify list_scenarios list_types new run serve size
        study sweep train"""
    assert set(released.split()) <= set(cosim.__all__)


@pytest.mark.parametrize("call", [cosim.run, cosim.check, cosim.Simulation, cosim.size])
def test_a_misspelt_keyword_is_refused(call):
    with pytest.raises(TypeError, match="wether"):
        call("campus", wether="a.epw")


def test_a_commands_flags_have_their_declared_types_and_defaults(tmp_path):
    class Sizes(cosim.extend.Command):
        """Echo the flags."""

        table: Path = Path("x.csv")
        volumes: list[float]
        counts: list[int] = (1, 2)
        plot: bool = True

        def run(self):
            seen = [str(self.table), self.volumes, self.counts, self.plot]
            return cosim.extend.Findings("Sizes", {"n": np.int64(3)}, more={"seen": seen})

    application = typer.Typer()
    application.command()(Sizes.typer_function("sizes"))
    application(["--volumes", "1.5", "--no-plot", "--out", str(tmp_path)], standalone_mode=False)
    assert cosim.Result.open(tmp_path).summary["seen"] == ["x.csv", [1.5], [1, 2], False]
    called = Sizes.python_call("sizes")(volumes=np.array([2.0, 3.0]), counts=[])
    assert called.summary["seen"] == ["x.csv", [2, 3], [], True]
