"""Benches whose device is `cosim device`, in a process of its own."""

import signal
import threading
from pathlib import Path

import pytest
from pymodbus.client import ModbusTcpClient
from pytest import approx

import cosim
from tests.mock_device import free_port
from tests.swept import wait_for

MARCH = 'format = 1\nextends = "{}"\nsimulation = {{ start = 2001-03-10, duration = "3 d" }}'


@pytest.mark.parametrize("system", ["combisystem", "combisystem_ground"])
def test_the_split_combisystem_matches_the_whole(write, server, system):
    whole = write("march.toml", MARCH.format(system))
    server("device", whole, "--slaves", "System", "--out", "rig/bench.toml", "--port", free_port())
    expected, result = cosim.run(whole).kpis, cosim.run("rig/bench.toml", speed=200_000)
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
        assert cosim.run("bench.toml", days=0.25).kpis == approx(expected)


OWN_MAP = """
format = 1
extends = "plant.toml"
simulation.speed = {speed}
[slaves.tank]
type = "modbus"
[slaves.tank.parameters]
port = {port}
timeout = 1.5
{counters}
writes."charge_in.temperature" = {{ register = 1, type = "int16", scale = 0.1, unit = "degF", limits = [32, 200], safe = 68 }}
writes."charge_in.mass_flow" = {{ register = 2, type = "uint16", unit = "kg/h", limits = [0, 5000], safe = 0 }}
reads.temperature = {{ input_register = 1, type = "int32", scale = 0.001, unit = "K", limits = [273, 373] }}
"charge_in.temperature" = 140
"charge_in.mass_flow" = 360
"""
LOCKSTEP = "heartbeat.register = 0\necho.input_register = 0"


@pytest.fixture
def tank_bench(plant, write, server):
    def tank_bench(counters=LOCKSTEP, speed=6000):
        plant(
            '[slaves.tank]\ntype = "stratified_tank"\nparameters.charge_in = { temperature = 60, mass_flow = 0.1 }'
        )
        port = free_port()
        process, _ = server(
            "device", write("bench.toml", OWN_MAP.format(port=port, counters=counters, speed=speed))
        )
        return process, port

    return tank_bench


def after_some_steps(port, action):
    def watch():
        with ModbusTcpClient("127.0.0.1", port=port) as client:
            wait_for(lambda: client.read_input_registers(0).registers[0] > 3)
        action()

    threading.Thread(target=watch, daemon=True).start()


def test_a_stalled_device_is_waited_for_and_no_step_is_lost_or_doubled(tank_bench):
    process, port = tank_bench(speed=2000)

    def stall():
        process.send_signal(signal.SIGSTOP)
        threading.Timer(0.9, process.send_signal, [signal.SIGCONT]).start()

    after_some_steps(port, stall)
    frame = cosim.run("bench.toml").frame()
    assert frame["tank.interruptions"].iloc[-1] >= 1
    expected = cosim.run("plant.toml").frame()["tank.temperature"]
    assert (frame["tank.temperature"] - 273.15).tolist() == approx(expected.tolist(), abs=1e-3)
    with ModbusTcpClient("127.0.0.1", port=port) as client:
        assert client.read_holding_registers(0, count=3).registers == [0, 680, 0]
        assert client.read_holding_registers(3).isError()


def test_a_killed_device_stops_the_bench_and_a_new_one_does_not_pass_for_it(tank_bench, server):
    process, port = tank_bench(speed=600)

    def replace():
        process.kill()
        process.wait()
        server("device", "bench.toml")

    after_some_steps(port, replace)
    with pytest.raises(cosim.RunError, match="its echo did not follow the heartbeat") as stopped:
        cosim.run("bench.toml", overrides={"tank.timeout": 8})
    assert stopped.value.result.frame()["tank.temperature"].is_monotonic_increasing


def test_without_an_echo_the_device_runs_by_its_own_clock(tank_bench):
    tank_bench("pulse.input_register = 0")
    rise = cosim.run("bench.toml").frame()["tank.temperature"].diff()[2:]
    assert (rise > 0).all()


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
