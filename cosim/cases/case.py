"""One case, and all that decides its result: its options, its files and the code."""

from __future__ import annotations

import hashlib
import importlib.util
import json
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

from cosim.errors import InputError
from cosim.master.loading import source_file
from cosim.model import places, registry, user_files
from cosim.model.overrides import load_scenario
from cosim.model.places import Lookup
from cosim.model.scenario import Scenario
from cosim.model.settings import Setting
from cosim.ssp.reader import read_package


@dataclass(frozen=True)
class Case:
    label: dict[str, Any]
    """What sets it apart from the other cases."""
    options: dict[str, Any]
    """The keywords of `cosim.run` or `cosim.train`."""
    command: str = "run"

    def __str__(self) -> str:
        return ", ".join(f"{name} = {value}" for name, value in self.label.items())


@dataclass
class Job:
    """A case as plain data, for another process or machine."""

    command: str
    options: dict[str, Any]
    code: str
    folder: str
    """The working folder."""
    files: dict[str, str] = field(default_factory=dict)
    """The hash of each, by its path."""
    lookups: list[tuple[str, str, str]] = field(default_factory=list)
    """A folder, a name as it was written, and where that led."""
    afresh: bool = False
    """True if a training is not to go on from its checkpoint."""

    @property
    def key(self) -> str:
        """A file counts by its content, so a study may be moved."""
        facts = self.command, self.options, self.code, list(self.files.values())
        return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:20]


def digest(path: str | Path) -> str:
    """Of a file, or of the names in a folder. Empty if it cannot be read."""
    try:
        if Path(path).is_dir():
            names = sorted(each.name for each in Path(path).iterdir())
            return hashlib.sha256(json.dumps(names).encode()).hexdigest()
        if not Path(path).is_file():
            return ""
        with Path(path).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except (OSError, ValueError):
        return ""


def code_digest() -> str:
    """Of this package and of all that add to it. A version number would miss an edit."""
    groups = ("cosim.slaves", "cosim.scenarios")
    modules = [entry.module for group in groups for entry in metadata.entry_points(group=group)]
    total = hashlib.sha256()
    for name in sorted({"cosim", *(module.partition(".")[0] for module in modules)}):
        spec = importlib.util.find_spec(name)
        homes = [] if spec is None else spec.submodule_search_locations or [str(spec.origin)]
        for home in map(Path, homes):
            for path in sorted([home, *home.rglob("*")], key=Path.as_posix):
                parts = path.relative_to(home).parts
                if path.is_file() and not any(
                    part.startswith((".", "__pycache__")) for part in parts
                ):
                    total.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return total.hexdigest()


def plain(value: Any) -> Any:
    """As it would be after a trip through JSON."""

    def converted(other: Any) -> Any:
        return other.tolist() if hasattr(other, "tolist") else str(other)

    return json.loads(json.dumps(value, default=converted))


def jobs_of(cases: list[Case], more_files: list[Path]) -> list[Job]:
    code, folder, jobs = code_digest(), Path.cwd(), []
    scenarios: dict[str, tuple[list[Path], dict[Lookup, Path]]] = {}
    digests: dict[Path, str] = {}
    for case in cases:
        options = plain(case.options)
        chosen = options["scenario"], options.get("controller"), case.command
        if repr(chosen) not in scenarios:
            scenarios[repr(chosen)] = _scenario_files(*chosen)
        files, lookups = scenarios[repr(chosen)]
        given = [options.get("weather"), options.get("test_weather")]
        given += (options.get("overrides") or {}).values()
        with places.logged() as own:
            files = [*files, *_files_among([Setting(value, "") for value in given]), *more_files]
        digests |= {path: digest(path) for path in files if path not in digests}
        leads = [(*lookup, str(path)) for lookup, path in (lookups | own).items() if _exists(path)]
        hashes = {str(path): digests[path] for path in files}
        jobs.append(Job(case.command, options, code, str(folder), hashes, leads))
    return jobs


def _exists(path: Path) -> bool:
    with suppress(OSError):
        return path.exists()
    return False


def _scenario_files(
    source: str, controller: str | None, command: str
) -> tuple[list[Path], dict[Lookup, Path]]:
    """Raises InputError if the scenario cannot be read at all. Other mistakes are the case's."""
    with places.logged() as lookups:
        scenario = load_scenario(source, read_package, controller=controller)
        files = _files_of(scenario)
        if command == "train" and (baselines := scenario.task.get("baselines")):
            for name in baselines.value:
                if name not in registry.type_names():
                    name = name if name in scenario.controllers else str(baselines.folder / name)
                    files += _files_of(load_scenario(source, read_package, controller=name))
    return files, lookups


def _files_of(scenario: Scenario) -> list[Path]:
    with scenario.resources:
        files = list(scenario.files)
        settings = [*scenario.training.values()]
        settings += [setting for test in scenario.tests.values() for setting in test.values()]
        for entry in scenario.slaves.values():
            name = entry.source.value
            if (
                entry.kind == "type"
                and name in registry.type_names()
                and registry.slave_type(name)._is_device
            ):
                raise InputError(
                    f"{entry.place}: cases run side by side, so none can use a device."
                )
            settings += entry.parameters.values()
            with suppress(ValueError, InputError):
                if path := source_file(entry):
                    files += user_files.source_files(path) if entry.kind == "python" else [path]
        files += _files_among(settings)
        return [path for path in files if scenario.unpacked not in path.parents]


def _files_among(settings: list[Setting]) -> list[Path]:
    """Any text that names a file counts, as it takes a loaded model to know which do."""
    files = []
    for setting in settings:
        with suppress(ValueError, OSError, RuntimeError):
            files.append(setting.path())
    return files
