"""Export one model as an FMU, or a scenario as an FMU or an SSP package."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from cosim.errors import InputError
from cosim.fmi.export import export_fmu
from cosim.fmi.recipe import Recipe
from cosim.kernel.slave import KernelSlave
from cosim.master.loading import load_slave, source_file
from cosim.master.plant import Plant
from cosim.model import registry
from cosim.model.component import RunContext
from cosim.model.overrides import entry_of, load_scenario, stored_model
from cosim.model.python_slave import PythonSlave
from cosim.model.scenario import CONTROLLER, PACKAGE_SUFFIXES
from cosim.model.settings import Setting
from cosim.plant_fmu.export import export_plant
from cosim.results.collector import Collector
from cosim.results.result import writing_to
from cosim.ssp.export import export_package
from cosim.ssp.reader import read_package

_ORACLE = "it learns the future from its plant. To export one, save it with `cosim forecast`."


def export(
    model: str | Path,
    out: str | Path,
    *,
    parameters: Mapping[str, Any] | None = None,
    inputs: str | Sequence[str] = (),
    outputs: str | Sequence[str] = (),
    overwrite: bool = False,
) -> Path:
    """Write a slave type, `file.py:Class` or a scenario as an FMI 2.0 co-simulation FMU.

    For one model, `parameters` become start values, and fix files, texts, lists and array sizes.
    For a scenario they map `slave.name` to a value, and `inputs` and `outputs` choose the FMU's
    variables. If `out` ends in `.ssp`, a scenario becomes an SSP 1.0 package instead.
    """
    out, is_scenario = Path(out), _is_scenario(model)
    inputs, outputs = ([each] if isinstance(each, str) else each for each in (inputs, outputs))
    if out.suffix == ".ssp" and not is_scenario:
        raise InputError(f"--out: only a scenario can become a package, and {model} is not one.")
    if out.suffix not in (".fmu", ".ssp") or out.is_dir():
        endings = ".fmu or .ssp" if is_scenario else ".fmu"
        raise InputError(f"--out: {out} must be a file whose name ends in {endings}.")
    if (inputs or outputs) and not (is_scenario and out.suffix == ".fmu"):
        raise InputError("--input and --output are only for a scenario that becomes one FMU.")
    if out.exists() and not overwrite:
        raise InputError(f"--out: {out} exists already. Name another file, or add --overwrite.")
    try:
        with writing_to(out):
            out.parent.mkdir(parents=True, exist_ok=True)
            if not is_scenario:
                _export_model(str(model), parameters or {}, out)
                return out
            with closing(Plant(load_scenario(model, read_package, overrides=parameters))) as plant:
                if plant.seat:
                    cause = "it tries its choices on the plant, so it cannot be exported."
                    raise InputError(f"{plant.scenario.slaves[CONTROLLER].place}: {cause}")
                if out.suffix == ".fmu":
                    export_plant(plant, inputs, outputs, out)
                else:
                    for name in plant.oracles:
                        plant.problems.add(plant.scenario.slaves[name].place, _ORACLE)
                    Collector(plant)  # The package carries the KPIs, so their mistakes count.
                    export_package(plant, out)
    except OSError as error:
        raise InputError(f"--out: {out} cannot be written: {error.strerror}.") from None
    return out


def _is_scenario(source: str | Path) -> bool:
    if source in registry.type_names():
        return False
    if (file := stored_model(str(source))) and file.is_file():
        return False
    has_suffix = Path(source).suffix.lower() in (".toml", *PACKAGE_SUFFIXES)
    return has_suffix or source in registry.scenario_names() or Path(source).is_dir()


def _export_model(model: str, parameters: Mapping[str, Any], out: Path) -> None:
    settings = {name: Setting(value, f"--set {name}") for name, value in parameters.items()}
    entry = entry_of(Setting(model, ""), settings)
    slave = load_slave(entry, RunContext())
    try:
        if not isinstance(slave, KernelSlave | PythonSlave):
            raise InputError(f"{model} is an FMU already.")
        if slave.instance.model._foresight():
            raise InputError(f"{model}: {_ORACLE}")
        if isinstance(slave, KernelSlave):
            slave.compile()
        export_fmu(slave.instance, Recipe.of(slave.instance, source_file(entry)), out)
    finally:
        slave.terminate()
