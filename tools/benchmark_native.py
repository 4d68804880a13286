"""Time four masters on one chain of ten near-empty native FMUs.

Usage: .venv/bin/python tools/benchmark_native.py
It needs a C compiler, libcosimpy, and ecospy with Debian's libtbb12. Each master runs in a process
of its own. Exit status 1 means that ours takes more than half of ecospy's time.
"""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path

import c_fmus

NAMES = [f"block{index}" for index in range(10)]
Master = tuple[Callable[[int], object], Callable[[], float]]
"""How to take steps, and how to read the end of the chain. Each FMU adds 1 to its input."""


def ours(fmu: Path) -> Master:
    import cosim

    lines = ["format = 1", 'simulation = { duration = "10 a", step = 1 }']
    lines += [f'slaves.{name}.fmu = "{fmu.name}"' for name in NAMES]
    lines += [f'connections."{right}.u" = "{left}.y"' for left, right in pairwise(NAMES)]
    fmu.with_name("chain.toml").write_text("\n".join(lines))
    simulation = cosim.Simulation(fmu.with_name("chain.toml"), overrides={"*.bias": 1})
    return simulation.advance, lambda: simulation[f"{NAMES[-1]}.y"]


def ecospy(fmu: Path) -> Master:
    from ecospy import EcosSimulation, EcosSimulationStructure

    structure = EcosSimulationStructure()
    for name in NAMES:
        structure.add_model(name, str(fmu))
    for left, right in pairwise(NAMES):
        structure.make_real_connection(f"{left}::y", f"{right}::u")
    structure.add_parameter_set("start", {f"{name}::bias": 1.0 for name in NAMES})
    simulation = EcosSimulation(structure=structure, step_size=1)
    simulation.init(parameter_set="start")
    return simulation.step, lambda: simulation.get_real(f"{NAMES[-1]}::y")


def libcosimpy(fmu: Path) -> Master:
    from libcosimpy.CosimExecution import CosimExecution
    from libcosimpy.CosimObserver import CosimObserver
    from libcosimpy.CosimSlave import CosimLocalSlave

    execution = CosimExecution.from_step_size(10**9)
    slaves = [execution.add_local_slave(CosimLocalSlave(str(fmu), name)) for name in NAMES]
    for slave in slaves:
        execution.real_initial_value(slave, 3, 1.0)
    for left, right in pairwise(slaves):
        execution.connect_real_variables(left, 1, right, 0)

    def last() -> float:
        observer = CosimObserver.create_last_value()  # Added late, so that it costs no time.
        execution.add_observer(observer)
        execution.step(1)
        return observer.last_real_values(slaves[-1], [1])[0]

    return execution.step, last


def fmpy(fmu: Path) -> Master:
    from fmpy import extract
    from fmpy.fmi2 import FMU2Slave

    folder = extract(str(fmu), str(fmu.with_name("unpacked")))
    blocks = [
        FMU2Slave(guid="{block}", modelIdentifier="block", unzipDirectory=folder) for _ in NAMES
    ]
    for block in blocks:
        block.instantiate()
        block.setReal([3], [1.0])
        block.enterInitializationMode()
        block.exitInitializationMode()

    def advance(steps: int) -> None:
        for step in range(steps):
            values = [0.0]
            for block in blocks:
                block.setReal([0], values)
                block.doStep(step, 1.0)
                values = block.getReal([1])

    return advance, lambda: blocks[-1].getReal([1])[0]


MASTERS = {
    "ours": (ours, 500_000),
    "ecospy": (ecospy, 50_000),
    "libcosimpy": (libcosimpy, 10_000),
    "fmpy": (fmpy, 5_000),
}


def measure(name: str, fmu: Path) -> float:
    """The median microseconds for one step of one FMU, over five tries."""
    make, steps = MASTERS[name]
    advance, last = make(fmu)
    times = []
    for _ in range(5):
        began = time.perf_counter()
        advance(steps)
        times.append((time.perf_counter() - began) / steps / len(NAMES) * 1e6)
    if last() != len(NAMES):
        sys.exit(f"{name} did not carry the value down the chain.")
    return statistics.median(times)


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        fmu, costs = c_fmus.block(Path(folder) / "block.fmu", variables=c_fmus.REALS), {}
        for name in MASTERS:
            subprocess.run(
                [sys.executable, __file__, name, fmu],
                check=True,
                stdout=subprocess.DEVNULL,
                cwd=folder,
            )
            costs[name] = float(fmu.with_name(name).read_text())
    print("| Master | µs an FMU step | Against ours |\n| --- | --- | --- |")
    for name, cost in costs.items():
        print(f"| {name} | {cost:.3f} | {cost / costs['ours']:.1f} |")
    return 0 if costs["ours"] <= costs["ecospy"] / 2 else 1


if __name__ == "__main__":
    if len(sys.argv) == 1:
        sys.exit(main())
    Path(sys.argv[2]).with_name(sys.argv[1]).write_text(
        str(measure(sys.argv[1], Path(sys.argv[2])))
    )
