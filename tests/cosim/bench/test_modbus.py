import signal
import struct
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, strategies
from pytest import approx

import cosim
from cosim.bench.points import read_points
from tests.mock_device import MockDevice
from tests.swept import wait_for

BENCH = """
[slaves.rig]
type = "modbus"
[slaves.rig.parameters]
port = {port}
timeout = {timeout}
heartbeat = {{ register = 0 }}
echo = {{ input_register = 0 }}
set_point = -12.3
pump = true
writes.set_point = {{ register = 10, type = "int16", scale = 0.1, unit = "degC", limits = [-20, 80], safe = 5 }}
writes.pump = {{ coil = 3, safe = false }}
reads.heat = {{ input_register = 20, type = "float32", word_order = "little", unit = "kW", limits = [0, 500] }}
reads.running = {{ discrete_input = 9 }}

[slaves.meter]
type = "sum"
parameters = {{ inputs = 1, unit = "W" }}

[connections]
"meter.input" = "rig.heat"
"""


@pytest.fixture
def device():
    """Its heat in kW is the number of the step, so a stale reading would show."""
    with MockDevice() as device:
        device.show = lambda heat: device.inputs.update(
            zip((21, 20), struct.unpack(">2H", struct.pack(">f", heat)), strict=True)
        )
        device.on_beat = lambda count: device.show(count % 400)
        device.bits[9] = 1
        yield device
        device.shutdown()


@pytest.fixture
def bench(plant, device):
    def bench(duration="5 min", timeout=600, simulation=""):
        return plant(BENCH.format(port=device.port, timeout=timeout), duration, simulation)

    return bench


def is_safe(device):
    return (device.holding[10], device.coils[3], device.holding[0]) == (50, 0, 0)


def test_values_are_coded_as_the_map_says(bench, device):
    frame = cosim.run(bench()).frame()
    assert frame["meter.output"].tolist() == [1e3, 2e3, 3e3, 4e3, 5e3]
    assert frame["rig.running"].all()
    assert [holding[0] for holding, _ in device.log] == [0, 1, 2, 3, 4, 5, 0]
    assert (device.log[1][0][10], device.log[1][1][3]) == (65536 - 123, 1)
    assert device.log[0][0][10] == 50
    assert is_safe(device)


def test_nothing_is_written_beyond_its_limits(bench, device):
    result = cosim.run(bench(), overrides={"rig.set_point": 300})
    assert max(holding[10] for holding, _ in device.log) == 800
    assert [round(60 * hours) for hours in result.summary["alert_hours"].values()] == [0, 5]


@given(
    strategies.sampled_from(["int16", "uint16", "int32", "uint32", "float32", "float64"]),
    strategies.sampled_from(["big", "little"]),
    strategies.sampled_from([1, 0.1, 0.03, 7]),
    strategies.floats(-1e6, 1e6),
)
def test_a_point_reads_back_within_its_limits_and_its_resolution(kind, order, scale, value):
    entry = {"register": 0, "type": kind, "word_order": order, "scale": scale, "offset": -40}
    entry |= {"unit": "K", "limits": [-10.5, 99.5], "safe": -40 + scale * round(40 / scale)}
    (point,) = read_points({f"x.{key}": item for key, item in entry.items()}, "writes", True)
    found = point.decode(point.within_limits(value))
    assert -10.5 - 1e-4 <= found <= 99.5 + 1e-4
    assert found == approx(min(max(value, -10.5), 99.5), abs=1e-4 if "float" in kind else scale)


FAULTS = [
    "hang up",
    "silence",
    "refusal",
    "noise",
    "trickle",
    "short",
    "another transaction",
    "frozen",
    "nan",
    "too much",
]


UNANSWERED = ("silence", "noise", "trickle", "another transaction")


def break_at_step_3(device, clock, fault):
    def on_beat(count):
        device.show(count)
        if count == 3 and not device.is_mended:
            device.fault, device.broke = fault, getattr(device, "broke", clock.now)
            if fault in ("nan", "too much"):
                device.show({"nan": float("nan"), "too much": 6553.5}[fault])
            elif fault == "frozen":
                device.show(2)

    device.on_beat, device.is_mended = on_beat, False
    clock.will_answer = lambda request: device.fault not in UNANSWERED


@pytest.mark.parametrize("fault", FAULTS)
def test_a_lasting_fault_stops_the_run_without_a_stale_reading(bench, device, clock, fault):
    break_at_step_3(device, clock, fault)
    with pytest.raises(
        cosim.RunError, match=r'"rig" failed.*no valid exchange .* in 0.4 s'
    ) as stopped:
        cosim.run(bench(timeout=0.4))
    result = stopped.value.result
    assert result.frame()["rig.heat"].tolist() == [1, 2]
    takes_writes = fault in ("short", "frozen", "nan", "too much")
    assert ("NOT CONFIRMED" in str(result.summary["warnings"])) != takes_writes
    assert is_safe(device) or not takes_writes


@pytest.mark.parametrize("fault", FAULTS)
def test_a_passing_fault_is_ridden_out(bench, device, clock, fault):
    def mend():
        if device.fault and clock.now > device.broke + 0.15:
            device.is_mended, device.fault = True, None

    break_at_step_3(device, clock, fault)
    clock.on_sleep = mend
    frame = cosim.run(bench(timeout=2)).frame()
    assert frame["rig.heat"].tolist() == [1, 2, 3, 4, 5]
    assert frame["rig.interruptions"].tolist() == [0, 0, 1, 1, 1]
    assert is_safe(device)


def test_a_pulse_that_stands_still_is_stale(bench, device, clock):
    scenario = bench(timeout=0.3)
    scenario.write_text(
        scenario.read_text().replace("echo = { input_register = 0", "pulse = { input_register = 1")
    )
    device.on_beat = lambda count: device.inputs.update({1: min(count, 2) + 7})
    with pytest.raises(cosim.RunError, match="its pulse stood still") as stopped:
        cosim.run(scenario)
    assert stopped.value.time == 120


def test_another_slaves_failure_leaves_the_device_safe(bench, device, write):
    write(
        "bad.py",
        "from cosim import *\nclass Bad(PythonComponent):\n  def step(self, t, dt): 1 / (t - 120)",
    )
    scenario = bench()
    scenario.write_text(scenario.read_text() + '[slaves.bad]\npython = "bad.py"')
    with pytest.raises(cosim.RunError, match="ZeroDivisionError"):
        cosim.run(scenario)
    assert len(device.log) > 3
    assert is_safe(device)


COMMAND = [Path(sys.executable).with_name("cosim"), "run", "plant.toml", "--out", "out"]
SCRIPT = [sys.executable, "-c", "import cosim; cosim.run('plant.toml', out='out')"]


@pytest.mark.parametrize(
    ("program", "ending"),
    [
        (COMMAND, signal.SIGINT),
        (COMMAND, signal.SIGTERM),
        (COMMAND, signal.SIGHUP),
        (SCRIPT, signal.SIGTERM),
    ],
)
def test_a_signal_leaves_the_safe_values_in_the_device(bench, device, program, ending):
    bench("10 d", simulation="speed = 3000")
    with subprocess.Popen(program, stderr=subprocess.DEVNULL) as process:
        wait_for(lambda: len(device.log) > 5)
        assert not is_safe(device)
        process.send_signal(ending)
    assert is_safe(device)
    assert cosim.Result.open("out").summary["status"] == "interrupted"
    assert len(pd.read_parquet("out/results.parquet")) >= 4


def test_after_a_kill_the_log_is_whole_up_to_the_last_second(bench, device):
    # A run that caught up after a pause could take any number of steps in a second.
    bench("10 d", simulation='speed = 3000\noverrun = "slip"')
    with subprocess.Popen(COMMAND, stderr=subprocess.DEVNULL) as process:
        wait_for(lambda: len(device.log) > 130)
        process.kill()
    result, steps = cosim.Result.open("out"), device.holding[0]
    frame = result.frame()
    assert result.summary["status"] == "running"
    assert frame["rig.heat"].tolist() == list(range(1, len(frame) + 1))
    assert len(frame) > 0
    assert steps - len(frame) <= 60  # Steps are due at least 20 ms apart.
    assert frame.attrs["units"]["rig.heat"] == "kW"
    with Path("out/results.csv").open("a") as file:
        file.write("123,2001-")
    assert result.frame().equals(frame)


def test_a_check_leaves_the_device_alone_and_a_sweep_is_refused(bench, device):
    assert cosim.check(bench()).order == ["rig", "meter"]
    with pytest.raises(cosim.InputError, match="none can use a device"):
        cosim.sweep(bench(), {"seed": [1, 2]})
    assert not device.holding


def test_a_device_that_is_not_there_costs_no_earlier_results(bench, device):
    cosim.run(bench(), out="out")
    device.fault = "hang up"
    with pytest.raises(cosim.InputError, match=r"slaves.rig: no valid exchange with 127.0.0.1"):
        cosim.run(bench(timeout=0.2), out="out", overwrite=True)
    assert len(cosim.Result.open("out").frame()) == 5


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (", safe = 5", "", 'writes."set_point": give the `safe` value'),
        ("safe = 5", "safe = 90", "`safe` must lie within `limits`"),
        ("scale = 0.1", "scale = 4", "`safe` would be written as 4"),
        ("scale = 0.1", "scale = 0.001", "80 does not fit its type and scale"),
        ('"int16"', '"int61"', 'Did you mean "int16"'),
        (", limits = [0, 500]", "", 'reads."heat": give its `limits`'),
        ("register = 10", "register = 0", "share register 0"),
        ("register = 10", "input_register = 10", "exactly one of coil, register"),
        ("word_order", "word_ordr", 'Did you mean "word_order"'),
        ('unit = "kW"', 'unit = "kg"', "but this port takes W"),
        ("heartbeat = { register = 0 }", "", "an `echo` needs a `heartbeat`"),
        ("{ coil = 3, safe = false }", "3", "expected a table"),
    ],
)
def test_a_bad_map(bench, old, new, message):
    scenario = bench()
    scenario.write_text(scenario.read_text().replace(old, new))
    with pytest.raises(cosim.InputError, match=message):
        cosim.check(scenario)


def test_safe_values_that_are_refused_at_the_end_fail_the_run(bench, device, clock, capsys):
    answer = device.answer

    def refusing(request):
        is_last = len(device.log) == 6 and request[:3] == b"\x10\x00\x0a"
        return (
            b"\x90\x04"
            if is_last or (len(device.log) > 6 and request[2] == 10)
            else answer(request)
        )

    device.answer = refusing
    with pytest.raises(cosim.RunError, match="may not be safe") as stopped:
        cosim.run(bench(timeout=0.3))
    assert len(stopped.value.result.frame()) == 5
    assert "NOT CONFIRMED" in capsys.readouterr().err
    assert (device.coils[3], device.holding[0]) == (0, 0)


def test_a_refusal_at_the_start_still_makes_the_rest_safe(bench, device, clock, capsys):
    answer, device.holding[10] = device.answer, 777
    device.answer = lambda request: b"\x8f\x04" if request[0] == 15 else answer(request)
    with pytest.raises(cosim.InputError, match="refused coil 3"):
        cosim.run(bench(timeout=0.3))
    assert device.holding[10] == 50
    assert "NOT CONFIRMED" in capsys.readouterr().err


def test_signals_are_guarded_until_the_last_bench_closes(bench):
    before = signal.getsignal(signal.SIGQUIT)
    first, second = cosim.Simulation(bench()), cosim.Simulation(bench())
    first.close()
    assert signal.getsignal(signal.SIGQUIT) is signal.default_int_handler
    second.close()
    assert signal.getsignal(signal.SIGQUIT) == before
