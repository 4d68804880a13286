"""Boundary conditions, and what they ask of any system: its loads and its sun."""

import re
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cosim import InputError
from cosim.extend import (
    RunOptions,
    Scenario,
    Setting,
    assemble,
    existing_file,
    load_scenario,
    means_of,
)
from fmus.house import STANDARDS
from fmus.numerics.narx import INPUTS, INTERVAL
from fmus.weather import CLIMATES

SURROUNDINGS = ("weather", "roof", "windows", "collectors", "house", "mains", "draws", "taps")
_TAP_TEMPERATURE = 45


class Condition(NamedTuple):
    weather: str
    """A climate, or a file."""
    house: str
    area: float

    def __str__(self) -> str:
        name = self.weather.title() if self.weather in CLIMATES else Path(self.weather).name
        return f"{name}, {self.house.upper()}, {self.area:g} m²"

    def apply(self, scenario: Scenario) -> None:
        for key, value in self.overrides.items():
            slave, _, name = key.partition(".")
            scenario.slaves[slave].parameters[name] = Setting(value, f"--condition {self}")

    @property
    def overrides(self) -> dict[str, object]:
        weather: dict[str, object] = (
            {"weather.climate": self.weather} if self.weather in CLIMATES else {}
        )
        weather["weather.file"] = "" if weather else self.weather
        return weather | {"house.standard": self.house, "collectors.area": self.area}


PAPER = tuple(
    Condition(climate, house, area)
    for climate, house in (
        ("zurich", "sfh60"),
        ("stockholm", "sfh60"),
        ("stockholm", "sfh100"),
        ("barcelona", "sfh100"),
    )
    for area in (16, 19)
)


def parsed(text: str) -> Condition:
    """Raises InputError."""
    match = re.fullmatch(r"\s*(.+?)\s*,\s*(\w+)\s*,\s*(\d+(?:\.\d*)?)\s*", text)
    if not match or match[2].lower() not in STANDARDS or not float(match[3]):
        raise InputError(
            f'expected WEATHER,HOUSE,AREA such as "stockholm,sfh100,19", not "{text}". The houses '
            f"are {', '.join(STANDARDS)}."
        )
    weather = match[1].lower()
    if weather not in CLIMATES:
        try:
            weather = str(existing_file(match[1]))
        except InputError as error:
            raise InputError(f"{error} The climates are {', '.join(CLIMATES)}.") from None
    return Condition(weather, match[2].lower(), float(match[3]))


def reference_in(source: str | Path, options: RunOptions) -> Scenario:
    """The shipped gas system in the surroundings of this scenario."""
    own, reference = load_scenario(source, options), load_scenario("combisystem")
    reference.resources, reference.problems = own.resources, own.problems
    for name in SURROUNDINGS:
        entry, shipped = own.slaves.get(name), reference.slaves[name]
        if entry is None or (
            name in ("weather", "house") and entry.source.value != shipped.source.value
        ):
            own.resources.close()
            raise InputError(
                f"{source} must extend combisystem, and keep its surroundings: the slaves "
                f'{", ".join(SURROUNDINGS)}. "{name}" is missing or of another type.'
            )
        reference.slaves[name] = entry
    reference.simulation |= {key: own.simulation[key] for key in ("seed",) if key in own.simulation}
    return reference


def signals(
    scenario: Scenario, names: Sequence[str], interval: float, warnings: list[str] | None = None
) -> NDArray[np.float64]:
    """The means of these observations or outputs in each interval, a column for each."""
    with closing(assemble(scenario)) as plant:
        plant.problems.raise_any()
        if warnings is not None:
            warnings += plant.slave_warnings()
        sources = (scenario.observations[name].value if "." not in name else name for name in names)
        ends = [plant.outputs[source] for source in sources]
        return means_of(plant, ends, interval)


def loads(scenario: Scenario, warnings: list[str] | None = None) -> NDArray[np.float64]:
    """The year's inputs of a model, with a house and taps that get just what they ask for.

    No system takes part, so a prediction owes nothing to a simulation of one.
    """
    slaves = {name: scenario.slaves[name] for name in SURROUNDINGS}
    for name, key, value in (
        ("house", "ideal", True),
        ("taps", "inlet.temperature", _TAP_TEMPERATURE),
    ):
        slaves[name] = replace(
            slaves[name], parameters=slaves[name].parameters | {key: Setting(value, name)}
        )
    connections = {
        target: source
        for target, source in scenario.connections.items()
        if target.partition(".")[0] in slaves and source.value.partition(".")[0] in slaves
    }
    connections["taps.inlet.mass_flow"] = Setting("draws.value", "taps")
    surroundings = replace(scenario, slaves=slaves, connections=connections)
    return signals(surroundings, INPUTS, INTERVAL, warnings)
