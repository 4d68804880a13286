"""Changes that a command line or a caller makes to a scenario."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from cosim.errors import unknown
from cosim.model import places, registry
from cosim.model.archive import kind_in
from cosim.model.ports import matching
from cosim.model.scenario import (
    CONTROLLER,
    PackageReader,
    Scenario,
    SlaveEntry,
    merge,
    read_scenario,
    release,
)
from cosim.model.settings import Setting
from cosim.model.task import tables

AGENT = "<agent>"
"""As the controller, it leaves the decisions to whoever steps the plant."""
_STORED_KINDS = ("policy", "forecaster", "surrogate")
"""Each is a slave type, and the name of its .npz in the folder that a command wrote."""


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
    training: bool = False,
    test: str | None = None,
    episode: float | str | None = None,
) -> Scenario:
    """`overrides` win over the task's values for training, and those of a test win over both."""
    scenario = read_scenario(source, read_package)
    chosen = scenario.simulation.pop("controller", None)
    if choice := chosen if controller is None else Setting(str(controller), "--controller"):
        _replace_controller(scenario, choice)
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
    if episode is not None:
        scenario.task["episode"] = Setting(episode, "episode")
    given = {key: Setting(value, f"--set {key}") for key, value in (overrides or {}).items()}
    for values in (
        scenario.training if training else {},
        given,
        scenario.tests.get(test or "", {}),
    ):
        for key, setting in values.items():
            _override(scenario, key, setting)
    return scenario


def kind_of(reference: str) -> str:
    """Whether a command's argument names a type, an FMU or a Python file."""
    suffix = Path(registry.split_reference(reference)[0]).suffix.lower()
    return {".fmu": "fmu", ".py": "python"}.get(suffix, "type")


def entry_of(
    reference: Setting, parameters: dict[str, Setting], kinds: Sequence[str] = _STORED_KINDS
) -> SlaveEntry:
    """The entry for a command's argument: a type, an FMU, `file.py:Class` or a stored model."""
    place = reference.place or reference.value
    if file := stored_model(reference.value):
        parameters = {"file": replace(reference, value=file, place=place), **parameters}
        kind = kind_in(file)
        reference = replace(reference, value=kind if kind in kinds else kinds[0])
    return SlaveEntry(kind_of(reference.value), reference, place, parameters)


def stored_model(reference: str) -> Path | None:
    """The file, if this names a stored model, or the folder that holds one."""
    path = Path(reference)
    if path.suffix.lower() == ".npz":
        return path
    if reference in registry.type_names() or "\0" in reference:
        return None
    if not os.path.isdir(path := places.found(Path(), reference)):  # noqa: PTH112
        return None
    files = [path / f"{kind}.npz" for kind in _STORED_KINDS]
    return next((file for file in files if file.exists()), files[0])


def _replace_controller(scenario: Scenario, choice: Setting) -> None:
    earlier, name = scenario.slaves.get(CONTROLLER), choice.value
    offered = [*scenario.controllers, *registry.type_names(), AGENT]
    if name in scenario.controllers:
        for path, document in scenario.controllers[name]:
            merge(scenario, document, path, f"controllers.{name}.")
    elif (
        scenario.controllers
        and name not in offered
        and name.isidentifier()
        and not stored_model(name)
    ):
        scenario.problems.add(
            choice.place, unknown("slave type", name, offered) + " See `cosim list`."
        )
    elif earlier is None and "actions" not in scenario.task and choice.value != AGENT:
        scenario.problems.add(choice.place, f'the scenario has no slave named "{CONTROLLER}".')
    elif earlier is None or (earlier.kind, earlier.source.value) != ("type", choice.value):
        entry = scenario.slaves[CONTROLLER] = entry_of(choice, {}, ["policy"])
        if choice.value == AGENT:
            entry.place = f"{scenario.place}, task"
        if earlier:
            entry.group = earlier.group
            entry.period = None if _has_timetable(entry) else earlier.period
        _connect_actions(scenario)


def _has_timetable(entry: SlaveEntry) -> bool:
    name = entry.source.value
    is_type = entry.kind == "type" and name in registry.type_names()
    return name == AGENT or (is_type and registry.slave_type(name)._has_timetable)


def _connect_actions(scenario: Scenario) -> None:
    """An action may name the input that it drives, in place of what the scenario gives that."""
    for action in tables(scenario.task["actions"]) if "actions" in scenario.task else ():
        if isinstance(action.value, dict) and isinstance(action.value.get("input"), str):
            release(scenario, action.value["input"], keep_constants=False)
            source = f"{CONTROLLER}.{action.value.get('name')}"
            scenario.connections[action.value["input"]] = replace(action, value=source)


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
            place = f"{setting.place.removesuffix(key)}{slave}.{name}"  # The key may be a pattern.
            scenario.slaves[slave].parameters[name] = replace(setting, place=place)
