"""Slaves whose ports a scenario renames. A package connects the models' own variables."""

from dataclasses import replace

from cosim.errors import InputError
from cosim.model.mapping import MappedSlave
from cosim.model.slave import Slave
from cosim.plant.graph import Link, PortReference
from cosim.plant.plant import Plant
from cosim.units import Conversion

Aliases = dict[str, tuple[str, str | None]]
"""For `slave.variable`, our name for it, and the unit that goes with that."""


def unmapped(slave: Slave) -> Slave:
    return slave.inner if isinstance(slave, MappedSlave) else slave


def own_links(plant: Plant) -> tuple[list[Link], Aliases]:
    """The links between the models' own variables. Mistakes go to the plant's problems."""
    links: list[Link] = []
    aliases: Aliases = {}

    def own(end: PortReference) -> tuple[PortReference, Conversion]:
        slave = plant.slaves[end.slave]
        if not isinstance(slave, MappedSlave) or end.port.name not in slave.aliases:
            return end, Conversion()
        name, conversion = slave.aliases[end.port.name]
        inner = PortReference(end.slave, slave.inner.description.ports[name])
        if inner.port.causality != end.port.causality:
            raise InputError(f"SSP cannot connect {end}, as it passes on the input {inner}.")
        if aliases.setdefault(str(inner), (str(end), end.port.unit))[0] != str(end):
            raise InputError(f"SSP cannot connect {inner} under two names.")
        return inner, conversion

    for end in plant.variables.values():
        if end.port.causality == "input":
            own(end)  # Its constant needs the alias too.
    for link in plant.links:
        with plant.problems.at(link.place):
            (source, outward), (target, inward) = own(link.source), own(link.target)
            conversion = outward.then(link.conversion).then(inward)
            links.append(replace(link, source=source, target=target, conversion=conversion))
    return links, aliases


def own_constants(slave: Slave) -> dict[str, object]:
    """The constants of renamed inputs, by the model's own names and in its own units."""
    if not isinstance(slave, MappedSlave):
        return {}
    given = slave.description.parameters
    return {
        name: conversion(given[alias]) if isinstance(given[alias], float) else given[alias]
        for alias, (name, conversion) in slave.aliases.items()
        if alias in given.keys() & slave.description.given
        and alias not in slave.inner.description.given
        and slave.description.ports[alias].causality == "input"
    }
