"""Turn a scenario's entry into a slave of whichever kind."""

from __future__ import annotations

import hashlib
from dataclasses import replace
from pathlib import Path

from cosim.errors import InputError
from cosim.kernel.slave import slave_of
from cosim.model import registry
from cosim.model.component import RunContext
from cosim.model.instance import Instance
from cosim.model.overrides import kind_of
from cosim.model.scenario import SlaveEntry
from cosim.model.settings import Setting
from cosim.model.slave import Slave


def load_slave(entry: SlaveEntry, run: RunContext) -> Slave:
    """Raises InputError, whose lines name their places."""
    try:
        path = source_file(entry)
        if path is None:
            model = registry.slave_type(entry.source.value)
        elif entry.kind == "python":
            model = registry.python_type(path, registry.split_reference(entry.source.value)[1])
        else:
            from cosim.fmi.archive import Archive

            archive = Archive(path)
    except ValueError as error:
        place = entry.source.place
        raise InputError(f"{place}: {error}" if place else str(error)) from None
    if entry.kind == "fmu":
        from cosim.fmi.slave import FmuSlave

        return FmuSlave.from_settings(archive, entry.parameters, run, entry.place)
    name = entry.source.value if path is None else model.__name__
    return slave_of(Instance(model, entry.parameters, run, entry.place, name))


def source_file(entry: SlaveEntry) -> Path | None:
    if entry.kind == "type":
        return None
    reference = entry.source.value
    file = registry.split_reference(reference)[0] if entry.kind == "python" else reference
    return replace(entry.source, value=file).path()


def entry_of(reference: str, parameters: dict[str, Setting]) -> SlaveEntry:
    """The entry for a command's argument: a type, an FMU or `file.py:Class`."""
    return SlaveEntry(kind_of(reference), Setting(reference, ""), reference, parameters)


def seed_of(slave: str, seed: int) -> int:
    """Each slave's random numbers depend on its name, and on no other slave."""
    return int.from_bytes(hashlib.sha256(f"{seed} {slave}".encode()).digest()[:4]) >> 1
