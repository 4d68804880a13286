"""The `fmi` engine: every model is exported with pythonfmu, and stepped through FMPy."""

from __future__ import annotations

import copy
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from cosim.fmi.archive import Archive
from cosim.fmi.export import export_fmu
from cosim.fmi.recipe import Recipe
from cosim.fmi.slave import FmuSlave
from cosim.kernel.slave import KernelSlave
from cosim.master.loading import source_file
from cosim.master.plant import Plant
from cosim.model.mapping import MappedSlave
from cosim.model.python_slave import PythonSlave
from cosim.model.slave import Slave


def as_fmus(
    plant: Plant, resources: ExitStack, progress: Callable[[str, float], None]
) -> dict[str, Slave]:
    """The plant's slaves as FMUs with the same ports. Slaves of one shape share an FMU."""
    folder = Path(resources.enter_context(tempfile.TemporaryDirectory(prefix="cosim-")))
    archives: dict[str, Archive] = {}
    slaves = dict(plant.slaves)
    for done, (name, shown) in enumerate(plant.slaves.items()):
        slave = shown.inner if isinstance(shown, MappedSlave) else shown
        progress("Exporting FMUs", done / len(slaves))
        if (
            not isinstance(slave, KernelSlave | PythonSlave)
            or name in plant.oracles | plant.devices
        ):
            continue
        entry = plant.scenario.slaves[name]
        if isinstance(slave, KernelSlave):
            with plant.problems.at(entry.place):
                slave.compile()
        recipe = Recipe.of(slave.instance, source_file(entry))
        plant.terminate(name)  # Its FMU may need a device or file that it holds.
        if recipe.identifier not in archives:
            path = folder / f"{recipe.identifier}.fmu"
            export_fmu(slave.instance, recipe, path)
            archives[recipe.identifier] = Archive(path)
        slaves[name] = fmu = FmuSlave(
            archives[recipe.identifier],
            slave.description,
            slave.start_values,
            slave.instance.run,
            name,
        )
        fmu.can_serialise = isinstance(slave, KernelSlave)
        resources.callback(fmu.terminate)
        if isinstance(shown, MappedSlave):
            mapped = copy.copy(shown)
            mapped.inner, slaves[name] = slaves[name], mapped
    plant.problems.raise_any()
    progress("Exporting FMUs", 1.0)
    return slaves
