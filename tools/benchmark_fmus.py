"""Time `check` on a wide FMU, and watch the memory over many resets with an OpenModelica FMU.

Usage: .venv/bin/python tools/benchmark_fmus.py [RESETS]    (after tools/prepare dev)
Exit status 1 means that the check takes over twice as long as loading, or that memory grows.
"""

import importlib.util
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import c_fmus
import psutil

import cosim

VARIABLES = 20_000
TASK = """
format = 1
simulation = {{ duration = 10, step = 0.1 }}
slaves.mass.fmu = "{fmu}"
observations.position = "mass.x1"
[task]
observations = [{{ name = "position", range = [-2, 2] }}]
actions = [{{ name = "neighbour", values = [-1, 1], input = "mass.x2" }}]
reward = {{ integral = "mass.x1" }}
period = 1
"""


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def check_against_loading(folder: Path) -> float:
    c_fmus.strict(folder / "wide.fmu", spare_variables=VARIABLES)
    (path := folder / "wide.toml").write_text(
        'format = 1\nsimulation.duration = 60\nslaves.m.fmu = "wide.fmu"'
    )
    pairs = [
        (seconds(lambda: cosim.Simulation(path).close()), seconds(lambda: cosim.check(path)))
        for _ in range(6)
    ]
    loading, checking = map(statistics.median, zip(*pairs[1:], strict=True))  # The first compiles.
    print(f"{VARIABLES:,} variables: loading {loading:.2f} s, check {checking:.2f} s")
    print(f"The check takes {checking / loading:.2f} times as long.")
    return checking / loading


def growth_over_resets(folder: Path, resets: int) -> float:
    """The resident memory at the end, against that after a tenth of the resets."""
    fmus = Path(importlib.util.find_spec("gemseo_fmu").origin).parent / "problems/fmu_files/linux"
    (path := folder / "task.toml").write_text(TASK.format(fmu=fmus / "MassSpringSubSystem1.fmu"))
    sizes, rewards, began = [], set(), time.perf_counter()
    with cosim.Environment(path) as environment:
        for count in range(1, resets + 1):
            environment.reset()
            rewards.add(environment.step(1)[1])
            if count % (resets // 10) == 0:
                sizes.append(psutil.Process().memory_info().rss / 2**20)
                print(f"{count:,} resets: {sizes[-1]:.1f} MiB", flush=True)
    print(f"A reset takes {(time.perf_counter() - began) / resets * 1000:.0f} ms.")
    if len(rewards) != 1:
        sys.exit("The episodes differ.")
    return sizes[-1] / sizes[0]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        growth = growth_over_resets(Path(temporary), int(sys.argv[1]) if sys.argv[1:] else 5000)
        sys.exit(check_against_loading(Path(temporary)) > 2 or growth > 1.05)
