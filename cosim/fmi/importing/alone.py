"""Make a scenario of one FMU, with its default experiment."""

import re
from pathlib import Path

from cosim.errors import at
from cosim.fmi.importing.archive import Archive
from cosim.model.settings import Setting
from cosim.scenario.scenario import Scenario, SlaveEntry


def read_fmu(path: Path, scenario: Scenario) -> None:
    archive, place = Archive(path), f"{path}, DefaultExperiment"
    name, model = re.sub(r"\W", "_", path.stem), archive.model
    with at(path):
        unit = archive.variables.time_unit()
    start, stop, step = (
        (archive.default_experiment(key) or 0) * unit
        for key in ("startTime", "stopTime", "stepSize")
    )
    scenario.title, scenario.description = model.modelName, model.description or ""
    scenario.slaves[name] = SlaveEntry("fmu", Setting(str(path.resolve()), ""), str(path))
    scenario.sole_slave, scenario.step_wishes = name, {name: step} if step > 0 else {}
    if start:
        scenario.simulation["start_time"] = Setting(start, f"{place}, startTime")
    if stop <= start or archive.default_experiment("stopTime") is None:
        stop = start + 1
        scenario.notes["duration"] = (
            f"{path.name} states no later stop time, so it runs for 1 s. Set that with --duration."
        )
    scenario.simulation["duration"] = Setting(stop - start, f"{place}, stopTime")
