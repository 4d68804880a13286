"""A whole scenario as a package or as one FMU, in our master, in plain FMPy and in libcosim."""

import importlib.util
import json
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import fmpy
import pytest
from fmpy.ssp.ssd import read_ssd
from fmpy.validation import validate_fmu
from lxml import etree

import cosim

TESTS = Path(__file__).parents[2]
TABLE = "time [h],draw [kg/h],mains [K]\n0,0,283\n0.25,200,285\n1,50,281\n24,0,283\n"
NOISE = """
import numpy as np
from cosim import Output, PythonComponent
from spread import SPREAD
class Noise(PythonComponent):
    room = Output("degC", start=20)
    def initialise(self, run):
        self.random = np.random.default_rng(run.seed)
    def step(self, t, dt):
        self.room = self.random.normal(20, SPREAD)
"""
# A loop through a store, a boolean into a real, two unit conversions, files and a seed.
TANK = """
format = 1
[simulation]
duration = "2 h"
step = "30 s"
seed = 7
[slaves]
inputs = { type = "table", parameters = { file = "inputs.csv" } }
noise = { python = "noise.py" }
tank = { type = "stratified_tank", parameters = { volume = "100 L", nodes = 4, initial_temperature = 48 } }
thermostat = { type = "differential_controller", parameters = { high_temperature = 50, upper_dead_band = 5, lower_dead_band = 0 } }
pump = { type = "pump", parameters = { rated_flow = "500 kg/h" } }
heater = { type = "heat_pump", parameters = { rated_capacity = "6 kW", rated_power = "2 kW", air_temperature = 7 } }
counted = { type = "integrator", parameters = { input = 2 } }
idle = { type = "integrator", parameters = { input = 0 } }
[connections]
"tank.draw_in.mass_flow" = "inputs.draw"
"tank.draw_in.temperature" = "inputs.mains"
"tank.ambient_temperature" = "noise.room"
"thermostat.low_temperature" = "tank.node_temperature[3]"
"pump.control" = "thermostat.on"
"pump.inlet" = "tank.charge_out"
"heater.inlet" = "pump.outlet"
"tank.charge_in" = "heater.outlet"
[kpis]
electricity_kwh = { integral = "heater.power" }
"""
BOILER = """
from cosim import Input, Output, PythonComponent
class Boiler(PythonComponent):
    entering, flow, limit = Input("K", start=293), Input("kg/h", start=0), Input("K", start=300)
    leaving, leaving_flow, fuel = Output("K", start=293), Output("kg/h"), Output("kW")
    def step(self, t, dt):
        self.leaving, self.leaving_flow = self.limit, self.flow
        self.fuel = self.flow / 3600 * 4.19 * (self.limit - self.entering)
"""
RENAMED = """
[slaves.heater]
{model}
parameters = {{ limit = 55 }}
[slaves.heater.ports]
inlet = {{ temperature = "entering", mass_flow = "flow" }}
outlet = {{ temperature = "leaving", mass_flow = "{flow}" }}
limit = "limit"
power = "fuel"
"""
needs_libcosim = pytest.mark.skipif(
    not importlib.util.find_spec("libcosimpy"), reason="libcosimpy has no wheel for this platform"
)


@pytest.fixture
def tank(write):
    write("plant/inputs.csv", TABLE)
    write("plant/noise.py", NOISE)
    write("plant/spread.py", "SPREAD = 3")
    return write("plant/tank.toml", TANK)


@pytest.fixture
def extended(tank, write):
    return lambda tables: write("plant/more.toml", f'format = 1\nextends = "tank.toml"\n{tables}')


def columns(scenario, **options):
    frame = cosim.run(scenario, record="*", **options).frame()
    return {name: frame[name].tolist() for name in frame if "." in name}


def in_fresh_process(*arguments):
    done = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    *log, last = done.stdout.splitlines()
    return json.loads(last), "\n".join(log)


def in_fmpy(path, **options):
    program = f"""
import json, fmpy, numpy as np
options = {options!r}
if rows := options.pop("rows", None):
    options["input"] = np.array(rows[1:], [(name, float) for name in rows[0]])
try:
    result = fmpy.simulate_fmu("{path}", debug_logging=True, **options)[1:]
except fmpy.fmi1.FMICallException:
    result = np.zeros(0, [("time", float)])
print(json.dumps({{name: result[name].tolist() for name in result.dtype.names}}))"""
    return in_fresh_process("-c", program)


def test_a_package_is_valid_and_gives_the_scenarios_numbers(tank, command):
    expected, kpis = columns(tank), cosim.run(tank).kpis
    changed = columns(tank, seed=8, days=0.125)
    assert "lag every link" in command("export", tank, "--out", "tank.ssp")
    shutil.rmtree("plant")
    assert columns("tank.ssp") == expected
    assert cosim.run("tank.ssp").kpis == kpis
    assert columns("tank.ssp", seed=8, days=0.125) == changed
    assert len(read_ssd("tank.ssp", validate=True).system.elements) == 8
    text = zipfile.ZipFile("tank.ssp").read("SystemStructure.ssd")
    assert b".lag" not in text
    assert str(Path.cwd()).encode() not in text
    explicit = {
        item.getparent().get("startConnector"): (
            item.getparent().get("suppressUnitConversion"),
            float(item.get("factor")),
            float(item.get("offset")),
        )
        for item in etree.fromstring(text).iter("{*}LinearTransformation")
    }
    assert explicit == {"draw": ("true", 1 / 3600, 0), "mains": ("true", 1, -273.15)}
    findings = cosim.check("tank.ssp")
    assert (findings.warnings, findings.notes) == ([], [])


def test_santiago_as_a_package_gives_the_same_kpis(write):
    path = cosim.export("santiago", "santiago.ssp")
    assert cosim.run(path, days=0.5).kpis == cosim.run("santiago", days=0.5).kpis


def test_a_package_holds_the_fmus_of_a_scenario(extended):
    cosim.export("pump", "plant/pump.fmu")
    scenario = extended('[slaves.pump]\nfmu = "pump.fmu"\nparameters.rated_flow = "400 kg/h"')
    assert columns(cosim.export(scenario, "tank.ssp")) == columns(scenario)


def test_openmodelica_fmus_keep_their_interface_and_start_values(plant, modelica):
    tables = f"""
        [slaves]
        "left/one" = {{ fmu = "{modelica}/MassSpringSubSystem1.fmu", interface = "model_exchange", parameters.m1 = 2 }}
        "right/two" = {{ fmu = "{modelica}/MassSpringSubSystem2.fmu", isolate = true }}
        [connections]
        "left/one.x2" = "right/two.x2"
        "right/two.x1" = "left/one.x1"
        """
    scenario = plant(tables, "1 s", 'step = "10 ms"')
    expected = columns(scenario)
    assert expected != columns(scenario, overrides={"left/one.m1": 1})
    assert columns(cosim.export(scenario, "springs.ssp")) == expected
    result, _ = in_fmpy(cosim.export("springs.ssp", "springs.fmu"), output_interval=0.01)
    assert {name: result[name] for name in expected} == expected


def test_a_package_holds_a_slave_whose_ports_are_renamed(extended, write):
    write("plant/boiler.py", BOILER)
    cosim.export("plant/boiler.py", "plant/boiler.fmu")
    for model in ('fmu = "boiler.fmu"', 'python = "boiler.py"'):
        scenario = extended(RENAMED.format(model=model, flow="leaving_flow"))
        expected = cosim.run(scenario)
        result = cosim.run(cosim.export(scenario, "tank.ssp", overwrite=True))
        assert expected.kpis["electricity_kwh"] > 1
        assert result.kpis == expected.kpis
        assert result.frame()[expected.frame().columns].equals(expected.frame())
        assert result.summary["warnings"] == expected.summary["warnings"]
    assert b'endConnector="entering"' in zipfile.ZipFile("tank.ssp").read("SystemStructure.ssd")
    with pytest.raises(cosim.InputError, match=r"as it passes on the input heater\.flow"):
        cosim.export(extended(RENAMED.format(model=model, flow="flow")), "other.ssp")


def test_what_a_package_cannot_hold_is_refused_by_name(extended):
    scenario = extended('simulation.coupling = "iterated"\nslaves.counted.period = "5 min"')
    with pytest.raises(cosim.InputError) as error:
        cosim.export(scenario, "tank.ssp")
    assert "counted.period: SSP cannot hold a slave's period" in str(error.value)
    assert "simulation.coupling: SSP cannot hold the iteration of loops" in str(error.value)
    assert not Path("tank.ssp").exists()


@needs_libcosim
def test_libcosim_runs_our_package_as_we_do_under_jacobi_coupling(tank, extended):
    theirs, _ = in_fresh_process(TESTS / "other_master.py", cosim.export(tank, "tank.ssp"), 30, 240)
    assert set(theirs["thermostat.on"]) == {0, 1}
    assert theirs == columns(extended('[simulation]\ncoupling = "jacobi"'))
    assert theirs != columns(tank)


@needs_libcosim
def test_libcosim_runs_a_plants_fmu_with_the_scenarios_numbers(tank):
    theirs, _ = in_fresh_process(TESTS / "other_master.py", cosim.export(tank, "tank.fmu"), 60, 120)
    assert theirs == {f"fmu.{name}": column[1::2] for name, column in columns(tank).items()}


def test_a_plants_fmu_is_valid_and_gives_the_scenarios_numbers_in_plain_fmpy(extended, command):
    cosim.export("pump", "plant/pump.fmu")
    scenario = extended(
        '[slaves.thermostat]\nperiod = "2 min"\n[slaves.pump]\nfmu = "pump.fmu"\nparameters.rated_flow = 0.1'
    )
    expected = columns(scenario, overrides={"tank.volume": 0.2})
    chosen = "--output", "tank.node_*", "--output", "thermostat.on", "--set", "tank.volume=0.2"
    command("export", scenario, "--out", "tank.fmu", *chosen)
    shutil.rmtree("plant")
    assert validate_fmu("tank.fmu") == []
    names = [*(f"tank.node_temperature[{node}]" for node in range(1, 5)), "thermostat.on"]
    result, _ = in_fmpy("tank.fmu", output_interval=90)
    assert result.pop("time")[-1] == 7200
    assert result == {name: expected[name][2::3] for name in names}
    assert str(Path.cwd()).encode() not in zipfile.ZipFile("tank.fmu").read("resources/plant.json")
    # This host restores states, and moves them between instances as bytes.
    endings, _ = in_fresh_process(TESTS / "plain_host.py", 3, "tank.fmu")
    assert endings["tank.fmu"] == [{name: expected[name][119] for name in names}] * 3


def test_a_chosen_input_replaces_its_connection_or_constant(tank):
    inputs = ["tank.draw_in", "heater.air_temperature"]
    cosim.export(tank, "tank.fmu", inputs=inputs, outputs=["heater.power", "tank.temperature"])
    variables = fmpy.read_model_description("tank.fmu").modelVariables
    assert {item.name: (item.unit, float(item.start)) for item in variables[:3]} == {
        "tank.draw_in.temperature": ("degC", 283 - 273.15),
        "tank.draw_in.mass_flow": ("kg/s", 0),
        "heater.air_temperature": ("degC", 7),
    }
    starts = {"tank.draw_in.temperature": 12, "tank.draw_in.mass_flow": 0.04, "run.seed": 8}
    # FMPy interpolates between rows, which is exact only for powers of two.
    rows = [("time", "heater.air_temperature"), (0, 8), (3600, 8), (3600, 16), (7200, 16)]
    result, _ = in_fmpy("tank.fmu", start_values=starts, rows=rows, output_interval=30)
    del starts["run.seed"]
    expected = {"heater.power": [], "tank.temperature": []}
    with cosim.Simulation(tank, seed=8, overrides=starts) as simulation:
        for step in range(240):
            simulation["heater.air_temperature"] = 8 if step < 120 else 16
            simulation.advance()
            for name, column in expected.items():
                column.append(simulation[name])
    assert {name: result[name] for name in expected} == expected


@pytest.mark.parametrize(
    ("options", "reached", "message"),
    [
        ({"output_interval": 45}, 0, "step of 45 s is not a whole number of the plant's steps of 30 s"),
        ({"start_time": 600, "output_interval": 30}, 600, "from t = 600 s, but the plant is at 0 s"),
        ({"stop_time": 9000, "output_interval": 600}, 7200, "Set the parameter run.duration"),
        ({"rows": [("time", "tank.draw_in.mass_flow"), (0, 0), (600, 0), (7200, -1)], "output_interval": 600}, 1200, "the input tank.draw_in.mass_flow: -0.0909091 kg/s is out of bounds"),
    ],
)  # fmt: skip
def test_a_plants_fmu_refuses_a_step_that_it_cannot_take(tank, options, reached, message):
    cosim.export(tank, "tank.fmu", inputs="tank.draw_in.mass_flow", outputs="tank.temperature")
    result, log = in_fmpy("tank.fmu", **options)
    assert message in log
    assert max(result["time"], default=0) <= reached


@pytest.mark.parametrize(
    ("out", "options", "message"),
    [
        ("a.fmu", {"inputs": "tank.draw_inn"}, 'Did you mean "tank.draw_in"'),
        ("a.fmu", {"inputs": "tank.volume"}, "is a parameter, not an input"),
        ("a.fmu", {"outputs": "tnak.*"}, '--output: no variable "tnak'),
        ("a.fmu", {"inputs": "pump.control", "outputs": "pump.control"}, "no output"),
        ("a.ssp", {"inputs": "pump.control"}, "only for a scenario that becomes one FMU"),
        ("a.zip", {}, r"ends in \.fmu or \.ssp"),
    ],
)
def test_a_wrong_choice_is_named(tank, out, options, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.export(tank, out, **options)
    assert not Path(out).exists()


def test_a_chosen_flow_needs_a_temperature(plant):
    scenario = plant('[slaves.tank]\ntype = "mixed_tank"')
    with pytest.raises(cosim.InputError, match=r"would not start: .*draw_in\.temperature is open"):
        cosim.export(scenario, "tank.fmu", inputs="tank.draw_in.mass_flow")
