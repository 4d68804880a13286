"""Export one model as an FMU."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cosim.errors import InputError
from cosim.fmi.export import export_fmu
from cosim.fmi.recipe import Recipe
from cosim.kernel.slave import KernelSlave
from cosim.master.loading import entry_of, load_slave, source_file
from cosim.model import registry
from cosim.model.component import RunContext
from cosim.model.python_slave import PythonSlave
from cosim.model.settings import Setting


def export(
    model: str | Path,
    out: str | Path,
    *,
    parameters: Mapping[str, Any] | None = None,
    overwrite: bool = False,
) -> Path:
    """Write a slave type, or `file.py:Class`, as an FMI 2.0 co-simulation FMU.

    `parameters` become its start values. They fix files, texts, lists and array sizes.
    """
    out = Path(out)
    if model in registry.scenario_names() or Path(model).suffix == ".toml":
        raise InputError(
            f"{model} is a scenario, and only a single model can be exported. See `cosim list`."
        )
    if out.suffix != ".fmu" or out.is_dir():
        raise InputError(f"--out: {out} must be a file whose name ends in .fmu.")
    if out.exists() and not overwrite:
        raise InputError(f"--out: {out} exists already. Name another file, or add --overwrite.")
    settings = {name: Setting(value, f"--set {name}") for name, value in (parameters or {}).items()}
    entry = entry_of(str(model), settings)
    slave = load_slave(entry, RunContext())
    try:
        if not isinstance(slave, KernelSlave | PythonSlave):
            raise InputError(f"{model} is an FMU already.")
        if isinstance(slave, KernelSlave):
            slave.compile()
        out.parent.mkdir(parents=True, exist_ok=True)
        export_fmu(slave.instance, Recipe.of(slave.instance, source_file(entry)), out)
    except OSError as error:
        raise InputError(f"--out: {out} cannot be written: {error.strerror}.") from None
    finally:
        slave.terminate()
    return out
