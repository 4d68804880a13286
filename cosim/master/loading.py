"""Turn a scenario's entry into a slave of whichever kind."""

from __future__ import annotations

import hashlib
from dataclasses import replace
from pathlib import Path

from cosim.errors import InputError, Problems
from cosim.kernel.slave import slave_of
from cosim.model import registry
from cosim.model.component import Planner, RunContext
from cosim.model.instance import Instance, SetupError
from cosim.model.mapping import MappedSlave
from cosim.model.ports import matching
from cosim.model.scenario import SlaveEntry
from cosim.model.settings import Setting
from cosim.model.slave import Slave


def load_slave(entry: SlaveEntry, run: RunContext, name: str = "slave") -> Slave:
    """Raises InputError, whose lines name their places."""
    if not entry.ports:
        return _load(entry, entry.parameters, run, name)
    ours = {
        key: value
        for key, value in entry.parameters.items()
        if any(matching(alias, [key]) for alias in entry.ports)
    }
    try:
        inner = _load(
            entry,
            {key: entry.parameters[key] for key in entry.parameters if key not in ours},
            run,
            name,
        )
    except SetupError as error:
        raise InputError(*error.problems) from None  # Its ports are not yet under our names.
    problems = Problems()
    slave = MappedSlave(inner, entry.ports, ours, problems)
    if problems.lines:
        inner.terminate()
    problems.raise_any()
    return slave


def _load(entry: SlaveEntry, settings: dict[str, Setting], run: RunContext, name: str) -> Slave:
    if entry.kind != "fmu" and (unused := [*entry.options.values(), *entry.units.values()]):
        raise InputError(*(f"{setting.place}: this is for FMUs only." for setting in unused))
    try:
        path = source_file(entry)
        if path is None:
            model = registry.slave_type(entry.source.value)
            if issubclass(model, Planner):
                raise ValueError(
                    f"{entry.source.value} tries its choices on a plant, so it works only as the "
                    'slave "controller" of a scenario with a [task].'
                )
        elif entry.kind == "python":
            model = registry.python_type(path, registry.split_reference(entry.source.value)[1])
        else:
            from cosim.fmi.archive import Archive

            archive = Archive(path)
    except ValueError as error:
        place = entry.source.place
        raise InputError(f"{place}: {error}" if place else str(error)) from None
    if entry.kind == "fmu":
        from cosim.fmi.configuration import configure

        return configure(archive, entry, settings, run, name)
    title = entry.source.value if path is None else model.__name__
    return slave_of(Instance(model, settings, run, entry.place, title))


def source_file(entry: SlaveEntry) -> Path | None:
    if entry.kind == "type":
        return None
    reference = entry.source.value
    file = registry.split_reference(reference)[0] if entry.kind == "python" else reference
    return replace(entry.source, value=file).path()


def seed_of(slave: str, seed: int) -> int:
    """Each slave's random numbers depend on its name, and on no other slave."""
    return int.from_bytes(hashlib.sha256(f"{seed} {slave}".encode()).digest()[:4]) >> 1
