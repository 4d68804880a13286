"""Time both engines and a plain FMPy loop on the Santiago plant, and measure a year's memory.

Usage: .venv/bin/python tools/benchmark.py
It takes about a minute. Exit status 1 means that a target is missed.
"""

import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from plain_fmpy import PlainMaster

import cosim

DAY = 1440
LEAST_RATIO, MOST_MEGABYTES = 300, 600


def engine_step(engine: str, days: int, repeats: int) -> float:
    """The median seconds for one step of the whole plant."""
    with cosim.Simulation("santiago", engine=engine, days=days) as simulation:
        start, times = simulation.snapshot(), []
        for _ in range(repeats):
            simulation.restore(start)
            began = time.perf_counter()
            simulation.advance(f"{days} d")
            times.append((time.perf_counter() - began) / (days * DAY))
    return statistics.median(times)


def plain_step() -> tuple[float, int]:
    """The same, for a loop of FMPy calls. It must end where the compiled engine does."""
    with ExitStack() as resources:
        master = PlainMaster("santiago", resources)
        times = []
        for _ in range(3):
            began = time.perf_counter()
            master.advance(DAY)
            times.append((time.perf_counter() - began) / DAY)
        with cosim.Simulation("santiago") as simulation:
            simulation.advance("3 d")
            worst = max(abs(value - simulation[name]) for name, value in master.outputs().items())
        print(f"After three days, the plain loop and the compiled engine differ by {worst:g}.")
        return statistics.median(times), len(master.members)


def whole_command(*options: str, cache: str | None = None) -> tuple[float, float]:
    """The seconds and the peak megabytes of `cosim run santiago`."""
    environment = os.environ | ({"COSIM_CACHE": cache} if cache else {})
    with tempfile.TemporaryDirectory() as folder:
        command = [Path(sys.executable).with_name("cosim"), "run", "santiago", "--out", folder]
        began = time.perf_counter()
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        process = subprocess.Popen([*command, *options], env=environment, **quiet)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"cosim run santiago {' '.join(options)} failed.")
        return time.perf_counter() - began, usage.ru_maxrss * 1024 / 1e6


def main() -> int:
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    # These come first: a child's peak memory starts from that of its parent.
    with tempfile.TemporaryDirectory() as cache:
        commands = {
            "First run, which compiles": whole_command(cache=cache),
            "Later runs": whole_command(cache=cache),
            "With `--record '*'`": whole_command("--record", "*", cache=cache),
        }
    plain, slaves = plain_step()
    steps = {
        "Plain FMPy loop": plain,
        "`fmi` engine": engine_step("fmi", days=1, repeats=3),
        "`compiled` engine": engine_step("compiled", days=365, repeats=5),
    }
    print(f"\n| Master of {slaves} slaves | µs a step | s a year | Speed against the plain loop |")
    print("|---|---|---|---|")
    for name, seconds in steps.items():
        print(
            f"| {name} | {seconds * 1e6:,.1f} | {seconds * 365 * DAY:,.1f} |",
            f"{plain / seconds:,.1f} |",
        )
    print("\n| `cosim run santiago`, a year | s | Peak MB |\n|---|---|---|")
    for name, (seconds, megabytes) in commands.items():
        print(f"| {name} | {seconds:.1f} | {megabytes:.0f} |")
    is_fast = plain / steps["`compiled` engine"] >= LEAST_RATIO
    is_small = max(megabytes for _, megabytes in commands.values()) < MOST_MEGABYTES
    print(
        f"\nAt least {LEAST_RATIO} times faster: {is_fast}. Under {MOST_MEGABYTES} MB: {is_small}."
    )
    return 0 if is_fast and is_small else 1


if __name__ == "__main__":
    sys.exit(main())
