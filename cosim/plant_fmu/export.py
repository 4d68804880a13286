"""Export an assembled plant as one FMU."""

import re
import shutil
import tempfile
import uuid
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from cosim import units
from cosim.errors import at, unknown
from cosim.fmi.export import Blueprint, build_fmu
from cosim.fmi.recipe import RUN_PORTS, run_values
from cosim.master.engine import Engine
from cosim.master.start import start_engine
from cosim.model.component import RunContext
from cosim.model.ports import Port
from cosim.model.settings import Setting, read_setting
from cosim.model.string_table import TEXT_KINDS
from cosim.plant.assembly import assemble
from cosim.plant.graph import PortReference
from cosim.plant.plant import Plant
from cosim.plant_fmu.recipe import PlantRecipe, store_slaves
from cosim.plant_fmu.runtime import PlantFmu


def export_plant(
    plant: Plant, inputs: Sequence[str], outputs: Sequence[str], destination: Path
) -> None:
    """It closes the plant. Raises InputError."""
    taken = _inputs(plant, inputs)
    offered = _outputs(plant, outputs, taken)
    clock, scenario = plant.clock, plant.scenario
    with tempfile.TemporaryDirectory(prefix="cosim-") as temporary:
        folder = Path(temporary)
        with closing(start_engine(plant)) as engine:
            starts = {name: _start(engine, end) for name, end in (taken | offered).items()}
            slaves = store_slaves(plant, folder)
        # The number that stands for a text differs between processes.
        has_texts = any(end.port.kind in TEXT_KINDS for end in plant.variables.values())
        can_restore = not has_texts and plant.can_restore
        starts |= run_values(RunContext(clock.start, clock.duration, plant.seed))
        simulation = {
            key: setting.value
            for key, setting in scenario.simulation.items()
            if f"run.{key}" not in starts
        }
        recipe = PlantRecipe(
            re.sub(r"\W", "_", f"plant_{scenario.name}_{uuid.uuid4().hex[:8]}", flags=re.ASCII),
            simulation,
            {key: setting.value for key, setting in scenario.iteration.items()},
            slaves,
            {
                str(link.target): (str(link.source), *link.conversion)
                for link in plant.links
                if str(link.target) not in taken
            },
            starts,
            list(taken),
            list(offered),
        )
        recipe.write(folder)
        _try_stored(folder)
        blueprint = Blueprint(
            scenario.name,
            f"{scenario.title or scenario.name}. A communication step must be a whole number of "
            f"its steps of {units.span_of_ticks(clock.step)}.\n\n{scenario.description}",
            _ports(taken, offered),
            starts,
            lambda resources: _copy(folder, resources),
            PlantFmu,
            can_restore,
            {"startTime": 0.0, "stopTime": starts["run.duration"], "stepSize": clock.seconds(1)},
        )
        build_fmu(blueprint, recipe.identifier, destination)


def _inputs(plant: Plant, names: Sequence[str]) -> dict[str, PortReference]:
    """A name may stand for a stream or an array."""
    groups = {
        f"{slave}.{name}": [PortReference(slave, port) for port in ports]
        for slave, description in plant.descriptions.items()
        for name, ports in description.groups.items()
    }
    known = [name for name, ends in groups.items() if ends[0].port.causality == "input"]
    for name in names:
        if name in groups and name not in known:
            found = "an output" if groups[name][0].port.causality == "output" else "a parameter"
            plant.problems.add("--input", f"{name} is {found}, not an input.")
        elif name not in known:
            plant.problems.add("--input", unknown("input", name, known))
    return {str(end): end for name in names if name in known for end in groups[name]}


def _outputs(
    plant: Plant, patterns: Sequence[str], taken: dict[str, PortReference]
) -> dict[str, PortReference]:
    """Without a pattern, what the scenario records."""
    numbers = [end for end in plant.outputs.values() if end.port.kind not in TEXT_KINDS]
    chosen = Setting(patterns, "--output") if patterns else plant.scenario.record.get("variables")
    ends = read_setting(chosen, plant.select, numbers, plant.problems)
    offered = {str(end): end for end in ends if str(end) not in taken}
    if not offered and not plant.problems.lines:
        plant.problems.add("--output", "the FMU would have no output.")
    for name, end in (taken | offered).items():
        if end.port.kind in TEXT_KINDS:
            plant.problems.add("", f"the FMU offers numbers and booleans, and {name} is neither.")
    for port in RUN_PORTS:
        if port.name in offered or port.name in taken:
            plant.problems.add("", f"the FMU needs the name {port.name}. Rename that slave.")
    return offered


def _start(engine: Engine, end: PortReference) -> float:
    """FMI wants a start within the bounds, and a connected input's need not be."""
    return end.port.kind(np.clip(engine.read(end), *end.port.bounds))


def _ports(taken: dict[str, PortReference], offered: dict[str, PortReference]) -> list[Port]:
    ports = [replace(end.port, name=name) for name, end in taken.items()]
    for name, end in offered.items():
        # A state follows no input without delay. Anything else may follow any.
        depends_on = () if end.port.depends_on == () else None
        ports.append(replace(end.port, name=name, causality="output", depends_on=depends_on))
    return [*ports, *RUN_PORTS]


def _try_stored(folder: Path) -> None:
    """Find now what would stop the FMU in its host, such as a flow without a temperature."""
    with at("The FMU would not start"):
        start_engine(assemble(PlantRecipe.read(folder).scenario(folder, {}))).close()


def _copy(folder: Path, resources: Path) -> None:
    shutil.copytree(folder, resources, dirs_exist_ok=True)
