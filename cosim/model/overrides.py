"""Changes that a command line or a caller makes to a scenario."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cosim.errors import unknown
from cosim.model import registry
from cosim.model.ports import matching
from cosim.model.scenario import CONTROLLER, PackageReader, Scenario, SlaveEntry, read_scenario
from cosim.model.settings import Setting


def load_scenario(
    source: str | Path,
    read_package: PackageReader | None = None,
    *,
    weather: str | Path | None = None,
    controller: str | Path | None = None,
    days: float | None = None,
    step: float | str | None = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Scenario:
    scenario = read_scenario(source, read_package)
    if controller is not None:
        _replace_controller(scenario, Setting(str(controller), "--controller"))
    if weather is not None:
        _replace_weather(scenario, Setting(weather, "--weather"))
    for key, value, flag in (
        ("duration", None if days is None else f"{days} d", "--days"),
        ("step", step, "--step"),
        ("seed", seed, "--seed"),
    ):
        if value is not None:
            scenario.simulation[key] = Setting(value, flag)
            scenario.notes.pop(key, None)
    for key, value in (overrides or {}).items():
        _override(scenario, key, Setting(value, f"--set {key}"))
    return scenario


def kind_of(reference: str) -> str:
    """Whether a command's argument names a type, an FMU or a Python file."""
    suffix = Path(registry.split_reference(reference)[0]).suffix.lower()
    return {".fmu": "fmu", ".py": "python"}.get(suffix, "type")


def _replace_controller(scenario: Scenario, choice: Setting) -> None:
    earlier = scenario.slaves.get(CONTROLLER)
    if earlier is None:
        scenario.problems.add(choice.place, f'the scenario has no slave named "{CONTROLLER}".')
    elif (earlier.kind, earlier.source.value) != ("type", choice.value):
        scenario.slaves[CONTROLLER] = SlaveEntry(
            kind_of(choice.value), choice, choice.place, period=earlier.period, group=earlier.group
        )


def _replace_weather(scenario: Scenario, file: Setting) -> None:
    entries = [
        entry
        for entry in scenario.slaves.values()
        if (entry.kind, entry.source.value) == ("type", "weather")
    ]
    if not entries:
        scenario.problems.add(file.place, 'the scenario has no slave of type "weather".')
    for entry in entries:
        entry.parameters["file"] = file


def _override(scenario: Scenario, key: str, setting: Setting) -> None:
    pattern, _, name = key.partition(".")
    slaves = matching(pattern, scenario.slaves)
    if not name:
        scenario.problems.add(setting.place, "expected slave.name=VALUE.")
    elif not slaves:
        scenario.problems.add(setting.place, unknown("slave", pattern, scenario.slaves))
    else:
        for slave in slaves:
            scenario.connections.pop(f"{slave}.{name}", None)
            place = f"--set {slave}.{name}"  # The slave, where the key is a pattern.
            scenario.slaves[slave].parameters[name] = Setting(setting.value, place)
