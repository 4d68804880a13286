"""Benches whose device is `cosim device`, in a process of its own."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from pymodbus.client import ModbusTcpClient
from pytest import approx

import cosim
from tests.mock_device import free_port
from tests.swept import wait_for

MARCH = 'format = 1\nextends = "{}"\nsimulation = {{ start = 2001-03-10, duration = "3 d" }}'
PATIENT = {"device.timeout": 600}


@pytest.mark.parametrize("system", ["combisystem", "combisystem_ground"])
def test_the_split_combisystem_matches_the_whole(write, server, system):
    whole = write("march.toml", MARCH.format(system))
    server("device", whole, "--slaves", "System", "--out", "rig/bench.toml", "--port", free_port())
    expected = cosim.run(whole).kpis
    result = cosim.run("rig/bench.toml", speed=200_000, overrides=PATIENT)
    assert (
        result.summary["provenance"]["models"].keys().isdisjoint({"tank", "heater", "controller"})
    )
    assert result.kpis["auxiliary_kwh"] == approx(expected["auxiliary_kwh"], rel=0.01)
    assert expected["solar_heat_kwh"] > 10
    assert result.kpis["energy_balance_error"] < 0.005


def test_a_controller_as_a_device_gives_the_same_numbers_each_time(write, server):
    server(
        "device", "district", "--slaves", "controller", "--out", "bench.toml", "--port", free_port()
    )
    expected = cosim.run("district", days=0.25).kpis
    for _ in range(2):
        assert cosim.run("bench.toml", days=0.25, overrides=PATIENT).kpis == approx(expected)


OWN_MAP = """
format = 1
extends = "plant.toml"
simulation.speed = {speed}
[slaves.tank]
type = "modbus"
[slaves.tank.parameters]
port = {port}
timeout = 120
{counters}
writes."charge_in.temperature" = {{ register = 1, type = "int16", scale = 0.1, unit = "degF", limits = [32, 200], safe = 68 }}
writes."charge_in.mass_flow" = {{ register = 2, type = "uint16", unit = "kg/h", limits = [0, 5000], safe = 0 }}
reads.temperature = {{ input_register = 1, type = "int32", scale = 0.001, unit = "K", limits = [273, 373] }}
"charge_in.temperature" = 140
"charge_in.mass_flow" = 360
"""
LOCKSTEP = "heartbeat.register = 0\necho.input_register = 0"


@pytest.fixture
def tank_bench(plant, write):
    def tank_bench(counters=LOCKSTEP, speed=6000):
        plant(
            '[slaves.tank]\ntype = "stratified_tank"\nparameters.charge_in = { temperature = 60, mass_flow = 0.1 }'
        )
        port = free_port()
        write("bench.toml", OWN_MAP.format(port=port, counters=counters, speed=speed))
        return port

    return tank_bench


def test_a_stalled_device_is_waited_for_and_no_step_is_lost_or_doubled(tank_bench, server, clock):
    port, requests, stalled = tank_bench(), [], set()
    process, _ = server("device", "bench.toml")

    def will_answer(request):
        """It stalls once at each of a step's four requests, some steps apart, until the retry."""
        requests.append(kind := (request.function_code, request.address))
        if kind in stalled or len(requests) < 20 * (len(stalled) + 1):
            return True
        stalled.add(kind)
        process.send_signal(signal.SIGSTOP)
        os.waitid(os.P_PID, process.pid, os.WSTOPPED)
        return False

    clock.will_answer, clock.on_sleep = will_answer, lambda: process.send_signal(signal.SIGCONT)
    frame = cosim.run("bench.toml", overrides={"tank.timeout": 0.4}).frame()
    assert frame["tank.interruptions"].iloc[-1] == len(stalled) == 4
    clock.will_answer = lambda request: True
    expected = cosim.run("plant.toml").frame()["tank.temperature"]
    assert (frame["tank.temperature"] - 273.15).tolist() == approx(expected.tolist(), abs=1e-3)
    with ModbusTcpClient("127.0.0.1", port=port) as client:
        assert client.read_holding_registers(0, count=3).registers == [0, 680, 0]
        assert client.read_holding_registers(3).isError()


def test_a_killed_device_stops_the_bench_and_a_new_one_does_not_pass_for_it(
    tank_bench, server, clock
):
    tank_bench(speed=60)
    devices = [server("device", "bench.toml")[0]]

    def replace():
        """A step is due each second. The fifth finds no device, and later a new one."""
        if clock.now > 3.5:
            devices[0].kill()
            devices[0].wait()
        if clock.now > 5 and len(devices) == 1:
            devices.append(server("device", "bench.toml")[0])

    clock.on_sleep = replace
    with pytest.raises(
        cosim.RunError, match=r"no connection.*its echo did not follow the heartbeat"
    ) as stopped:
        cosim.run("bench.toml", overrides={"tank.timeout": 8})
    temperatures = stopped.value.result.frame()["tank.temperature"]
    assert len(temperatures) == 4
    assert temperatures.is_monotonic_increasing


ON_A_FAKE_CLOCK = """
import os, time, cosim
def say(line):
    time.monotonic = lambda: os.path.getsize("ticks") / 256
    print(line, flush=True)
cosim.device("bench.toml", say=say)
"""


def test_without_an_echo_the_device_runs_by_its_own_clock(tank_bench, write):
    """Once it serves, its clock is the size of a file. A step is due at every second byte."""
    port, ticks = tank_bench("pulse.input_register = 0", speed=60 * 128), write("ticks", "")
    expected, found = cosim.run("plant.toml").frame()["tank.temperature"], []
    program = [sys.executable, "-c", ON_A_FAKE_CLOCK]
    with subprocess.Popen(program, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline().startswith("Serving")
            with (
                cosim.Simulation("bench.toml") as bench,
                ModbusTcpClient("127.0.0.1", port=port, timeout=120) as client,
            ):
                # It needs no bench to step. With the safe values, the tank stays as it is.
                os.truncate(ticks, 2 * 3)
                wait_for(lambda: client.read_input_registers(0).registers[0] >= 3)
                bench.advance()
                for step in range(4, 63):
                    os.truncate(ticks, 2 * step)
                    bench.advance()
                    found.append(bench["tank.temperature"] - 273.15)
                    assert client.read_input_registers(0).registers == [step]
        finally:
            process.kill()
    assert found == approx(expected[:59].tolist(), abs=1e-3)
    assert (expected.diff()[1:] > 0.01).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "has no slave of the type modbus"),
        ({"out": "bench.toml"}, "name the --slaves"),
        ({"slaves": "tnak", "out": "bench.toml"}, 'Did you mean "tank"'),
        ({"slaves": "tank", "out": "taken.toml"}, "add --overwrite"),
        ({"port": 70000}, "--port"),
    ],
)
def test_bad_input(write, options, message):
    write("taken.toml", "mine")
    with pytest.raises(cosim.InputError, match=message):
        cosim.device("combisystem", **options)
    assert (Path("taken.toml").read_text(), Path("bench.toml").exists()) == ("mine", False)
