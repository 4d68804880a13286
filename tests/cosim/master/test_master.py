import math

import numpy as np
import pytest
from pytest import approx

import cosim

ENGINES = pytest.mark.parametrize("engine", ["compiled", "fmi"])
BASES = pytest.mark.parametrize("base", ["Component", "PythonComponent"])
IMPORTS = "import math\nimport numpy as np\nfrom cosim import *\n"
CLOCK = """
class Clock({base}):
    calls, end, last_dt = Output(kind=int), Output("s"), Output("s")
    power = Output("W")
    def step(self, t, dt):
        self.calls += 1
        self.end, self.last_dt = t + dt, dt
        self.power += 1
"""
FAULTY = """
class Faulty({base}):
    level = Input("m", start=2.5)
    value = Output()
    cells = State(size=2)
    def step(self, t, dt):
        self.value = t
        if t >= 600:
            {fault}
"""


@ENGINES
@BASES
def test_each_slave_keeps_its_own_period(plant, write, engine, base):
    write("clock.py", IMPORTS + CLOCK.format(base=base))
    slaves = "".join(
        f'[slaves.{name}]\npython = "clock.py"\nperiod = {period}\n'
        for name, period in (("fast", 20), ("slow", 180))
    )
    frame = cosim.run(plant(slaves, "7 min"), engine=engine).frame()
    assert list(frame["fast.calls"]) == [3, 6, 9, 12, 15, 18, 21]
    assert list(frame["fast.end"]) == list(frame["time"])
    assert list(frame["fast.power"]) == [2, 5, 8, 11, 14, 17, 20]  # The mean of the sub-steps.
    assert list(frame["slow.calls"]) == [1, 1, 1, 2, 2, 2, 3]
    assert list(frame["slow.last_dt"]) == [180] * 6 + [60]  # It does not run past the end.


PULSES = """
class Pulses({base}):
    outlet, idle = Outlet(), Outlet()
    heat_rate, drawn_power = Output("W"), Output("kW")
    level = Output("m")
    def step(self, t, dt):
        part = round(t / dt) % 4
        self.outlet.mass_flow = (1.0, 5.0, 2.0, 0.0)[part] * (1 + t // 60)
        self.outlet.temperature = (20.0, 80.0, 30.0, 5.0)[part]
        self.idle.mass_flow, self.idle.temperature = 0.0, 10.0 + part
        self.heat_rate = 4190 * self.outlet.mass_flow * self.outlet.temperature
        self.drawn_power = (-8.0, 1.0, -3.0, 2.0)[part]
        self.level = part
"""


@ENGINES
@BASES
def test_sub_steps_pass_on_all_their_water_and_heat(plant, write, engine, base):
    write("pulses.py", IMPORTS + PULSES.format(base=base))
    scenario = plant(
        """
        [slaves]
        a = { python = "pulses.py", period = 15 }
        tank = { type = "mixed_tank" }
        [connections]
        "tank.charge_in" = "a.outlet"
        """,
        "2 min",
    )
    frame = cosim.run(scenario, engine=engine, record=["a", "tank.charge_in"]).frame()
    flow, temperature = (frame[f"tank.charge_in.{name}"] for name in ("mass_flow", "temperature"))
    assert list(flow) == approx([2, 4])
    assert list(temperature) == approx([(1 * 20 + 5 * 80 + 2 * 30) / 8] * 2)
    assert list(frame["a.heat_rate"]) == approx(list(4190 * flow * temperature))
    assert list(frame["a.drawn_power"]) == approx([-2, -2])
    # Without flow there is nothing to weight by. That stream, like the level, shows its last value.
    assert (list(frame["a.idle.temperature"]), list(frame["a.level"])) == ([13, 13], [3, 3])


def test_a_step_that_floats_cannot_hold_loses_no_time(plant, write):
    write("clock.py", IMPORTS + CLOCK.format(base="Component"))
    frame = cosim.run(plant('[slaves.a]\npython = "clock.py:Clock"'), step=0.1).frame()
    assert len(frame) == frame["a.calls"].iloc[-1] == 36000
    assert (frame["time"] == np.arange(1, 36001) / 10).all()


def test_a_chain_runs_in_the_order_of_the_graph_not_of_the_names(plant):
    scenario = plant(
        """
        [slaves]
        a = { type = "integrator" }
        b = { type = "sum", parameters = { "input[2]" = 1 } }
        c = { type = "schedule", parameters = { values = [2] } }
        [connections]
        "a.input" = "b.output"
        "b.input[1]" = "c.value"
        """
    )
    findings = cosim.check(scenario)
    assert (findings.order, findings.lagged) == (["c", "b", "a"], {})
    assert cosim.run(scenario).frame()["a.output"].iloc[0] == 180


def test_a_control_loop_lags_at_the_sensor_and_at_the_store():
    lagged = cosim.check("santiago").lagged
    assert "solar_tank.temperature → solar_thermostat.low_temperature" in lagged
    assert "solar_tank.charge_out → solar_tank_diverter.inlet" in lagged
    assert all(
        link.split()[0].endswith(("temperature", "charge_out")) or "pipe" in link for link in lagged
    )


@ENGINES
@BASES
@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("self.value = math.nan", "its output value is NaN"),
        ("self.value = -math.inf", "its output value is -inf"),
        ('raise ValueError("the level is {:.1f} m", self.level)', "the level is 2.5 m"),
        ("self.cells[int(t)] = 1", "IndexError"),
    ],
)
def test_a_failed_step_stops_the_run_and_keeps_the_results(
    plant, write, engine, base, fault, cause
):
    write("faulty.py", IMPORTS + FAULTY.format(base=base, fault=fault))
    scenario = plant('[slaves.bad]\npython = "faulty.py"\n[kpis]\nlast = { final = "bad.value" }')
    with pytest.raises(cosim.RunError) as caught:
        cosim.run(scenario, engine=engine, out="out")
    error, kept = caught.value, cosim.Result.open("out")
    assert (error.slave, error.time) == ("bad", 600)
    for part in ('"bad"', "t = 600 s", "2001-01-01 00:10", cause, "level = 2.5 m"):
        assert part in str(error)
    assert (kept.summary["status"], kept.kpis) == ("failed", {"last": 540})
    assert list(kept.frame()["time"]) == list(range(60, 601, 60))
    assert "stopped early" in (kept.folder / "report.html").read_text()


@ENGINES
def test_a_negative_flow_stops_the_run(plant, engine):
    scenario = plant(
        """
        [slaves]
        flow = { type = "schedule", parameters = { unit = "kg/s", times = [0, 0.5], values = [0, -1] } }
        tank = { type = "mixed_tank", parameters = { draw_in.temperature = 10 } }
        [connections]
        tank.draw_in.mass_flow = "flow.value"
        """
    )
    with pytest.raises(
        cosim.RunError, match=r"t = 1800 s.*draw_in.mass_flow is -1 kg/s, but must be at least 0"
    ):
        cosim.run(scenario, engine=engine)


def test_an_interrupted_run_keeps_its_results(plant, write):
    write(
        "faulty.py",
        IMPORTS + FAULTY.format(base="PythonComponent", fault="raise KeyboardInterrupt"),
    )
    with pytest.raises(KeyboardInterrupt):
        cosim.run(plant('[slaves.bad]\npython = "faulty.py"'), out="out")
    kept = cosim.Result.open("out")
    assert (kept.summary["status"], len(kept.frame())) == ("interrupted", 10)


@ENGINES
def test_a_snapshot_holds_a_python_slaves_hidden_state(plant, write, engine):
    write(
        "walk.py",
        """
        import random
        import numpy as np
        from cosim import *
        class Walk(PythonComponent):
            value = Output()
            def initialise(self, run):
                self.numpy, self.plain, self.past = np.random.default_rng(run.seed), random.Random(1), []
            def step(self, t, dt):
                self.past.append((t, self.numpy.normal() + self.plain.random()))
                self.value = sum(value for _, value in self.past)
        """,
    )
    scenario = plant('[slaves.a]\npython = "walk.py"\n[slaves.b]\npython = "walk.py"')
    with cosim.Simulation(scenario, engine=engine, seed=5) as simulation:
        simulation.advance("10 min")
        snapshot, endings = simulation.snapshot(), []
        for _ in range(3):
            simulation.advance("20 min")
            endings.append(simulation["a.value"])
            simulation.restore(snapshot)
        assert simulation["a.value"] != simulation["b.value"]
    whole, other = (cosim.run(scenario, seed=seed).frame()["a.value"][29] for seed in (5, 6))
    assert endings == [whole] * 3
    assert whole != other


def test_a_simulation_goes_on_from_a_snapshot_after_a_failure(plant, write):
    write(
        "faulty.py",
        IMPORTS + FAULTY.format(base="Component", fault="self.value = math.sqrt(2 - self.level)"),
    )
    with cosim.Simulation(plant('[slaves.bad]\npython = "faulty.py"')) as simulation:
        start = simulation.snapshot()
        with pytest.raises(cosim.RunError, match="NaN"):
            simulation.advance("1 h")
        with pytest.raises(cosim.RunError, match="Restore a snapshot"):
            simulation.advance()
        simulation.restore(start)
        simulation["bad.level"] = "50 cm"
        simulation.advance("1 h")
        assert simulation["bad.value"] == approx(math.sqrt(1.5))
        with pytest.raises(cosim.InputError, match="only 0 s"):
            simulation.advance()


def test_a_snapshot_of_another_plant_is_refused():
    with (
        cosim.Simulation("santiago") as one,
        cosim.Simulation("santiago", overrides={"roof.tilt": 40}) as other,
    ):
        with pytest.raises(cosim.InputError, match="another plant"):
            other.restore(one.snapshot())
        with pytest.raises(cosim.InputError, match="without a connection"):
            one["collectors_1.beam"] = 5


TICKER = """
from cosim import *
class Ticker(Component):
    reached, steps = Output("s"), Output()
    def step(self, t, dt):
        self.reached, self.steps = t + dt, self.steps + 1
"""


@pytest.mark.parametrize("step", ["1/30 s", 1 / 30, "2/3600 min"])
def test_a_step_that_is_no_whole_number_of_microseconds_adds_up_exactly(plant, write, step):
    write("ticker.py", TICKER)
    scenario = plant(
        """
        [slaves]
        plain.python = "ticker.py"
        fast = { python = "ticker.py", period = "1/210 s" }
        slow = { python = "ticker.py", period = "0.1 s" }
        """
    )
    result = cosim.run(scenario, step=step, record_every="10 min", out="out", overwrite=True)
    last = result.frame().iloc[-1]
    assert (last["time"], str(last["timestamp"])) == (3600, "2001-01-01 01:00:00")
    assert [last[f"{name}.steps"] for name in ("plain", "fast", "slow")] == [108e3, 756e3, 36e3]
    assert last.filter(like="reached").tolist() == approx([3600] * 3, rel=1e-15)


def test_the_times_of_a_run_can_be_given_as_options(plant, write, command):
    write("ticker.py", TICKER)
    scenario = plant('[slaves.a]\npython = "ticker.py"')
    times = "--start", "2005-07-01", "--duration", "3 s", "--step", "1/2"
    command("check", scenario, *times)
    command("run", scenario, *times, "--out", "out")
    stamps = cosim.Result.open("out").frame()["timestamp"]
    assert (len(stamps), str(stamps.iloc[-1])) == (6, "2005-07-01 00:00:03")
    assert "either this or --days" in command("check", scenario, *times, "--days", "1", status=2)
