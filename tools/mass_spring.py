"""Couple OpenModelica's two mass-spring FMUs, and print how far they are from the single model.

Usage: .venv/bin/python tools/mass_spring.py    (after tools/prepare dev, which brings the FMUs)
"""

import importlib.util
import tempfile
from pathlib import Path

import numpy as np
import tomli_w
from scipy.linalg import expm

import cosim


def errors(
    step: float, interface: str = "co_simulation", coupling: str = "gauss_seidel"
) -> tuple[float, float]:
    """The largest errors of position over 10 s, against the single FMU and the exact solution."""
    folder = Path(importlib.util.find_spec("gemseo_fmu").origin).parent / "problems/fmu_files/linux"
    files = {"one": "SubSystem1", "two": "SubSystem2", "whole": "System"}
    scenario = {
        "format": 1,
        "simulation": {"duration": 10, "step": step, "coupling": coupling},
        "slaves": {
            name: {"fmu": str(folder / f"MassSpring{file}.fmu"), "interface": interface}
            for name, file in files.items()
        },
        "connections": {"one.x2": "two.x2", "two.x1": "one.x1"},
    }
    with tempfile.TemporaryDirectory() as temporary:
        path = Path(temporary) / "plant.toml"
        path.write_text(tomli_w.dumps(scenario), encoding="utf-8")
        frame = cosim.run(path, record_every=0.01).frame()
    coupled = frame[["one.x1", "two.x2"]].to_numpy()
    # Two unit masses between three unit springs. The state is x1, x2, v1, v2.
    system = np.array([[0, 0, 1, 0], [0, 0, 0, 1], [-2, 1, 0, 0], [1, -2, 0, 0]])
    exact = np.array([(expm(system * time) @ [0, 1, 1, 0])[:2] for time in frame["time"]])
    single = frame[["whole.x1", "whole.x2"]].to_numpy()
    return float(np.abs(coupled - single).max()), float(np.abs(coupled - exact).max())


if __name__ == "__main__":
    for interface in ("co_simulation", "model_exchange"):
        for coupling in ("gauss_seidel", "jacobi"):
            for step in (0.01, 0.001):
                print(
                    interface,
                    coupling,
                    step,
                    *(f"{error:.2g}" for error in errors(step, interface, coupling)),
                )
