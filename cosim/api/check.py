"""Find a scenario's mistakes without running it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cosim.master.engine import Engine, silent
from cosim.master.plant import Plant
from cosim.master.reward import Reward
from cosim.model.overrides import load_scenario
from cosim.results.collector import Collector
from cosim.ssp.reader import read_package


@dataclass(frozen=True)
class Findings:
    order: list[str]
    """The slaves, in the order in which they step."""
    lagged: dict[str, list[str]]
    """Each link that lags a step, with the slaves of the loop that it closes."""
    warnings: list[str]
    notes: list[str]
    iterated: dict[str, list[str]]
    """Each link whose value is found by iteration, with the slaves that are stepped again."""


def check(
    scenario: str | Path,
    *,
    weather: str | Path | None = None,
    controller: str | Path | None = None,
    overrides: Mapping[str, Any] | None = None,
    progress: Callable[[str, float], None] | None = None,
) -> Findings:
    """Do all that a run does before its first step, and have FMPy validate each FMU.

    Raises InputError with every mistake.
    """
    invalid = []
    loaded = load_scenario(
        scenario, read_package, weather=weather, controller=controller, overrides=overrides
    )
    with (
        closing(Plant(loaded)) as plant,
        closing(Engine(plant, "compiled", Collector(plant).watch(), progress or silent)),
    ):
        for name, slave in plant.slaves.items():  # A package's FMUs are gone once it is closed.
            invalid += [f"{name}: {finding}" for finding in slave.validate()]
    warnings = plant.warnings() + plant.closing_faults + invalid + _task_faults(plant)
    lagging = plant.links if plant.coupling.is_jacobi else plant.order.lagged
    lagged = {link.label: plant.order.lagged.get(link, []) for link in lagging}
    iterated = {link.label: loop.slaves for loop in plant.order.loops for link in loop.links}
    return Findings(
        plant.order.slaves, dict(sorted(lagged.items())), warnings, plant.notes(), iterated
    )


def _task_faults(plant: Plant) -> list[str]:
    """They are warnings, as they stop an agent but no other controller."""
    if not plant.scenario.task:
        return []
    plant.read_interface(plant.problems)
    Reward(plant)
    return plant.problems.lines
