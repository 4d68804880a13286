"""Cut a part out of a plant, to run it on its own."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace

from cosim.errors import Problems
from cosim.model.settings import Setting
from cosim.plant.graph import PortReference
from cosim.plant.plant import Plant
from cosim.scenario.scenario import Scenario, Transformed


def upstream(plant: Plant, sources: Sequence[PortReference]) -> list[str]:
    names = list(dict.fromkeys(source.slave for source in sources))
    for each in names:
        feeding = {other.source.slave for other in plant.links if other.target.slave == each}
        names += sorted(feeding - set(names))
    return names


def part_of(plant: Plant, names: list[str]) -> Scenario:
    """These slaves, with the links between them."""
    scenario = plant.scenario
    has_fmu = any(scenario.slaves[each].kind == "fmu" for each in names)
    return replace(
        scenario,
        slaves={each: scenario.slaves[each] for each in names},
        connections={
            str(each.target): Setting(
                Transformed(str(each.source), *each.conversion, converts_units=False), each.place
            )
            for each in plant.links
            if each.target.slave in names and each.source.slave in names
        },
        simulation={
            key: each for key, each in scenario.simulation.items() if key != "start_time" or has_fmu
        },
        iteration={},
        observations={},
        problems=Problems(),
        resources=ExitStack(),
    )
