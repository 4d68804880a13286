"""Print the figures of docs/bench.md, for the combisystem with its System behind Modbus.

Usage: .venv/bin/python -m tools.benchmark_bench split|faults|lateness

`lateness` takes ten minutes.
"""

import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pymodbus.client import ModbusTcpClient

import cosim
from tools.markdown import print_table


@contextmanager
def rehearsal(scenario: str = "combisystem") -> Iterator[tuple[Path, subprocess.Popen[bytes], int]]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder:
        bench, program = Path(folder) / "bench.toml", Path(sys.executable).with_name("cosim")
        arguments = ["device", scenario, "--slaves", "System", "--out", bench, "--port", str(port)]
        with subprocess.Popen([program, *arguments], stdout=subprocess.PIPE) as device:
            try:
                device.stdout.readline()
                yield bench, device, port
            finally:
                device.kill()


def split() -> None:
    rows = []
    for name in ("combisystem", "combisystem_optimised", "combisystem_air", "combisystem_ground"):
        with rehearsal(name) as (bench, _, _):
            options = {"days": 12, "overrides": {"weather.days": list(range(15, 365, 30))}}
            whole, parts = (
                cosim.run(name, **options).kpis,
                cosim.run(bench, **options, speed=60_000).kpis,
            )
        change = parts["auxiliary_kwh"] / whole["auxiliary_kwh"] - 1
        rows.append([f"`{name}`", f"{change:+.2%}", f"{parts['energy_balance_error']:.2%}"])
    print_table("Scenario; Auxiliary energy, against one process; Balance error", rows)


def faults() -> None:
    rows = []
    for name in ("Killed", "Stalled", "Nonsense"):
        with rehearsal() as (bench, device, port), cosim.Simulation(bench) as plant:
            plant.advance("1 h")
            if name == "Nonsense":  # Behind the bench's back, the device is put out of turn.
                with ModbusTcpClient("127.0.0.1", port=port) as other:
                    other.write_register(0, 0)
            else:
                device.send_signal(signal.SIGKILL if name == "Killed" else signal.SIGSTOP)
            seconds = []
            for action in (plant.advance, plant.close):
                began = time.monotonic()
                try:
                    action()
                    outcome = "confirmed"
                except cosim.RunError:
                    outcome = "not confirmed"
                seconds.append(f"{time.monotonic() - began:.2f}")
        rows.append([name.replace("Nonsense", "Answering with a wrong echo"), *seconds, outcome])
    print_table("Device; Until the run stops, s; Writing the safe values, s; They are", rows)


def lateness() -> None:
    with rehearsal() as (bench, _, _):
        result = cosim.run(bench, days=6000 / 1440, speed=600, out=bench.with_name("out"))
    print(result.summary["pacing"], result.summary["timing"])


if __name__ == "__main__":
    benchmarks = {"split": split, "faults": faults, "lateness": lateness}
    if len(sys.argv) != 2 or sys.argv[1] not in benchmarks:
        sys.exit(__doc__)
    benchmarks[sys.argv[1]]()
